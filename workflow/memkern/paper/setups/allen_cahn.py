"""The nonlocal Allen-Cahn equation as an experiment."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from memkern.formulas.expression import evaluate
from memkern.solvers.published.allen_cahn import AllenCahn


def smooth_noise(
    shape: Sequence[int], seed: int, filter_width: float, deviation: float
) -> np.ndarray:
    """White noise through a Gaussian filter, whose width is in cycles for each sample."""
    noise = np.random.default_rng(seed).standard_normal(shape)
    squares = np.add.outer(*(np.fft.fftfreq(nodes) ** 2 for nodes in shape))
    field = np.fft.ifft2(np.fft.fft2(noise) * np.exp(-squares / (2 * filter_width**2))).real
    field = deviation * field / field.std()
    return field - field.mean()


def initial_data(settings: Mapping[str, Any]) -> xr.Dataset:
    shape, initial = settings["nodes"], settings["initial"]
    grids = {
        name: (name, np.arange(nodes) * length / nodes, {"units": "m", "period": length})
        for name, nodes, length in zip(
            ("x_grid", "y_grid"), shape, settings["lengths"], strict=True
        )
    }
    if isinstance(initial, str):
        points = np.stack(np.meshgrid(*(grid[1] for grid in grids.values()), indexing="ij"), -1)
        field = evaluate(initial, points.reshape(-1, 2)).reshape(shape)
    else:
        field = smooth_noise(shape, **initial)
    return xr.Dataset({"initial": (list(grids), field, {"units": "1"})}, grids)


def problem(settings: Mapping[str, Any], data: xr.Dataset, **placement: Any) -> AllenCahn:
    return AllenCahn(
        settings["diffusion"],
        settings["strength"],
        settings["lengths"],
        data["initial"].values,
        settings["duration"],
        settings["steps"],
        **placement,
    )
