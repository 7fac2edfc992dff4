"""The structure search in two lags, on noisy values of the kernel itself."""

import numpy as np
import pytest

from memkern.formulas.coupled import CoupledSearch
from memkern.formulas.expression import evaluate
from memkern.formulas.powers import PowerSum, Term
from memkern.formulas.verdict import Criterion
from memkern.inference.expansion import Expansion

AXIS = 5 * np.linspace(0, 1, 12) ** 2
NODES = np.stack(np.meshgrid(AXIS, AXIS, indexing="ij"), axis=-1).reshape(-1, 2)
COUPLED = "exp(-(x / 2) ** 0.6 - y ** 0.9 - 0.7 * (x / 2) ** 0.4 * y ** 0.8)"


def summary_for(text, noise, fit_amplitude=False, units=(1.0, 1.0), axes=("x", "y")):
    truth = evaluate(text, NODES)
    observed = truth + noise * np.random.default_rng(0).standard_normal(len(NODES))
    nodes = NODES * units

    def expansion(values):
        errors = values - observed
        return Expansion(values, errors @ errors, errors, np.eye(len(NODES)))

    network = expansion(truth * (1 + 1e-3 * np.sin(NODES.sum(axis=1))))
    criterion = Criterion(network.loss, 12, observed @ observed, len(NODES))
    search = CoupledSearch(nodes, lambda formula: expansion(formula(nodes)), criterion, axes)
    return search.run(network, fit_amplitude).summary()


def values(summary, *names):
    return [summary["constants"][name]["value"] for name in names]


@pytest.mark.parametrize(
    ("text", "law"),
    [
        (COUPLED, "coupled (x + y + xy)"),
        ("exp(-x - y + 0.6 * x ** 0.5 * y ** 0.5)", "coupled (x + y + xy)"),
        ("exp(-0.5 * y ** 2 - x ** 0.7 * y ** 0.3)", "coupled (y + xy)"),
        ("exp(-0.6 * x ** 0.7 - y ** 1.3)", "separable (x + y)"),
        ("exp(-0.5 * x ** 0.3 - 0.1 * x ** 2 - y)", "separable (x + x + y)"),
    ],
)
@pytest.mark.parametrize("noise", [0, 0.002])
def test_the_structure_is_found(text, law, noise):
    summary = summary_for(text, noise)
    assert summary["law"] == law
    np.testing.assert_allclose(
        evaluate(summary["formula"], NODES), evaluate(text, NODES), atol=1e-4 + 2 * noise
    )


def test_constants_come_in_the_units_and_names_of_the_axes():
    summary = summary_for(f"3e4 * {COUPLED}", 0, True, units=(1e-9, 1e3), axes=("t", "x"))
    found = values(summary, "amplitude", "tau_t", "beta_t", "tau_x", "delta", "gamma_t", "gamma_x")
    assert found == pytest.approx([3e4, 2e-9, 0.6, 1e3, 0.7, 0.4, 0.8], rel=1e-3)
    assert evaluate(summary["formula"], [[2e-9, 0]], ("t", "x")) == pytest.approx(
        3e4 / np.e, rel=1e-3
    )


def test_noise_widens_the_intervals_and_then_drops_the_coupling():
    quiet, loud = (summary_for(COUPLED, noise)["constants"]["delta"] for noise in (0.002, 0.01))
    assert loud["lower"] < quiet["lower"] < 0.7 < quiet["upper"] < loud["upper"]
    assert summary_for(COUPLED, 0.2)["law"] == "separable (x + y)"


def test_a_kernel_of_another_family_gets_no_formula():
    assert summary_for("exp(-x - y) * (2 + cos(4 * x * y))", 0.001, True)["formula"] is None


def test_data_that_see_only_the_shape_of_the_transform_still_give_the_plain_law():
    """As in a nonlocal equation, where a search from a constant kernel ends in a false minimum."""
    waves = np.linspace(0, 4, 9)
    cells = np.cos(np.outer(waves, AXIS)) * np.gradient(AXIS)
    sensing = np.kron(cells, cells)
    sensing -= sensing[0]
    truth = evaluate("exp(-x / 0.9 - y / 0.5)", NODES)
    observed = sensing @ truth + 1e-3 * np.random.default_rng(0).standard_normal(len(sensing))

    def expansion(values):
        errors = sensing @ values - observed
        return Expansion(values, errors @ errors, errors @ sensing, sensing.T @ sensing)

    network = expansion(truth)
    criterion = Criterion(network.loss, 12, observed @ observed, len(observed))
    search = CoupledSearch(NODES, lambda formula: expansion(formula(NODES)), criterion)
    verdict = search.run(network)
    assert verdict.summary()["law"] == "separable (x + y)"
    assert [notice.code for notice in verdict.notices] == ["coupling_not_detected"]


def test_a_power_that_has_sunk_to_zero_takes_its_factor_with_it():
    terms = (Term(1.0, (0.6, 1e-7)), Term(-0.01, (None, 1e-3)), Term(0.5, (0.3, 0.9)))
    assert PowerSum(terms, None).without_steps().terms == (Term(1.0, (0.6, None)), terms[2])
