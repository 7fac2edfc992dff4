"""A kernel on the lags where runs store it and are scored."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr


def sample_kernel(
    kernel: Callable[[np.ndarray], np.ndarray], problem: Any, lags: Mapping[str, Any] | None
) -> xr.DataArray:
    """In time, on the even grid that `lags` describes; in space, on the solver's own lags."""
    if lags:
        times = np.linspace(lags["first"], problem.duration, lags["points"])
        coordinates = [("lag", times, {"units": "s"})]
        values = kernel(times)
    else:
        x, y = problem.lag_axes
        coordinates = [("lag_x", x, {"units": "m"}), ("lag_y", y, {"units": "m"})]
        values = kernel(problem.lags.cpu().numpy()).reshape(len(x), len(y))
    return xr.DataArray(values, coordinates, attrs={"units": "1"})
