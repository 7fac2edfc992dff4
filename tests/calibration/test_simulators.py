"""The calibration's data against closed forms, so that a band that misses is the fit's fault."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from scipy.linalg import expm

import known_kernels as known
from memkern.calibration import fields, solutions, tables
from memkern.calibration.problems import SETUPS, labels_of, problem
from memkern.calibration.record import Design
from memkern.calibration.shapes import SHAPES, TrueKernel, stretched_exponential
from memkern.calibration.spoiling import noisy
from memkern.examples import references

TIMES = np.linspace(0, 6, 121)
TWO_MODES = TrueKernel.of_modes(known.AMPLITUDES, known.RATES)


def design(kernel, seed=0):
    return Design(np.random.default_rng(seed), kernel, "exponentials", "even", "none")


@pytest.mark.parametrize("exponent", [0.3, 0.55, 0.8])
def test_a_spectrum_sums_to_its_stretched_exponential(exponent):
    lags = np.r_[0, np.geomspace(1e-4, 1e3, 50)]
    assert stretched_exponential(exponent)(lags) == pytest.approx(
        np.exp(-(lags**exponent)), abs=1e-3
    )


def test_a_kernel_knows_its_integral_and_its_scales_in_any_units():
    kernel = replace(TrueKernel(lambda t: np.exp(-np.sqrt(t))), plateau=0.3).scaled(1e5, 1e-3)
    assert kernel.integral(4e-3) == pytest.approx(100 * 2 * (1 - 3 * np.exp(-2)), rel=1e-8)
    assert kernel.reach == pytest.approx(1e-3 * np.log(20) ** 2, rel=0.03)  # a step of its grid
    assert kernel.changes_by(0.5) == pytest.approx(1e-3 * np.log(2) ** 2, rel=0.03)


def test_marching_agrees_with_the_matrix_exponential():
    ringing = TrueKernel(known.ringing)
    expected = known.ringing_correlation(TIMES)
    assert tables.free_decay(ringing, 0, -1, TIMES) == pytest.approx(expected, abs=1e-6)


def test_marching_follows_a_cusp():
    kernel = stretched_exponential(0.5)
    amplitudes, rates = kernel.modes
    angle = np.pi * np.arange(1, 24) / 24  # Talbot's contour, on u's transform
    path = 9.6 * np.r_[1, angle * (1 / np.tan(angle) + 1j)]
    slopes = np.r_[0.5, 1 + 1j * (angle / np.sin(angle) ** 2 - 1 / np.tan(angle))]
    s = path / TIMES[1:, None]
    transform = 1 / (s + 1 - 0.4 * (1 / (s[..., None] + rates)) @ amplitudes)
    expected = 0.4 / TIMES[1:] * (transform @ (slopes * np.exp(path))).real
    assert tables.free_decay(kernel, 1, 0.4, TIMES)[1:] == pytest.approx(expected, abs=1e-5)


def test_a_gamma_delay_agrees_with_its_chain_of_odes():
    def chain(_, state):
        u, first, second, third = state
        return [u * (1 - third), 2 * (u - first), 2 * (first - second), 2 * (second - third)]

    record = tables.delay(design(TrueKernel(lambda t: 4 * t**2 * np.exp(-2 * t))))
    u, times = record.data["u"].values, record.data["time"].values
    expected = references.integrate(chain, np.r_[u[0], 0, 0, 0], times)[:, 0]
    assert u == pytest.approx(expected, abs=1e-5)


def test_rheology_agrees_with_closed_forms():
    solid, omega = replace(TWO_MODES, plateau=0.4), np.geomspace(0.01, 100, 9)
    assert solutions.complex_modulus(solid, 1j * omega) == pytest.approx(
        known.two_mode_moduli(omega, 0.4)
    )
    stress = solutions.stress(solid, TIMES, np.minimum(TIMES / 0.5, 1))
    assert stress == pytest.approx(known.ramp_stress(TIMES, 0.5, 0.4))
    zener = replace(TrueKernel.of_modes(np.array([4.0]), np.array([1 / 0.3])), plateau=1)
    decades = np.geomspace(1e-4, 1e4, 17)
    assert solutions.compliance(zener, decades) == pytest.approx(known.zener_compliance(decades))


def test_a_pulse_response_agrees_with_its_closed_form():
    fine = np.linspace(0, 6, 3001)  # the pulse is straight between rows, which errs by 2e-5
    output = solutions.convolution(TWO_MODES, fine, known.pulse(fine))
    assert output == pytest.approx(known.pulse_response(fine), abs=1e-4)


def test_the_rod_agrees_with_its_odes():
    velocities, x = np.array([1.0, -0.5]), np.linspace(0, 1, 9)
    u = fields.rod_record(TWO_MODES, 1.0, velocities, TIMES, x).data["u"].values
    terms = list(zip(known.AMPLITUDES, 1 / known.RATES, strict=True))
    assert u == pytest.approx(references.rod_displacement(terms, velocities, TIMES, x), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_markov_embedding_has_the_kernels_correlation(seed):
    kernel = SHAPES["oscillation"](np.random.default_rng(seed), 1)
    drift = solutions.langevin_drift(kernel)
    assert np.linalg.eigvalsh(drift + drift.T).min() > -1e-12  # so some noise keeps it stationary
    correlation = [expm(-drift * time)[0, 0] for time in TIMES]
    assert correlation == pytest.approx(tables.free_decay(kernel, 0, -1, TIMES), abs=1e-6)


@pytest.mark.parametrize("make", [tables.gle, tables.modulus])
def test_finite_runs_scatter_about_the_truth_by_the_size_asked_for(make):
    record, generator = make(design(TWO_MODES)), np.random.default_rng(0)
    (name,) = record.measured
    clean = record.data[name].values
    runs = np.array([noisy(generator, record, "finite-run", 0.03)[name] for _ in range(60)])
    errors = (runs - clean) / clean[0]
    # By Bartlett's formula the deviation falls from √2 times that size at lag 0, to that size.
    assert 0.8 * 0.03 < errors.std() < 1.3 * 0.03
    assert np.abs(errors.mean(axis=0)).max() < 4 * 0.03 * np.sqrt(2 / len(runs))


def test_photon_counts_keep_the_kernel():
    record = tables.response(design(TWO_MODES))
    counts = noisy(np.random.default_rng(0), record, "poisson", 0.01)
    gain = float(counts["input"].max() / record.data["input"].max())
    expected = gain * record.data["output"].values
    assert expected.max() == pytest.approx(1e4)
    assert (
        special.chdtrc(len(expected), np.sum((counts["output"].values - expected) ** 2 / expected))
        > 0.001
    )


def test_any_240_seeds_cover_every_equation_with_a_tenth_of_faults():
    labels = [labels_of(seed) for seed in range(500, 740)]
    right = [each.equation for each in labels if each.fault == "none"]
    assert min(map(right.count, SETUPS)) >= 12
    assert 0.08 < 1 - len(right) / len(labels) < 0.12
    assert {each.shape for each in labels} == set(SHAPES)


def test_a_seed_always_gives_the_same_data():
    assert problem(12).data[0].equals(problem(12).data[0])
