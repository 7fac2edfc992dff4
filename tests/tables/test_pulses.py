"""`response` under repeated pulses, and with an instrument's response on a grid of its own."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_ndtr, ndtr

import memkern
from memkern.equations.equation import Request
from memkern.equations.photons.excitation import Excitation
from memkern.equations.response import EQUATION
from memkern.errors import InputError
from memkern.fitting.reading import Source, read_data_file
from memkern.solvers.history import PeriodicHistory
from memkern.solvers.lag_grid import LagGrid
from memkern.solvers.model import Values

PERIOD, WIDTH, AREA, CHANNEL = 12.5, 0.11, 1e6, 12.5 / 500
TIMES = CHANNEL * np.arange(500)


def counted(times, lifetime=0.0, arrival=2.0, period=PERIOD):
    """Gaussian pulses, or exp(−t/lifetime)/lifetime after them, averaged over each channel."""
    channel = times[1] - times[0]
    edges = np.r_[times, times[-1] + channel] - channel / 2
    pulses = period * np.arange(-2 - 20 * lifetime // period, 4) if period else 0
    since = edges[:, None] - arrival - pulses
    total = ndtr(since / WIDTH)
    if lifetime:
        ratio = WIDTH / lifetime
        total -= np.exp(ratio**2 / 2 - since / lifetime + log_ndtr(since / WIDTH - ratio))
    return np.round(AREA * np.diff(total, axis=0).sum(axis=1) / channel)


def measured(data, columns=None, **settings):
    file = read_data_file(Source(data, settings, columns or {}), EQUATION, {})
    return EQUATION.measure(file.data, Request(file.settings)), file


def error(measurement, lifetime, shift=0.0):
    """Of the model with the true kernel, in the output's peak."""
    model, observed = measurement.discretise(2), measurement.observed.values
    numbers = {"background": 5.0} | ({"shift": shift} if "shift" in measurement.bindings else {})
    predicted = model.predict(Values(np.exp(-model.lags / lifetime) / lifetime, numbers))
    return np.abs(predicted - observed).max() / observed.max()


@pytest.mark.parametrize("lifetime", [0.05, 1.0, 30.0])
def test_a_sine_that_has_always_run(lifetime):
    phases, lags = np.linspace(0, 2 * np.pi, 400), LagGrid(1e-3, 6000, 2).lags
    times = np.linspace(-9, 9, 40)
    found = PeriodicHistory(phases, 1 + np.cos(phases)).matrix(times, lags) @ np.exp(
        -lags / lifetime
    )
    exact = lifetime + (np.exp(1j * times) / (1 / lifetime + 1j)).real
    np.testing.assert_allclose(found, exact, atol=3e-4 * lifetime)


@pytest.mark.parametrize(
    ("lifetime", "rows", "arrival", "dark"),
    [
        (4, 500, 2, 0),
        (40, 500, 2, 0),
        (4, 300, 2, 0),
        (4, 1200, 2, 0),
        (4, 530, 2, 0),
        (4, 500, 12.45, 0),
        (4, 700, 0.05, 0),
        (4, 500, 0.3, 50_000),
    ],
)
def test_all_earlier_pulses_count(lifetime, rows, arrival, dark):
    times = CHANNEL * np.arange(rows)
    decay, pulse = counted(times, lifetime, arrival) + 5, counted(times, 0, arrival) + dark
    measurement, _ = measured({"time": times, "decay": decay, "irf": pulse}, period=PERIOD)
    # Straight lines between rows widen the pulse by a variance of CHANNEL²/6.
    assert error(measurement, lifetime) < 0.25 * (CHANNEL / WIDTH) ** 2 / 12 * 1.2


@pytest.mark.parametrize(("channel", "count"), [(0.04, 1000), (0.0061, 800), (0.03, 1100)])
@pytest.mark.parametrize("repeats", [None, PERIOD])
def test_the_shift_wraps_round(channel, count, repeats):
    own = channel * np.arange(count) - 1
    irf = {"time": own, "irf": counted(own, period=repeats)}
    data = {"time": TIMES, "decay": counted(TIMES, 4, 11.0) + 5}
    measurement, _ = measured(data, period=PERIOD, input=irf)
    assert measurement.bindings["shift"].start == pytest.approx(-3.5, abs=WIDTH)
    assert max(error(measurement, 4, shift) for shift in (-3.5, 9)) < 1e-3


@pytest.mark.parametrize(("channel", "own"), [(0.2, 0.025), (0.05, 0.2), (0.4, 0.15)])
def test_channels_of_another_width(channel, own):
    times, others = np.arange(0, 20, channel), np.arange(0.5, 6, own)
    irf = {"time": others, "irf": counted(others, period=None)}
    measurement, _ = measured(
        {"time": times, "decay": counted(times, 1, 2.07, None) + 5}, input=irf
    )
    assert error(measurement, 1, 0.07) < 5e-3


OWN = 0.01 * np.arange(400)
OUTPUT = {"time (ns)": TIMES, "decay": counted(TIMES, 1, period=None) + 5}
IRF = counted(OWN, period=None)


@pytest.mark.parametrize(
    ("irf", "settings"),
    [
        ({"time (ps)": 1000 * OWN, "irf": IRF}, {}),
        ({"channel": np.arange(400), "counts": IRF}, {"input_dt": "10ps"}),
        (np.c_[np.arange(400), IRF], {"input_dt": 0.01}),
        (IRF, {"input_dt": 0.01, "dt": CHANNEL}),
        ({"t": OWN, "irf": IRF}, {"dt": CHANNEL}),
    ],
)
def test_an_input_in_a_file_of_its_own(irf, settings):
    assert error(measured(OUTPUT, input=irf, **settings)[0], 1) < 1e-3


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("time (ns),decay,irf_time (ps),irf", {}),
        ("time (ns),decay,time (ps),irf", {}),
        ("t_decay (ns),decay,t_irf (ps),irf", {}),
        ("a (ns),b,c (ps),d", {"time": 1, "output": "b", "input_time": 3, "input": "d"}),
    ],
)
def test_an_input_with_its_own_times_in_the_same_file(tmp_path, header, columns):
    both = pd.concat([pd.DataFrame(OUTPUT), pd.DataFrame({"t": 1000 * OWN, "irf": IRF})], axis=1)
    both.to_csv(tmp_path / "a.csv", header=header.split(","), index=False)
    measurement, file = measured(tmp_path / "a.csv", columns)
    assert error(measurement, 1) < 1e-3
    assert not file.notices


def test_channels_without_their_width_are_pointed_out():
    with pytest.raises(InputError, match="--set input_dt="):
        measured(OUTPUT, input={"channel": np.arange(400), "counts": IRF})
    assert "input_dt" in measured(OUTPUT, input=np.c_[np.arange(400), IRF])[1].notices[-1].message


REPEATED = {"time (ns)": TIMES, "decay": counted(TIMES, 4) + 5, "irf": counted(TIMES)}


@pytest.mark.parametrize("period", ["12.5", "12.5ns", "12500 ps", "80MHz", "8e7 Hz"])
def test_a_period_as_a_time_or_a_rate(period):
    assert measured(REPEATED, period=period)[0].axes[0].largest == pytest.approx(PERIOD)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        *(({"period": each}, "time between pulses") for each in (0, -1, "fitted", "3 kg", "inf")),
        ({"period": 12.5e-9}, "in their unit"),
        ({"period": 12.5, "plateau": "fitted"}, "without end"),
        ({"input_dt": 0.01}, "input_time"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        measured(REPEATED, **settings)


def test_a_decay_before_the_pulse_names_the_period():
    def advice(lifetime):
        counts = np.random.default_rng(0).poisson(counted(TIMES, lifetime) / 25 + 5)
        notices = measured(REPEATED | {"decay": counts})[0].notices
        return [each.message for each in notices if each.code == "earlier_pulses"]

    assert "--set period=12.5" in advice(4)[0]
    assert not advice(0.5)


def test_dark_counts_go_and_an_afterpulse_stays():
    pulse = counted(TIMES) / 400 + counted(TIMES, arrival=7) / 80_000
    irf = np.random.default_rng(0).poisson(pulse + 20)
    drive = Excitation.of(
        measured(REPEATED | {"irf": irf})[1].data, EQUATION.settings | {"period": PERIOD}
    )
    values = drive.history.rate(TIMES)
    assert drive.dark == pytest.approx(20, abs=1)
    assert values[260:300].sum() == pytest.approx(pulse[260:300].sum(), rel=0.2)
    assert np.abs(values[350:]).max() < 1e-6


def test_photons_at_80_megahertz():
    draw = np.random.default_rng(1).poisson
    exact, irf = counted(TIMES, 4) / 25 + 5, counted(TIMES)
    data = {"time (ns)": TIMES, "decay": draw(exact), "irf": irf}
    fit = memkern.fit(data, "response", settings={"period": "80MHz"})
    lifetime = fit.summary["formula_details"]["constants"]["tau"]
    background = fit.summary["extras"]["background"]
    assert fit.summary["formula_details"]["law"] == "exponential"
    assert 3.95 < lifetime["lower"] < 4 < lifetime["upper"] < 4.05
    assert background["lower"] < 5 < background["upper"] < 60
    near = slice(50, 110, 2)  # the pulse, and some of the decay before it
    predicted = fit.predict({"time (ns)": TIMES[near], "irf": irf[near]}, band=True)
    np.testing.assert_allclose(predicted["output"], exact[near], rtol=0.05)
    for row in (0, -1):
        assert predicted["lower"][row] < exact[near][row] < predicted["upper"][row]
