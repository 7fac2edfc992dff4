"""The arrays and the summary of a fit, as result.nc and summary.json hold them."""

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from memkern.equations.problem import Axis
from memkern.fitting.driver import Fitted
from memkern.inference.posterior import Uncertainty
from memkern.io.units import unit_product
from memkern.kernels.catalogue import sample
from memkern.kernels.graded import graded_line, mesh
from memkern.kernels.modes import ModeSum

_POINTS = {2: 65, 3: 25}


def lag_lines(fitted: Fitted) -> dict[str, np.ndarray]:
    """The lags at which the kernel is reported, by the name of their dimension."""
    axes = fitted.target.axes
    if len(axes) == 1:
        finite = np.isfinite(sample(fitted.solution.kernel, np.zeros(1))).all()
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


def kernel_arrays(fitted: Fitted, uncertainty: Uncertainty | None, positive: bool) -> xr.Dataset:
    kernel, lines = fitted.solution.kernel, lag_lines(fitted)
    lags, shape = mesh(list(lines.values())), [len(line) for line in lines.values()]
    values = sample(kernel, lags)
    empty = np.full(len(lags), np.nan)
    lower, upper, determined = (
        uncertainty.band(lags, positive) if uncertainty else (empty, empty, np.zeros(len(lags)))
    )
    unit = {"units": fitted.target.problems[0].kernel_unit}
    curves = {"kernel": values, "lower": lower, "upper": upper}
    arrays = xr.Dataset(
        {name: (list(lines), curve.reshape(shape), unit) for name, curve in curves.items()},
        {
            name: (name, line, {"units": axis.unit})
            for (name, line), axis in zip(lines.items(), fitted.target.axes, strict=True)
        },
    )
    arrays["determined"] = (list(lines), determined.reshape(shape).astype(np.int8))
    if isinstance(kernel, ModeSum):
        per_lag = {"units": f"1/{lag}" if (lag := fitted.target.axes[0].unit) else ""}
        for name, column in kernel.terms().items():
            arrays[name] = ("term", column, unit if "amplitude" in name else per_lag)
    return arrays


def observation_arrays(fitted: Fitted) -> tuple[xr.Dataset, list[str]]:
    """Every fitted value with its prediction, and the names that `quantity` counts."""
    target, solution = fitted.target, fitted.solution
    files = [problem.observations for problem in target.problems]
    predictions = target.predictions(sample(solution.kernel, target.lags), solution.extras)
    kinds = [np.unique(file.quantity, return_inverse=True) for file in files]
    quantities = list(dict.fromkeys(str(q) for file in files for q in np.ravel(file.quantity)))
    indices = [
        np.array([quantities.index(name) for name in names])[inverse] + np.zeros(len(y), dtype=int)
        for (names, inverse), y in zip(kinds, predictions, strict=True)
    ]
    value_unit = {"units": files[0].units.get("value", "")}
    variables: dict[str, Any] = {
        "observed": (np.concatenate([file.values for file in files]), value_unit),
        "predicted": (np.concatenate(predictions), value_unit),
        "residual": (target.weighted(predictions), {}),
        "experiment": (np.repeat(np.arange(len(files)), [len(y) for y in predictions]), {}),
        "quantity": (np.concatenate(indices).astype(np.int8), {}),
    }
    for name in files[0].coordinates:
        joined = np.concatenate([file.coordinates[name] for file in files])
        variables[name] = (joined, {"units": files[0].units.get(name, "")})
    arrays = xr.Dataset({name: ("observation", *pair) for name, pair in variables.items()})
    return arrays, quantities


def relative_residual(arrays: xr.Dataset, experiment: int | None = None) -> float:
    rows = slice(None) if experiment is None else arrays["experiment"].values == experiment
    observed, predicted = arrays["observed"].values[rows], arrays["predicted"].values[rows]
    with np.errstate(all="ignore"):
        return float(np.linalg.norm(predicted - observed) / np.linalg.norm(observed))


def estimates(
    fitted: Fitted, uncertainty: Uncertainty | None, arrays: xr.Dataset
) -> dict[str, Any]:
    """The fitted constants, and what users derive from the kernel, each with its interval."""
    target, solution = fitted.target, fitted.solution
    intervals = uncertainty.extras() if uncertainty else {}
    extras = {
        extra.name: {"value": value, "unit": extra.unit}
        | (asdict(intervals[extra.name]) if intervals else {"lower": None, "upper": None})
        for extra, value in zip(target.extras, solution.extras, strict=True)
    }
    derived = {}
    if uncertainty and len(target.axes) == 1:
        unit, lag = target.problems[0].kernel_unit, target.axes[0].unit
        units = {"plateau": unit, "integral": unit_product(unit, lag), "mean_lag": lag}
        for name, estimate in uncertainty.derived(arrays["lag"].values).items():
            derived[name] = asdict(estimate) | {"unit": units[name]}
    return {"extras": extras, "derived": derived}


def plain(value: Any) -> Any:
    """`value` as strict JSON allows it: Python's own types, and null for what is not finite."""
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
