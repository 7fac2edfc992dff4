"""The formula of a user's fit."""

from dataclasses import replace

import numpy as np
import xarray as xr

from memkern.errors import Notice
from memkern.formulas.baseline import Baseline
from memkern.formulas.formula import Constant, Formula
from memkern.formulas.refit import Refit
from memkern.formulas.rewrite import substitute
from memkern.formulas.search import find_formula
from memkern.formulas.verdict import Criterion, Trial, Verdict
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.kernels.family import Choice
from memkern.kernels.lags import mesh
from memkern.posterior.levelled import far_end
from memkern.result import FormulaDetails

_FEWEST_VALUES = 8


def add_formula(
    solution: Solution, choice: Choice, result: xr.Dataset, pysr: bool
) -> tuple[FormulaDetails, tuple[Notice, ...]]:
    """The formula and its warnings. Its curve is added to `result`."""
    problem = solution.problem
    if problem.count < _FEWEST_VALUES:
        reason = "There are too few values to tell one formula from another."
        verdict = Verdict(Criterion(solution.loss, 0, problem.signal, problem.count), reason=reason)
    else:
        verdict = find_formula(solution, pysr, choice.seed)
        if "terms" in choice.options and choice.family.positive and "term" in result.dims:
            verdict = _within_terms(verdict, solution, result)
    if verdict.winner and problem.blind_to_constant:
        winner, *rivals = (_levelled(one, problem) for one in (verdict.winner, *verdict.rivals))
        verdict = replace(verdict, winner=winner, rivals=tuple(rivals))
    details = FormulaDetails.from_json(verdict.summary())
    if verdict.winner:
        kernel = result["kernel"]
        with np.errstate(all="ignore"):
            curve = verdict.winner.formula(mesh([result[name].values for name in kernel.dims]))
        result["formula"] = kernel.copy(data=np.reshape(curve, kernel.shape))
    return details, verdict.notices


def _levelled(trial: Trial, problem: Problem) -> Trial:
    """Less its value at the far end, which is a number unless K has a lag in time too."""
    formula, pairs = trial.formula, zip(problem.axes, far_end(problem) or (), strict=True)
    far = {axis.name: lag for axis, lag in pairs if lag is not None}
    less = f"- ({substitute(formula.template, far)})"
    if len(far) == len(problem.axes):
        less = f"{-formula(np.array([[*far.values()]]))[0]:+.17g}"
    return replace(trial, formula=replace(formula, template=f"{formula.template} {less}"))


def _within_terms(verdict: Verdict, solution: Solution, result: xr.Dataset) -> Verdict:
    """Whoever fixes the number of terms asks for those terms. Other laws become their rivals."""
    problem = solution.problem
    series = _series(result, float(solution.kernel.plateau), problem.plateau, problem.axes[0].name)
    own = Refit.of(series, solution.numbers, problem)
    jacobian = own.jacobian(problem)
    if not np.isfinite(jacobian).all():
        return verdict
    baseline = Baseline.of(own.residuals, jacobian, problem)
    noise = baseline.noise
    criterion = Criterion(
        own.loss, noise.parameters, problem.signal, problem.count, noise.inflation
    )
    others = (verdict.winner, *verdict.rivals) if verdict.winner else ()
    rivals = tuple(one for one in others if set(one.formula.constants) != set(series.constants))
    if others and set(others[0].formula.constants) == set(series.constants):
        return verdict
    return Verdict(criterion, baseline.trial(own, problem, criterion), rivals)


def _series(result: xr.Dataset, plateau: float, held: float | None, lag: str) -> Formula:
    count = result.sizes["term"]
    marks = [""] if count == 1 else [str(index + 1) for index in range(count)]
    values = {
        f"amplitude{mark}": a for mark, a in zip(marks, result["amplitude"].values, strict=True)
    }
    total = " + ".join(values)
    shares = {f"share{mark}": f"amplitude{mark} / ({total})" for mark in marks if mark}
    values |= {f"tau{mark}": 1 / r for mark, r in zip(marks, result["rate"].values, strict=True)}
    template = " + ".join(f"amplitude{mark} * exp(-{lag} / tau{mark})" for mark in marks)
    law = f"{count} Prony term{'s' * (count > 1)}"
    if plateau:
        law, template = f"{law} with plateau", f"{template} + {held or 'plateau'}"
        values |= {} if held else {"plateau": plateau}
    return Formula(law, template, {name: Constant(value) for name, value in values.items()}, shares)
