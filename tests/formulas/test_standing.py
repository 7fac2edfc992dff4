"""The three verdicts, what counts against a formula, and what a user fixed or offered."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from scipy.signal import fftconvolve

import memkern
from memkern.cli import main
from memkern.errors import InputError
from memkern.formulas.band import Band
from memkern.formulas.expression import evaluate
from memkern.formulas.flaws import flaws_of
from memkern.formulas.formula import Constant, Formula
from memkern.formulas.offered import offered_laws
from memkern.formulas.starts import POWERS, Profile, known_laws
from memkern.formulas.verdict import Criterion, Trial, decide, intervals, with_reasons
from memkern.inference.parameters import Axis
from moduli import DECADES, EVEN, noisy, verdict_for

SECH = "2 / cosh(2 * t)"
OUTSIDE = "10 / (1 + log(1 + 30 * t))"


def shown(tmp_path, capsys, times, values, *options):
    """The details, the terminal's text and the page of `memkern fit`."""
    pd.DataFrame({"time": times, "modulus": values}).to_csv(tmp_path / "g.csv", index=False)
    command = ["fit", str(tmp_path / "g.csv"), "--equation", "relaxation", *options]
    assert main([*command, "--out", str(tmp_path / "fit")]) == 0
    summary = json.loads((tmp_path / "fit/summary.json").read_text())
    return summary, capsys.readouterr().out, (tmp_path / "fit/report.html").read_text()


@pytest.mark.parametrize(
    ("times", "text", "verdict", "words"),
    [
        (DECADES, "3 * exp(-t / 8)", "singled_out", "The data single this law out."),
        (np.linspace(0.3, 1, 60), "(1 + 2 * t) ** -1.2", "one_of_several", "one of several"),
        (DECADES, "exp(-t / 30) * (2 + tanh(3 - t))", "approximation", "approximation, within"),
    ],
)
def test_each_verdict_is_told_everywhere(tmp_path, capsys, times, text, verdict, words):
    summary, terminal, page = shown(tmp_path, capsys, times, noisy(text, times))
    details = summary["formula_details"]
    assert details["verdict"] == verdict
    assert words in terminal
    assert words in page
    assert verdict == "approximation" or ("not excluded" in terminal) == (verdict != "singled_out")


def test_a_formula_that_shares_the_curves_misfit_is_an_approximation():
    data = {"time": DECADES, "modulus": noisy("exp(-t / 30) * (2 + tanh(3 - t))", DECADES)}
    summary = memkern.fit(data, equation="relaxation", kernel="prony").summary
    assert "misfit" in [each["code"] for each in summary["warnings"]]
    assert summary["formula_details"]["verdict"] == "approximation"


def test_intervals_of_loose_terms_are_open_and_shares_stay_under_one():
    formula = Formula(
        "two",
        "amplitude1 * exp(-t) + amplitude2 * exp(-t / tau)",
        {"amplitude1": Constant(3.0), "amplitude2": Constant(1.0), "tau": Constant(5.0)},
        {"share1": "amplitude1 / (amplitude1 + amplitude2)"},
    )
    found = intervals(Trial(formula, 1.0, np.diag([0.5, 0.5, 1e3])), independent=1e9)
    odds = 3 * np.exp([-1.96, 1.96])  # the logarithm of the amplitudes' ratio has variance 1
    ends = [found["share1"][end] for end in ("lower", "upper")]
    assert ends == pytest.approx(odds / (1 + odds), 1e-4)
    assert found["tau"] == {"value": 5.0, "lower": 0.0, "upper": None}


def test_an_approximation_is_within_what_it_says():
    truth = evaluate(OUTSIDE, DECADES)
    details = verdict_for(DECADES, truth).summary()
    assert details["formula"] is None
    error = np.linalg.norm(evaluate(details["approximation"]["formula"], DECADES) - truth)
    assert details["within"] / 3 < error / np.linalg.norm(truth) < 1.5 * details["within"]


@pytest.mark.parametrize("noise", [0, 0.003, 0.03, 0.1])
def test_a_wrong_law_is_not_singled_out_at_any_noise(noise):
    values = evaluate(SECH, EVEN) + noise * np.random.default_rng(1).standard_normal(len(EVEN))
    details = verdict_for(EVEN, values, "free", weights="absolute").summary()
    assert details["verdict"] != "singled_out"


def test_a_short_record_does_not_single_out_the_nearest_law():
    times, text = np.geomspace(0.1, 30, 25), "1 / (1 + 0.2 * log(1 + 100 * t))"
    for seed in range(5):
        verdict = verdict_for(times, noisy(text, times, seed, 0.002), weights="relative")
        assert verdict.standing != "singled_out"


@pytest.mark.parametrize(
    ("in_time", "loss", "law"),
    [(True, 105, "exponential"), (True, 115, "Gaussian"), (False, 105, "Gaussian")],
)
def test_a_law_of_space_wins_in_time_only_where_the_data_insist(in_time, loss, law):
    """Of 100 observations, so the exponential is 5 or 14 behind."""
    lags = np.linspace(0.02, 3, 100)
    profile = Profile(lags, np.exp(-lags), 0 * lags, lags, in_time)
    laws = {starts[0].law: starts[0] for starts in known_laws(profile, with_plateau=False)}
    trials = [Trial(laws["Gaussian"], 100, np.eye(2)), Trial(laws["exponential"], loss, np.eye(2))]
    verdict = decide(trials, Criterion(network_loss=110, network_freedom=5, signal=1e4, count=100))
    assert verdict.winner.formula.law == law
    assert len(verdict.rivals) == (loss == 105)


def test_a_flaw_is_told_beside_the_misfit_that_it_explains():
    flawed = Formula("", "a * t", {"a": Constant(1.0)}, flaws=("a is on its bound",))
    criterion = Criterion(network_loss=110, network_freedom=5, signal=1e4, count=100)
    verdict = with_reasons(decide([Trial(flawed, 100, np.eye(1))], criterion), "it misfits")
    assert verdict.standing == "approximation"
    assert verdict.reason == "it misfits, and a is on its bound"


@pytest.mark.parametrize(
    ("factor", "deviation", "excluded"), [(1.4, 0, False), (1.6, 0, True), (1.6, 0.1, False)]
)
def test_a_band_excludes_what_lies_half_the_kernel_outside_it(factor, deviation, excluded):
    band = Band(EVEN, np.exp(-EVEN), deviation * np.exp(-EVEN), None)
    assert band.excludes(Formula("", "a * exp(-t)", {"a": Constant(factor)})) == excluded


def test_a_law_with_an_undetermined_constant_is_not_singled_out():
    offered = offered_laws("mine: a * b / cosh(t / tau), a=1, b=1, tau=1")
    values = evaluate(SECH, EVEN) + 0.002 * np.random.default_rng(0).standard_normal(len(EVEN))
    verdict = verdict_for(EVEN, values, "free", weights="absolute", offered=offered)
    assert verdict.winner.formula.law == "mine"
    assert verdict.reason == "the data do not determine a or b"


def test_bounds_and_unresolved_terms_are_flaws():
    axes = [Axis("t", 0.1, 10.0)]

    def flaws(template, **values):
        spans = {"beta": POWERS}
        constants = {n: Constant(v, span=spans.get(n, (0, np.inf))) for n, v in values.items()}
        return flaws_of(Formula("", template, constants), axes)

    assert flaws("exp(-(t / tau) ** beta)", tau=2.87, beta=121) == ("beta is on its bound",)
    two = "a * exp(-t / fast) + exp(-t / slow)"
    assert flaws(two, a=1, fast=0.01, slow=2) == ("a acts only below the resolved lags",)
    assert not flaws(two, a=1, fast=0.1, slow=2)
    assert not flaws("a * t ** -beta * exp(-t / tau)", a=1, beta=0.7, tau=3)


def test_a_normalised_kernel_has_a_formula_that_starts_at_one():
    values = noisy("0.78 * exp(-t) + 0.2", EVEN)
    verdict = verdict_for(EVEN, values, normalised=True)
    for trial in filter(None, (verdict.winner, verdict.approximation, *verdict.rivals)):
        assert evaluate(trial.formula.text, [0]) == pytest.approx(1)
    assert verdict.winner or verdict.approximation


def test_lifetimes_are_printed_where_no_law_wins(tmp_path, capsys):
    times, lifetimes = np.arange(1200) * 0.05, np.array([0.15, 0.7, 3.0, 12.0])
    fine = np.arange(24000) * 0.0025
    pulse = np.exp(-(((fine - 1) / 0.15) ** 2))
    decay = np.exp(-fine[:, None] / lifetimes) @ [8, 3, 1, 0.3]
    output = 0.0025 * (fftconvolve(decay, pulse)[: len(fine)] - decay[0] * pulse / 2)[::20]
    output += 2e-4 * np.random.default_rng(0).standard_normal(len(times))
    table = pd.DataFrame({"time [ns]": times, "output": output, "input": pulse[::20]})
    table.to_csv(tmp_path / "decay.csv", index=False)
    out = tmp_path / "fit"
    assert (
        main(["fit", str(tmp_path / "decay.csv"), "--equation", "response", "--out", str(out)]) == 0
    )
    fit = memkern.load(out)
    assert fit.formula is None
    terms = fit.summary["formula_details"]["terms"]
    assert [terms[f"tau{n}"]["value"] for n in range(1, 5)] == pytest.approx(lifetimes, rel=0.05)
    assert terms["tau4"]["lower"] < 12 < terms["tau4"]["upper"]
    assert f"tau4 = {terms['tau4']['value']:.5g} ns (95%: " in capsys.readouterr().out
    assert "Fitted terms" in (out / "report.html").read_text()


def test_an_offered_law_wins_from_a_poor_start_and_others_show_their_place(tmp_path, capsys):
    laws = ["<b>sech</b>: K(t) = a/cosh(t/tau), a=40, tau=0.02", "a*exp(-(t/b)^3); a=1; b=1"]
    options = [word for law in laws for word in ("--law", law)]
    values = evaluate(SECH, EVEN) + 0.002 * np.random.default_rng(0).standard_normal(len(EVEN))
    summary, terminal, page = shown(tmp_path, capsys, EVEN, values, "--kernel", "free", *options)
    details = summary["formula_details"]
    assert (details["law"], details["verdict"]) == ("<b>sech</b>", "singled_out")
    assert details["constants"]["tau"]["lower"] < 0.5 < details["constants"]["tau"]["upper"]
    assert [each["behind"] > 100 for each in details["offered"]] == [False, True]
    assert "Your law 'own law 2' is" in terminal
    assert "<b>sech" not in page
    repeated = [word[6:] for word in shlex.split(summary["command"]) if word.startswith("--law=")]
    assert offered_laws(repeated) == offered_laws(laws)


def test_an_offered_law_that_loses_is_still_given_at_its_best_fit():
    values = noisy("10 * exp(-(t / 0.3) ** 0.6) + 0.5", DECADES, noise=0.003)
    offered = offered_laws("a / cosh(t / tau), a=1, tau=1")
    (found,) = verdict_for(DECADES, values, weights="relative", offered=offered).offered
    best = curve_fit(lambda t, a, tau: np.log(a / np.cosh(t / tau)), DECADES, np.log(values))[0]
    assert [*found.formula.quantities().values()] == pytest.approx(best, rel=0.02)


def test_an_offered_law_keeps_a_held_plateau_and_its_name():
    mine = {"name": "mine", "formula": "g * exp(-t * k) + plateau"}
    mine["start"] = {"g": 1, "k": 3, "plateau": 0.1}
    values = noisy("exp(-t) + 0.25", DECADES)
    details = verdict_for(DECADES, values, plateau=0.25, offered=offered_laws(mine)).summary()
    assert (details["law"], [*details["constants"]]) == ("mine", ["g", "k"])
    assert details["formula"].endswith("+ 0.25")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"laws": "a * exp(-t / tau), a=1"}, "holds tau, which is neither a lag"),
        ({"laws": "a * exp(-x), a=1"}, "holds x"),
        ({"laws": "a * e^(-t), a=1"}, r"as exp\(z\)"),
        ({"laws": "a * exp(-t), a=1, a=2"}, "two starts for a"),
        ({"laws": "a * exp(-t), a=1, b=2"}, "start for b"),
        ({"laws": "a * exp(-t), a=one"}, "must be a number"),
        ({"laws": "exp(-t)"}, "no constants"),
        ({"laws": "r * exp(-t), r=1"}, "another name"),
        ({"laws": "exp(-lambda * t), lambda=1"}, "reserves the word lambda"),
        ({"laws": "a * open(t), a=1"}, "cannot hold"),
        ({"laws": ["m: a * t, a=1"] * 2}, "Two laws are named"),
        ({"laws": "Gaussian: a * t, a=1"}, "is the name of a built-in law"),
        ({"laws": [3]}, "Cannot read the law"),
        ({"pysr_rounds": 0}, "--pysr-rounds must be"),
    ],
)
def test_bad_laws_are_refused_before_the_fit(options, message):
    stages = []
    with pytest.raises(InputError, match=message):
        memkern.fit(
            {"time": EVEN, "modulus": 1 / EVEN}, "relaxation", **options, progress=stages.append
        )
    assert "fitting" not in stages
