"""Errors against the truth, in percent. Nothing that fits a kernel or a formula imports this."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike


def relative_error(found: ArrayLike, true: ArrayLike, counts: ArrayLike = 1) -> float:
    """The relative L2 error, each point taken `counts` times."""
    squares = np.multiply(counts, np.square(np.subtract(found, true))).sum()
    return float(100 * np.sqrt(squares / np.multiply(counts, np.square(true)).sum()))


def lag_counts(reference: xr.Dataset) -> np.ndarray | int:
    """How often each stored lag occurs: a periodic grid holds most in four mirror images."""
    # Only the published scheme in space keeps a kernel on its own grid. Others name their lags.
    if "lag" in reference.dims or "lags" in reference["kernel"].attrs:
        return 1
    nodes = [np.arange(reference.sizes[axis]) for axis in ("x", "y")]
    return np.outer(*(np.bincount(np.minimum(axis, len(axis) - axis)) for axis in nodes))


def true_kernel(run: xr.Dataset, reference: xr.Dataset, name: str = "kernel") -> xr.DataArray:
    """Less its value at the largest lags in space, if the fit was blind to a constant."""
    truth = reference[name]
    if name != "kernel" or not run.attrs.get("zero_at_largest_lag"):
        return truth
    far = truth.isel({axis: -1 for axis in truth.dims if axis != "lag_t"}, drop=True)
    return (truth - far).assign_attrs(truth.attrs)


def kernel_error(run: xr.Dataset, reference: xr.Dataset, name: str = "kernel") -> float:
    true = true_kernel(run, reference, name).values
    return relative_error(run[name].values, true, lag_counts(reference))


def other_kernels(reference: xr.Dataset) -> list[str]:
    """The variables of the kernels after the first."""
    names = (str(name) for name, each in reference.items() if "lags" in each.attrs)
    return [name for name in names if name != "kernel"]


def true_solution(run: xr.Dataset, reference: xr.Dataset) -> np.ndarray:
    """The clean solution at the run's observation points."""
    places = [run[f"{axis}_index"].values for axis in run["prediction"].dims]
    return reference["u"].values[np.ix_(*places)]


def solution_error(run: xr.Dataset, reference: xr.Dataset) -> float:
    """Without any point that the fit left out."""
    found = run["prediction"].values
    return relative_error(np.nan_to_num(found), true_solution(run, reference), ~np.isnan(found))


def solution_of(run: xr.Dataset, references: Sequence[xr.Dataset]) -> xr.Dataset:
    """The reference that was solved for this run's sampling, or else the first."""
    shape = run["prediction"].shape
    return next((each for each in references[1:] if each["u"].shape == shape), references[0])


def summarise(values: Sequence[float], runs: int) -> dict[str, float]:
    """Mean and sample deviation of the values that `runs` attempts gave; the rest have failed."""
    return {
        "mean": float(np.mean(values)) if values else np.nan,
        "sd": float(np.std(values, ddof=1)) if len(values) > 1 else np.nan,
        "runs": runs,
        "failed": runs - len(values),
    }
