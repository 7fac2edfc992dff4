"""What a user should know before trusting a fit."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage

from memkern.errors import Notice, Status
from memkern.fitting.search import is_resolved
from memkern.inference.solution import Solution
from memkern.kernels.family import Family

_MATERIAL = 0.01  # a smaller pattern in the residuals, as a share of the signal, is let pass


def pattern(residuals: np.ndarray, signal: float) -> float:
    """The size of the misfit in one file's residuals as a share of `signal`, or 0 for none.

    A misfit shows as neighbours that agree. Correlated noise does that too, but forgets quickly
    and is spread evenly along the record.
    """
    products = residuals[1:] * residuals[:-1]
    shared, count = products.sum(), len(residuals)
    bar = min(3.3, 0.5 * count**0.5)
    # A few large residuals, as during a short ramp, leave too few products to count. Their signs
    # then speak for the whole record.
    agreed = np.sign(products).sum() > 1.5 * bar * count**0.5
    if shared <= bar * np.linalg.norm(products) and not (
        agreed and shared > 0.4 * residuals @ residuals
    ):
        return 0.0
    covariance = fft.irfft(np.abs(fft.rfft(residuals, 2 * count)) ** 2)[1:count]
    memory = 1 + 2 * covariance[: np.argmax(np.r_[covariance, 0] <= 0)].sum() / shared
    width = max(count // 8, 1)
    densest = ndimage.uniform_filter1d(products, width, mode="constant").max() * width / shared
    return 0.0 if count > 11 * memory and densest < 0.5 else float(np.sqrt(shared / signal))


def diagnose(
    solution: Solution, family: Family, relative_residual: float, determined: np.ndarray
) -> Iterator[Notice]:
    problem = solution.problem
    if solution.status == Status.FAILED:
        message = "The solution or its slopes stopped being finite. Check the settings and units."
        yield Notice("failed", message)
        return
    parts = np.split(solution.residuals, np.cumsum(problem.segments)[:-1])
    worst = max(map(pattern, parts, (each.signal for each in problem.measurements)))
    if worst > _MATERIAL:
        yield Notice(
            "misfit",
            f"The residuals are not noise: they hold a pattern of {worst:.1%} of the signal. "
            "Either the equation does not describe these data (a nonlinear response, a wrong "
            f"setting, a drift), or the kernel's shape is too narrow. {family.advice} "
            "The band and the formula assume that the equation holds.",
        )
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
    yield from _short_record(solution)
    if np.mean(determined) < 0.1:
        yield Notice(
            "undetermined",
            f"The data determine the kernel at only {100 * np.mean(determined):.0f}% of its lags. "
            "Elsewhere the curve follows from its assumed shape: see the column `determined`.",
        )


def _short_record(solution: Solution) -> Iterator[Notice]:
    (axis, *others), kernel = solution.problem.axes, solution.kernel
    if others or axis.name != "t":
        return
    lags = np.geomspace(axis.smallest, axis.largest, 400)
    fading = kernel.envelope(lags) - kernel.plateau
    area = fading[0] * lags[0] + np.diff(lags) @ fading[1:]
    # For one exponential, either means a record of under about two and a half decay times.
    if fading[-1] > 0.1 * fading[0] or fading[-1] * lags[-1] > 0.3 * area:
        yield Notice(
            "record_too_short",
            f"The kernel is still falling at the last lag, {axis.largest:.4g} {axis.unit}".strip()
            + ". Its plateau, integral and mean lag depend on what the record does not show: "
            "measure for longer.",
        )
