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


def observe(task: Task, standard_normal: Callable[[tuple[int, ...]], np.ndarray]) -> xr.Dataset:
    settings = task.settings
    with open_artifact(task.inputs[0]) as reference:
        places = {
            axis: spread(reference[axis], settings["snapshots" if axis == "t" else "points"])
            for axis in reference["u"].dims
        }
        observed = reference.drop_vars(["kernel", "lag", "lag_x", "lag_y"], errors="ignore")
        # NetCDF reads scattered nodes slowly, so it picks only the times.
        observed = observed.isel(t=places["t"]).load().isel(places | {"t": slice(None)})
    observed["u"].values += settings["noise"] * standard_normal(observed["u"].shape)
    return observed.drop_encoding().assign_coords(
        {f"{axis}_index": (axis, numbers, {"units": "1"}) for axis, numbers in places.items()}
    )
