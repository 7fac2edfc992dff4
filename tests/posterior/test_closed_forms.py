"""The posterior's parts against closed forms."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import logsumexp

from memkern.inference.covariance import average_noise
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.parameters import Axis
from memkern.inference.problem import Problem
from memkern.inference.solve import solve
from memkern.kernels.modes import Mode, ModeSum
from memkern.posterior.closeness import Closeness
from memkern.posterior.gaussian import GaussianHypothesis, Process
from memkern.posterior.hypotheses import Hypotheses, Prior
from memkern.posterior.likelihood import Dictionary, likelihoods
from memkern.posterior.mixture import stratified
from memkern.posterior.nuisance import Nuisance
from memkern.posterior.positive import PositiveLeastSquares
from memkern.posterior.posterior import Posterior
from memkern.posterior.processes import matern
from memkern.posterior.scales import explore
from memkern.posterior.splines import Splines
from memkern.solvers.model import KernelItself

LAGS = np.linspace(0, 5, 60)


def fitted_decay(seed=0, sd=0.02):
    values = np.exp(-LAGS) + sd * np.random.default_rng(seed).normal(size=len(LAGS))
    curve = Measurement(KernelItself(LAGS), Observations(values), (Axis("t", LAGS[1], 5),))
    start = ModeSum([5], ["decay"], (0.01, 50), 0.0).with_modes([Mode("decay", 1.0, 1.0)])
    return solve(Problem((curve,)), start), values


class OneProcess(Process):
    grid, about_fit = (1,), False

    def __init__(self, centres):
        self.matrix = matern(np.abs(centres - centres.T), 2.5)

    def covariance(self, scales):
        return self.matrix

    def amplitudes(self, noticed):
        return np.array([0.7])

    def log_chances(self, amplitudes):
        return np.zeros(1)

    def starts(self):
        yield (0,)


def test_a_gaussian_process_has_the_textbook_evidence_mean_and_variance():
    solution, values = fitted_decay()
    dictionary = Dictionary(solution, 1.0, Splines(solution.problem), np.zeros(0))
    likelihood = next(likelihoods(dictionary))  # of white noise
    basis = likelihood.dictionary.splines(LAGS)
    process = OneProcess(likelihood.dictionary.splines.centres)
    found = GaussianHypothesis(likelihood, process)

    prior = 0.7**2 * basis @ process.matrix @ basis.T
    total = prior + likelihood.deviation**2 * np.eye(len(LAGS))
    factor = values @ np.linalg.solve(total, values) / len(LAGS)  # the likeliest, on both
    expected = stats.multivariate_normal(cov=factor * total).logpdf(values)
    assert found.log_evidence - len(LAGS) / 2 * np.log(2 * np.pi) == pytest.approx(expected, 1e-6)

    shapes = likelihood.dictionary(LAGS)
    mean = prior @ np.linalg.solve(total, values)
    assert shapes @ found.mean() == pytest.approx(mean, abs=1e-6)
    draws = found.draw(20_000, np.random.default_rng(0)).coefficients @ shapes.T
    variance = factor * np.diag(prior - prior @ np.linalg.solve(total, prior))
    assert draws.var(axis=0) == pytest.approx(variance * 60 / 58, rel=0.05)  # Student's


@pytest.mark.parametrize("shape", [(7, 3), (3, 7)])
def test_a_nuisance_is_integrated_out(shape):
    generator = np.random.default_rng(1)
    columns, data = generator.normal(size=shape), generator.normal(size=shape[0])
    nuisance, total = Nuisance(columns), np.eye(shape[0]) + columns @ columns.T
    assert np.sum(nuisance.discounted(data) ** 2) == pytest.approx(
        data @ np.linalg.solve(total, data)
    )
    assert nuisance.log_volume == pytest.approx(-np.linalg.slogdet(total)[1] / 2)
    covariance = np.linalg.inv(np.eye(shape[1]) + columns.T @ columns)
    mean = nuisance.conditional(data[None], np.zeros((1, shape[1])))[0]
    assert mean == pytest.approx(covariance @ columns.T @ data)
    root = nuisance.conditional(np.zeros((1, shape[0])), np.eye(shape[1]))
    assert root.T @ root == pytest.approx(covariance)


def test_positive_least_squares_ends_where_the_gradient_vanishes():
    generator = np.random.default_rng(2)
    slopes = 1e3 * np.exp(-np.outer(LAGS, np.geomspace(0.1, 10, 12)))
    data = slopes @ generator.lognormal(size=12) + generator.normal(size=len(LAGS))
    problem = PositiveLeastSquares(slopes, data, Nuisance(np.zeros((len(LAGS), 0))))
    ones = np.ones((1, 12))
    (logs,), (squares,) = problem.descend(
        -4 * ones, ones, 0 * ones, np.eye(12)[None], problem.data[None]
    )
    residuals, jacobian = slopes @ np.exp(logs) - data, slopes * np.exp(logs)
    assert squares + problem.outside == pytest.approx(residuals @ residuals + logs @ logs)
    gradient = residuals @ jacobian + logs
    assert gradient @ np.linalg.solve(jacobian.T @ jacobian + np.eye(12), gradient) < 0.1


def test_exploring_a_grid_finds_nearly_all_of_its_evidence():
    @dataclass
    class Point:
        log_evidence: float

    def evaluate(points, _):
        return [Point(-np.sum((np.array(point) - [30, 8]) ** 2) / 4) for point in points]

    found = explore((50, 50), [(3, 40)], evaluate, most=1000)
    whole = logsumexp([each.log_evidence for each in evaluate([*np.ndindex(50, 50)], [])])
    assert len(found) < 300
    assert logsumexp([each.log_evidence for each in found.values()]) == pytest.approx(
        whole, abs=0.01
    )


def test_draws_are_shared_out_by_weight():
    assert np.bincount(stratified(np.log([0.5, 0.125, 0.375]) + 1e4, 16)).tolist() == [8, 2, 6]


@pytest.mark.parametrize("axes", [[Axis("t", 0.02, 7)], [Axis("x", 0.1, 3), Axis("y", 0.2, 5)]])
def test_splines_hold_a_plane_exactly_and_level_off(axes):
    ends = np.array([axis.largest for axis in axes])
    lags = np.random.default_rng(3).random((50, len(axes))) * ends
    splines = Splines(Problem((Measurement(KernelItself(lags), Observations(lags), tuple(axes)),)))
    assert splines(lags) @ splines.centres == pytest.approx(lags)
    assert splines(9 * ends[None]) == pytest.approx(splines(ends[None]))


def test_the_pull_to_the_median_has_the_slopes_of_finite_differences():
    solution = fitted_decay()[0]
    hypotheses = Hypotheses.of(solution, Prior(spectrum=True))
    closeness = Closeness(Posterior(hypotheses.family, hypotheses.likelihood, True))
    kernel = solution.kernel
    for step, slopes in zip(1e-6 * np.eye(2), closeness.linearise(kernel)[1].T, strict=True):
        up, down = (
            closeness.residuals(kernel.with_weights(kernel.weights + s)) for s in (step, -step)
        )
        assert (up - down) / 2e-6 == pytest.approx(slopes, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("coefficient", [0.0, 0.6])
def test_averaged_noise_gives_intervals_that_hold_on_short_records(coefficient):
    held, ones = [], np.ones((50, 1))
    for seed in range(60):
        noise = lfilter([1], [1, -coefficient], np.random.default_rng(seed).normal(size=150))[100:]
        found, _ = average_noise(noise - noise.mean(), 1e3 * ones, [50])
        held.append(noise.mean() ** 2 / found.projected(ones / 50).item())
    assert 0.6 < np.mean(held) < 1.4  # a mean of 60 χ², whose deviation is 0.18


def test_slopes_with_a_trace_of_the_noise_do_not_make_it_correlated():
    noise = np.random.default_rng(4).normal(size=500)
    slopes = 1e3 * (1 + 1e-3 * noise[:, None])
    found, _ = average_noise(noise - noise.mean(), slopes, [500])
    assert found.inflation < 1.5
