"""What every training run stores, on a published scheme or on any other equation."""

import numpy as np
import xarray as xr

from memkern.errors import Status


def run_artifact(
    status: Status,
    kernel: xr.DataArray,
    prediction: xr.DataArray,
    weights: np.ndarray,
    losses: np.ndarray,
    device: str = "cpu",
) -> xr.Dataset:
    plain = {"units": "1"}
    return xr.Dataset(
        {
            "weights": ("weight", weights, plain),
            "kernel": kernel,
            "prediction": prediction,
            "loss": xr.DataArray(losses, [("step", np.arange(len(losses)), plain)], attrs=plain),
        },
        attrs={"status": str(status), "device": device},
    )
