"""Warnings that a part of the kernel comes from its prior, since the data do not cover it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from memkern.errors import Notice
from memkern.inference.solution import Solution
from memkern.posterior.posterior import Posterior
from memkern.solvers.lag_grid import cumulative_trapezoid

_TAIL = 0.02  # of the peak: lags with less hardly matter


def unmeasured(solution: Solution, posterior: Posterior, curves: xr.Dataset) -> Iterator[Notice]:
    sizes = np.abs(curves["kernel"].values)
    share = curves["determined"].values[sizes >= _TAIL * sizes.max()].mean()
    if share < 0.1:
        yield Notice(
            "undetermined",
            f"The data determine the kernel at only {share:.0%} of the lags where it is not small. "
            "Elsewhere the curve follows from its assumed shape: see the column `determined`.",
        )
    axis, *others = solution.problem.axes
    if not others and axis.name == "t":
        yield from _early(solution, posterior)
        yield from _late(solution, posterior)


def _early(solution: Solution, posterior: Posterior) -> Iterator[Notice]:
    """An exponential whose decay time is the shortest lag is on the edge of both warnings."""
    (axis,), kernel = solution.problem.axes, solution.kernel
    shortest = f"{axis.smallest:.4g} {axis.unit}".strip()
    if axis.from_zero:
        lags = np.geomspace(1e-9 * axis.smallest, axis.largest, 2000)
        areas = cumulative_trapezoid(np.abs(kernel(lags) - kernel.plateau), lags)
        if (share := np.interp(axis.smallest, lags, areas) / (areas[-1] + 1e-300)) > 1 - 1 / np.e:
            yield Notice(
                "coarse_step",
                f"{share:.0%} of the kernel's area lies within the first step, {shortest}. The "
                "data show neither its shape there nor its value at lag 0: sample more finely.",
            )
        return
    ends = np.array([0.0, axis.smallest])
    start, first = kernel.envelope(ends)
    # The fit's own start is as low as the data allow, so the typical draw is asked too.
    if max(start, np.median(np.abs(posterior.curves(ends)[:, 0]))) > np.e * first:
        yield Notice(
            "extrapolated",
            "Much of the kernel's value at lag 0 has relaxed before "
            f"the shortest lag of the data, {shortest}. That value is extrapolated, and so is the "
            "instantaneous modulus of an export: measure at shorter times or higher frequencies, "
            "or fit a solvent with --set instantaneous=fitted.",
        )


def _late(solution: Solution, posterior: Posterior) -> Iterator[Notice]:
    """Whether nearly every draw, and not the fit alone, still falls and gains area at the end."""
    (axis,) = solution.problem.axes
    lags = np.geomspace(axis.smallest / 100, axis.largest, 400)
    fading = posterior.curves(lags) - posterior.plateaus[:, None]
    areas = np.trapezoid(np.abs(fading), lags)
    middle, last = np.abs(fading[:, [np.searchsorted(lags, lags[-1] / 2), -1]]).T
    # For one exponential, these mean a record of under two decay times, and of over a tenth of one.
    if np.mean((last * lags[-1] > 0.3 * areas) & (last < 0.95 * middle)) > 0.95:
        yield Notice(
            "record_too_short",
            f"The kernel is still falling at the last lag, {axis.largest:.4g} {axis.unit}".strip()
            + ", so its integral (a viscosity, or a friction) has not converged. That, the plateau "
            "and the mean time depend on what the record does not show: measure for longer.",
        )
