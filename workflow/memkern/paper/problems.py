"""A published scheme and its observations as a problem, whose loss is the mean squared error."""

from dataclasses import replace

import numpy as np

from memkern.inference.expansion import ExpandedModel, NodeBasis
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.noise import Gaussian
from memkern.inference.parameters import Axis
from memkern.inference.problem import Problem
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


def expanded(problem: Problem, samples: np.ndarray, basis: NodeBasis, gram: np.ndarray) -> Problem:
    """With the surrogate at a pilot's `samples`, whose JᵀJ / N on the nodes is `gram`."""
    (measurement,) = problem.measurements
    observed = measurement.observed.values
    model = ExpandedModel.at(
        samples, published_model(problem), observed, basis, len(observed) * gram
    )
    return problem.having([replace(measurement, model=model)])
