"""The free prior in two lags, where the data leave the kernel on the axes to it."""

import numpy as np
import pytest

from known_kernels import error
from memkern.fitting.assessment import assess
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.parameters import Axis
from memkern.inference.problem import Problem
from memkern.kernels.families.free import FAMILY as FREE
from memkern.kernels.family import Choice
from memkern.kernels.lags import mesh
from memkern.solvers.model import KernelItself

NOISE = 1e-3


@pytest.mark.parametrize("unit", [1.0, 1e-6])
@pytest.mark.parametrize(
    ("truth", "limit"),
    [
        (lambda x, y: np.exp(-np.sqrt(x) - y**0.7), 0.04),
        (lambda x, y: np.exp(-x - 2 * y), 3 * NOISE),
        (lambda x, y: np.exp(-(x**2) - 2 * y**2), 3 * NOISE),
    ],
    ids=["a cusp", "a corner", "a bell"],
)
def test_the_axes_are_found_from_the_lags_beside_them(truth, limit, unit):
    line = np.geomspace(0.05, 3, 16)
    lags = mesh([line, line])
    values = truth(*lags.T) + NOISE * np.random.default_rng(0).normal(size=len(lags))
    axes = tuple(Axis(name, unit * line[0], unit * line[-1]) for name in "xy")
    problem = Problem((Measurement(KernelItself(unit * lags), Observations(values), axes),))
    choice = Choice(FREE)
    found = assess(FREE.search(problem, choice), choice)
    edges = np.vstack([np.c_[line, 0 * line], np.c_[0 * line, line]])
    assert error(found.solution.kernel(unit * edges), truth(*edges.T)) < limit
