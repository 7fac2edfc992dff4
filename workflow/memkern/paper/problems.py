"""A published scheme and its observations as a problem, whose loss is the mean squared error."""

from dataclasses import replace

import numpy as np

from memkern.inference.expansion import ExpandedModel, NodeBasis
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.noise import Gaussian
from memkern.inference.parameters import Axis
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.solvers.published.base import ObservedScheme, PublishedModel


def published_problem(scheme: ObservedScheme, observed: np.ndarray) -> Problem:
    """The data come from the same scheme, so no loss is too small to be resolved."""
    model = PublishedModel(scheme)
    columns = model.lags.reshape(len(model.lags), -1).T
    axes = tuple(
        Axis(name, float(lags[lags > 0].min()), float(lags.max()))
        for name, lags in zip("t" if len(columns) == 1 else "xy", columns, strict=True)
    )
    noise = Gaussian(observed.size**0.5)
    return Problem((Measurement(model, Observations(observed.ravel()), axes, noise),), resolution=0)


def published_model(problem: Problem) -> PublishedModel:
    (measurement,) = problem.measurements
    if not isinstance(measurement.model, PublishedModel):
        raise TypeError("This problem has no published scheme.")
    return measurement.model


def expanded(
    problem: Problem,
    samples: np.ndarray,
    basis: NodeBasis,
    gram: np.ndarray,
    first: ObservedScheme | None = None,
) -> Problem:
    """With the surrogate at a pilot's `samples`, whose JᵀJ / N on the nodes is `gram`.

    A cheaper scheme, `first`, may make this one expansion.
    """
    (measurement,), exact = problem.measurements, published_model(problem)
    observed, solver = measurement.observed.values, PublishedModel(first) if first else exact
    model = ExpandedModel.at(samples, solver, observed, basis, len(observed) * gram)
    return problem.having([replace(measurement, model=replace(model, exact=exact))])


def final_prediction(problem: Problem, solution: Solution) -> np.ndarray:
    """The problem's own, for the solution's kernel. Its last surrogate may hold that already."""
    samples, last = solution.kernel(problem.lags), solution.problem.measurements[0].model
    if isinstance(last, ExpandedModel) and np.array_equal(last.samples, samples):
        return last.predicted
    return problem.predictions(samples, problem.start)[0]
