"""Sparsity and noise on a reference solution, whichever generator draws the noise."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from memkern.io.artifacts import open_artifact
from memkern.pipeline.task import Task


def spread(axis: xr.DataArray, count: int) -> np.ndarray:
    """The numbers of `count` nodes spread evenly along the axis."""
    if "period" in axis.attrs:
        return np.arange(count) * len(axis) // count
    return np.linspace(0, len(axis) - 1, count).round().astype(int)


def _is_lag(axis: str) -> bool:
    """Only the true kernels lie along these. An input named lag would have rows."""
    return axis.partition("_")[0] == "lag" and not axis.endswith("_row")


def observe(task: Task, standard_normal: Callable[[tuple[int, ...]], np.ndarray]) -> xr.Dataset:
    settings = task.settings
    with open_artifact(task.inputs[0]) as reference:
        first, *others = reference["u"].dims  # time or frequency; then space, or the quantities
        counts = {first: settings["snapshots"]}
        points = {"x": settings.get("points"), "y": settings.get("points")}
        counts |= {axis: points.get(str(axis)) or reference.sizes[axis] for axis in others}
        places = {axis: spread(reference[axis], count) for axis, count in counts.items()}
        observed = reference.drop_dims([axis for axis in reference.dims if _is_lag(str(axis))])
        observed = observed.drop_vars(settings.get("withheld", ()), errors="ignore")
        # NetCDF reads scattered nodes slowly, so it picks only the times.
        observed = observed.isel({first: places[first]}).load().isel(places | {first: slice(None)})
    u = observed["u"].values
    size = np.abs(u) if settings.get("noise_kind") == "relative" else 1
    u += settings["noise"] * size * standard_normal(u.shape)
    return observed.drop_encoding().assign_coords(
        {f"{axis}_index": (axis, numbers, {"units": "1"}) for axis, numbers in places.items()}
    )
