"""What a user should know before trusting a fit."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from memkern.errors import Notice, Status
from memkern.fitting.assessment import CLEARLY_BETTER, IMMATERIAL, Assessment
from memkern.fitting.coverage import unmeasured
from memkern.fitting.residuals import MATERIAL, largest_pattern
from memkern.fitting.search import is_resolved
from memkern.inference.solution import Solution
from memkern.kernels.families.free import FAMILY as FREE
from memkern.kernels.lines import strongest_line
from memkern.result import Summary

_FEWEST_FOR_FREE = 14  # twice its five scales, its amplitude and the size of the noise
_UNLIKE_RUNS = 4.0  # in error, and so 16 in length
_ASSUMED = "The band and the formula assume that the equation holds."


def diagnose(
    assessment: Assessment, tried: str, relative_residual: float, curves: xr.Dataset
) -> Iterator[Notice]:
    solution = assessment.solution
    if solution.status == Status.FAILED:
        message = "The solution or its slopes stopped being finite. Check the settings and units."
        yield Notice("failed", message)
        return
    if assessment.log_odds and assessment.choice.family is FREE:
        yield Notice(
            "shape_rejected",
            f"The data reject the shape of {tried}, {_by_odds(assessment.log_odds)}, so the kernel "
            "is `free`: any smooth curve. If you expect a fading kernel, check the equation and "
            f"its settings, since a free kernel can make up for a mistake there. --kernel {tried} "
            "insists on that shape.",
        )
    if misfit := _misfit(assessment, tried):
        yield Notice("misfit", misfit)
    elif relative_residual > 0.5:
        yield Notice(
            "mostly_noise",
            f"The fit leaves {100 * relative_residual:.0f}% of the data unexplained. Check the "
            "columns, or fit only the part with a signal by --window.",
        )
    if solution.status == Status.MAX_STEPS:
        yield Notice(
            "not_converged",
            "The fit was still improving when it reached its limit on steps. Compare it with "
            "another --kernel or --seed.",
        )
    if not is_resolved(solution):
        yield Notice(
            "solver_error",
            f"At its finest step the solver still errs by "
            f"{100 * (solution.solver_error or 0):.2g}% of the signal, which is not well under the "
            "residuals. A shorter --window helps.",
        )
    if assessment.posterior:
        count = solution.problem.count
        if assessment.choice.family is FREE and count < _FEWEST_FOR_FREE:
            yield Notice(
                "undetermined",
                f"A free kernel can pass through {count} values, noise and all, so its band may "
                "miss. Measure more, or choose a family with --kernel prony.",
            )
        said = {notice.code for each in solution.problem.measurements for notice in each.notices}
        notices = unmeasured(solution, assessment.posterior, curves)
        yield from (notice for notice in notices if notice.code not in said)


def _by_odds(log_odds: float) -> str:
    digits = log_odds / np.log(10)
    return f"by odds of {f'{10**digits:.0f}' if digits < 3 else f'10^{digits:.0f}'} to 1"


def _misfit(assessment: Assessment, tried: str) -> str | None:
    family, worst = assessment.choice.family, largest_pattern(assessment.solution)
    found = f"The residuals are not noise: they hold a pattern of {worst:.1%} of the signal."
    if worst and assessment.free_pattern:
        return (
            f"{found} A kernel of any shape leaves {assessment.free_pattern:.1%}, so the equation "
            "is at fault: look for a nonlinear response, a wrong setting or a drift. Only a "
            "kernel that rings dozens of times would escape it too. " + _ASSUMED
        )
    if assessment.log_odds and family is not FREE:
        return (
            f"The data reject the shape of {tried} in favour of a free kernel, "
            f"{_by_odds(assessment.log_odds)}. {family.advice} --kernel free takes any smooth "
            "shape. Where physics dictates this one, the equation does not describe these data "
            "(a nonlinear response, a wrong setting, a drift). " + _ASSUMED
        )
    if worst:
        return (
            f"{found} Either the equation does not describe these data (a nonlinear response, a "
            f"wrong setting, a drift), or the kernel's shape is too narrow. {family.advice} "
            + _ASSUMED
        )
    solution = assessment.solution
    if (
        solution.lack_of_fit
        and (left := (solution.loss / solution.problem.signal) ** 0.5) > MATERIAL
    ):
        return (
            f"The fit leaves {left:.1%} of the signal, and the noise is only "
            f"{solution.problem.pure_error:.1%}. {family.advice} " + _ASSUMED
        )
    return _odd_run(solution) or _missed_line(solution)


def _missed_line(solution: Solution) -> str | None:
    """A run's sampling error rings where its signal does, so it cannot be most of a line."""
    if not solution.problem.of_autocorrelations:
        return None
    for each, predicted in zip(solution.problem.measurements, solution.predictions(), strict=True):
        times, observed = each.observed.coordinates["time"], each.observed.values
        left = observed - predicted
        frequency, share = strongest_line(times, left)
        wave = np.exp(1j * frequency * times)
        material = share * (left @ left) > MATERIAL**2 * (observed @ observed)
        if share > 0.5 and material and abs(left @ wave) > abs(predicted @ wave):
            return (
                f"The fit misses a lasting vibration with a period of {2 * np.pi / frequency:.3g}, "
                "which may be most of the kernel. Try --kernel oscillatory, or more --terms."
            )
    return None


def _odd_run(solution: Solution) -> str | None:
    """Each run's sampling error has a size of its own, and so could swallow a contradiction."""
    runs = solution.problem.measurements
    if len(runs) < 2 or not solution.problem.has_covariance:
        return None
    errors = [
        np.linalg.norm(predicted - each.observed.values) / np.linalg.norm(each.observed.values)
        for each, predicted in zip(runs, solution.predictions(), strict=True)
    ]
    if max(errors) < np.clip(_UNLIKE_RUNS * min(errors), 0.1, 0.5):
        return None
    return (
        f"File {np.argmax(errors) + 1} is missed by {max(errors):.0%}, and file "
        f"{np.argmin(errors) + 1} by {min(errors):.1%}. That was taken as the noise of a short "
        "run, so it hardly counts. Unless it is one, the files contradict each other: check their "
        "time steps and conditions, and fit them apart."
    )


def beaten_by_formula(summary: Summary, solution: Solution, best: Solution) -> Iterator[Notice]:
    """A law of a few constants cannot fit much better than a flexible curve at its optimum.

    That is `best`. The delivered `solution` may be the posterior's median instead.
    """
    details = summary.formula_details
    if not details or any(each.code == "misfit" for each in summary.warnings):
        return
    excess = max(solution.loss / (best.loss + 1e-300), 1)
    gain = 1 - (details.residual_over_network or 1.0) ** 2 * excess
    material = gain * solution.loss > IMMATERIAL**2 * solution.problem.signal
    if material and gain * (details.independent_observations or 0) > CLEARLY_BETTER:
        yield Notice(
            "misfit",
            f"The formula leaves only {details.residual_over_network:.0%} of the curve's residual, "
            "so the curve is not the best that these data allow, and its band may miss. Prefer the "
            "formula, or try --kernel free or more --terms. If neither helps, check the equation.",
        )
