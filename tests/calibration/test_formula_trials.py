"""The formula trials: their data against closed forms, and their scores against made-up fits."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import special

from memkern.calibration import fields, solutions
from memkern.calibration.formulas import records, scoring
from memkern.calibration.formulas.equivalence import is_equivalent
from memkern.calibration.formulas.held_out import HELD_OUT
from memkern.calibration.formulas.known import COUPLED, KNOWN, RHEOLOGY, monotone_kernel
from memkern.calibration.formulas.records import DenseDesign
from memkern.calibration.formulas.scoring import run_trial, score_formula
from memkern.calibration.formulas.summary import by_group
from memkern.calibration.formulas.tabulating import missed_trials, summaries
from memkern.calibration.formulas.trials import formula_trial, trial_labels
from memkern.calibration.formulas.truth import TrueLaw
from memkern.calibration.shapes import TrueKernel
from memkern.formulas.expression import evaluate, evaluate_tree, syntax_tree
from memkern.formulas.special import mittag_leffler

DECADES = np.geomspace(1e-2, 1e2, 9)
LAGS = np.linspace(0.01, 6, 200)
PLANE = np.stack(np.meshgrid(LAGS[::10], LAGS[::10]), axis=-1).reshape(-1, 2)
HEIGHT, STRETCH = 40.0, 0.03


def drawn(name):
    source = (KNOWN | COUPLED)[name]
    return source.draw(np.random.default_rng(0), source.equations[0]).scaled(HEIGHT, STRETCH)


def maxwell_series(t, amplitude, tau, beta, alpha=1.0):
    powers = np.arange(200)[:, None] * (alpha - beta) - beta
    signs = (-1) ** np.arange(200)[:, None]
    return amplitude * np.sum(signs * (t / tau) ** powers * special.rgamma(1 + powers), axis=0)


DEFINITIONS = {
    "two exponentials": "amplitude1 * exp(-t / tau1) + amplitude2 * exp(-t / tau2)",
    "stretched exponential with plateau": "amplitude * exp(-(t / tau)**beta) + plateau",
    "shifted power law": "amplitude * (1 + t / tau)**-alpha",
    "power law with cut-off": "amplitude * (t / tau)**-alpha * exp(-t / tau)",
    "damped oscillation": "amplitude * exp(-t / tau) * cos(omega * t)",
    "gamma": "amplitude * (t / tau)**alpha * exp(-t / tau)",
    "log-normal": "area / (t * sigma * sqrt(2 * pi)) * exp(-(log(t / median) / sigma)**2 / 2)",
    "inverse Gaussian": (
        "area * sqrt(shape / (2 * pi * t**3)) * exp(-shape * (t / mean - 1)**2 / (2 * t))"
    ),
    "tent": "amplitude * (1 - t / width + abs(1 - t / width)) / 2",
    "elliptic Lorentzian": "amplitude / (1 + (x**2 + ratio * y**2) / tau**2)",
    "coupled (x + y + xy)": (
        "amplitude * exp(-(x / tau_x)**beta_x - (y / tau_y)**beta_y"
        " - delta * (x / tau_x)**gamma_x * (y / tau_y)**gamma_y)"
    ),
}


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_scored_constants_give_the_kernel_in_other_units(name):
    law = drawn(name)
    lags = STRETCH * (PLANE if law.in_plane else LAGS)
    expected = evaluate_tree(syntax_tree(DEFINITIONS[name]), lags, law.constants)
    assert law(lags) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "closed"),
    [
        ("fractional Maxwell", maxwell_series),
        ("fractional Maxwell liquid", maxwell_series),
        (
            "Mittag-Leffler with plateau",
            lambda t, amplitude, tau, alpha, plateau: (
                plateau + amplitude * mittag_leffler(alpha, -((t / tau) ** alpha))
            ),
        ),
        (
            "fractional Kelvin-Voigt",
            lambda t, alpha, beta, **sizes: sum(
                sizes[size] * t**-power * special.rgamma(1 - power)
                for size, power in (("V", alpha), ("G", beta))
            ),
        ),
    ],
)
def test_fractional_moduli_invert_to_their_closed_forms(name, closed):
    law, lags = drawn(name), STRETCH * np.geomspace(1e-2, 2, 9)
    assert law(lags) == pytest.approx(closed(lags, **law.constants), rel=1e-8)


def test_each_modulus_is_the_transform_of_its_kernel():
    for name, source in (KNOWN | HELD_OUT).items():
        if RHEOLOGY[1] in source.equations:
            kernel = source.draw(np.random.default_rng(1), "sweep").kernel
            back = solutions.talbot_inverse(
                lambda s, kernel=kernel: solutions.complex_modulus(kernel, s) / s, DECADES
            )
            assert back == pytest.approx(kernel(DECADES), rel=1e-7, abs=1e-9), name


def test_the_transform_on_a_ray_gives_a_maxwell_fluid_its_moduli_and_its_creep():
    kernel, s = monotone_kernel(lambda t: np.exp(-t)), 1j * DECADES
    assert solutions.complex_modulus(kernel, s) == pytest.approx(s / (1 + s), rel=1e-10)
    assert solutions.compliance(kernel, DECADES) == pytest.approx(1 + DECADES, rel=1e-8)


def test_direct_convolution_of_a_ramp_with_a_cusp():
    times = np.linspace(0, 10, 601)
    output = solutions.convolution(TrueKernel(lambda t: np.exp(-np.sqrt(t))), times, times)
    root = np.sqrt(times)
    exact = 2 * times * special.gammainc(2, root) - 12 * special.gammainc(4, root)
    assert output == pytest.approx(exact, abs=1e-7 * exact.max())


def test_a_top_hat_pulls_on_the_ring_with_its_exact_factors(monkeypatch):
    def ring(kernel):
        return records.ring(DenseDesign(np.random.default_rng(0), kernel, "", "even", "none"))

    def exact(length, k):
        return np.zeros(1), 2 * np.sinc(k / np.pi)[:, None]

    hat = KNOWN["top hat"].draw(np.random.default_rng(0), "ring").kernel
    by_quadrature = ring(hat).data["u"].values
    monkeypatch.setattr(fields.references, "cosine_weights", exact)
    assert by_quadrature == pytest.approx(ring(hat).data["u"].values, abs=1e-9)


@pytest.mark.parametrize(("group", "laws"), [("known", KNOWN), ("pysr", HELD_OUT)])
def test_a_round_of_seeds_takes_each_law_once_at_each_noise(group, laws):
    labels = [trial_labels(group, seed) for seed in range(10001, 10001 + 2 * len(laws))]
    assert len({(each.truth, each.noise) for each in labels}) == 2 * len(laws)
    assert len({each.equation for each in labels}) >= 7


def test_a_pair_of_seeds_shares_its_clean_record():
    noisy, clean = (formula_trial("known", seed) for seed in (0, 1))
    assert noisy.law.constants == clean.law.constants
    assert np.std(noisy.data["loss"] / clean.data["loss"]) == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3.1 * exp(-0.9 * t) / (1 + 1.1 * t)", True),
        ("exp(1.0 - 1.05 * t) * 2.1 / (1.9 + 2.2 * t)", True),  # two constants depend on the rest
        ("3.1 * exp(-0.9 * t) * (1 + 1.1 * t)**-0.97", True),
        ("3 * exp(-t) / (1 + t)", True),
        ("3 * exp(-2 * t) / (1 + 1.1 * t)", False),  # its integers are exact
        ("3.1 * exp(-(1.7 * t)**0.9)", False),
        ("1.1 * exp(-1.1 * t) + 1.5 * exp(-2.1 * t) + 0.4 * exp(-4.2 * t)", False),
        ("3.1 * exp(-0.9 * t) / (1 + 1.1 * t) + 0.001", False),
        ("3.1 * exp(-0.9 * t - 0.01 * t**2) / (1 + 1.1 * t)", False),
        ("3.1 * exp(-0.9 * t) / (1 + 1.1 * t + t**2 / 300.0)", False),
        ("3.1 * exp(-0.9 * t**1.01) * (1 + 1.1 * t)**-0.97", False),  # one constant too many
        ("3.1 * exp(-0.9 * t) / (1 + 1.1 * t) * sqrt(7 - t) / sqrt(7 - t)", False),
    ],
)
def test_equivalence_in_one_lag(text, expected):
    assert is_equivalent(text, partial(evaluate, "3 * exp(-t) / (1 + t)"), LAGS, 4) is expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 / (0.0011 + 1.05 * x + 0.96 * y)**2.03", True),
        ("1.0e6 / (1 + 900.0 * x)**2.1 / (1 + 900.0 * y)**2.1", False),
    ],
)
def test_equivalence_in_two_lags_and_other_units(text, expected):
    truth = partial(evaluate, "1e6 * (1 + 1000 * x + 1000 * y)**-2")
    assert is_equivalent(text, truth, PLANE / 1000, 4) is expected


def summary_of(law, formula, verdict, rivals=(), constants=None):
    details = {"law": law, "formula": formula, "verdict": verdict, "rivals": rivals}
    details["constants"] = constants or {}
    return {"status": "converged", "warnings": [], "formula_details": details}


def test_scores_and_their_summary():
    trial = formula_trial("gamma_delay", 0)
    ends = {"amplitude": (0.9, None), "tau": (0.51, 0.6), "alpha": (None, None)}
    constants = {name: {"lower": low, "upper": high} for name, (low, high) in ends.items()}
    rival = {"law": "gamma", "constants": constants}
    fits = [
        summary_of("gamma", "4.08 * t**2 * exp(-2 * t)", "singled_out", constants=constants),
        summary_of("log-normal", "exp(-t)", "one_of_several", [rival]),
        summary_of("exponential", "exp(-t)", "singled_out"),
        summary_of(None, None, None),
        RuntimeError("no"),
    ]
    rows = pd.DataFrame(score_formula(trial, fit) | {"search_seconds": 1.0} for fit in fits)
    assert rows["error"][0] == pytest.approx(0.02)
    assert rows["failed"].tolist() == [False] * 4 + [True]
    expected = {"wins": 0.2, "wins_or_rival": 0.4, "singled_out": 0.2, "wrong_singled_out": 0.2}
    expected |= {"constants_held": 2 / 3, "failed": 1}
    assert by_group(rows).iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    mishaps = [row["mishap"] for row in missed_trials(rows).rows]
    assert mishaps == ["only a rival", "wrong claim, missed", "missed", "failed"]
    assert summaries(rows)[1].rows[0]["truth"] == "gamma"


@pytest.mark.parametrize(("text", "right"), [("exp(-1.1 * t) / (1 + t)", True), ("exp(-t)", False)])
def test_a_found_formula_is_a_wrong_claim_unless_it_is_equivalent(text, right):
    law = TrueLaw(TrueKernel(lambda t: np.exp(-t) / (1 + t)))
    trial = replace(formula_trial("pysr", 0), law=law, lags=LAGS, freedom=3)
    row = score_formula(trial, summary_of("found by PySR", text, "singled_out"))
    assert (row["equivalent"], row["wrong_singled_out"]) == (right, not right)


def test_a_fit_that_raises_is_a_failed_row(monkeypatch):
    monkeypatch.setattr(scoring, "fit_data", lambda *data, **options: 1 / 0)
    row = run_trial("known", 0)
    assert row["failed"]
    assert row["status"].startswith("ZeroDivisionError")
