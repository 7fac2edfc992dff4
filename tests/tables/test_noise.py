"""Noise and offsets in a measured loading, and weights that see the small parts of a record."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal, stats

import known_kernels as known
import memkern
from memkern.fitting import holdout
from memkern.fitting.noisy_loading import _deviations
from memkern.report.terminal import describe_fit

TIMES = np.linspace(0, 10, 201)
RAMP, STRESS = ((TIMES - 1) / 0.25).clip(0, 1), known.ramp_stress(TIMES - 1, 0.25, 0.5)


def noise(seed, count=201):
    return np.random.default_rng(seed).normal(size=count)


def fit(data, equation="relaxation", **options):
    return memkern.fit(data, equation, formula=False, **options)


def said(found):
    return {each["code"]: each["message"] for each in found.summary["warnings"]}


def is_smoothed(found):
    return any("smoothed" in note for note in found.summary["notes"])


def covered(found, kernel):
    result = found.result
    true = kernel(result["lag"].values)
    return float(np.mean((result["lower"] <= true) & (true <= result["upper"])))


def test_noise_on_the_strain_does_not_flatten_the_kernel():
    data = {"time": TIMES, "stress": STRESS + 0.005 * noise(0), "strain": RAMP + 0.03 * noise(1)}
    found = fit(data, holdout=0.2)
    assert is_smoothed(found)
    assert not {"misfit", "outliers", "holdout_failed"} & said(found).keys()
    assert known.error(found.kernel(TIMES[1:180]), known.two_modes(TIMES[1:180], 0.5)) < 0.02
    assert covered(found, lambda t: known.two_modes(t, 0.5)) > 0.9


def test_the_band_holds_the_doubt_about_a_noisy_input():
    output = known.pulse_response(TIMES) + 0.001 * noise(2)
    found = fit(
        {"time": TIMES, "output": output, "input": known.pulse(TIMES) + 0.02 * noise(3)}, "response"
    )
    assert is_smoothed(found)
    assert covered(found, known.two_modes) > 0.9


@pytest.mark.parametrize("rows", [1.5, 2.2, 4.0])
def test_a_smooth_pulse_of_few_rows_is_not_taken_for_noise(rows):
    pulse = np.exp(-((np.arange(400) / rows - 5) ** 2) / 2)
    kept = np.zeros(len(pulse), dtype=bool)
    assert _deviations(pulse, kept) is None
    jittered = pulse * np.random.default_rng(0).normal(1, 0.02, len(pulse))
    assert _deviations(jittered, kept) is not None


def test_jitter_that_the_sample_follows_is_kept():
    strain = RAMP + 0.03 * np.r_[0, noise(4, 200)]
    rises = zip(TIMES, np.diff(strain), strict=False)
    stress = sum(rise * known.ramp_stress(TIMES - start, 0.05, 0.5) for start, rise in rises)
    found = fit({"time": TIMES, "stress": stress + 0.005 * noise(5), "strain": strain})
    assert not is_smoothed(found)
    assert found.summary["relative_residual"] < 0.01


def test_rain_is_neither_noise_nor_outliers_when_the_first_family_misfits():
    times, fine, random = 0.1 * np.arange(400), 0.01 * np.arange(3991), np.random.default_rng(0)
    rain = np.abs(signal.lfilter([1], [1, -0.8], noise(1, 400))) * (random.random(400) < 0.3)
    delay = stats.gamma(3, scale=0.8).pdf
    flow = 0.01 * signal.fftconvolve(np.interp(fine, times, rain), delay(fine))[:3991:10]
    data = {"time": times, "input": rain, "output": flow + 0.01 * flow.std() * noise(2, 400)}
    found = fit(data, "response", kernel="auto")
    assert not is_smoothed(found)
    assert "outliers" not in said(found)
    assert known.error(found.kernel(times[:100]), delay(times[:100])) < 0.02


@pytest.mark.parametrize(("role", "offset"), [("stress", 0.03), ("strain", 0.01), ("", 0)])
def test_an_offset_is_judged_against_the_noise(role, offset):
    data = {"time": TIMES, "stress": STRESS + 0.01 * noise(6), "strain": RAMP + 0.001 * noise(7)}
    found = said(fit(data | ({role: data[role] + offset} if role else {}), terms=2))
    assert [code for code in found if "offset" in code] == [f"{role}_offset"] * bool(role)
    if role:
        remedy = float(found[f"{role}_offset"].split("=")[-1].rstrip("."))
        assert remedy == pytest.approx(-offset, rel=0.2)


def test_a_baseline_under_the_input_is_reported():
    output = known.pulse_response(TIMES) + 0.001 * noise(8)
    data = {"time": TIMES, "output": output, "input": known.pulse(TIMES) + 0.02}
    assert "input_background=0.02" in said(fit(data, "response", terms=2))["input_offset"]


def test_a_small_loss_modulus_gets_a_noise_of_its_own():
    omega = np.geomspace(0.01, 100, 40)
    moduli = known.two_mode_moduli(omega, 500)
    storage, loss = (
        moduli.real * (1 + 0.03 * noise(9, 40)),
        moduli.imag * (1 + 0.002 * noise(10, 40)),
    )
    found = fit({"frequency [rad/s]": omega, "storage": storage, "loss": loss}, "sweep")
    shares = found.summary["weighted_residual"]
    assert shares == pytest.approx({"storage": 0.03, "loss": 0.002}, rel=0.35)
    residuals = found.result["residual"].values.reshape(2, -1)
    assert residuals[0].std() == pytest.approx(residuals[1].std(), rel=0.3)
    assert "loss 0." in "\n".join(describe_fit(found.stored.summary))


def test_the_headline_sees_a_missed_tail():
    def kernel(t):
        return 1000 * np.exp(-t / 0.2) + 0.2 * np.exp(-t / 5)

    data = {"time": TIMES, "modulus": kernel(TIMES) * (1 + 0.002 * noise(11)) + 0.002 * noise(12)}
    whole, short = fit(data), fit(data, terms=1, settings={"plateau": 0})
    assert whole.kernel(TIMES) == pytest.approx(kernel(TIMES), rel=0.03)
    assert whole.summary["weighted_residual"]["modulus"] < 0.01
    assert short.summary["weighted_residual"]["modulus"] > 0.05


DECAY = np.exp(-TIMES / 0.6)


@pytest.mark.parametrize(
    "modulus",
    [
        DECAY.round(2),
        DECAY.round(4),
        (DECAY * (1 + 0.01 * noise(0))).round(3),
        (DECAY + 0.001 * noise(0)).clip(0),
    ],
    ids=["2 decimals", "4 decimals", "noisy and rounded", "clipped"],
)
def test_a_tail_of_zeros_does_not_outweigh_the_decay(modulus):
    found = fit({"time": TIMES, "modulus": 6894.76 * modulus})
    assert "misfit" not in said(found)
    assert known.error(found.kernel(TIMES[1:]), 6894.76 * DECAY[1:]) < 0.01


def test_values_cut_off_at_a_limit_do_not_bend_the_decay():
    modulus = np.where(DECAY > 0.002, DECAY * (1 + 0.01 * noise(0)), 0)
    found = fit({"time": TIMES, "modulus": modulus})
    assert known.error(found.kernel(TIMES[1:]), DECAY[1:]) < 0.01


@pytest.mark.parametrize(("size", "step"), [(0.05, 1e-9), (0.012, 0.03)], ids=["noisy", "rounded"])
def test_the_doubt_about_a_short_ramp_reaches_the_kernel_at_zero(size, step):
    times = np.arange(1000) * 0.05
    strain = ((times - 1) / 0.35).clip(0, 1) + size * noise(7, 1000)
    stress = known.ramp_stress(times - 1, 0.35, 0.5) + 0.002 * noise(8, 1000)
    found = fit({"time": times, "stress": stress, "strain": step * np.round(strain / step)})
    at_zero = found.summary["derived"]["at_zero"]
    assert is_smoothed(found)
    assert not {"misfit", "outliers", "strain_offset"} & said(found).keys()
    assert at_zero["lower"] < known.two_modes(0.0, 0.5) < at_zero["upper"] < 2 * at_zero["lower"]


def test_a_failed_refit_does_not_excuse_its_prediction(monkeypatch):
    search = holdout.search

    def astray(problem, choice):
        found = search(problem, choice)
        return SimpleNamespace(
            problem=problem, named_numbers={}, kernel=lambda lags: 2 * found.kernel(lags)
        )

    monkeypatch.setattr(holdout, "search", astray)
    files = [{"time": TIMES, "modulus": DECAY + 0.01 * noise(seed)} for seed in (0, 1)]
    assert "holdout_worse" in said(fit(files, holdout="files"))
