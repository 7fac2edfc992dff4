"""Trial fits of ringing modes run on a closed form, which must be the sampled model's twin."""

import numpy as np
import pytest
import xarray as xr

from memkern.equations.equation import Request
from memkern.equations.registry import find_equation
from memkern.inference.problem import Problem
from memkern.kernels.closed_form import ClosedForm
from memkern.kernels.modes import Mode, ModeSum
from memkern.solvers.embedding import Embedding, Times
from memkern.solvers.model import Values

MODES = [
    Mode("ringing", 20, 2, 6, 0.4),
    Mode("smooth", 8, 5, 3),
    Mode("decay", 5, 1),
    Mode("constant", 0.5),
]
EVEN = np.linspace(0, 3, 61)


def kernel_of(modes, offset=0.0):
    return ModeSum([3], ["decay"], (0.01, 500), offset).with_modes(modes)


def problem_of(times, values):
    equation = find_equation("gle")
    data = xr.Dataset({"time": ("row", times), "correlation": ("row", values)})
    return Problem.of([equation.measure(data, Request(equation.settings))])


@pytest.mark.parametrize("times", [EVEN, EVEN**2, EVEN + 0.5])
def test_an_exponential_memory_gives_a_damped_wave(times):
    found = Embedding(np.array([[-5.0, 2, 0, 0]]), 0.0, Times(times)).solution
    exact = np.exp(-times) * (np.cos(2 * times) + np.sin(2 * times) / 2)
    np.testing.assert_allclose(found, exact, atol=1e-13)


@pytest.mark.parametrize("rows", [61, 3001])  # a long table is read from the inversion's nodes
@pytest.mark.parametrize("idle", [[], [Mode("decay", 1e-200, 7)] * 2])
def test_the_twin_has_the_sampled_models_values_and_slopes(rows, idle):
    times = np.linspace(0, 3, rows)
    model = problem_of(times, np.exp(-times)).measurements[0].discretise(2)
    kernel, numbers = kernel_of(MODES + idle, offset=0.3), {"initial": 2.0, "decay": 0.2}
    samples, tangents = kernel.slopes(model.lags)
    sampled = model.linearise(Values(samples, numbers), tangents)
    twin = model.of_waves(len(kernel.waves))
    closed = twin.linearise(Values(kernel.waves.ravel(), numbers), kernel.wave_slopes())
    # The inversion's aliases are 1e-7 of a solution that does not decay.
    np.testing.assert_allclose(closed.predicted, sampled.predicted, atol=2e-6)
    np.testing.assert_allclose(closed.by_kernel, sampled.by_kernel, atol=1e-5)
    for name in numbers:
        np.testing.assert_allclose(closed.by_number[name], sampled.by_number[name], atol=1e-5)


def test_an_overflow_raises_nothing():
    with np.errstate(all="ignore"):
        found = Embedding(np.array([[-np.inf, 2, 1, 0]]), 0.0, Times(EVEN))
    assert np.isnan(found.solution).all()


def test_a_trial_fit_returns_to_the_problem_itself():
    truth = kernel_of(MODES[::2])
    problem = problem_of(EVEN, Embedding(truth.waves * [-1, 1, 1, 1], 0.0, Times(EVEN)).solution)
    found = ClosedForm(problem).solve(truth.with_weights(truth.weights + 0.1), None, 50)
    assert found.problem is problem
    np.testing.assert_allclose(found.kernel(EVEN), truth(EVEN), atol=1e-3)
