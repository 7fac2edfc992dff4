"""A formula as a kernel, so that it fits wherever a network does."""

from collections.abc import Callable

import numpy as np

from memkern.formulas.formula import Formula
from memkern.inference.levenberg import LevenbergMarquardt, Marquardt, PredictedGain
from memkern.inference.parameters import ParametricKernel
from memkern.solvers.model import GradientAndGram

LONGEST_STEP = 2.0


class FormulaKernel(ParametricKernel):
    """Its weights are the steps of the formula's constants, from where they began."""

    def __init__(self, first: Formula, weights: np.ndarray | None = None) -> None:
        self._first = first
        self.weights = np.zeros(len(first.constants)) if weights is None else weights
        self.formula = first if weights is None else first.moved(weights)

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return self.formula(lags)

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.formula.slopes(lags)

    def with_weights(self, weights: np.ndarray) -> "FormulaKernel":
        return FormulaKernel(self._first, weights)


def few_constants(
    negligible: Callable[[float], float], hopeless: float = np.inf, max_steps: int = 40
) -> LevenbergMarquardt:
    """A search makes hundreds of fits, so each stops as soon as it promises nothing more."""
    return LevenbergMarquardt(
        PredictedGain(negligible, hopeless),
        max_steps,
        Marquardt(),
        lambda point, step: point + np.clip(step, -LONGEST_STEP, LONGEST_STEP),
    )


def fit_curve(
    formula: Formula, lags: np.ndarray, curve: np.ndarray, weights: np.ndarray, max_steps: int
) -> tuple[Formula, float]:
    """The formula fitted to a curve, and the sum of its squared weighted errors."""

    def loss(steps: np.ndarray) -> float:
        return float(np.sum(((formula.curves(lags, steps[None])[0] - curve) * weights) ** 2))

    def quadratic(steps: np.ndarray) -> GradientAndGram:
        values, slopes = formula.slopes(lags, steps)
        return GradientAndGram.of((values - curve) * weights, slopes * weights[:, None])

    optimiser = few_constants(lambda value: 0.01 * value, max_steps=max_steps)
    steps, losses, _ = optimiser.descend(loss, quadratic, np.zeros(len(formula.constants)))
    return formula.moved(steps), losses[-1]
