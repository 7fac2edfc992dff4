"""A checked equation class, and the values of its terms."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.io.user_code import failure_in
from memkern.solvers.stepping.integral import ChangedCallsError

STATES = ("initial", "initial_velocity")
FOUR_TERMS = ("local", "integrand", "factor", "source")
_ARRAY_HINT = (
    " The arguments are NumPy arrays: use np.exp for math.exp and np.where for `if`, and build"
    " new arrays rather than writing into them."
)
_FUNCTION_HINT = " Kernels and derivatives are functions: write K(f) and dx(f), not K * f."
SAME_CALLS = "must call its kernels in the same order every time. Use np.where for `if`."


@dataclass(frozen=True)
class Definition:
    """`methods` maps each term that the class has to the arguments that it asks for.

    `kernels` maps each kernel to its lags. `fitted` has the settings that the class wants fitted.
    """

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
    kernels: dict[str, tuple[str, ...]]
    unknowns: tuple[str, ...]
    inputs: tuple[str, ...]
    centred: bool
    increments: bool
    signed: bool
    plain: frozenset[str]  # settings that are named as an option is, and mean nothing to memkern

    @property
    def lags(self) -> tuple[str, ...]:
        """Of the first kernel."""
        return next(iter(self.kernels.values()))

    @property
    def remembers(self) -> bool:
        return any("t" in lags for lags in self.kernels.values())

    @cached_property
    def is_explicit(self) -> bool:
        """Whether the inputs give the unknowns directly, with no equation to solve."""
        asked = {name for term in ("rhs", *FOUR_TERMS) for name in self.methods.get(term, ())}
        return self.order == 0 and not asked & {*self.unknowns}

    @cached_property
    def has_fixed_end(self) -> bool:
        return bool(self.space) and "fixed" in self.ends

    def keys(self, role: str, unknown: str) -> list[str]:
        """The names under which `initial`, `edge` or the like is given, by precedence."""
        return [key for key in (f"{role}_{unknown}", role) if key not in self.plain]

    def where(self, member: str) -> str:
        return place_of(self.path, self.source, self.name, member)


class Terms:
    """The terms for given settings. A fitted one is an array with a value for each member."""

    def __init__(self, definition: Definition, settings: Mapping[str, Any]) -> None:
        self.definition, self.settings = definition, settings
        self._instance: object = object.__new__(definition.template)
        self._instance.__dict__.update(
            {
                name: np.float64(value)
                for name, value in settings.items()
                if name not in definition.methods
            }
        )

    def value(self, method: str, scope: Mapping[str, Any], default: Any = None) -> Any:
        names = self.definition.methods.get(method)
        if names is None:
            return default
        try:
            return getattr(self._instance, method)(*[scope[name] for name in names])
        except ChangedCallsError as error:
            raise InputError(f"{self.definition.where(method)}: `{method}` {SAME_CALLS}") from error
        except (Exception, SystemExit) as error:
            hint = _ARRAY_HINT if "array" in str(error) or "read-only" in str(error) else ""
            hint = _FUNCTION_HINT if re.search("'(function|method)'|partial", str(error)) else hint
            raise InputError(failure_in(self.definition.path, error) + hint) from error

    def values(self, method: str, scope: Mapping[str, Any]) -> tuple[Any, ...]:
        value = self.value(method, scope)
        return tuple(value) if isinstance(value, tuple | list) else (value,)

    def rhs(self, scope: Mapping[str, Any], integrals_only: bool = False) -> tuple[Any, ...]:
        """For each unknown. The four terms stand for local + factor·K(integrand) + source."""
        definition = self.definition
        if "rhs" in definition.methods:
            return self.values("rhs", scope)
        usual = definition.unknowns if definition.order else definition.inputs
        integrand = self.value("integrand", scope, scope[usual[0]])
        total = scope[next(iter(definition.kernels))](integrand)
        if not integrals_only:
            if "factor" in definition.methods:
                total = total * self.value("factor", scope)
            total = total + (self.value("local", scope, 0.0) + self.value("source", scope, 0.0))
        return (total,)

    def given(self, role: str, unknown: str, scope: Mapping[str, Any], default: Any) -> Any:
        """What a setting or a method says of one unknown's `initial`, `edge` or the like."""
        for key in self.definition.keys(role, unknown):
            if key in self.settings:
                return self.settings[key]
            if key in self.definition.methods:
                values = self.values(key, scope)
                return values[self.definition.unknowns.index(unknown) if len(values) > 1 else 0]
        return default

    def gives(self, role: str, unknown: str | None = None) -> bool:
        """For this unknown, or for any."""
        return any(
            key in self.settings or key in self.definition.methods
            for each in ([unknown] if unknown else self.definition.unknowns)
            for key in self.definition.keys(role, each)
        )


def place_of(path: str, source: str, name: str, member: str) -> str:
    """The file and line at which a member of the class is written, or else the class."""
    words = [
        line.replace("(", " ").replace(":", " ").replace(",", " ").replace("=", " = ").split()
        for line in source.split("\n")
    ]
    first = next((i for i, line in enumerate(words) if line[:2] == ["class", name]), 0)
    for index, line in enumerate(words[first:], first):
        assigned = line[: line.index("=")] if "=" in line else line[:1]
        if line[:2] == ["def", member] or (line[:1] != ["def"] and member in assigned):
            return f"{path}, line {index + 1}"
    return f"{path}, line {first + 1}"
