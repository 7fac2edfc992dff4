"""Prony series in the service of any family: as a pilot, as a prior and for a whole spectrum."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from memkern.inference.measurement import Measurement, Observations
from memkern.inference.noise import Gaussian
from memkern.inference.parameters import Axis, ParametricKernel
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.kernels.family import Choice
from memkern.kernels.mode_search import ModeSearch
from memkern.posterior.closeness import CLOSE, Closeness, LeastStart
from memkern.solvers.model import KernelItself

_AMPLITUDE_RANGE = np.log(1e3)  # between the terms of one series


def prony_pilot(problem: Problem, choice: Choice, terms: int | None = None) -> Solution:
    """A short Prony series, of about a term a decade, which shows the time scales."""
    (axis,) = problem.axes
    most = int(np.log10(axis.largest / axis.smallest)) + 2
    return ModeSearch(problem, False, choice.progress, terms, choice.plateau, most).run()


def series_log_odds(terms: int, axis: Axis) -> float:
    """Log-uniform rates and amplitudes, in any order, over the unit normals that stand for them."""
    rate_range = np.log(100 * axis.reach * axis.largest / axis.smallest)
    return float(gammaln(terms + 1) - terms * np.log(rate_range * _AMPLITUDE_RANGE / (2 * np.pi)))


def nearest_series(problem: Problem, closeness: Closeness) -> ParametricKernel:
    """The shortest Prony series that is close to the posterior's median."""
    observed = Observations(closeness.median, {"time": closeness.lags})
    noise, model = Gaussian(closeness.spread), KernelItself(closeness.lags)
    curve = Measurement(model, observed, problem.axes, noise, scale=closeness.median[0])
    resolution = CLOSE * (len(closeness.lags) / curve.signal) ** 0.5
    held, fitted = problem.plateau, problem.plateau is None and closeness.has_plateau
    as_data = Problem((curve,), None if fitted else held or 0.0, resolution)
    return ModeSearch(as_data, False, lambda stage: None, plateau=fitted).run().kernel


def with_least_start(solution: Solution, deviation: float) -> Solution:
    """Where most of K(0) has relaxed before the data begin, as little of it as they allow."""
    lags = np.array([0.0, solution.problem.axes[0].smallest])
    start, first = solution.kernel(lags)
    if start < np.e * first:
        return solution
    penalty = LeastStart(deviation, first)
    lowered = solve(solution.problem, solution.kernel, numbers=solution.numbers, penalty=penalty)
    return replace(
        solution, problem=lowered.problem, kernel=lowered.kernel, numbers=lowered.numbers
    )
