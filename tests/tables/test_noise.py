"""Noise and offsets in a measured loading, and weights that see the small parts of a record."""

import numpy as np
import pytest

import known_kernels as known
import memkern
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


def test_jitter_that_the_sample_follows_is_kept():
    strain = RAMP + 0.03 * np.r_[0, noise(4, 200)]
    rises = zip(TIMES, np.diff(strain), strict=False)
    stress = sum(rise * known.ramp_stress(TIMES - start, 0.05, 0.5) for start, rise in rises)
    found = fit({"time": TIMES, "stress": stress + 0.005 * noise(5), "strain": strain})
    assert not is_smoothed(found)
    assert found.summary["relative_residual"] < 0.01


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
