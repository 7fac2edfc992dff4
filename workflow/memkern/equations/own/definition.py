"""A user's equation: a plain class in a Python file, checked and made callable.

Its methods name their arguments from a fixed list, as in `def rhs(self, u, laplacian, K)`. Its
numeric attributes are its settings.
"""

import inspect
import keyword
import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

from memkern.equations.table import FITTED
from memkern.errors import InputError, suggestion
from memkern.io.user_code import find_class, read_source
from memkern.solvers.stepping.terms import FOUR_TERMS, STATES, Definition, place_of

_OPTIONS = ("order", "space", "boundary", "lags", "centred", "increments", "fitted")
_NAMING = ("unknowns", "kernels", "inputs", "signed")
# Said of all unknowns, or with _NAME of one: a number, "fitted" or a method.
_CONDITIONS = (*STATES, "edge", "history")
_ENDS = ("periodic", "fixed", "insulated")
_LAGS = {
    (): ("t",),
    ("x",): ("t", "x", "t, x"),
    ("x", "y"): ("t", "r", "x, y", "t, r", "t, x, y"),
}


def load_definition(path: Path, name: str) -> Definition:
    """Run the file, and check its class `name`."""
    return define(read_source(path, "equation"), str(path), name)


def define(source: str, path: str, name: str) -> Definition:
    return describe(find_class(source, path, name, "equation"), name, path, source)


def describe(template: type, name: str, path: str = "", source: str = "") -> Definition:
    """Check a class. Its `path` and `source` let errors name the line."""
    return _Reader(template, name, path, source).read()


@dataclass
class _Reader:
    template: type
    name: str
    path: str
    source: str

    def refuse(self, member: str, message: str) -> InputError:
        return InputError(f"{place_of(self.path, self.source, self.name, member)}: {message}")

    @cached_property
    def has_rhs(self) -> bool:
        return callable(getattr(self.template, "rhs", None))

    @cached_property
    def plain(self) -> frozenset[str]:
        """A class of four methods may have a number of any name but `initial`, and read it."""
        read = set() if self.has_rhs else set(re.findall(r"self\.(\w+)", self.source))
        numbers = (name for name in read if isinstance(getattr(self.template, name, None), Real))
        return frozenset(numbers) - {*STATES, *_OPTIONS}

    def option(self, name: str, default: Any) -> Any:
        return default if name in self.plain else getattr(self.template, name, default)

    def words(self, option: str, default: str) -> tuple[str, ...]:
        value = self.option(option, default)
        words = value.replace(",", " ").split() if isinstance(value, str) else value
        if not isinstance(words, list | tuple) or not all(isinstance(w, str) for w in words):
            raise self.refuse(option, f"`{option}` must be text, not {value!r}.")
        return tuple(words)

    def read(self) -> Definition:
        self.order = order = self.option("order", 1)
        if not isinstance(order, int) or order not in (0, 1, 2):
            raise self.refuse("order", f"`order` must be 0, 1 or 2, not {order!r}.")
        self.space = self.words("space", "")
        if self.space not in _LAGS or (self.space and order == 0):
            raise self.refuse("space", '`space` must be "x" or "x, y", in order 1 or 2.')
        self.read_names()
        kernels = {name: self.lags(name) for name in self.kernels}
        ends = self.ends()
        methods, settings, wanted = self.members()
        inputs = self.inputs
        if not inputs and (
            any("input" in names for names in methods.values()) or not (order or self.has_rhs)
        ):
            inputs = ("input",)
        definition = Definition(
            *(self.name, self.path, self.source, self.template, methods, settings),
            *((*self.fitted(settings), *wanted), order, self.space, ends, kernels),
            *(self.unknowns, inputs),
            centred=bool(self.option("centred", False)),
            increments=bool(self.option("increments", False)),
            signed=bool(self.option("signed", False)),
            plain=self.plain,
        )
        self.check(definition)
        return definition

    def read_names(self) -> None:
        self.unknowns, self.kernels = self.words("unknowns", "u"), self.words("kernels", "K")
        self.inputs = self.words("inputs", "")
        taken = {"self", "t", "time", "sd", "start", "length", "length_y", *self.in_space}
        for option in ("unknowns", "kernels", "inputs"):
            names = getattr(self, option)
            if not names and option != "inputs":
                raise self.refuse(option, f"`{option}` must name at least one.")
            for name in names:
                if not (name.isidentifier() and name.isascii()) or keyword.iskeyword(name):
                    advice = "Use letters, digits and underscores, as for an argument in Python."
                    raise self.refuse(option, f"`{name}` cannot be a name. {advice}")
                if name in taken or (option == "inputs" and hasattr(self.template, name)):
                    raise self.refuse(option, f"`{name}` has another meaning. Choose another name.")
                taken |= {name, f"{name}_t"}
            if len(names) > 1 and option != "inputs" and not self.has_rhs:
                raise self.refuse(option, f"several {option} need the method `rhs`.")
        if len({name.lower() for name in self.kernels}) < len(self.kernels):
            raise self.refuse(
                "kernels", "kernels name files, so they must differ in more than case."
            )

    @property
    def in_space(self) -> list[str]:
        derivatives = [f"d{name}" for name in self.space]
        return [*self.space, *derivatives, "laplacian", "mean"] if self.space else []

    def lags(self, kernel: str) -> tuple[str, ...]:
        option = f"lags_{kernel}" if isinstance(self.option(f"lags_{kernel}", 0), str) else "lags"
        lags = self.words(option, "t")
        if self.space == ("x",):  # along one axis, the distance is the lag
            lags = tuple("x" if name == "r" else name for name in lags)
        if ", ".join(lags) not in _LAGS[self.space]:
            choices = " or ".join(f'"{names}"' for names in _LAGS[self.space])
            raise self.refuse(option, f"with this `space`, `{option}` must be {choices}.")
        return lags

    def ends(self) -> tuple[str, str]:
        ends = self.words("boundary", "")
        valid = len(ends) in (1, 2) and set(ends) <= set(_ENDS)
        if self.space and (not valid or ("periodic" in ends and len(set(ends)) > 1)):
            raise self.refuse(
                "boundary",
                '`boundary` must be "periodic", "fixed" or "insulated", or a lower and an upper'
                ' end, as in "fixed, insulated".',
            )
        if ends and not self.space:
            raise self.refuse("boundary", 'a boundary needs `space = "x"` or `"x, y"`.')
        return (ends[0], ends[-1]) if ends else ("periodic", "periodic")

    def fitted(self, settings: dict[str, float]) -> tuple[str, ...]:
        fitted = self.words("fitted", "")
        for name in fitted:
            if name not in settings and not self.role(name):
                advice = f"Give it a start value, as in `{name} = 1.0`."
                raise self.refuse("fitted", f"`{name}` is not a setting. {advice}")
        return fitted

    @cached_property
    def conditions(self) -> dict[str, str]:
        """The role of each name such as `initial_u`."""
        suffixes = ("", *(f"_{name}" for name in self.unknowns))
        return {role + suffix: role for role in _CONDITIONS for suffix in suffixes}

    def role(self, name: str) -> str | None:
        return None if name in self.plain else self.conditions.get(name)

    def members(self) -> tuple[dict[str, tuple[str, ...]], dict[str, float], list[str]]:
        """The methods, the settings, and the conditions that say "fitted"."""
        methods, settings, wanted = {}, {}, []
        options = {*_OPTIONS, *_NAMING, *(f"lags_{name}" for name in self.kernels)} - self.plain
        terms = ("rhs", *FOUR_TERMS, "observe")
        for name in dir(self.template):
            value = inspect.getattr_static(self.template, name)
            if (
                name == "__init__"
                and inspect.isfunction(value)
                and "__dataclass_fields__" not in dir(self.template)
            ):
                raise self.refuse(name, "`__init__` is never run. Write settings as `rate = 1.0`.")
            if name.startswith("_") or name in options or isinstance(value, property):
                continue
            if isinstance(value, Real) and (self.has_rhs or name not in FOUR_TERMS):
                self.check_spelling(name, {*options, *self.conditions})
                settings[name] = float(value)
            elif self.role(name) and (
                value is None or (isinstance(value, str) and value == FITTED)
            ):
                wanted += [name] * bool(value)
            elif (name in terms or self.role(name)) and callable(getattr(self.template, name)):
                methods[name] = self.arguments(name)
            elif self.role(name):
                raise self.refuse(name, f'`{name}` must be a number, "fitted" or a method.')
            else:
                raise self.refuse(
                    name,
                    f"`{name}` is neither a number, an option ({', '.join(_OPTIONS + _NAMING)}) nor"
                    f" a method for a term ({', '.join(terms + _CONDITIONS)})."
                    f"{suggestion(name, {*terms, *self.conditions, *options} - {name})}"
                    " Begin the name of anything else with an underscore.",
                )
        return methods, settings, wanted

    def check_spelling(self, setting: str, known: set[str]) -> None:
        """A misspelt option would pass for a setting that nothing reads."""
        near = get_close_matches(setting, known, 1, 0.8)
        if self.has_rhs and near and setting not in known and f".{setting}" not in self.source:
            raise self.refuse(setting, f"no method reads `{setting}`. Did you mean `{near[0]}`?")

    def offered(self, method: str) -> list[str]:
        role = self.role(method)
        if role in STATES:
            if not self.space or (self.order < 2 and role != "initial"):
                raise self.refuse(method, f"this equation has no field for `{method}` to give.")
            return self.in_space
        inputs = self.inputs or (() if self.space else ("input",))
        offered = [*self.in_space, "t", *inputs]
        if role or method == "source":
            return offered
        states = [*self.unknowns, *(f"{name}_t" for name in self.unknowns if self.order == 2)]
        if method in ("rhs", "observe"):
            return [*states, *offered, *self.kernels]
        return [*states, *offered] if self.order else offered

    def arguments(self, method: str) -> tuple[str, ...]:
        offered, bound = self.offered(method), getattr(object.__new__(self.template), method)
        if inspect.ismethod(bound) and bound.__code__.co_varnames[:1] not in (("self",), ("cls",)):
            raise self.refuse(method, f"the first argument of `{method}` must be `self`.")
        parameters = inspect.signature(bound).parameters
        for name, parameter in parameters.items():
            if name not in offered or parameter.kind > parameter.POSITIONAL_OR_KEYWORD:
                raise self.refuse(
                    method,
                    f"`{method}` cannot take `{parameter}`. With this `order` and `space` it may"
                    f" take: {', '.join(offered)}. Settings are read as `self.NAME`, and further"
                    " names are declared in `unknowns`, `inputs` or `kernels`.",
                )
        return tuple(parameters)

    def check(self, definition: Definition) -> None:
        """Options and methods that do not go together."""
        lags = {name for own in definition.kernels.values() for name in own}
        if definition.centred and "t" in definition.lags:
            raise self.refuse("centred", "`centred` is for a kernel in space alone.")
        if definition.increments and not definition.is_explicit:
            raise self.refuse("increments", "`increments` is for `order = 0`, with inputs alone.")
        if definition.signed and not lags & {"x", "y"}:
            raise self.refuse("signed", '`signed` is for `lags` with "x".')
        for name in FOUR_TERMS if self.has_rhs else ():
            if name in definition.methods:
                raise self.refuse(name, f"`rhs` is the whole right-hand side. Move `{name}` there.")
        asked = {name for names in definition.methods.values() for name in names}
        for name in definition.kernels if self.has_rhs else ():
            if name not in asked:
                advice = f"Add that argument, and write the integral of f against it as {name}(f)."
                raise self.refuse("rhs", f"`rhs` does not take the kernel `{name}`. {advice}")
        for name in (*definition.methods, *definition.settings, *definition.fitted):
            if self.role(name) == "edge" and not definition.has_fixed_end:
                raise self.refuse(name, f'`{name}` gives the value on a "fixed" boundary: add one.')
            if self.role(name) == "history" and (definition.is_explicit or "t" not in lags):
                raise self.refuse(name, f"`{name}` is for an equation that remembers its unknown.")
