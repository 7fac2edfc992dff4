"""What every optimiser returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from memkern.errors import Status
from memkern.inference.marginal import extent, slopes_of
from memkern.inference.parameters import ParametricKernel, Penalty
from memkern.inference.problem import Problem
from memkern.solvers.latents import Latent, OtherKernel
from memkern.solvers.model import SOLVER_ERROR, KernelFunction


class FoundLatent(NamedTuple):
    """`columns` are its place among the latents of the measurement of that number."""

    measurement: int
    latent: Latent
    columns: slice
    coefficients: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    """`problem` is as the optimiser left it, with any costly model linearised near the end.

    `losses` include the penalty: at the start, and after each step or round.
    """

    problem: Problem
    kernel: ParametricKernel
    numbers: np.ndarray  # in the order of the problem's parameters
    status: Status
    losses: list[float]
    steps: int = 0
    penalty: Penalty | None = None
    unverified: bool = False  # whether rounds ran out before the surrogates agreed with the solver
    solver_error: float | None = None  # the change under halved steps, as a share of the signal

    @cached_property
    def samples(self) -> np.ndarray:
        return self.kernel(self.problem.lags)

    @cached_property
    def loss(self) -> float:
        """The sum of the squared residuals, without any penalty."""
        return self.problem.loss(self.samples, self.numbers)

    @cached_property
    def residuals(self) -> np.ndarray:
        return self.problem.residuals(self.samples, self.numbers)

    @property
    def lack_of_fit(self) -> float:
        """The loss over what the pure error explains, where most of it is no noise. Else 0."""
        problem = self.problem
        ratio = self.loss / (max(problem.pure_error, SOLVER_ERROR) ** 2 * problem.signal)
        return ratio if ratio > 2 else 0.0

    @property
    def named_numbers(self) -> dict[str, float]:
        names = (parameter.name for parameter in self.problem.parameters)
        return dict(zip(names, map(float, self.numbers), strict=True))

    @cached_property
    def latents(self) -> dict[str, FoundLatent]:
        """By name: the first file's states, and each further kernel where it reaches furthest."""
        found, extents = {}, dict[str, float]()
        for index, (each, values) in enumerate(self.problem.shares(self.samples, self.numbers)):
            slopes, first = slopes_of(each), 0
            for prior in slopes.beliefs.priors if slopes and values.latent is not None else ():
                name, columns = prior.latent.name, slice(first, first + len(prior.mean))
                first = columns.stop
                if not index or extent(prior) > extents.get(name, 0.0):
                    extents[name] = extent(prior)
                    own = np.asarray(values.latent)[columns]
                    found[name] = FoundLatent(index, prior.latent, columns, own)
        return found

    @property
    def other_kernels(self) -> dict[str, KernelFunction]:
        return {
            name: partial(each.latent.at, coefficients=each.coefficients)
            for name, each in self.latents.items()
            if isinstance(each.latent, OtherKernel)
        }

    def change_on(self, other: Problem) -> np.ndarray:
        """How its residuals change with another model of the same rows, such as a finer one."""
        return replace(self, problem=other).residuals - self.residuals

    def predictions(self) -> list[np.ndarray]:
        return [each.copy() for each in self._predictions]

    @cached_property
    def _predictions(self) -> list[np.ndarray]:
        return self.problem.predictions(self.samples, self.numbers)

    def linearised(self) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and their slopes by the weights and then by the scaled numbers."""
        samples, tangents = self.kernel.slopes(self.problem.lags)
        return self.problem.linearise(samples, self.numbers, tangents)


# Finds the kernel of a problem, afresh or from a solution.
Search = Callable[[Problem, Solution | None], Solution]
