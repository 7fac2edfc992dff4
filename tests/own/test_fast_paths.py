"""The special solvers and the condensed loss, against the general forms that they replace."""

import numpy as np
import pytest

from memkern.equations import simulations
from memkern.equations.allen_cahn import NonlocalAllenCahn
from memkern.equations.equation import Request
from memkern.equations.own.definition import describe
from memkern.equations.rod import EQUATION as ROD
from memkern.examples import simulate
from memkern.fitting.field_reading import read_fields
from memkern.inference.first_anchor import anchored
from memkern.inference.problem import Problem
from memkern.inference.relinearising import with_surrogates
from memkern.solvers.allen_cahn_split import SplitAllenCahn
from memkern.solvers.model import Values
from memkern.solvers.rod_modes import RodModes
from memkern.solvers.simulation import Resolution
from memkern.solvers.stepping.grids import Interval
from memkern.solvers.stepping.marching import Marching

TIMES, PLACES = np.array([0.0, 0.3, 0.71, 1.0]), np.array([0.1, 0.45, 0.8])


def assert_same_values_and_tangents(special, general, point, resolution):
    nudges = 1e-7 * point * np.random.default_rng(0).standard_normal((2, len(point)))
    one, other = (run.solve(np.vstack([point, nudges]), resolution) for run in (special, general))
    np.testing.assert_allclose(one[0], other[0], atol=2e-5)
    slopes = other[1:] - other[0]
    np.testing.assert_allclose(one[1:] - one[0], slopes, atol=2e-3 * np.abs(slopes).max())


def test_the_rods_modes_agree_with_the_general_solver():
    def velocity(x):
        return np.sin(np.pi * x) + 0.5 * np.sin(2 * np.pi * x)

    class Rod:
        order, space, boundary = 2, "x", "fixed"

        def initial_velocity(self, x):
            return velocity(x)

        def integrand(self, u_t, laplacian):
            return laplacian(u_t) / 2

    rod = Interval(0.0, 1.0, ("fixed", "fixed"))
    modes = RodModes(2.0, rod, velocity, TIMES, PLACES)
    general = Marching(describe(Rod, "Rod"), {}, TIMES, domain=(rod,), positions=(PLACES,))
    assert_same_values_and_tangents(
        modes, general, np.exp(-np.sqrt(modes.lags)), Resolution(32, (32,))
    )


def test_split_allen_cahn_agrees_with_the_general_solver():
    def initial(grid):
        x, y = np.meshgrid(*grid.points, indexing="ij")
        return 0.5 * np.sin(np.pi * x) + 0.4 * np.cos(np.pi * (x + 2 * y))

    definition, ends = describe(NonlocalAllenCahn, "allen-cahn"), ("periodic", "periodic")
    split, general = (
        solver(
            *(definition, {"diffusion": 0.01, "strength": 2.0}, TIMES, 0.0, ("diffusion",)),
            *((Interval(0, 2, ends), Interval(0, 1, ends)), (PLACES, PLACES), {"initial": initial}),
        )
        for solver in (SplitAllenCahn, Marching)
    )
    point = np.r_[np.exp(-split.lags @ [2.0, 3.0]), 0.01]
    assert_same_values_and_tangents(split, general, point, Resolution(16, (16, 16)))


def test_a_thinned_field_condenses_to_the_same_loss_wherever_it_is_anchored(monkeypatch):
    monkeypatch.setattr(simulations, "MAX_VALUES", 300)
    example = simulate.rod()
    data = read_fields(example.data["rod.nc"], ROD)[0]
    measurement = ROD.measure(data, Request({**ROD.settings, **example.settings}))
    assert [notice.code for notice in measurement.notices] == ["positions_thinned"]
    first = anchored(Problem.of([measurement]))
    assert first.count == 26 * 11 > 2 * len(first.lags)
    samples, none = 1.02 * example.kernel(first.lags), first.start
    before = first.loss(samples, none)
    moved = with_surrogates(first, lambda model: model.towards(Values(samples))[0])
    for problem in (first, moved):
        residuals = problem.residuals(samples, none)
        assert problem.loss(samples, none) == pytest.approx(residuals @ residuals, rel=1e-8)
    assert moved.loss(samples, none) != before == first.loss(samples, none)
