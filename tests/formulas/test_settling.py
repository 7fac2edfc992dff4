"""Reducing, pooling and settling, on fronts that the tests write in PySR's place."""

from math import inf, log

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from memkern.formulas.algebra import reduced, simplified
from memkern.formulas.expression import evaluate
from memkern.formulas.pysr.front import Candidate, Front
from memkern.formulas.pysr.pooling import Pool
from memkern.formulas.pysr.search import SearchRequest
from memkern.formulas.pysr.settling import finders_needed, is_settled, settle
from memkern.formulas.stretched import as_stretched
from memkern.formulas.typeset import latex, rounded

LAGS = np.linspace(0.001, 4, 200)
PLANE = np.random.default_rng(0).uniform(0.1, 4, (200, 2))
OPERATORS = ["+", "*", "^", "exp", "log", "cos", "tanh"]
# A network's curve: the law with a ripple of half a percent.
CURVE = np.exp(-((LAGS / 2) ** 0.6)) * (1 + 0.007 * np.sin(9 * LAGS))
POOR = {1: "0.4", 3: "0.56 ^ t"}
LAW = POOR | {5: "0.5 ^ (t ^ 0.5)"}
POWER_LAW = POOR | {5: "(t + 1.2) ^ -0.9"}


def front(equations):
    """With losses and scores that say nothing, as the pool must not rely on them."""
    return Front(tuple(Candidate(size, 1.0, -size, text) for size, text in equations.items()))


def settled_pool(fronts, max_starts=12, values=CURVE):
    pool, waiting = Pool(LAGS, values, OPERATORS), map(front, fronts)
    request = SearchRequest(LAGS, values, [], [], 1, "curve")
    settle([(request, pool)], lambda batch: [next(waiting) for _ in batch], max_starts)
    return pool


def assert_is_the_law(pool):
    chosen = pool.front.select()
    law = as_stretched(chosen.equation)
    assert chosen.complexity == 5
    assert (law.amplitude, law.tau0, law.beta) == pytest.approx((1, 2, 0.6), rel=0.005)


@pytest.mark.parametrize(
    ("text", "points", "shown", "nodes"),
    [
        ("exp(t * -1.00001)", LAGS, "exp(-t)", 3),
        ("0.66 ^ (t ^ 0.5 + t ^ 0.5)", LAGS, "exp(-0.831 * t ** 0.5)", 5),
        ("exp(-0.8) ^ (t ^ 0.4)", LAGS, "exp(-0.8 * t ** 0.4)", 5),
        ("0.25 ^ ((4.0 * t) ^ 0.5)", LAGS, "exp(-2.77 * t ** 0.5)", 5),
        ("(-0.293 * (y * x) * -0.237) ^ 0.561", PLANE, "0.224 * x ** 0.561 * y ** 0.561", 9),
        ("1.0 * exp(exp(0.0 * t))", LAGS, "2.72", 1),
        ("log(t + -2.0) * 1.5", LAGS, "log(t - 2.0) * 1.5", inf),
    ],
)
def test_formulas_are_simplified_and_counted(text, points, shown, nodes):
    simpler, size = reduced(text, points, OPERATORS)
    assert (rounded(simpler, 3), size) == (shown, nodes)


def test_a_unit_factor_is_not_typeset():
    assert latex("exp(t * -0.99999)") == r"\exp\left(-t\right)"
    assert latex("1.00001 * (t + 2) ^ 1.0") == "t + 2"


NUMBERS = st.sampled_from(["t", "t", "0.0", "1.0", "0.3", "-0.7", "1.6", "2.0"])
FORMULAS = st.recursive(
    NUMBERS,
    lambda parts: (
        st.builds("(({}) {} ({}))".format, parts, st.sampled_from("+*^"), parts)
        | st.builds("{}({})".format, st.sampled_from(OPERATORS[3:]), parts)
    ),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(FORMULAS)
def test_any_formula_keeps_its_values_and_can_join_a_pool(text):
    lags = LAGS[::20]
    values = evaluate(text, lags)
    room = 1e-8 * np.abs(values[np.isfinite(values)]).max(initial=0)
    np.testing.assert_allclose(evaluate(simplified(text, lags), lags), values, atol=room)
    pool = Pool(lags, CURVE[::20], OPERATORS)
    pool.add(front({1: "0.4", 20: text}))
    assert pool.distance(pool.front.select()) < 1


def test_no_operator_is_brought_in_that_pysr_did_not_have():
    pool = Pool(LAGS, LAGS**2.5, ["+", "*"])
    pool.add(front({1: "0.4", 5: "t * t * 1.5"}))
    assert "**" not in pool.front.select().equation


def test_scores_are_the_fall_of_log_loss_for_each_node():
    rows = [(1, 1.0), (3, 0.5), (3, 0.25), (4, 0.3), (5, np.nan), (6, 0.01)]
    kept = Front.of(Candidate(size, loss, 9.0, "t") for size, loss in rows).candidates
    assert [(row.complexity, row.loss) for row in kept] == [(1, 1), (3, 0.25), (6, 0.01)]
    assert [row.score for row in kept] == pytest.approx([0, log(4) / 2, log(25) / 3])


@pytest.mark.parametrize(
    ("size", "text"),
    [
        (5, "0.9 ^ (t ^ 0.1)"),
        (9, "0.66 ^ (t ^ 0.5 + t ^ 0.5)"),
        (9, "0.66 ^ (t ^ 0.49 + t ^ 0.52)"),
        (7, "0.5 ^ ((t + 0.0001) ^ 0.6)"),
        (7, "0.5 ^ (t ^ 0.6) * 1.001"),
        (8, "exp(-0.8) ^ ((0.3 * t) ^ 0.5)"),
    ],
)
def test_the_front_is_reduced_and_polished_before_the_selection(size, text):
    assert_is_the_law(settled_pool([POOR | {size: text}], max_starts=1))


def test_a_part_that_the_curve_needs_is_kept():
    pool = settled_pool([POOR | {7: "0.5 ^ (t ^ 0.6) * 0.9"}], 1, values=0.8 * CURVE)
    assert as_stretched(pool.front.select().equation).amplitude == pytest.approx(0.8, rel=0.01)


# The power law passes within 2% of this curve, and the exponential at 13%.
@pytest.mark.parametrize(
    ("unlucky", "misses"), [(POWER_LAW, 0), (POWER_LAW, 2), (POOR, 1), (POOR, 8)]
)
def test_searches_that_miss_the_law_are_outlasted(unlucky, misses):
    pool = settled_pool([unlucky] * misses + [LAW] * 9)
    assert is_settled(pool)
    assert len(pool.searches) == misses + 3
    assert_is_the_law(pool)


def test_a_formula_far_from_a_rough_curve_settles_by_agreement():
    rough = np.exp(-LAGS) * (1 + 0.1 * np.sin(9 * LAGS))
    pool = settled_pool([POOR] * 12, values=rough)
    assert (is_settled(pool), len(pool.searches)) == (True, 7)  # at 7% from the curve


def test_the_further_a_formula_is_from_its_curve_the_more_must_find_it():
    assert [finders_needed(far) for far in (0, 0.02, 0.04, 0.08, 0.32)] == [3, 3, 5, 7, 11]


def test_a_selection_that_no_other_search_confirms_is_unsettled_at_the_cap():
    pool = settled_pool([LAW] + [POOR] * 9, max_starts=7)
    assert (is_settled(pool), len(pool.searches)) == (False, 7)
    assert_is_the_law(pool)


def test_each_start_has_its_own_seed_and_a_settled_curve_takes_no_more():
    batches = []

    def search(batch):
        batches.append([request.identity for request in batch])
        return [front(LAW if request.identity[0] == "a" else POOR) for request in batch]

    requests = [SearchRequest(LAGS, CURVE, [], [], 1, name) for name in "ab"]
    settle([(request, Pool(LAGS, CURVE, OPERATORS)) for request in requests], search, 4)
    assert list(map(len, batches)) == [2, 2, 2, 1]
    assert len({identity for batch in batches for identity in batch}) == 7
