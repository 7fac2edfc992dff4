"""`free`: any smooth shape, of either sign. It is a spline under a Gaussian-process prior."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from memkern.inference.parameters import ParametricKernel
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.kernels.bump import best_bump, is_folded
from memkern.kernels.family import Choice, Family
from memkern.kernels.series import prony_pilot
from memkern.kernels.tabulated import tabulate
from memkern.posterior.hypotheses import Hypotheses, Prior
from memkern.posterior.splines import SplineKernel, Splines

_MOST_ROUNDS = 8
_SIZES, _RATES = (0.01, 0.1, 1, 10), (3, 10, 30)  # of the decays to start from, without a pilot
_SETTLED = 0.5  # in log evidence
# Stored lags are graded over about eight e-folds, so the last term then turns by about a radian
# between two of them, which a cubic spline follows to 0.3%.
_POINTS_FOR_A_TERM = 16


class Free(Family):
    advice = "Check the equation's terms and settings."
    several_lags = signed_lags = True

    def search(self, problem: Problem, choice: Choice) -> Solution:
        if is_folded(problem.axes):
            start = best_bump(problem)
            return self.resume(start.problem, choice, start)
        if len(problem.axes) == 1:
            return self.resume(problem, choice, prony_pilot(problem, choice))
        splines = Splines(problem)
        design = splines(problem.lags)
        if (pilot := problem.pilot_samples) is not None:
            centre = np.linalg.lstsq(design, pilot, rcond=1e-6)[0]
        else:
            reach = np.linalg.norm(splines.centres / splines.centres.max(axis=0), axis=1)
            decays = (size * np.exp(-rate * reach) for size in _SIZES for rate in _RATES)
            centre = problem.scale * min(
                decays, key=lambda one: problem.loss(problem.scale * design @ one, problem.start)
            )
        start = solve(problem, SplineKernel(splines, centre, centre[:, None]))
        return self.resume(start.problem, choice, start)

    def resume(self, problem: Problem, choice: Choice, start: Solution) -> Solution:
        """Choose the prior's scales for the equation linearised at the last fit, and fit again."""
        choice.progress("free")
        solution, before = replace(start, problem=problem), -np.inf
        for done in range(_MOST_ROUNDS):
            free = Hypotheses.of(solution, Prior(), rough=True).free
            # The first evidence is only a promise, since the start may be far from the optimum.
            if done and free.log_evidence < before + _SETTLED:
                break
            before = free.log_evidence if done else -np.inf
            root, weights, variance = free.likeliest()
            likelihood = free.likelihood
            splines = likelihood.dictionary.splines
            ridge = Ridge(likelihood.deviation * (variance * likelihood.noise.inflation) ** 0.5)
            kernel = SplineKernel(
                splines, np.zeros(splines.size), root, weights, free.likeliest_scales
            )
            kernel = _safest(solution, kernel, ridge)
            solution = solve(solution.problem, kernel, numbers=solution.numbers, penalty=ridge)
        return solution

    def notes(self, solution: Solution) -> tuple[str, ...]:
        if not (terms := _series_terms(solution)):
            return ()
        return (
            "The data show next to no noise, so the kernel is a Chebyshev series of "
            f"{terms} terms, which follows their last digits.",
        )

    def recipe(self, solution: Solution) -> dict[str, Any]:
        problem, least = solution.problem, _POINTS_FOR_A_TERM * _series_terms(solution)
        return tabulate(solution.kernel, problem.axes, problem.lags, least)


def _series_terms(solution: Solution) -> int:
    """Those of the series that exact data put in the spline's place, or else 0."""
    from memkern.kernels.puiseux import Puiseux  # every fit loads this module, and few need that

    return len(solution.kernel.weights) if isinstance(solution.kernel, Puiseux) else 0


@dataclass(frozen=True)
class Ridge:
    """A standard normal prior on the weights, beside residuals of this `deviation`."""

    deviation: float

    def residuals(self, kernel: ParametricKernel) -> np.ndarray:
        return self.deviation * kernel.weights

    def linearise(self, kernel: ParametricKernel) -> tuple[np.ndarray, np.ndarray]:
        return self.residuals(kernel), self.deviation * np.eye(len(kernel.weights))


def _safest(last: Solution, proposed: SplineKernel, ridge: Ridge) -> SplineKernel:
    """The best start on the way from the last kernel to the linearised problem's optimum."""
    problem = last.problem
    left, singular, right = np.linalg.svd(proposed.slopes(problem.lags)[1], full_matrices=False)
    near = (last.samples @ left * singular / (singular**2 + (1e-4 * singular[0]) ** 2)) @ right
    steps = (near + share * (proposed.weights - near) for share in (1.0, 0.5, 0.2, 0.0))

    def cost(kernel: SplineKernel) -> float:
        prior = np.square(ridge.residuals(kernel)).sum()
        return problem.loss(kernel(problem.lags), last.numbers) + prior

    return min(map(proposed.with_weights, steps), key=cost)


FAMILY = Free()
