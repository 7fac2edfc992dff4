"""A formula with named constants, and the coordinates in which they are fitted."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit, logit

from memkern.formulas.expression import evaluate_tree, interpret, syntax_tree
from memkern.formulas.rewrite import substitute

SLOPE_STEP = 1e-7


@dataclass(frozen=True)
class Constant:
    """A number, moved by a step without units.

    By default the step multiplies it, so it keeps its sign. With a `size` the step adds, and
    with a `limit` the number stays between 0 and that.
    """

    value: float
    size: float | None = None
    limit: float | None = None

    def moved(self, step: float) -> np.float64:
        if self.size is not None:
            return np.float64(self.value + self.size * step)
        if self.limit is not None:
            return np.float64(self.limit * expit(logit(self.value / self.limit) + step))
        with np.errstate(over="ignore"):
            return np.float64(self.value * np.exp(step))


@dataclass(frozen=True)
class Formula:
    """`template` is text in the lag and the names of `constants`; `derived` holds more of those."""

    law: str
    template: str
    constants: Mapping[str, Constant]
    derived: Mapping[str, str] = field(default_factory=dict)
    # Added to the information criterion, for a form that was itself picked from many.
    penalty: float = 0.0
    axes: tuple[str, ...] = ("x", "y")  # the variables, where there are several

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return evaluate_tree(_tree(self.template), lags, self._values(), self.axes)

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values (n,), and their slopes (n, P) along the step of each constant."""
        values, tree, named = self(lags), _tree(self.template), self._values()
        nudges = ({name: each.moved(SLOPE_STEP)} for name, each in self.constants.items())
        moved = [evaluate_tree(tree, lags, named | nudge, self.axes) for nudge in nudges]
        with np.errstate(all="ignore"):
            return values, (np.reshape(moved, (-1, len(values))) - values).T / SLOPE_STEP

    def moved(self, steps: np.ndarray) -> "Formula":
        constants = {
            name: replace(constant, value=constant.moved(step))
            for (name, constant), step in zip(self.constants.items(), steps, strict=True)
        }
        return replace(self, constants=constants)

    @property
    def text(self) -> str:
        return substitute(self.template, self._values())

    def quantities(self) -> dict[str, float]:
        """The constants, then what is derived from them."""
        return {name: float(value) for name, value in self._derive(self._values()).items()}

    def nudged_quantities(self) -> dict[str, np.ndarray]:
        """Each quantity (P,) after a small step of each constant in turn."""
        turns = np.eye(len(self.constants), dtype=bool)
        return self._derive(
            {
                name: np.where(turn, constant.moved(SLOPE_STEP), constant.moved(0.0))
                for (name, constant), turn in zip(self.constants.items(), turns, strict=True)
            }
        )

    def _derive(self, values: dict[str, Any]) -> dict[str, Any]:
        derived = {name: interpret(_tree(text), values) for name, text in self.derived.items()}
        return values | derived

    def _values(self) -> dict[str, np.float64]:
        return {name: np.float64(constant.value) for name, constant in self.constants.items()}


@lru_cache(maxsize=512)
def _tree(template: str) -> ast.expr:
    return syntax_tree(template)


def scaled_lag(variable: str, lags: np.ndarray) -> str:
    """Text for the lag over a power of ten that is typical of `lags`.

    In other units, a power's coefficient and exponent can be too correlated to fit.
    """
    positive = lags[lags > 0]
    decade = round(float(np.log10(positive.min()) + np.log10(positive.max())) / 2)
    return f"({variable} / {10.0**decade!r})" if abs(decade) > 1 else variable
