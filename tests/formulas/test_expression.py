import numpy as np
import pytest
from scipy.special import erfcx

from memkern.errors import InputError
from memkern.formulas.expression import evaluate
from memkern.formulas.pysr.polish import polish
from memkern.formulas.rewrite import free_constants, substitute
from memkern.formulas.special import mittag_leffler
from memkern.formulas.stretched import as_stretched
from memkern.formulas.typeset import latex, rounded

LAGS = np.linspace(0.01, 5, 80)


def test_julia_and_python_spellings_agree():
    expected = 0.4 ** (LAGS**0.5) - np.tanh(LAGS) / 2
    for text in ("(0.4 ^ (t ^ 0.5)) + (tanh(t) * -0.5)", "0.4**t**0.5 - tanh(t)/2"):
        np.testing.assert_allclose(evaluate(text, LAGS), expected)


def test_constants_and_two_variables_give_one_value_for_each_lag():
    np.testing.assert_allclose(evaluate("+cos(pi)", LAGS), -np.ones(len(LAGS)), strict=True)
    np.testing.assert_allclose(evaluate("x - y", [[3, 1], [5, 1]]), [2, 4])


@pytest.mark.parametrize(
    "text",
    [
        "print(t)",
        "t.real",
        "[t]",
        "t if t else 1",
        "exp(t, t)",
        "'t'",
        "1 +",
        "z",
        "",
        "t%2",
        pytest.param("t" + "+t" * 900, id="long"),
    ],
)
@pytest.mark.parametrize("use", [latex, as_stretched, lambda text: evaluate(text, LAGS)])
def test_what_is_not_a_formula_is_refused(text, use):
    with pytest.raises(InputError):
        use(text)


def test_undefined_and_huge_values_do_not_raise():
    assert np.isnan(evaluate("log(-t)", LAGS)).all()
    assert np.isinf(evaluate("9 ^ 9 ^ 9 ^ 9", LAGS)).all()


def test_freed_constants_go_back_with_their_signs():
    text = "-2 * exp(t * -0.5) + (-0.5) ^ 2 + t ^ -0.5"
    template, constants = free_constants(text)
    assert list(constants.values()) == [-2, -0.5, -0.5, 2, -0.5]
    np.testing.assert_allclose(
        evaluate(substitute(template, constants), LAGS), evaluate(text, LAGS)
    )


def test_rounding_and_latex():
    assert rounded("0.123456 * t + -2.00004") == "0.1235 * t - 2.0"
    assert latex("0.44312 ^ (t ^ 0.5)", 3) == "0.443^{t^{0.5}}"
    assert latex("(t + 1) * -2e-7") == r"\left(t + 1\right)\,\left(-2\times 10^{-7}\right)"
    assert latex("exp(-(t / 2) ** 0.5)") == r"\exp\left(-\left(t/2\right)^{0.5}\right)"


def test_mittag_leffler_matches_its_closed_forms():
    z = np.append(0, np.geomspace(1e-8, 1e8, 100))
    np.testing.assert_allclose(mittag_leffler(1, -z), np.exp(-z), atol=1e-12)
    np.testing.assert_allclose(mittag_leffler(0.5, -z), erfcx(z), rtol=1e-10)
    assert np.isnan(mittag_leffler([1.5, 0.5], [-1, 1])).all()


def test_mittag_leffler_of_two_orders_matches_its_closed_forms():
    z = np.geomspace(1e-3, 1e3, 60)
    np.testing.assert_allclose(mittag_leffler(1, 2, -z), -np.expm1(-z) / z, rtol=1e-9)
    np.testing.assert_allclose(mittag_leffler(0.5, 0.5, -z), np.pi**-0.5 - z * erfcx(z), atol=1e-11)


def test_polishing_frees_a_constant_that_was_used_twice():
    law = as_stretched(polish("0.47 ^ (t ^ 0.47)", LAGS, np.exp(-((LAGS / 1.5) ** 0.5))))
    assert (law.amplitude, law.tau0, law.beta) == pytest.approx((1, 1.5, 0.5), rel=1e-7)


@pytest.mark.parametrize("text", ["exp(t)", "log(t - 1.0)"])
def test_polishing_leaves_what_it_cannot_fit(text):
    assert polish(text, LAGS, LAGS) == text


@pytest.mark.parametrize(
    "text",
    [
        "0.443 ^ (t ^ 0.5)",
        "exp(-0.8 * t ^ 0.5)",
        "exp(t * -0.99)",
        "0.5 ^ t",
        "exp(t ^ 0.5) ^ -0.8",
        "(0.6 ^ ((t * 1.7) ^ 0.4)) ^ 1.3",
        "0.871 * 0.364 ^ (y ^ 0.823)",
        "0.4 ^ (t ^ 0.5 + 0.03)",
        "0.4 ^ exp(log(t) * 0.5)",
        "0.4 ^ (1.65 ^ log(t))",
        "exp((t + t) * -0.4)",
        "tanh(0.5) ^ sqrt(t)",
        "0.7 ^ (t ^ 0.5) * 0.6 ^ (t ^ 0.5)",
        "1 / exp(t * t)",
    ],
)
def test_equivalents_of_a_stretched_exponential_reduce(text):
    law = as_stretched(text)
    expected = evaluate(text, LAGS)
    np.testing.assert_allclose(law.amplitude * np.exp(-((LAGS / law.tau0) ** law.beta)), expected)
    np.testing.assert_allclose(evaluate(law.text(), LAGS), expected)


@pytest.mark.parametrize(
    "text",
    [
        "0.3",
        "(t + 1.4) ^ -0.76",
        "0.33 ^ ((t + 0.08) ^ 0.76)",
        "1.2 ^ (t ^ 0.5)",
        "0.5 ^ (t ^ -0.5)",
        "0.5 ^ (t ^ 0.5 + t)",
        "0.5 ^ tanh(t)",
        "-1 * exp(-t)",
        "t * exp(-t)",
        "exp(-t) + 0.012",
    ],
)
def test_other_forms_do_not(text):
    assert as_stretched(text) is None


def test_only_a_negligible_offset_is_dropped():
    assert as_stretched("0.87 * exp(-t) + 0.012", negligible=0.02).amplitude == pytest.approx(0.87)
    assert as_stretched("0.87 * exp(-t) + 0.03", negligible=0.02) is None
