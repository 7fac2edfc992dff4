"""A kernel stored as its curve, so that loading it needs none of the code that made it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.interpolate import NdBSpline, make_interp_spline

from memkern.inference.parameters import Axis
from memkern.kernels.lags import axis_line, graded_line, mesh
from memkern.solvers.model import KernelFunction

FORM = "curve"
_POINTS = {1: 2000, 2: 100, 3: 24}  # on each axis
_KNEE = 1e-6  # of an axis's smallest lag: the lines are geometric from there, for a steep start


def tabulate(
    kernel: KernelFunction, axes: Sequence[Axis], lags: np.ndarray, least_points: int = 0
) -> dict[str, Any]:
    """The recipe of a kernel up to the largest of `lags`, which are those that its fit needed."""
    spans = np.maximum(lags.reshape(len(lags), -1).max(axis=0), [axis.largest for axis in axes])
    count, lone = max(_POINTS[len(axes)], least_points), len(axes) == 1
    lines = [axis_line(axis, span, count) for axis, span in zip(axes, spans, strict=True)]
    if lone and not axes[0].signed:
        (axis,), (line,) = axes, lines
        start = graded_line(line[10], _KNEE * axis.smallest, count // 10)
        lines = [np.r_[start, line[11:]]]
    with np.errstate(all="ignore"):
        values = kernel(mesh(lines))
    if lone:  # a kernel may be infinite at lag 0
        lines, values = [lines[0][np.isfinite(values)]], values[np.isfinite(values)]
    return {"form": FORM, "lags": [line.tolist() for line in lines], "values": values.tolist()}


def interpolated(recipe: dict[str, Any]) -> KernelFunction:
    """A cubic spline through the stored values, constant past their ends."""
    lines = [np.array(line) for line in recipe["lags"]]
    coefficients, knots = np.reshape(recipe["values"], [len(line) for line in lines]), []
    for axis, line in enumerate(lines):
        if len(line) < 4 or not np.isfinite(coefficients).all():  # that of a failed fit
            return lambda lags: np.full(len(lags), np.nan)
        along = make_interp_spline(line, coefficients, axis=axis)
        coefficients = np.moveaxis(along.c, 0, axis)
        knots.append(along.t)
    spline = NdBSpline(tuple(knots), coefficients, 3)
    ends = [line[0] for line in lines], [line[-1] for line in lines]
    return lambda lags: spline(np.clip(lags.reshape(-1, len(lines)), *ends))
