"""A stress autocorrelation whose bonds ring, over a tail that is small but holds the viscosity."""

from dataclasses import replace

import numpy as np

from memkern.errors import Status
from memkern.inference.measurement import Measurement
from memkern.inference.noise import Gaussian
from memkern.inference.problem import Problem
from memkern.inference.solution import Search, Solution
from memkern.inference.weights import LOWEST_FLOOR


def weighted_by_envelope(problem: Problem) -> Problem:
    """Absolute weights miss the tail, and relative ones trust the rows where a wave crosses 0."""
    files = problem.measurements
    if problem.weights or not all(each.family and each.noise.scheme != "sd" for each in files):
        return problem
    return problem.having(
        replace(each, noise=Gaussian(_envelope(each.observed.values), "relative")) for each in files
    )


def _envelope(values: np.ndarray) -> np.ndarray:
    """The last few rows count as one, since any of them may be near zero by chance."""
    sizes = np.abs(values)
    least = max(sizes[-len(sizes) // 20 :].max(), LOWEST_FLOOR * sizes.max())
    return np.maximum.accumulate(sizes[::-1])[::-1].clip(least)


def as_correlated(first: Solution, search: Search) -> Solution:
    """With the model averaged as a multiple-tau correlator averages, if that fits better.

    The averaging wipes out the ringing wherever the step outgrows it. A table that was only
    thinned has the same lags, so the fit has to tell.
    """
    files = [_averaged(each) for each in first.problem.measurements]
    if first.status == Status.FAILED or tuple(files) == first.problem.measurements:
        return first
    found = search(first.problem.having(files), None)
    return min(first, found, key=_schwarz) if found.status != Status.FAILED else first


def _averaged(measurement: Measurement) -> Measurement:
    model = measurement.autocorrelation.averaged if measurement.autocorrelation else None
    return replace(measurement, model=model, discretise=None) if model else measurement


def _schwarz(solution: Solution) -> float:
    count, loss = solution.problem.count, max(solution.loss, solution.problem.least_loss)
    return float(count * np.log(loss) + len(solution.kernel.weights) * np.log(count))
