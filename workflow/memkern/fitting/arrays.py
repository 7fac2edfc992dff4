"""The kernel of a fit, as result.nc holds them."""

import numpy as np
import xarray as xr

from memkern.inference.parameters import Axis
from memkern.inference.posterior import Posterior
from memkern.inference.solution import Solution
from memkern.kernels.lags import graded_line, mesh

_POINTS = {2: 65, 3: 25}


def lag_lines(solution: Solution) -> dict[str, np.ndarray]:
    """The lags at which the kernel is reported, by the name of their dimension."""
    axes = solution.problem.axes
    if len(axes) == 1:
        finite = np.isfinite(solution.kernel(np.zeros(1))).all()
        return {"lag": _dense_line(axes[0], axes[0].from_zero and finite)}
    return {
        "lag" if axis.name == "t" else f"lag_{axis.name}": graded_line(
            axis.largest, axis.smallest, _POINTS[len(axes)]
        )
        for axis in axes
    }


def _dense_line(axis: Axis, from_zero: bool) -> np.ndarray:
    """Steps of at most 3% of the lag and 1/500 of the range, so that straight lines join them."""
    start, knee = (0.0, axis.smallest / 5) if from_zero else (axis.smallest, 0.0)
    fine = np.geomspace(start + knee, axis.largest + knee, 20_000) - knee
    progress = np.log(fine + knee) / 0.03 + 500 * fine / axis.largest
    count = int(np.ptp(progress)) + 2
    line = np.interp(np.linspace(progress[0], progress[-1], count), progress, fine)
    line[0], line[-1] = start, axis.largest
    return line


def kernel_arrays(solution: Solution, posterior: Posterior | None, positive: bool) -> xr.Dataset:
    kernel, lines = solution.kernel, lag_lines(solution)
    lags, shape = mesh(list(lines.values())), [len(line) for line in lines.values()]
    values = kernel(lags)
    empty = np.full(len(lags), np.nan)
    lower, upper, determined = (
        posterior.band(lags, positive) if posterior else (empty, empty, np.zeros(len(lags)))
    )
    unit = {"units": solution.problem.measurements[0].kernel_unit}
    curves = {"kernel": values, "lower": lower, "upper": upper}
    arrays = xr.Dataset(
        {name: (list(lines), curve.reshape(shape), unit) for name, curve in curves.items()},
        {
            name: (name, line, {"units": axis.unit})
            for (name, line), axis in zip(lines.items(), solution.problem.axes, strict=True)
        },
    )
    arrays["determined"] = (list(lines), determined.reshape(shape).astype(np.int8))
    per_lag = {"units": f"1/{lag}" if (lag := solution.problem.axes[0].unit) else ""}
    for name, column in kernel.terms().items():
        arrays[name] = ("term", column, unit if "amplitude" in name else per_lag)
    return arrays
