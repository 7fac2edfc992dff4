"""A vibration that lasts through a noisy autocorrelation is found, or else it is warned of."""

import numpy as np
import pytest

import known_kernels as known
import memkern

TIMES, NOISE = np.linspace(0, 2, 600), 1e-3


def fitted(amplitude, damping, frequency, kernel=None, times=TIMES):
    amplitudes = [120, amplitude / 2, amplitude / 2]
    rates = [7, damping + 1j * frequency, damping - 1j * frequency]
    noise = NOISE * np.random.default_rng(0).normal(size=len(times))
    data = {"time": times, "correlation": known.free_decay(times, amplitudes, rates, 0, -1) + noise}
    return memkern.fit(data, "gle", kernel, formula=False)


@pytest.mark.parametrize(("amplitude", "damping", "frequency"), [(3000, 0.1, 240), (900, 0.4, 110)])
def test_the_line_is_a_mode_and_no_noise_of_a_finite_run(amplitude, damping, frequency):
    found = fitted(amplitude, damping, frequency)
    result = found.result
    line = result["amplitude"].values.argmax()
    assert result["amplitude"].values[line] == pytest.approx(amplitude, rel=0.02)
    assert result["angular_frequency"].values[line] == pytest.approx(frequency, rel=1e-3)
    assert float((result["observed"] - result["predicted"]).std()) < 1.1 * NOISE
    assert not any("Bartlett" in note for note in found.summary["notes"])
    assert "misfit" not in [each["code"] for each in found.summary["warnings"]]


def test_a_family_that_cannot_ring_on_says_so():
    warnings = fitted(4000, 0.15, 310, "free", np.linspace(0, 3, 1500)).summary["warnings"]
    (message,) = (each["message"] for each in warnings if each["code"] == "misfit")
    assert f"lasting vibration with a period of {2 * np.pi / np.sqrt(310**2 + 4000):.3g}" in message
