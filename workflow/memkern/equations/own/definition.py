"""A user's equation: a plain class in a Python file, checked and made callable.

Its methods name their arguments from a fixed list, as in `def local(self, u, laplacian)`. Its
numeric attributes are its settings.
"""

import inspect
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from memkern.errors import InputError, suggestion
from memkern.io.user_code import find_class, read_source
from memkern.solvers.stepping.terms import Definition, place_of

_METHODS = ("local", "integrand", "factor", "source", "edge", "initial", "initial_velocity")
_OPTIONS = ("order", "space", "boundary", "lags", "centred", "increments", "fitted")
_ENDS = ("periodic", "fixed", "insulated")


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

    def words(self, option: str, default: str) -> tuple[str, ...]:
        value = getattr(self.template, option, default)
        words = value.replace(",", " ").split() if isinstance(value, str) else value
        if not isinstance(words, list | tuple) or not all(isinstance(w, str) for w in words):
            raise self.refuse(option, f"`{option}` must be text, not {value!r}.")
        return tuple(words)

    def read(self) -> Definition:
        order = getattr(self.template, "order", 1)
        if not isinstance(order, int) or order not in (0, 1, 2):
            raise self.refuse("order", f"`order` must be 0, 1 or 2, not {order!r}.")
        space, lags = self.words("space", ""), self.words("lags", "t")
        if space not in ((), ("x",), ("x", "y")) or (space and order == 0):
            raise self.refuse("space", '`space` must be "x" or "x, y", in order 1 or 2.')
        allowed = [("t",), space, ("t", "x")] if space == ("x",) else [("t",), space]
        if not lags or lags not in allowed:
            choices = " or ".join(f'"{", ".join(names)}"' for names in allowed if names)
            raise self.refuse("lags", f"with this `space`, `lags` must be {choices}.")
        ends = self.words("boundary", "")
        valid = len(ends) in (1, 2) and set(ends) <= set(_ENDS)
        if space and (not valid or ("periodic" in ends and len(set(ends)) > 1)):
            raise self.refuse(
                "boundary",
                '`boundary` must be "periodic", "fixed" or "insulated", or a lower and an upper'
                ' end, as in "fixed, insulated".',
            )
        if ends and not space:
            raise self.refuse("boundary", 'a boundary needs `space = "x"` or `"x, y"`.')
        centred, increments = (bool(getattr(self.template, key, False)) for key in _OPTIONS[4:6])
        if centred and "t" in lags:
            raise self.refuse("centred", "`centred` is for a kernel in space alone.")
        if increments and order:
            raise self.refuse("increments", "`increments` is for `order = 0`.")
        methods, settings = self.members(order, space)
        if "edge" in methods and "fixed" not in ends:
            raise self.refuse("edge", '`edge` gives the value on a "fixed" boundary: add one.')
        fitted = self.words("fitted", "")
        for name in fitted:
            if name not in settings:
                advice = f"Give it a start value, as in `{name} = 1.0`."
                raise self.refuse("fitted", f"`{name}` is not a setting. {advice}")
        pair = (ends[0], ends[-1]) if ends else ("periodic", "periodic")
        return Definition(
            *(self.name, self.path, self.source, self.template, methods, settings, fitted),
            *(order, space, pair, lags, centred, increments),
        )

    def members(
        self, order: int, space: tuple[str, ...]
    ) -> tuple[dict[str, tuple[str, ...]], dict[str, float]]:
        methods, settings = {}, {}
        for name in dir(self.template):
            value = inspect.getattr_static(self.template, name)
            if (
                name == "__init__"
                and inspect.isfunction(value)
                and "__dataclass_fields__" not in dir(self.template)
            ):
                raise self.refuse(name, "`__init__` is never run. Write settings as `rate = 1.0`.")
            if name.startswith("_") or name in _OPTIONS or isinstance(value, property):
                continue
            if isinstance(value, Real) and (name not in _METHODS or name.startswith("initial")):
                settings[name] = float(value)
            elif name in _METHODS and callable(getattr(self.template, name)):
                methods[name] = self.arguments(name, order, space)
            else:
                raise self.refuse(
                    name,
                    f"`{name}` is neither a number, an option ({', '.join(_OPTIONS)}) nor a"
                    f" method for a term ({', '.join(_METHODS)})."
                    f"{suggestion(name, {*_METHODS, *_OPTIONS} - {name})}"
                    " Begin the name of anything else with an underscore.",
                )
        return methods, settings

    def arguments(self, method: str, order: int, space: tuple[str, ...]) -> tuple[str, ...]:
        offered = [*space, *(f"d{name}" for name in space), *(["laplacian"] if space else [])]
        if not method.startswith("initial"):
            offered += ["t"] if space else ["t", "input"]
        elif not space or (order < 2 and method != "initial"):
            raise self.refuse(method, f"this equation has no field for `{method}` to give.")
        if method in ("local", "integrand", "factor"):
            offered = ["u", "u_t"][:order] + offered
        bound = getattr(object.__new__(self.template), method)
        plain = inspect.ismethod(bound) and bound.__code__.co_varnames[:1] not in (
            ("self",),
            ("cls",),
        )
        if plain:
            raise self.refuse(method, f"the first argument of `{method}` must be `self`.")
        parameters = inspect.signature(bound).parameters
        for name, parameter in parameters.items():
            if name not in offered or parameter.kind > parameter.POSITIONAL_OR_KEYWORD:
                raise self.refuse(
                    method,
                    f"`{method}` cannot take `{parameter}`. With this `order` and `space` it may"
                    f" take: {', '.join(offered)}. Settings are read as `self.NAME`.",
                )
        return tuple(parameters)
