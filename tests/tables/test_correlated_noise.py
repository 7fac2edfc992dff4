"""Modes are chosen against correlated noise, and do not follow it."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter

import known_kernels as known
import memkern
from memkern.inference.covariance import estimate_correlation
from memkern.inference.whitening import whitener


def slow_noise(seed, count):
    white = np.random.default_rng(seed).normal(size=count + 200)
    return lfilter([0.6], [1, -0.8], white)[200:]


@pytest.mark.parametrize("count", [1, 5, 13, 60])
@pytest.mark.parametrize("coefficient", [0.8, -0.5])
def test_whitened_noise_is_white_from_the_first_row(count, coefficient):
    correlation = coefficient ** np.arange(100)
    matrix = whitener(correlation, count).toarray()
    covariance = matrix @ toeplitz(correlation[:count]) @ matrix.T
    assert covariance == pytest.approx(np.eye(count), abs=1e-6)


def test_white_noise_is_left_as_it_is():
    noise = np.random.default_rng(0).normal(size=500)
    correlation = estimate_correlation(noise - noise.mean(), np.ones((500, 1)))
    assert whitener(correlation, 500) @ noise == pytest.approx(noise)


@pytest.mark.parametrize("seed", [0, 2, 5])
def test_slow_noise_is_not_taken_for_modes(seed):
    times = np.linspace(0, 5, 501)
    noisy = known.ringing_correlation(times) + 0.01 * slow_noise(seed, 501)
    found = memkern.fit({"time": times, "correlation": noisy}, "gle", formula=False)
    assert found.summary["terms"] == 2
    # A fit of the true form errs by about 2% here. Spare modes or a flat start make it over 5%.
    assert known.error(found.kernel(times), known.ringing(times)) < 0.04
    assert found.summary["rows_per_independent_row"] == pytest.approx(9, rel=0.4)
