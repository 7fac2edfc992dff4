"""The guarantees of users' kernels, for any weights."""

import json

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from memkern.inference.solution import Solution
from memkern.kernels.base import Kernel
from memkern.kernels.families.cheb_kan import GradedPenalty
from memkern.kernels.graded import GradedChebKAN
from memkern.kernels.modes import SIZES, ModeSum
from memkern.kernels.multiscale import MultiScaleMCKAN
from memkern.kernels.network import Network
from memkern.kernels.registry import find_family
from memkern.kernels.stored import restore_kernel

STARTS = ("regular", "cusp", "singular", "finite")
properties = settings(max_examples=25, deadline=None, derandomize=True)


def shaken(kernel, seed, size):
    noise = np.random.default_rng(seed).normal(0, size, len(kernel.weights))
    return kernel.with_weights(kernel.weights + noise)


def modes(seed, size=1.0):
    return shaken(ModeSum([10.0], list(SIZES), (1e-2, 1e2), 0.1), seed, size)


def multiscale(start, seed, size=1.0):
    return shaken(Network(MultiScaleMCKAN([10.0], 3, (1e-4, 1e4), 0.1, True, start)), seed, size)


@pytest.mark.parametrize("start", STARTS)
def test_slopes_of_the_network_match_autograd(start):
    module, lags = multiscale(start, 0).module, torch.logspace(-3, 1, 30, dtype=torch.float64)
    for ours, automatic in zip(module.jacobian(lags), Kernel.jacobian(module, lags), strict=True):
        assert ours.numpy() == pytest.approx(automatic.numpy(), rel=1e-6, abs=1e-9)


def test_slopes_of_modes_match_finite_differences():
    kernel, lags = modes(0), np.geomspace(1e-3, 10, 30)
    values, slopes = kernel.slopes(lags)
    assert values == pytest.approx(kernel(lags), rel=1e-12)
    for column, step in zip(slopes.T, 1e-5 * np.eye(len(kernel.weights)), strict=True):
        ahead, behind = (kernel.with_weights(kernel.weights + move)(lags) for move in (step, -step))
        assert column == pytest.approx((ahead - behind) / 2e-5, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("family", "kernel"),
    [("oscillatory", modes(0)), *(("mc-kan", multiscale(start, 0)) for start in STARTS)],
)
def test_weights_survive_storage(family, kernel):
    recipe = find_family(family).recipe(Solution(None, kernel, None, "converged", []))
    lags = np.geomspace(1e-3, 10, 30)
    assert np.array_equal(
        restore_kernel(family, json.loads(json.dumps(recipe)))(lags), kernel(lags)
    )


@properties
@given(st.sampled_from(STARTS), st.integers(0, 1000), st.floats(0.1, 4))
def test_multiscale_is_positive_decreasing_and_convex(start, seed, size):
    lags = np.geomspace(1e-6, 1e6, 300)
    values = multiscale(start, seed, size)(lags)
    share = np.diff(lags)[:-1] / (lags[2:] - lags[:-2])
    chord = values[:-2] + share * (values[2:] - values[:-2])
    slack = 1e-6 * values[:-2]  # the network clamps its inputs 1e-8 from the ends
    assert values.min() > 0
    assert np.all(values[1:-1] <= values[:-2] + slack)
    assert np.all(values[1:-1] <= chord + slack)


@properties
@given(st.integers(0, 1000), st.floats(0.1, 4))
def test_oscillatory_is_positive_definite(seed, size):
    times = np.random.default_rng(seed).uniform(0, 5, 60)
    gram = modes(seed, size)(np.abs(times[:, None] - times).ravel()).reshape(60, 60)
    assert np.linalg.eigvalsh(gram)[0] > -1e-10 * gram[0, 0]


def test_terms_are_the_kernel():
    kernel, t = modes(3), np.linspace(0, 4, 50)[:, None]
    terms = kernel.terms()
    turned = terms["angular_frequency"] * t
    waves = terms["amplitude"] * np.cos(turned) + terms["sine_amplitude"] * np.sin(turned)
    rebuilt = kernel.plateau + np.sum(np.exp(-terms["rate"] * t) * waves, axis=1)
    assert rebuilt == pytest.approx(kernel(t[:, 0]))


def test_penalty_starts_near_the_data_loss_and_spares_a_fading_kernel():
    network = Network(GradedChebKAN([10.0], [1.0], 5.0, 0))
    penalty = GradedPenalty([10.0], [1.0], network, 7.0)
    assert 0.7 < np.square(penalty.residuals(network)).sum() <= 7
    assert not penalty.residuals(lambda lags: np.exp(-lags)).any()
