"""Forms outside the table: their trees, what PySR is asked, and when the search ends."""

from contextlib import contextmanager

import numpy as np
import pytest

import memkern
from blurred import blurred_fit
from memkern.formulas import discovery
from memkern.formulas.expression import evaluate
from memkern.formulas.forms import edits
from memkern.formulas.forms.breeding import Setting
from memkern.formulas.forms.tree import operators, read, shape_of
from memkern.formulas.pysr import candidates
from memkern.formulas.pysr.front import Candidate, Front
from memkern.inference.parameters import Axis
from moduli import DECADES, EVEN, noisy, verdict_for

VARIABLES = [edits.Variable("t", 2.0)]
SETTING = Setting(VARIABLES, {}, EVEN, None)


@pytest.fixture
def asked(monkeypatch):
    """The requests to a PySR that answers with `asked.fronts[view]`, and few edits."""

    class Requests(list):
        def search(self, requests):
            self.extend(requests)
            texts = self.fronts.get(requests[0].identity.split(" with")[0], ["1.0"])
            return [Front(tuple(Candidate(1, 1.0, 0.0, text) for text in texts))]

    requests = Requests()
    requests.fronts = {}
    monkeypatch.setattr(candidates, "searcher", contextmanager(lambda: (yield requests)))
    monkeypatch.setattr(discovery, "FITS_PER_ROUND", 0)
    return requests


@pytest.mark.parametrize("seed", range(3))
def test_simplifying_changes_a_form_only_by_a_factor(seed):
    generator, compared = np.random.default_rng(seed), 0
    for _ in range(60):
        tree = 1
        for _ in range(3):
            options = [*edits.grown(tree, VARIABLES)]
            tree = options[generator.integers(len(options))]
        plain, simple = (SETTING.formula(each)(EVEN) for each in (tree, shape_of(tree)))
        usable = (np.abs(plain) > 1e-6) & (np.abs(plain) < 1e6)
        if np.isfinite(plain).all() and usable.any():
            ratio, compared = (simple / np.where(usable, plain, 1))[usable], compared + 1
            np.testing.assert_allclose(ratio, ratio[0], rtol=1e-5)
        assert operators(shape_of(tree)) <= operators(tree) + 1
    assert compared > 30


def test_pysrs_text_is_read_in_the_units_of_the_data():
    formula = SETTING.formula(shape_of(read("3.0 / (1.5 + square(0.5 * t))", {"t": 10.0})))
    np.testing.assert_allclose(formula(EVEN), 1 / (1.5 + (EVEN / 20) ** 2))


def test_a_rough_proposal_for_the_reciprocal_is_refitted_and_pruned(asked):
    asked.fronts = {"1/K": ["1.1 + log(0.9 + t * 5.0) ^ 0.9 + 0.001 * t", "log(t - 1.0)"]}
    values = 1e6 * evaluate("1 / (1 + log(1 + t) ** 0.8)", DECADES)
    verdict = verdict_for(1e-3 * DECADES, values, rounds=6)
    details = verdict.summary()
    assert (details["law"], details["verdict"]) == ("found by PySR", "singled_out")
    assert len(details["constants"]) <= 4
    np.testing.assert_allclose(evaluate(verdict.text, 1e-3 * DECADES), values, rtol=1e-4)
    # It went on while nothing fitted, and for one round more.
    assert [each.identity.split(" with")[0] for each in asked] == ["K", "log K", "1/K", "K"]


def test_the_budget_ends_a_search_that_finds_nothing(asked):
    values = noisy("exp(-t / 30) * (2 + tanh(3 - t) * cos(t))", DECADES, noise=1e-3)
    assert verdict_for(DECADES, values, "free", rounds=2).winner is None
    assert len(asked) == 2


def test_pysr_gets_the_lags_and_weights_of_the_posterior(asked):
    times = np.linspace(0, 60, 400)
    values = np.exp(-times) + 0.003 * np.random.default_rng(0).standard_normal(len(times))
    memkern.fit({"time": times, "modulus": 5e4 * values}, "relaxation", "free", pysr_rounds=1)
    (request,) = asked
    assert np.abs(request.values).max() == pytest.approx(1, abs=0.1)
    assert np.mean(request.values > 0.01) > 0.7  # where even lags would have 8%
    assert request.weights.max() > 2 * request.weights.min()


def test_edits_reach_a_form_in_two_lags_and_keep_a_held_plateau(asked, monkeypatch):
    monkeypatch.setattr(discovery, "FITS_PER_ROUND", 1)
    asked.fronts = {"K": ["exp(-1.0 * x) / (0.8 + y * y) + 0.01"]}
    axes = [Axis("x", 0.2, 3.0), Axis("y", 0.2, 3.0)]

    def truth(x, y):
        return np.exp(-x) / (1 + 2 * y**2) + 0.25

    options = {"noise": 1e-4, "pysr_rounds": 1, "settings": {"plateau": 0.25}}
    fit = blurred_fit(monkeypatch, axes, 13, truth, "free", **options)
    assert asked[0].variables == ["x", "y"]
    assert fit.formula.endswith("+ 0.25")
    beyond = np.array([[0.0, 30.0], [4.0, 0.1], [1.0, 1.0]])
    np.testing.assert_allclose(evaluate(fit.formula, beyond), truth(*beyond.T), rtol=1e-3)
