"""Weights, bands and warnings."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter

import known_kernels as known
import memkern
from memkern.fitting.residuals import pattern
from memkern.inference.covariance import estimate_noise
from memkern.inference.measurement import Observations
from memkern.inference.weights import weigh

TIMES = np.linspace(0, 8, 200)
CLEAN = known.two_modes(TIMES, 0.2)


def noise(seed, correlation=0.0, count=200):
    white = np.random.default_rng(seed).normal(size=count + 200)
    return lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], white)[200:]


def fit(values, times=TIMES, **options):
    return memkern.fit({"time": times, "modulus": values}, "relaxation", formula=False, **options)


def codes(found):
    return {warning["code"] for warning in found.summary["warnings"]}


@pytest.mark.parametrize(
    ("values", "scheme"),
    [
        (CLEAN * (1 + 0.05 * noise(0)), "relative"),
        (CLEAN + 0.05 * noise(0), "absolute"),
        (known.two_modes(3 * TIMES) + 0.01 * noise(0), "absolute"),  # with negative values
    ],
)
def test_default_weights_follow_the_scatter(values, scheme):
    assert (
        weigh([Observations(values, {"time": TIMES}, "modulus", weights="relative")], None)[
            0
        ].scheme
        == scheme
    )


def test_poisson_residuals_are_roots_of_the_deviance():
    counts, means = np.array([0, 1, 5, 40.0]), np.array([0.5, 2, 5, 31.0])
    (noise,) = weigh([Observations(counts, {}, "output")], "poisson")
    weighting = partial(noise.residuals, observed=counts)
    residuals, slopes = weighting(means)
    logs = np.r_[0, counts[1:] * np.log(counts[1:] / means[1:])]
    assert residuals**2 == pytest.approx(2 * (logs + means - counts))
    differences = (weighting(means + 1e-3)[0] - weighting(means - 1e-3)[0]) / 2e-3
    assert slopes == pytest.approx(differences, rel=1e-3)


def test_deviations_mute_a_bad_row():
    values, sd = CLEAN.copy(), np.full(200, 0.01)
    values[10], sd[10] = 50, 1e3
    found = memkern.fit({"time": TIMES, "modulus": values, "sd": sd}, "relaxation", formula=False)
    assert known.error(found.kernel(TIMES), CLEAN) < 1e-3


@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_variance_of_a_mean_allows_for_correlation(correlation):
    draws, ones = [noise(seed, correlation, 600) for seed in range(6)], np.ones((600, 1))
    found = [estimate_noise(each - each.mean(), ones).projected(ones / 600)[0, 0] for each in draws]
    assert np.mean(found) == pytest.approx((1 + correlation) / (1 - correlation) / 600, rel=0.35)


@pytest.mark.parametrize("correlation", [0.0, 0.7])
def test_band_covers_without_being_wide(correlation):
    fits = [fit(CLEAN + 0.02 * noise(seed, correlation)) for seed in range(12)]
    kernel, lower, upper = (
        np.array([each.result[name] for each in fits]) for name in ("kernel", "lower", "upper")
    )
    true = known.two_modes(fits[0].result["lag"].values, 0.2)
    assert np.mean((lower <= true) & (true <= upper)) > 0.88
    assert np.mean(upper - lower) / 2 < 2 * 1.96 * np.sqrt(np.mean((kernel - true) ** 2, 0)).mean()
    area = known.AMPLITUDES @ (-np.expm1(-8 * known.RATES) / known.RATES)

    integrals = [each.summary["derived"]["integral"] for each in fits]
    assert sum(each["lower"] < area < each["upper"] for each in integrals) >= 10
    assert sum("misfit" in codes(each) for each in fits) <= 1


def test_a_tail_under_the_noise_is_not_determined():
    result = fit(np.exp(-2 * TIMES) + 0.01 * noise(0)).result
    assert result["determined"].sel(lag=slice(0.1, 1)).all()
    assert not result["determined"].sel(lag=slice(5, 8)).any()


def test_correlated_noise_is_rarely_taken_for_a_misfit():
    assert np.mean([pattern(noise(seed, 0.8, 300), 1.0) > 0 for seed in range(100)]) <= 0.1
    assert pattern(noise(0, count=300) + np.sin(np.linspace(0, 9, 300)), 1.0) > 0


def test_wrong_shape_and_short_record_are_reported():
    ringing = known.ringing(TIMES / 3) + 0.05 * noise(0)
    assert "misfit" in codes(fit(ringing, kernel="prony"))
    assert "misfit" not in codes(fit(ringing, kernel="oscillatory"))
    assert "record_too_short" in codes(fit(np.exp(-TIMES / 10)))
    assert not codes(fit(CLEAN + 0.01 * noise(0)))


def test_held_out_times_reveal_a_late_change():
    drifting = CLEAN + 0.01 * noise(0) + 0.2 * np.maximum(TIMES - 6.5, 0)
    found = fit(drifting, holdout=0.2)
    assert "holdout_worse" in codes(found)
    assert found.result["held_out"].values.tolist() == [0] * 160 + [1] * 40
    assert "holdout_worse" not in codes(fit(CLEAN + 0.01 * noise(0), holdout=0.2))
