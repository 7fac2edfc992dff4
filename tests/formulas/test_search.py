"""The search in one lag, on a modulus that is the kernel itself."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

from memkern.formulas.expression import evaluate
from memkern.formulas.formula import Constant, Formula
from memkern.formulas.kernel import FormulaKernel
from moduli import DECADES, EVEN, noisy, verdict_for


@pytest.mark.parametrize(
    ("law", "text", "constants"),
    [
        ("exponential", "3 * exp(-t / 8)", {"amplitude": 3, "tau": 8, "rate": 0.125}),
        ("exponential with plateau", "3 * exp(-t / 2) + 1", {"tau": 2, "plateau": 1}),
        ("two exponentials", "3 * exp(-t / 0.2) + exp(-t / 9)", {"tau2": 9, "share1": 0.75}),
        ("stretched exponential", "exp(-(t / 1.5) ** 0.5)", {"tau": 1.5, "beta": 0.5}),
        ("power law with plateau", "2 * t ** -0.4 + 1", {"alpha": 0.4, "amplitude": 2}),
        ("shifted power law", "(1 + t / 0.5) ** -1.2", {"tau": 0.5, "alpha": 1.2}),
        ("power law with cut-off", "t ** -0.3 * exp(-t / 6)", {"tau": 6, "alpha": 0.3}),
        ("Mittag-Leffler", "mittag_leffler(0.7, -(t / 2) ** 0.7)", {"tau": 2, "alpha": 0.7}),
    ],
)
def test_clean_data_give_the_law_and_its_constants(law, text, constants):
    summary = verdict_for(DECADES, evaluate(text, DECADES), terms=3).summary()
    assert (summary["law"], summary["rivals"]) == (law, [])
    found = {name: summary["constants"][name]["value"] for name in constants}
    assert found == pytest.approx(constants, rel=1e-4)
    np.testing.assert_allclose(evaluate(summary["formula"], EVEN), evaluate(text, EVEN), rtol=1e-4)
    json.dumps(summary, allow_nan=False)


@pytest.mark.parametrize(
    ("law", "text"),
    [
        ("damped oscillation", "exp(-t / 3) * cos(9 * t)"),
        ("damped oscillation with phase", "exp(-t) * (cos(3 * t) + 0.3 * sin(3 * t))"),
        ("damped oscillation and exponential", "exp(-t) * cos(7 * t) + 0.5 * exp(-t / 3)"),
    ],
)
def test_oscillations_are_named(law, text):
    values = evaluate(text, EVEN) + 0.005 * np.random.default_rng(0).standard_normal(len(EVEN))
    assert verdict_for(EVEN, values, "oscillatory", weights="absolute").summary()["law"] == law


@pytest.mark.parametrize("text", ["exp(-(t / 2) ** 0.6) + 0.1", "t ** -0.4"])
def test_a_change_of_units_changes_only_the_units(text):
    values = noisy(text, DECADES)
    plain, scaled = verdict_for(DECADES, values), verdict_for(3e-12 * DECADES, 7e9 * values)
    assert scaled.summary()["law"] == plain.summary()["law"]
    expected = 7e9 * evaluate(plain.text, EVEN)
    np.testing.assert_allclose(evaluate(scaled.text, 3e-12 * EVEN), expected, rtol=1e-3)


def test_a_held_plateau_is_kept_and_a_forbidden_one_is_not_tried():
    values = noisy("exp(-t) + 0.25", DECADES)
    held = verdict_for(DECADES, values, plateau=0.25)
    assert held.text.endswith("+ 0.25")
    assert "plateau" not in held.summary()["constants"]
    assert "plateau" not in json.dumps(verdict_for(DECADES, values, plateau=0.0).summary())


def test_a_short_record_leaves_rivals():
    times = np.linspace(0.3, 1, 60)
    summary = verdict_for(times, noisy("(1 + t / 0.5) ** -1.2", times)).summary()
    assert len(summary["rivals"]) >= 2
    assert "shifted power law" in [summary["law"], *(rival["law"] for rival in summary["rivals"])]


def test_correlated_noise_keeps_the_law_and_widens_the_intervals():
    generator, covered, widths = np.random.default_rng(0), 0, []
    for _ in range(12):
        noise = 0.01 * lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], generator.standard_normal(220))
        verdict = verdict_for(EVEN, np.exp(-EVEN) + noise[100:], plateau=0.0, weights="absolute")
        if (summary := verdict.summary())["law"] == "exponential":
            tau = summary["constants"]["tau"]
            covered += tau["lower"] < 1 < tau["upper"]
            widths.append((tau["upper"] - tau["lower"]) / 2 / 1.96)
    slopes = np.column_stack([np.exp(-EVEN), EVEN * np.exp(-EVEN)])
    gain, rows = np.linalg.pinv(slopes)[1], np.arange(len(EVEN))
    true_spread = 0.01 * np.sqrt(gain @ 0.8 ** np.abs(rows[:, None] - rows) @ gain)
    assert covered >= 9
    # Taken as independent, the same noise would give a third of this.
    assert np.median(widths) == pytest.approx(true_spread, rel=0.35)


UNKNOWN = "1 / (1 + log(1 + t) ** 0.8)"


@pytest.mark.parametrize("seed", range(3))
def test_a_kernel_that_does_not_fade_is_called_constant(seed):
    summary = verdict_for(DECADES, noisy("9", DECADES, seed)).summary()
    assert summary["law"] == "constant"
    assert float(summary["formula"]) == pytest.approx(9, rel=0.01)


def test_no_formula_is_claimed_for_a_law_that_is_not_known():
    verdict = verdict_for(DECADES, evaluate(UNKNOWN, DECADES))
    assert verdict.text is None
    assert verdict.summary()["formula"] is None
    assert verdict.summary()["reason"]


def test_a_formula_that_only_shares_the_networks_misfit_is_not_claimed():
    # This kernel starts flat, which no sum of positive exponentials can follow.
    assert verdict_for(DECADES, noisy("10 / (1 + log(1 + 3 * t) ** 2)", DECADES)).text is None


def test_a_known_law_keeps_its_name_when_pysr_finds_it_too():
    texts = ["0.44 ^ (t ^ 0.5)", "tanh(0.5) ^ (t ^ 0.5) * 1.01 * 0.99"]
    values = noisy("exp(-(t / 1.5) ** 0.5)", DECADES)
    summary = verdict_for(DECADES, values, plateau=0.0, texts=texts).summary()
    assert summary["law"] == "stretched exponential"
    assert "found by PySR" not in [rival["law"] for rival in summary["rivals"]]


def test_a_formula_is_a_kernel_with_gradients():
    formula = Formula("", "a * exp(-t / tau)", {"a": Constant(2.0), "tau": Constant(3.0, size=1.0)})
    kernel = FormulaKernel(formula).with_weights(np.array([np.log(2), 1.0]))
    expected = 4 * np.exp(-EVEN / 4)
    np.testing.assert_allclose(kernel(EVEN), expected)
    np.testing.assert_allclose(
        kernel.slopes(EVEN)[1].T, [expected, expected * EVEN / 16], rtol=1e-5
    )
