"""The lags on which a general experiment stores and scores its kernels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from memkern.kernels.lags import mesh
from memkern.solvers.model import KernelFunction

# For each lag its `name`, `first`, `last` and `points`, and whether they are `logarithmic`.
LagAxes = Sequence[Mapping[str, Any]]


def tabulate_kernel(kernel: KernelFunction, axes: LagAxes) -> xr.DataArray:
    """`kernel` takes lags (n,), or (n, axes). The attribute `lags` names its variables."""
    names = [axis["name"] for axis in axes]
    nodes = [
        (np.geomspace if axis["logarithmic"] else np.linspace)(
            axis["first"], axis["last"], axis["points"]
        )
        for axis in axes
    ]
    dimensions = ["lag"] if len(axes) == 1 else [f"lag_{name}" for name in names]
    return xr.DataArray(
        np.reshape(kernel(mesh(nodes)), [len(each) for each in nodes]),
        [(name, each, {"units": "1"}) for name, each in zip(dimensions, nodes, strict=True)],
        attrs={"units": "1", "lags": ", ".join(names)},
    )


def all_lags(settings: Mapping[str, Any]) -> dict[str, LagAxes]:
    """Of a job, by the name of each kernel. The first has the empty name."""
    return {"": settings["lags"]} | settings.get("other_lags", {})


def tabulate_kernels(
    kernels: Mapping[str, KernelFunction], settings: Mapping[str, Any]
) -> dict[str, xr.DataArray]:
    """The variable `kernel`, and `kernel_NAME` for each other one, on dimensions of its own."""
    tables = {}
    for name, axes in all_lags(settings).items():
        table, suffix = tabulate_kernel(kernels[name], axes), f"_{name}" * bool(name)
        tables[f"kernel{suffix}"] = table.rename({each: f"{each}{suffix}" for each in table.dims})
    return tables
