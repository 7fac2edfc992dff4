"""The table equations against closed forms, and their slopes against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import known_kernels as known
from memkern.equations.equation import Request
from memkern.equations.registry import find_equation
from memkern.inference.problem import Problem
from memkern.solvers.inversion import Inversion
from memkern.solvers.lag_grid import LagGrid
from memkern.solvers.model import Values

EVEN = np.linspace(0, 5, 201)
# Uneven, with a gap and a repeated time.
ROUGH = np.sort(np.r_[0, 1, 1, np.random.default_rng(0).uniform(0, 2, 60), 4, 4.5, 5])
DECADES = np.geomspace(1e-15, 1e15, 90)
OMEGA = np.geomspace(1e-2, 1e3, 40)
LONG = np.linspace(0, 12, 600)


def problem(name, columns, refinement=1, **given):
    equation = find_equation(name)
    data = xr.Dataset(
        {
            role: ("row", values, {"units": "rad/s" * (role == "frequency")})
            for role, values in columns.items()
        }
    )
    built = equation.measure(data, Request({**equation.settings, **given}))
    return replace(built, model=built.discretise(refinement)) if refinement > 1 else built


def solve(built, kernel):
    starts = {name: parameter.start for name, parameter in built.bindings.items()}
    return built.model.predict(Values(kernel(built.model.lags), starts))


def solid(t):
    return known.two_modes(t, 0.2)


def ramp(times):
    stress = known.ramp_stress(times, 1.0, 0.2)
    return {"time": times, "stress": stress, "strain": np.minimum(times, 1.0)}


MODULI = known.two_mode_moduli(OMEGA, 0.2)
CASES = {
    "volterra": (
        {"time": ROUGH, "u": known.free_decay(ROUGH, [6], [1], 1, 1.5)},  # grows 20,000-fold
        lambda t: 6 * np.exp(-t),
        {"decay": 1, "strength": 1.5},
    ),
    "gle": ({"time": EVEN, "correlation": known.ringing_correlation(EVEN)}, known.ringing, {}),
    "relaxation": (ramp(ROUGH), solid, {}),
    "creep": ({"time": EVEN[1:], "compliance": known.zener_compliance(EVEN[1:])}, known.zener, {}),
    "sweep": ({"frequency": OMEGA, "storage": MODULI.real, "loss": MODULI.imag}, solid, {}),
    "response": (
        {"time": LONG, "output": known.pulse_response(LONG), "input": known.pulse(LONG)},
        known.two_modes,
        {},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_closed_form(name):
    columns, kernel, given = CASES[name]
    built = problem(name, columns, **given)
    # Convolutions take the kernel and the input as straight between samples; transforms do not.
    tolerance = 1e-3 if name in ("relaxation", "response") else 3e-5
    assert known.error(solve(built, kernel), built.observed.values) < tolerance


def test_convolution_is_of_second_order():
    errors = []
    for refinement in (1, 2, 4):
        built = problem("relaxation", ramp(EVEN), refinement)
        errors.append(known.error(solve(built, solid), built.observed.values))
    assert -np.diff(np.log2(errors)) == pytest.approx([2, 2], abs=0.15)


def test_singular_kernel_creeps_over_thirty_decades():
    compliance = known.power_law_compliance(DECADES)
    built = problem("creep", {"time": DECADES, "compliance": compliance})
    assert solve(built, known.power_law) == pytest.approx(compliance, rel=1e-4)


def test_repeated_time_is_a_jump_of_strain():
    times = np.array([0, 1, 2, 2, 3, 4.0])
    strain = np.array([1, 1, 1, 0, 0, 0.0])
    stress = solid(times) - (strain == 0) * solid(np.abs(times - 2))
    built = problem("relaxation", {"time": times, "stress": stress, "strain": strain})
    assert solve(built, solid) == pytest.approx(stress, abs=1e-3)


def test_many_periods_are_resolved():
    times = np.linspace(0, 60, 1500)
    correlation = known.free_decay(times, [100], [0.1], 0, -1)
    built = problem("gle", {"time": times, "correlation": correlation})
    assert known.error(solve(built, lambda t: 100 * np.exp(-0.1 * t)), correlation) < 1e-4


def test_explosive_trial_kernel_is_not_mistaken_for_a_solution():
    built = problem("volterra", {"time": EVEN, "u": np.exp(-EVEN)}, decay=1, strength=1)
    assert np.isnan(solve(built, lambda t: 100 * np.exp(-t))[1:]).all()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-2, 2), st.floats(-2, 2))
def test_transform_of_an_exponential(log_rate, log_frequency):
    rate, s = 10**log_rate, np.array([1j * 10**log_frequency])
    grid = LagGrid(5e-3, 1e4)
    assert grid.laplace(s) @ np.exp(-rate * grid.lags) == pytest.approx(1 / (s + rate), rel=1e-5)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("weights", ["absolute", "relative"])
def test_slopes(name, weights):
    columns, kernel, given = CASES[name]
    free = {"volterra": {"decay": "fitted"}, "response": {"shift": "fitted"}}.get(name, {})
    joint = Problem.of([problem(name, columns, **given | free, instantaneous="fitted")], weights)
    samples, tangent = kernel(joint.lags), np.exp(-joint.lags)
    numbers = joint.start + 0.013 * joint.scales
    slopes = joint.linearise(samples, numbers, tangent[:, None])[1]
    for column, step in zip(slopes.T, 1e-6 * np.eye(1 + len(numbers)), strict=True):
        ahead, behind = (
            joint.residuals(samples + move[0] * tangent, numbers + move[1:] * joint.scales)
            for move in (step, -step)
        )
        assert known.error(column, (ahead - behind) / 2e-6) < 1e-3


def test_long_table_is_averaged_without_bias():
    sizes = []
    for rows in (6001, 12001):
        joint = Problem.of([problem("relaxation", ramp(np.linspace(0, 5, rows)))])
        residuals = joint.residuals(solid(joint.lags), joint.start)
        assert residuals @ residuals < 1e-7 * joint.signal
        sizes.append(joint.count)
    assert sizes[1] < 1.1 * sizes[0] < 2500


@pytest.mark.parametrize("times", [EVEN, DECADES, np.array([3.0])])
def test_each_block_transforms_singular_and_lasting_kernels(times):
    inversion = Inversion(times, 1)
    s, t = inversion.s, inversion.lags
    found = inversion.transform(np.column_stack([t**-0.5, 1 + 0 * t, np.exp(-t / times[-1])]))
    exact = np.array([np.sqrt(np.pi / s), 1 / s, 1 / (s + 1 / times[-1])])
    assert np.abs(found / exact - 1).max() < 1e-5
