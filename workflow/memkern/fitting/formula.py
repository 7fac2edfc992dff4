"""The formula of a user's fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from memkern.errors import InputError, Notice
from memkern.fitting.assessment import CLEARLY_BETTER
from memkern.fitting.terms import described_terms, fitted_terms
from memkern.formulas.band import Band
from memkern.formulas.offered import offered_laws
from memkern.formulas.rewrite import substitute
from memkern.formulas.search import Wishes, find_formula
from memkern.formulas.verdict import Criterion, Standing, Trial, Verdict, with_reasons
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.kernels.family import Choice
from memkern.kernels.lags import mesh
from memkern.limits import PYSR_ROUNDS
from memkern.posterior.levelled import far_end
from memkern.result import FormulaDetails

_FEWEST_VALUES = 8
_SERIES = ("exponential", "two exponentials", "three exponentials", "damped oscillation")
_BAND_WIDTH = 2 * 1.96  # in deviations


def wishes_of(laws: Any, pysr: bool, rounds: Any, seed: int) -> Wishes:
    """A number of rounds asks for PySR too."""
    if rounds is not None and not (type(rounds) is int and rounds >= 1):
        raise InputError(f"--pysr-rounds must be a whole number from 1, not {rounds!r}.")
    return Wishes(offered_laws(laws), rounds or PYSR_ROUNDS * bool(pysr), seed)


def add_formula(
    solution: Solution, choice: Choice, result: xr.Dataset, wishes: Wishes, misfits: bool
) -> tuple[FormulaDetails, tuple[Notice, ...]]:
    """The formula and its warnings. Its curve is added to `result`."""
    problem, kernel, terms = solution.problem, result["kernel"], None
    lags = mesh([result[name].values for name in kernel.dims])
    if problem.count < _FEWEST_VALUES:
        reason = "There are too few values to tell one formula from another."
        verdict = Verdict(Criterion(solution.loss, 0, problem.signal, problem.count), reason=reason)
    else:
        band = _band(solution, result, lags)
        wishes = replace(wishes, normalised=_is_normalised(choice))
        verdict = find_formula(solution, wishes, band)
        terms = fitted_terms(solution)
        if terms and "terms" in choice.options:
            verdict, terms = _within_terms(verdict, terms, band), None
        if misfits and verdict.winner and not _mends_misfit(verdict, solution):
            verdict = with_reasons(verdict, "it misfits the data, as the curve does")
    if problem.blind_to_constant:
        verdict = _levelled(verdict, problem)
    described = verdict.summary()
    settled = verdict.standing is Standing.SINGLED_OUT
    if terms and terms.winner and not (settled or _same_terms(verdict.winner, terms.winner)):
        described["terms"] = described_terms(terms, problem)
    if verdict.winner:
        formula = verdict.winner.formula
        curve = replace(formula, template=formula.shown or formula.template)(lags)
        result["formula"] = kernel.copy(data=np.reshape(curve, kernel.shape))
    return FormulaDetails.from_json(described), verdict.notices


def _mends_misfit(verdict: Verdict, solution: Solution) -> bool:
    """The criterion would take a pattern that the winner leaves for correlated noise."""
    assert verdict.winner
    criterion, loss = verdict.criterion, verdict.winner.loss
    gain = (1 - loss / solution.loss) * criterion.independent
    return loss < criterion.floor or (criterion.inflation == 1 and gain > CLEARLY_BETTER)


def _is_normalised(choice: Choice) -> bool:
    return bool(choice.options.get("normalised")) and choice.options.get("amplitude") is None


def _band(solution: Solution, result: xr.Dataset, lags: np.ndarray) -> Band:
    values, lower, upper, determined = (
        result[name].values.ravel() for name in ("kernel", "lower", "upper", "determined")
    )
    rows = np.isfinite(values + lower + upper)
    if np.sum(rows & (determined > 0)) >= _FEWEST_VALUES:
        rows &= determined > 0
    if not values[rows].any():
        return Band.without_posterior(solution)
    deviations = (upper - lower) / _BAND_WIDTH
    return Band(lags[rows], values[rows], deviations[rows], far_end(solution.problem))


def _levelled(verdict: Verdict, problem: Problem) -> Verdict:
    """Each formula less its value at the far end: a number, unless K has a lag in time too."""
    pairs = zip(problem.axes, far_end(problem) or (), strict=True)
    far = {axis.name: lag for axis, lag in pairs if lag is not None}

    def less(trial: Trial) -> Trial:
        formula = trial.formula
        text = f"- ({substitute(formula.shown or formula.template, far)})"
        if len(far) == len(problem.axes):
            level = formula(np.array([[*far.values()]]))[0]
            text = f"{-level:+.17g}" if level and np.isfinite(level) else ""
        return replace(trial, formula=formula.rewritten(f"{{}} {text}"))

    return replace(
        verdict,
        winner=verdict.winner and less(verdict.winner),
        rivals=tuple(map(less, verdict.rivals)),
        approximation=verdict.approximation and less(verdict.approximation),
        offered=tuple(map(less, verdict.offered)),
    )


def _same_terms(one: Trial | None, other: Trial) -> bool:
    """A Gaussian has the constants of an exponential, so the law's name must agree too."""
    if one is None or not one.formula.law.startswith(_SERIES):
        return False
    return {*one.formula.constants} == {*other.formula.constants}


def _within_terms(verdict: Verdict, terms: Verdict, band: Band) -> Verdict:
    """Whoever fixes the number of terms asks for those terms. Other laws become their rivals."""
    series = terms.winner
    assert series
    if _same_terms(verdict.winner, series):
        return verdict
    others = (verdict.winner, *verdict.rivals) if verdict.winner else ()
    rivals = tuple(one for one in others if not _same_terms(one, series))
    fits = verdict.fits_as_well and len(rivals) < len(others)
    return replace(
        terms,
        rivals=rivals,
        offered=verdict.offered,
        standing=Standing.ONE_OF_SEVERAL if fits else Standing.APPROXIMATION,
        reason="" if fits else "its number of terms was fixed, and the data do not favour it",
        within=band.distance(series.formula),
    )
