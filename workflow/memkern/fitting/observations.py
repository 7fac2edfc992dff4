"""The fitted values of a fit, as result.nc holds them, and the size of their residuals."""

from typing import Any

import numpy as np
import xarray as xr

from memkern.inference.solution import Solution


def observation_arrays(solution: Solution) -> tuple[xr.Dataset, list[str]]:
    """Every fitted value with its prediction, and the names that `quantity` counts."""
    problem = solution.problem
    files = [each.observed for each in problem.measurements]
    predictions = solution.predictions()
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
        "residual": (problem.row_residuals(predictions), {}),
        "experiment": (np.repeat(np.arange(len(files)), [len(y) for y in predictions]), {}),
        "quantity": (np.concatenate(indices).astype(np.int8), {}),
    }
    for name in files[0].coordinates:
        joined = np.concatenate([file.coordinates[name] for file in files])
        variables[name] = (joined, {"units": files[0].units.get(name, "")})
    arrays = xr.Dataset({name: ("observation", *pair) for name, pair in variables.items()})
    return arrays.assign(held_out=xr.zeros_like(arrays["quantity"])), quantities


def relative_residual(arrays: xr.Dataset, experiment: int | None = None) -> float:
    rows = slice(None) if experiment is None else arrays["experiment"].values == experiment
    observed, predicted = arrays["observed"].values[rows], arrays["predicted"].values[rows]
    with np.errstate(all="ignore"):
        return float(np.linalg.norm(predicted - observed) / np.linalg.norm(observed))
