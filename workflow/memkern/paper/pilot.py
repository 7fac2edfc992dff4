"""The rough kernel at which a training run in two lags takes its one Jacobian."""

import numpy as np

from memkern.inference.levenberg import LevenbergMarquardt, Patience
from memkern.inference.parameters import ParametricKernel
from memkern.inference.problem import Problem
from memkern.inference.solve import solve

PILOT_STEPS = 8


class SeparableExponential(ParametricKernel):
    """a·exp(−b·x − c·y), with the weights ln a, ln b and ln c."""

    def __init__(self, weights: np.ndarray) -> None:
        self.weights = weights

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return np.exp(self.weights[0] - lags @ np.exp(self.weights[1:]))

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, by_log = self(lags), np.insert(-lags * np.exp(self.weights[1:]), 0, 1.0, axis=1)
        return values, values[:, None] * by_log

    def with_weights(self, weights: np.ndarray) -> "SeparableExponential":
        return SeparableExponential(weights)


def fit_pilot(problem: Problem, integral: float) -> np.ndarray:
    """The pilot's samples. It starts with this ∫K, and a third of the span as its reach."""
    rates = 3 / problem.lags.max(axis=0).astype(float)
    first = SeparableExponential(np.log([integral * np.prod(rates / 2), *rates]))
    return solve(problem, first, LevenbergMarquardt(Patience(problem.count), PILOT_STEPS)).samples
