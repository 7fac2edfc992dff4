"""Trial fits of ringing modes on an equation's closed form, which needs no grid of lags.

A grid that follows a lasting vibration makes each step several times as costly.
"""

from dataclasses import replace

import numpy as np

from memkern.inference.levenberg import LevenbergMarquardt, Stationary
from memkern.inference.parameters import ParametricKernel
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.kernels.modes import ModeSum
from memkern.solvers.embedding import SolvableModel


class ClosedForm:
    """A problem's twins, one for each number of waves."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._twins = problem, dict[int, Problem]()
        models = (each.model for each in problem.measurements)
        self._models = [model for model in models if isinstance(model, SolvableModel)]

    @property
    def exists(self) -> bool:
        return len(self._models) == len(self._problem.measurements)

    def solve(self, kernel: ModeSum, numbers: np.ndarray | None, steps: int) -> Solution:
        """A twin's fit, as a solution of the problem itself, whose own model then scores it."""
        problem, count = self._problem, len(kernel.waves)
        optimiser = LevenbergMarquardt(Stationary(problem.count), steps)
        if count not in self._twins:
            pairs = zip(problem.measurements, self._models, strict=True)
            twins = (replace(each, model=model.of_waves(count)) for each, model in pairs)
            self._twins[count] = problem.having(twins)
        found = solve(self._twins[count], _Constants(kernel), optimiser, numbers=numbers)
        return replace(found, problem=problem, kernel=kernel.with_weights(found.kernel.weights))


class _Constants(ParametricKernel):
    """The constants of a sum's waves, whose indices stand in for the lags."""

    def __init__(self, modes: ModeSum) -> None:
        self._modes, self.weights, self._last = modes, modes.weights.copy(), self

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return self._modes.waves.ravel()[lags]

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self(lags), self._modes.wave_slopes()[lags]

    def with_weights(self, weights: np.ndarray) -> "_Constants":
        if weights.tobytes() == self._last.weights.tobytes():  # the slopes follow the loss
            return self._last
        self._last = _Constants(self._modes.with_weights(weights))
        return self._last
