"""Whether the data single a winner out, or it is one of several, or only an approximation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from memkern.formulas.baseline import departure
from memkern.formulas.formula import Formula
from memkern.formulas.kernel import fit_curve
from memkern.formulas.refit import SAME_CURVE, Refit
from memkern.formulas.verdict import (
    GAIN_PER_CONSTANT,
    OPERATOR_PENALTY,
    Standing,
    Trial,
    Verdict,
    intervals,
    with_reasons,
)
from memkern.inference.solution import Solution
from memkern.result import FOUND

# If the winner is just the nearest of several wrong laws, its misfit and the runner-up's are the
# two least of alike draws. Where misfits have two or more directions, their ratio in squares is
# then under 1/20 at most once in 20 times. Along a single direction it takes 1/20², and noise may
# hide a misfit of one variance there.
LEAD = 20.0


def with_standing(
    verdict: Verdict, fit: Refit, trials: Sequence[Trial], solution: Solution, lags: np.ndarray
) -> Verdict:
    """`fit` is the winner's. `lags` are those on which one law may turn out to contain another."""
    criterion, winner = verdict.criterion, fit.formula
    gain, shapes = departure(fit, solution)
    least = max(fit.loss - gain, 0.0)
    variance = least / max(criterion.independent - shapes, criterion.independent / 2)
    by_chance = chdtri(shapes, 1e-3) * variance
    if gain > by_chance + criterion.floor:
        return with_reasons(verdict, "a kernel of free shape fits the data better")
    verdict = replace(verdict, fits_as_well=gain < by_chance + solution.problem.least_loss)
    if winner.flaws:
        return with_reasons(verdict)

    def leads() -> bool:
        most = criterion.cost(winner) + criterion.window
        alike = [
            one
            for one in trials
            if one.formula is not winner
            and (one.formula.size <= winner.size or winner.law == FOUND)
            and criterion.cost(one.formula) < most
        ]
        doubt = LEAD * max(gain, max(shapes, LEAD) * variance)
        for one in sorted(alike, key=lambda one: one.loss):
            fewer = max(_freedom(winner) - _freedom(one.formula), 0) / len(solution.problem.axes)
            if one.loss - least > doubt * GAIN_PER_CONSTANT**fewer:
                return True
            if not _contains(one.formula, winner, lags):
                return False
        return criterion.signal > doubt * GAIN_PER_CONSTANT**winner.size

    loose = _undetermined(verdict)
    if not loose and leads() and all(_contains(o.formula, winner, lags) for o in verdict.rivals):
        return replace(verdict, standing=Standing.SINGLED_OUT)
    if verdict.rivals:
        return replace(verdict, standing=Standing.ONE_OF_SEVERAL)
    if loose:
        return with_reasons(verdict, f"the data do not determine {' or '.join(loose)}")
    why = "it fits, but the data could not tell it from similar forms that were not tried"
    return with_reasons(verdict, why)


def _undetermined(verdict: Verdict) -> list[str]:
    """The winner's constants whose intervals are open."""
    assert verdict.winner
    found = intervals(verdict.winner, verdict.criterion.independent)
    names = [name for name in verdict.winner.formula.constants if name in found]
    return [name for name in names if None in found[name].values()]


def _freedom(formula: Formula) -> float:
    """An operator that a search picked adapts a form about as much as a constant does."""
    return formula.size + formula.penalty / OPERATOR_PENALTY * (formula.law == FOUND)


def _contains(wider: Formula, narrower: Formula, lags: np.ndarray) -> bool:
    """Whether the first can become the second, at least in a limit."""
    curve = narrower(lags)
    weights = len(lags) ** -0.5 / (np.abs(curve) + 0.01 * np.abs(curve).max())
    return wider.size >= narrower.size and (
        fit_curve(wider, lags, curve, weights, max_steps=20)[1] < SAME_CURVE**2
    )
