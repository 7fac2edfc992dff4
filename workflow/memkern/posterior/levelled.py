"""Where an equation cannot see a constant in K, the kernel is delivered as zero at the far end."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from memkern.inference.parameters import ParametricKernel
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution

FarEnd = Sequence[float | None]  # a lag for each axis, or None where that stays as it is


def far_end(problem: Problem) -> FarEnd | None:
    """The largest lags in space, since what hides a constant hides any function of time alone."""
    if not problem.blind_to_constant:
        return None
    several = len(problem.axes) > 1
    return [None if several and axis.name == "t" else axis.largest for axis in problem.axes]


def levelled(
    function: Callable[[np.ndarray], np.ndarray], lags: np.ndarray, end: FarEnd | None
) -> np.ndarray:
    """The values (n, ...) of `function`, less those at the far end if there is one."""
    if end is None:
        return function(lags)
    columns = zip(lags.reshape(len(lags), len(end)).T, end, strict=True)
    far = np.column_stack([own if at is None else np.full(len(own), at) for own, at in columns])
    return function(lags) - function(far.reshape(lags.shape))


class LevelledKernel(ParametricKernel):
    """It predicts the same as the `fitted` kernel."""

    def __init__(self, fitted: ParametricKernel, end: FarEnd) -> None:
        self._fitted, self._end, self.weights = fitted, end, fitted.weights

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return levelled(self._fitted, lags, self._end)

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self(lags), levelled(lambda own: self._fitted.slopes(own)[1], lags, self._end)

    def with_weights(self, weights: np.ndarray) -> Self:
        return type(self)(self._fitted.with_weights(weights), self._end)

    def envelope(self, lags: np.ndarray) -> np.ndarray:
        return self._fitted.envelope(lags)


def delivered(solution: Solution) -> ParametricKernel:
    end = far_end(solution.problem)
    return solution.kernel if end is None else LevelledKernel(solution.kernel, end)
