"""A checked equation class, and the values of its terms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.io.user_code import failure_in

_ARRAY_HINT = (
    " The arguments are NumPy arrays: use np.exp for math.exp and np.where for `if`, and build"
    " new arrays rather than writing into them."
)


@dataclass(frozen=True)
class Definition:
    """`methods` maps each term that the class has to the arguments that it asks for."""

    name: str
    path: str
    source: str
    template: type
    methods: dict[str, tuple[str, ...]]
    settings: dict[str, float]
    fitted: tuple[str, ...]
    order: int
    space: tuple[str, ...]
    ends: tuple[str, str]
    lags: tuple[str, ...]
    centred: bool
    increments: bool

    @property
    def driven(self) -> bool:
        return self.order == 0 or any("input" in names for names in self.methods.values())

    @cached_property
    def has_fixed_end(self) -> bool:
        return bool(self.space) and "fixed" in self.ends

    def where(self, member: str) -> str:
        return place_of(self.path, self.source, self.name, member)


class Terms:
    """The terms for given settings. A fitted one is an array with a value for each member."""

    def __init__(self, definition: Definition, settings: Mapping[str, Any]) -> None:
        self.definition, self.settings = definition, settings
        self._instance: object = object.__new__(definition.template)
        self._instance.__dict__.update(
            {name: np.float64(settings[name]) for name in definition.settings}
        )

    def value(self, method: str, scope: Mapping[str, Any], default: Any) -> Any:
        names = self.definition.methods.get(method)
        if names is None:
            return default
        try:
            return getattr(self._instance, method)(*[scope[name] for name in names])
        except (Exception, SystemExit) as error:
            hint = _ARRAY_HINT if "array" in str(error) or "read-only" in str(error) else ""
            raise InputError(failure_in(self.definition.path, error) + hint) from error

    def integrand(self, scope: Mapping[str, Any], like: np.ndarray) -> np.ndarray:
        """F, in the shape of `like`. By default it is u, or in order 0 the input."""
        value = self.value("integrand", scope, scope["u" if self.definition.order else "input"])
        return value if np.shape(value) == like.shape else value + np.zeros(like.shape)


def place_of(path: str, source: str, name: str, member: str) -> str:
    """The file and line at which a member of the class is written, or else the class."""
    words = [
        line.replace("(", " ").replace(":", " ").replace("=", " ").split()
        for line in source.split("\n")
    ]
    first = next((i for i, line in enumerate(words) if line[:2] == ["class", name]), 0)
    for index, line in enumerate(words[first:], first):
        if line[:1] == [member] or line[:2] == ["def", member]:
            return f"{path}, line {index + 1}"
    return f"{path}, line {first + 1}"
