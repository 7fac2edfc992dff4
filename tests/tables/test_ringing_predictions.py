"""Predictions from a kernel that vibrates for longer than a grid of lags can follow."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import cumulative_trapezoid

import memkern
from memkern.equations import msd
from memkern.equations.free_decay import GLE
from memkern.kernels.prony_series import PronySeries
from trajectories import Modes

SETTINGS = {"value_unit": "", "explicit": set(), "initial": 1.0}
LASTING = [(8.0, 2.0), (10.0, 0.03, 20.0, 0.5)]


def solved(equation, rows, times, **settings):
    """The rows are those of `Modes`."""
    amplitude, rate, omega, share = np.array([(*row, 0, 0)[:4] for row in rows]).T
    sine = amplitude * share * rate / np.where(omega > 0, omega, 1)
    waves = PronySeries(amplitude, rate, omega, sine, 0.0, 0.0).waves
    settings = {**equation.settings, **SETTINGS, "waves": waves, **settings}
    return equation.solve(xr.Dataset({"time": ("row", times)}), settings, Modes(rows))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rows", "end"),
    [
        (LASTING, 100),
        ([(8e6, 2e3), (1e7, 30, 2e4, -0.9)], 0.1),
        ([(1, 0.5), (2, 0.01, 3, 0), (500, 4, 200, 0.3)], 300),
    ],
    ids=["2,000 radians", "other units", "a slow wave and a brief fast one"],
)
def test_the_correlation_is_that_of_the_closed_form(rows, end):
    times = np.r_[0, np.geomspace(1e-5 * end, end, 600)]
    found = solved(GLE, rows, times)["correlation"].values
    assert found == pytest.approx(Modes(rows).vacf(times), abs=1e-5)


def test_the_displacement_is_twice_the_double_integral():
    times = np.linspace(0, 100, 100_001)
    once = cumulative_trapezoid(Modes(LASTING).vacf(times), times, initial=0)
    exact = 2 * cumulative_trapezoid(once, times, initial=0)
    found = solved(msd.EQUATION, LASTING, times[::100], mean_square_velocity=1, dimensions=1)
    assert found["msd"].values == pytest.approx(exact[::100], rel=1e-4)


def test_a_wave_that_outlasts_the_solver_is_warned_of():
    with pytest.warns(UserWarning, match="outlasts.*times up to 161 only"):
        solved(GLE, [(8.0, 2.0), (10.0, 0.001, 20.0, 0)], np.linspace(0, 400, 9))


def test_a_solver_that_does_not_converge_says_so():
    data = xr.Dataset({"time": ("row", np.linspace(40, 100, 50))})
    with pytest.warns(UserWarning, match="has not converged"):
        GLE.solve(data, {**GLE.settings, **SETTINGS}, Modes(LASTING))


@pytest.mark.filterwarnings("ignore:Lags from")
def test_a_fit_predicts_its_vibration_past_the_record():
    times, truth = np.linspace(0, 12, 601), Modes(LASTING)
    noise = 1e-3 * np.random.default_rng(0).normal(size=len(times))
    fit = memkern.fit({"time": times, "vacf": truth.vacf(times) + noise}, "gle", formula=False)
    later = np.linspace(0, 80, 2000)
    found = fit.predict({"time": later})["correlation"].values
    assert found == pytest.approx(truth.vacf(later), abs=1e-3)
    band = fit.predict({"time": times}, band=True)
    assert (band["upper"] - band["lower"]).max() < 4e-3  # that of a single row
    held = (band["lower"] <= truth.vacf(times)) & (truth.vacf(times) <= band["upper"])
    assert held.mean() > 0.8
