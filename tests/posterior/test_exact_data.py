"""Without noise, `free` and `auto` follow a kernel further than a spline can."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal

import known_kernels as known
import memkern
from memkern.equations.equation import Request
from memkern.equations.free_decay import GLE
from memkern.fitting.exact_data import sharpened
from memkern.inference.problem import Problem
from memkern.inference.solve import solve
from memkern.kernels.modes import Mode, ModeSum

TIMES = np.linspace(0, 5, 201)
MODES = known.free_decay(TIMES, known.AMPLITUDES, known.RATES, 1, -1)
SETTINGS = {"decay": 1, "strength": -1}


def fit_modes(u, kernel):
    data = {"time": TIMES, "u": u}
    return memkern.fit(data, "volterra", kernel, settings=SETTINGS, formula=False)


def is_series(found):
    return any("Chebyshev series" in note for note in found.summary["notes"])


def covered(found, truth):
    result = found.result
    true = truth(result["lag"].values)
    return np.mean((result["lower"].values <= true) & (true <= result["upper"].values))


def test_a_free_kernel_is_as_exact_as_the_solver(tmp_path):
    found = fit_modes(MODES, "free")
    assert is_series(found)
    assert not found.summary["warnings"]
    assert covered(found, known.two_modes) > 0.95
    found.save(tmp_path / "fit")
    # The solver errs by 1e-7, and K is about the second derivative of u. The spline is 1e-3 off.
    assert known.error(memkern.load(tmp_path / "fit").kernel(TIMES), known.two_modes(TIMES)) < 1e-5


def test_a_cusp_is_followed_to_lag_zero():
    def cusp(t):
        return np.exp(-np.sqrt(t))

    times, u = known.stepped_decay(cusp, 5, 1, -1, 2000)
    found = fit_modes(u[::10], "free")
    assert found.kernel(np.zeros(1)) == pytest.approx(1, abs=0.005)  # the spline's is 0.96
    assert known.error(found.kernel(times), cusp(times)) < 2e-4


def test_a_faint_vibration_is_followed_through_the_record():
    """It has 48 periods in the record, and is 2% of the kernel but 1e-4 of the correlation."""
    times, slow = np.linspace(0, 5, 301), Mode("decay", 30.0, 4.0)
    correlation = known.free_decay(times, [30, 0.07, 0.07], [4, 60j, -60j], 0, -1)
    data = xr.Dataset({"time": ("row", times), "correlation": ("row", correlation)})
    problem = Problem.of([GLE.measure(data, Request(GLE.settings))])
    start = solve(problem, ModeSum([5.0], ["decay"], (0.01, 100.0), 0.0).with_modes([slow]))
    truth = 30 * np.exp(-4 * times) + 0.14 * np.cos(60 * times)
    assert known.error(start.kernel(times), truth) > 0.02
    assert known.error(sharpened(start).kernel(times), truth) < 1e-3


def test_auto_keeps_a_family_that_is_exact():
    assert fit_modes(MODES, "auto").summary["kernel"] == "mc-kan"


def test_auto_gives_up_a_family_that_only_comes_close():
    def algebraic(t):
        return (1 + 3 * t) ** -1.5

    found = fit_modes(known.stepped_decay(algebraic, 5, 1, -1, 2000)[1][::10], "auto")
    assert (found.summary["kernel"], found.summary["warnings"]) == ("free", [])
    assert known.error(found.kernel(TIMES), algebraic(TIMES)) < 1e-3


@pytest.mark.parametrize("cutoff", [0.99, 0.3])
def test_faint_noise_is_not_followed_even_if_it_was_filtered(cutoff):
    white = np.random.default_rng(0).normal(size=len(TIMES))
    noise = signal.filtfilt(*signal.butter(4, cutoff), white)
    assert not is_series(fit_modes(MODES + 3e-5 * noise / noise.std(), "free"))


def test_past_the_record_the_series_gives_way_without_a_bump():
    times = np.linspace(0, 8, 400)
    amplitudes, rates = np.array([6.6, 1.3, 1.3]), np.array([3.3, 1 + 4.6j, 1 - 4.6j])
    data = {"time": times, "correlation": known.free_decay(times, amplitudes, rates, 0, -1)}
    found = memkern.fit(data, "gle", "free", formula=False)
    assert is_series(found)
    with pytest.warns(UserWarning, match="the data covered 0 to 8"):
        later = found.kernel(np.linspace(8, 16, 200))
    assert np.abs(later).max() < 2 * 2.6 * np.exp(-8)  # twice the true envelope
