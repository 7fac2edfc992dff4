"""A formula with named constants, and the coordinates in which they are fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit, logit

from memkern.formulas.expression import Program, compiled, lag_variables, syntax_tree
from memkern.formulas.rewrite import substitute

SLOPE_STEP = 1e-7
_NEAR_ZERO = 1e-8  # of the next lag; under the root of the rounding error, 0/0 is only noise
ANY = (0.0, np.inf)


@dataclass(frozen=True)
class Constant:
    """A number, moved by a step without units.

    By default the step multiplies it, so it keeps its sign. With a `size` the step adds, and
    with a `limit` the number stays between 0 and that. A magnitude outside `span` is on a bound:
    the law then only imitates another. A `hidden` constant serves the solver's grid, and is no
    part of the formula that is shown.
    """

    value: float
    size: float | None = None
    limit: float | None = None
    span: tuple[float, float] = ANY
    hidden: bool = False

    def moved(self, step: Any) -> Any:
        if self.size is not None:
            return self.value + self.size * step
        if self.limit is not None:
            return self.limit * expit(logit(self.value / self.limit) + step)
        return self.value * np.exp(step)

    def at(self, value: float) -> "Constant":
        return Constant(value, self.size, self.limit, self.span, self.hidden)


@dataclass(frozen=True)
class Formula:
    """`template` is text in the lag and the names of `constants`; `derived` holds more of those."""

    law: str
    template: str
    constants: Mapping[str, Constant]
    derived: Mapping[str, str] = field(default_factory=dict)
    penalty: float = 0.0  # in the information criterion, as for a form that was picked from many
    axes: tuple[str, ...] = ("x", "y")  # the variables, where there are several
    shown: str = ""  # the template for people, where the solver's grid needs another
    tied: Mapping[str, str] = field(default_factory=dict)  # names that follow from the constants
    known_as: str = ""
    offered: bool = False  # by the user
    borrowed: bool = False  # a law of space, in a lag in time
    flaws: tuple[str, ...] = ()

    @np.errstate(all="ignore")
    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return self._evaluate(lags, self._values())

    def slopes(self, lags: np.ndarray, steps: Any = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Values (n,) after these steps, and their slopes (n, P) along each constant's step."""
        size = len(self.constants)
        curves = self.curves(lags, steps + SLOPE_STEP * np.eye(size + 1, size, -1))
        with np.errstate(all="ignore"):
            return curves[0], (curves[1:] - curves[0]).T / SLOPE_STEP

    @np.errstate(all="ignore")
    def curves(self, lags: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Values (m, n) after each row of `steps` (m, P)."""
        values = self._evaluate(lags, self._after(steps.T[..., None]))
        return values if values.ndim > 1 else np.tile(values, (len(steps), 1))

    @np.errstate(all="ignore")
    def moved(self, steps: np.ndarray) -> "Formula":
        pairs = zip(self.constants.items(), steps, strict=True)
        return replace(self, constants={name: c.at(c.moved(step)) for (name, c), step in pairs})

    def having(self, **constants: Constant) -> "Formula":
        return replace(self, constants={**self.constants, **constants})

    @property
    def size(self) -> int:
        """The number of constants that are shown."""
        return sum(not constant.hidden for constant in self.constants.values())

    @property
    def text(self) -> str:
        return substitute(self.shown or self.template, self._with(self.tied, self._values()))

    def rewritten(self, pattern: str = "{}", /, **names: float | str) -> "Formula":
        """With these names replaced in its text, and that put into `pattern`."""
        template, shown = (
            text and pattern.format(substitute(text, names) if names else text)
            for text in (self.template, self.shown)
        )
        return replace(self, template=template, shown=shown)

    def quantities(self) -> dict[str, float]:
        """The constants, then what is derived from them."""
        return {name: float(value) for name, value in self._derive(self._values()).items()}

    def nudged_quantities(self) -> dict[str, np.ndarray]:
        """Each quantity (P,) after a small step of each constant in turn."""
        return self._derive(self._after(SLOPE_STEP * np.eye(len(self.constants))))

    def _evaluate(self, lags: np.ndarray, values: dict[str, Any]) -> np.ndarray:
        """Where the text is 0/0 or 0·∞ at lag 0, as sin(t)/t is, this gives its limit."""

        def at(points: np.ndarray) -> np.ndarray:
            names = lag_variables(points, self.axes) | values
            return _program(self.template, tuple(names))(names) + np.zeros(len(points))

        values = self._with(self.tied, values) if self.tied else values
        curves = at(lags)
        if np.isnan(curves.sum()) and lags.any() and not lags.all():
            nearest = _NEAR_ZERO * np.abs(lags[lags != 0]).min()
            return np.where(np.isnan(curves), at(np.where(lags == 0, nearest, lags)), curves)
        return curves

    def _derive(self, values: dict[str, Any]) -> dict[str, Any]:
        return self._with(self.derived, self._with(self.tied, values))

    @staticmethod
    @np.errstate(all="ignore")
    def _with(texts: Mapping[str, str], values: dict[str, Any]) -> dict[str, Any]:
        return values | {name: _program(t, tuple(values))(values) for name, t in texts.items()}

    def _after(self, steps: np.ndarray) -> dict[str, Any]:
        pairs = zip(self.constants.items(), steps, strict=True)
        return {name: constant.moved(step) for (name, constant), step in pairs}

    def _values(self) -> dict[str, np.float64]:
        return {name: np.float64(constant.value) for name, constant in self.constants.items()}


@lru_cache(maxsize=1024)
def _program(template: str, names: tuple[str, ...]) -> Program:
    return compiled(syntax_tree(template), names)


def typical_lag(lags: np.ndarray) -> float:
    """A power of ten in the middle of `lags`, or 1 if that is near."""
    positive = lags[lags > 0]
    decade = round(float(np.log10(positive.min()) + np.log10(positive.max())) / 2)
    return 10.0**decade if abs(decade) > 1 else 1.0


def scaled_lag(variable: str, lags: np.ndarray) -> str:
    """Text for the lag over its typical power of ten.

    In other units, a power's coefficient and exponent can be too correlated to fit.
    """
    typical = typical_lag(lags)
    return variable if typical == 1 else f"({variable} / {typical!r})"
