"""Simulated Langevin particles against closed forms."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from memkern.kernels.prony_series import PronySeries, closest_series, drift_matrix
from memkern.trajectories.forecast import Forecast
from memkern.trajectories.langevin import Landscape, Langevin
from memkern.trajectories.tally import Tally
from memkern.trajectories.wells import Wells
from trajectories import Modes

LINE = np.linspace(-2, 2, 201)
CIRCLE = np.linspace(0, 2 * np.pi, 200, endpoint=False)
NO_WELLS = Wells.of(LINE, 0 * LINE)


def particle(terms, instantaneous, thermal, landscape):
    series = PronySeries(*np.reshape(terms, (-1, 4)).T.astype(float), 0.0, instantaneous)
    return Langevin(drift_matrix(series), thermal, landscape)


def runs(equation, step, frames, particles):
    return equation.runs(step, frames, particles, np.random.default_rng(0))


def test_a_free_particle_with_a_ringing_kernel_moves_as_its_autocorrelation_says():
    times, thermal = np.linspace(0, 4, 4001), 2.5e-7
    vacf = Modes(((30.0, 2.0, 9.0, 0.0), (4.0, 1.0))).vacf(times)
    exact = 2 * thermal * cumulative_trapezoid(cumulative_trapezoid(vacf, times, initial=0), times)
    equation = particle([(30, 2, 9, 0), (4, 1, 0, 0)], 0.0, thermal, Landscape.flat())
    forecast = Forecast(equation, None, 200, np.random.default_rng(0))
    rows = [2, 290, 1233, 3999]
    assert forecast.msd(np.r_[0, times[1:][rows]]) == pytest.approx([0, *exact[rows]], rel=0.06)


def test_a_mode_a_million_times_faster_than_the_frames_is_a_friction_and_costs_nothing():
    well = Landscape.of(LINE, 4 * LINE**2)
    equation = particle([(6e8, 1e6, 0, 0)], 400.0, 3.0, well)
    assert equation.substeps(4.0) < 8
    tally = Tally(runs(equation, 4.0, 2000, 100), NO_WELLS, 4.0, 60)
    assert tally.msd == pytest.approx(-np.expm1(-24 / 1000 * 4 * tally.lags) / 4, rel=0.03)


def test_a_weakly_damped_oscillator_neither_heats_nor_cools():
    equation = particle([], 0.02, 1.0, Landscape.of(LINE, 8 * LINE**2))
    late = np.concatenate([next(run)[-50:] for run in runs(equation, 3.0, 100, 500)], axis=1)
    assert late.var() == pytest.approx(1 / 16, rel=0.08)


def test_an_angle_diffuses_as_lifson_and_jackson_found():
    ring = Landscape.of(CIRCLE, np.cos(CIRCLE), 2 * np.pi)
    forecast = Forecast(particle([], 100.0, 2.0, ring), None, 30, np.random.default_rng(0))
    exact = 2 * 0.02 / np.i0(1.0) ** 2 * 3000
    assert forecast.msd(np.array([3000.0])) == pytest.approx(exact, rel=0.12)


def test_a_tilted_double_well_has_boltzmanns_weights_and_the_passage_times_of_diffusion():
    potential = 2 * (LINE**2 - 1) ** 2 + 0.4 * LINE
    equation = particle([], 200.0, 1.0, Landscape.of(LINE, potential))
    wells, weights = Wells.of(LINE, potential), np.exp(-potential)
    pieces = [[*run] for run in runs(equation, 0.08, 300_000, 12)]
    assert np.mean(pieces) == pytest.approx(np.average(LINE, weights=weights), abs=0.08)
    between = (wells.minima[0] <= LINE) & (wells.minima[1] >= LINE)
    behind = cumulative_trapezoid(weights, LINE, initial=0)
    found = Tally(map(iter, pieces), wells, 0.08, 1).passages.first_passage_times()
    for pair, share in [((0, 1), behind), ((1, 0), behind[-1] - behind)]:
        exact = 200 * np.trapezoid((share / weights)[between], LINE[between])
        assert found[pair].lower < exact < found[pair].upper < 1.5 * found[pair].lower


def test_walls_keep_a_particle_in_the_sampled_range_without_crowding_it():
    equation = particle([(5, 2, 0, 0)], 0.0, 1.0, Landscape.of(LINE, 0.5 * LINE))
    (run,) = runs(equation, 1.0, 300, 300)
    positions = next(run)
    assert np.abs(positions).max() <= 2
    assert positions.mean() == pytest.approx(2 - 2 / np.tanh(1), abs=0.03)


def test_the_displacement_of_pieces_is_that_of_the_whole():
    walk = np.random.default_rng(0).normal(size=(1000, 3)).cumsum(axis=0)
    tally = Tally([iter(np.split(walk, [1, 4, 5, 333, 700]))], NO_WELLS, 1.0, 200)
    assert (tally.lags[0], tally.lags[-1]) == (1, 192)
    for lag, found in zip(tally.lags, tally.msd, strict=True):
        every = 2 ** max(int(np.log2(lag / 8)), 0)
        assert found == pytest.approx(np.mean((walk[lag:] - walk[:-lag])[::every] ** 2))


def test_a_curve_that_rings_becomes_modes_with_its_friction():
    lags, kernel = np.geomspace(1e-3, 10, 200), Modes(((30.0, 2.0, 7.3, 0.4), (4.0, 0.8)))
    running = 0.5 + np.array([kernel.integral(lag) for lag in lags])
    series, _ = closest_series(lags, running, running)
    drift = drift_matrix(series)
    assert np.linalg.eigvalsh(drift + drift.T).min() > -1e-9
    friction = 1 / np.linalg.inv(drift)[0, 0]
    assert friction == pytest.approx(running[-1], rel=0.01)
    omega = np.array([2.0, 7.0, 20.0])
    true = PronySeries(*np.array([[30, 2, 7.3, 24 / 7.3], [4, 0.8, 0, 0]]).T, 0.0, 0.5)
    assert series.complex_modulus(omega) == pytest.approx(true.complex_modulus(omega), rel=0.05)
