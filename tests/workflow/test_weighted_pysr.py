"""PySR itself. This runs late, so that no worker idles while a fresh machine compiles it."""

import numpy as np

from memkern.formulas.pysr.environment import build_environment
from memkern.formulas.pysr.search import Searcher, SearchRequest


def test_real_pysr_follows_the_weights_in_three_lags(tmp_path):
    points = np.random.default_rng(0).uniform(0.5, 2, (40, 3))
    trusted = np.arange(40) < 30
    request = SearchRequest(
        points,
        np.where(trusted, points[:, 0] ** 2, 50),
        ["+", "*", "^"],
        ["square", "cosh"],
        1,
        "weights",
        weights=np.where(trusted, 1, 1e-12),
        variables="txy",
        plain_powers=True,
    )
    with Searcher(build_environment(), tmp_path) as engine:
        (front,) = engine.search([request])
    assert "square(t)" in [each.equation for each in front.candidates if each.loss < 1e-6]
