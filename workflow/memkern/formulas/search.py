"""The formula of a fitted kernel, judged on the observations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from memkern.formulas.band import Band
from memkern.formulas.contest import Contest
from memkern.formulas.formula import Formula
from memkern.formulas.held import Held
from memkern.formulas.in_plane import power_sums
from memkern.formulas.offered import OfferedLaw
from memkern.formulas.placed import placed_laws
from memkern.formulas.starts import curve_lags
from memkern.formulas.verdict import Criterion, Verdict
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.kernels.bump import is_folded
from memkern.kernels.lags import mirrored
from memkern.posterior.levelled import delivered


@dataclass(frozen=True)
class Wishes:
    """PySR may take so many `rounds`. `texts` are formulas in t that it has found before."""

    offered: Sequence[OfferedLaw] = ()
    rounds: int = 0
    seed: int = 0
    texts: Sequence[str] = ()
    normalised: bool = False


def find_formula(
    solution: Solution, wishes: Wishes = Wishes(), band: Band | None = None
) -> Verdict:
    """Search from the curve in `solution`."""
    problem = solution.problem
    residuals, jacobian = solution.linearised()
    loss = float(residuals @ residuals)
    if not (np.isfinite(jacobian).all() and np.isfinite(loss) and solution.samples.any()):
        criterion = Criterion(loss, jacobian.shape[1], problem.signal, problem.count)
        return Verdict(criterion, reason="The fit gave no curve to start a formula from.")
    band, lags = band or Band.without_posterior(solution), _resolved_lags(problem)
    contest = Contest(solution, residuals, jacobian, Held(problem.plateau, wishes.normalised), lags)
    contest.enter([*_offered(solution, wishes.offered, lags), *placed_laws(solution, band)])
    if len(problem.axes) == 2 and not is_folded(problem.axes):
        contest.enter(power_sums(contest))
    if wishes.texts or wishes.rounds:
        from memkern.formulas import discovery  # it brings PySR's installer

        if wishes.texts:
            contest.enter(discovery.given_forms(wishes.texts, problem, band))
        if wishes.rounds:
            discovery.discover(contest, band, wishes.rounds, wishes.seed)
    return contest.verdict(band)


def _resolved_lags(problem: Problem) -> np.ndarray:
    if len(problem.axes) > 1:
        nodes = np.unique(problem.lags, axis=0)
        least = [0.0 if axis.signed else axis.smallest for axis in problem.axes]
        return nodes[(np.abs(nodes) >= least).all(axis=1)]
    (axis,) = problem.axes
    lags = curve_lags(axis.smallest, axis.largest)
    return mirrored(np.r_[0, lags]) if axis.signed else lags


def _offered(
    solution: Solution, laws: Sequence[OfferedLaw], lags: np.ndarray
) -> Iterator[list[Formula]]:
    problem = solution.problem
    for law in laws:
        held = 0 if "plateau" in law.start else problem.plateau or 0
        curve = delivered(solution)(lags) - held
        yield law.starts([axis.name for axis in problem.axes], lags, curve)
