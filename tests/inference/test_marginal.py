"""Latents that are integrated out, against the dense formulas of a Gaussian linear model."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from memkern.inference import marginal
from memkern.inference.latent_slopes import Beliefs, LatentPrior, LatentSlopes, TallMatrix

ROWS, WAVES, NOISE = 30, 6, 0.2


@pytest.fixture(params=range(3))
def case(request, monkeypatch):
    """With the dense model: residuals are offset + matrix·w·NOISE, at latents mean + root·w."""
    generator = np.random.default_rng(request.param)
    slopes, weights = generator.standard_normal((ROWS, WAVES)), generator.uniform(0.5, 2, ROWS)
    mean, centre, root = generator.standard_normal((3, WAVES))
    prior = LatentPrior(SimpleNamespace(name="initial"), mean, root)
    beliefs = Beliefs((prior,), np.zeros(ROWS), NOISE / weights)
    monkeypatch.setattr(
        marginal, "slopes_of", lambda _: LatentSlopes(TallMatrix(slopes), 1.0, centre, beliefs)
    )
    misfit = SimpleNamespace(count=ROWS, weighing=lambda _: sparse.diags_array(weights).tocsr())
    residuals = generator.standard_normal(ROWS)
    return SimpleNamespace(
        marginal=marginal.Marginal([SimpleNamespace(misfit=misfit)]),
        residuals=residuals,
        offset=residuals + weights * (slopes @ (mean - centre)),
        matrix=weights[:, None] * slopes * root / NOISE,
        prior=prior,
    )


def test_whitening_undoes_the_covariance_that_the_latents_add(case):
    whitening = case.marginal.whitened(np.eye(ROWS))
    covariance = np.eye(ROWS) + case.matrix @ case.matrix.T
    np.testing.assert_allclose(whitening @ covariance @ whitening.T, np.eye(ROWS), atol=1e-7)
    np.testing.assert_allclose(case.marginal.residuals(case.residuals), whitening @ case.offset)


def test_the_latents_and_their_draws_are_those_of_a_ridge_regression(case):
    covariance = np.linalg.inv(np.eye(WAVES) + case.matrix.T @ case.matrix)
    best = case.prior.mean - case.prior.root * (covariance @ case.matrix.T @ case.offset) / NOISE
    np.testing.assert_allclose(case.marginal.latents(case.residuals)[0], best, atol=1e-9)
    columns = np.tile(case.residuals[:, None], 4000)
    draws = case.marginal.latents(columns, np.random.default_rng(0))[0]
    deviations = np.abs(case.prior.root) * covariance.diagonal() ** 0.5
    np.testing.assert_allclose(draws.std(axis=1), deviations, rtol=0.05)
