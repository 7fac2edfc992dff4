"""A fit through a simulation ends `converged` only at the optimum of the simulation itself."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr

import memkern
from memkern.equations.equation import Request
from memkern.equations.registry import find_equation
from memkern.errors import Status
from memkern.examples import references
from memkern.fitting.search import search
from memkern.inference import anchor, first_anchor
from memkern.inference.levenberg import LevenbergMarquardt, Patience
from memkern.inference.objective import Objective
from memkern.inference.problem import Problem
from memkern.inference.relinearising import exact
from memkern.kernels.family import Choice
from memkern.kernels.registry import find_family
from memkern.solvers.model import Values

PRONY = Choice(find_family("prony"))
SOURCE = """
class Spreading:
    space = "x"
    boundary = "fixed"
    def local(self, u): return u
    def factor(self, u, laplacian): return laplacian(u)

class Crowding:
    initial = 0.1
    def local(self, u): return u
    def factor(self, u): return -u

class Driving:
    order = 2
    initial, initial_velocity = 2.0, 0.0
    def local(self, u): return u - u**3
    def integrand(self, u_t): return -u_t
"""


@pytest.fixture
def problem_of(tmp_path):
    (tmp_path / "own.py").write_text(SOURCE)

    def noisy(name, data, sd, seed):
        noise = np.random.default_rng(seed).normal(0, sd, data["u"].shape)
        equation = find_equation(f"{tmp_path / 'own.py'}:{name}")
        measurement = equation.measure(data.assign(u=data["u"] + noise), Request())
        return Problem.of([measurement], "absolute"), float(np.sum(noise**2))

    return noisy


@cache
def spreading():
    """u_t = u_xx·(K∗u) + u with K = 0.2·exp(−2t): not stiff at the start, and very stiff later."""
    x, times = np.linspace(0, 2 * np.pi, 129), np.linspace(0, 3, 21)

    def slope(_, state):
        u, memory = state
        return np.r_[0, np.diff(u, 2), 0] / x[1] ** 2 * memory + u, 0.2 * u - 2 * memory

    start = np.sin(x / 2)
    u = references.integrate(slope, np.stack([start, 0 * x]), times)[:, 0]
    fields = {"u": (("t", "x"), u[:, ::4]), "initial": ("x_grid", start)}
    return xr.Dataset(fields, {"t": times, "x": x[::4], "x_grid": x})


def crowding(memory_slopes, count):
    """u′ = u·(1 − K∗u), where `memory_slopes` gives K∗u and the slopes of its `count` states."""
    times = np.linspace(0, 12, 61)

    def slope(_, state):
        memory, slopes = memory_slopes(*state)
        return state[0] * (1 - memory), *slopes

    u = references.integrate(slope, np.r_[0.1, np.zeros(count)], times)[:, 0]
    return xr.Dataset({"time": ("row", times), "u": ("row", u)})


def two_decays(u, slow, fast):
    return slow + fast, (0.1 * u - 0.2 * slow, u - 2 * fast)


def gamma_delay(u, first, second, third):
    return third, (2 * (u - first), 2 * (first - second), 2 * (second - third))


def gain_left(solution):
    """In χ²: what two steps through the simulation itself still gain."""
    problem = exact(solution.problem)
    objective = Objective(problem, solution.kernel, solution.penalty)
    optimiser = LevenbergMarquardt(Patience(problem.count), max_steps=2)
    losses = optimiser.minimise(
        objective, objective.point(solution.kernel, solution.numbers)
    ).losses
    return problem.count * (losses[0] / losses[-1] - 1)


def test_slopes_stay_true_where_the_equation_turns_stiff(problem_of):
    model = problem_of("Spreading", spreading(), 0.0, 0)[0].measurements[0].model
    kernel = 0.2 * np.exp(-2 * model.lags)
    slopes = model.linearise(Values(kernel), kernel[:, None]).by_kernel[:, 0]
    central = (model.solve(1.01 * kernel) - model.solve(0.99 * kernel)) / 0.02
    np.testing.assert_allclose(slopes, central, atol=0.01 * np.abs(central).max())


@pytest.mark.parametrize("seed", range(4))
def test_a_memory_that_multiplies_diffusion_is_fitted_as_well_as_the_truth(problem_of, seed):
    problem, truth = problem_of("Spreading", spreading(), 0.01, seed)
    solution = search(problem, PRONY)
    assert solution.status == Status.CONVERGED
    reached = replace(solution, problem=exact(solution.problem)).loss
    assert reached < truth * (1 + 1 / problem.count)
    lags = np.linspace(0, 3, 50)
    np.testing.assert_allclose(solution.kernel(lags), 0.2 * np.exp(-2 * lags), atol=0.01)


def test_slopes_that_only_steer_do_not_decide_where_the_fit_ends(problem_of, monkeypatch):
    """The family misfits these data, so wrong slopes would move the optimum far."""
    steering = anchor.Anchor.steering_jacobian

    def askew(self):
        jacobian = steering(self)
        return jacobian * np.linspace(0.5, 1.5, len(jacobian))[:, None]

    monkeypatch.setattr(anchor.Anchor, "is_cheap", False)
    monkeypatch.setattr(anchor.Anchor, "steering_jacobian", askew)
    monkeypatch.setattr(anchor.Anchor, "is_exact", property(lambda _: False, lambda *_: None))
    solution = search(problem_of("Crowding", crowding(gamma_delay, 3), 0.02, 0)[0], PRONY)
    assert solution.status == Status.CONVERGED
    assert gain_left(solution) < 1


def test_terms_chosen_on_a_poor_first_anchor_are_chosen_again(problem_of, monkeypatch):
    def far_off(placed, constants):
        return 5 * np.exp(-5 * placed.model.lags)

    monkeypatch.setattr(first_anchor, "exponentials", far_off)
    monkeypatch.setattr(first_anchor, "_ridge", lambda placed, centre, root: placed.point)
    problem, truth = problem_of("Crowding", crowding(two_decays, 2), 0.002, 0)
    solution = search(problem, PRONY)
    assert solution.loss < truth
    assert solution.kernel.kinds == ("decay", "decay")


def test_a_negative_kernel_is_found_where_every_positive_one_slips_cycles(tmp_path):
    (tmp_path / "own.py").write_text(SOURCE)
    times = np.linspace(0, 15, 61)
    u = references.with_memory(
        lambda state: np.array([state[1], state[0] - state[0] ** 3]),
        lambda state: np.array([0, -state[1]]),
        [(-0.15, 1.0)],
        np.array([2.0, 0]),
        times,
    )[:, 0]
    data = {"time": times, "u": u + np.random.default_rng(0).normal(0, 0.02, len(times))}
    fit = memkern.fit(data, f"{tmp_path / 'own.py'}:Driving", formula=False)
    assert (fit.summary["kernel"], fit.summary["status"]) == ("free", "converged")
    np.testing.assert_allclose(fit.result["predicted"], u, atol=0.04)
