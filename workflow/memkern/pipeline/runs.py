"""Stored training runs, as the stages that summarise them see them."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from memkern.io.artifacts import read_artifact, settings_of

MEAN = -1  # in place of a seed


class Cell(NamedTuple):
    """Runs that differ only in their seed."""

    sweep: str
    method: str
    variant: str
    noise: float
    snapshots: int


@dataclass(frozen=True)
class Run:
    settings: dict[str, Any]
    data: xr.Dataset

    @property
    def seed(self) -> int:
        return self.settings["seed"]

    @property
    def failed(self) -> bool:
        return self.data.attrs["status"] == "failed"


def read_cells(paths: Iterable[Path]) -> dict[Cell, list[Run]]:
    cells: dict[Cell, list[Run]] = {}
    for path in paths:
        data = read_artifact(path)
        settings = settings_of(data)
        cell = Cell(*(settings[key] for key in Cell._fields))
        cells.setdefault(cell, []).append(Run(settings, data))
    return cells


def mean_kernel(runs: list[Run]) -> xr.DataArray | None:
    """The pointwise mean over the runs that did not fail, if there are any."""
    kernels = [run.data["kernel"] for run in runs if not run.failed]
    return xr.concat(kernels, "seed").mean("seed") if kernels else None


def coupling_of(kernel: np.ndarray) -> np.ndarray:
    """log K(x, 0) + log K(0, y) − log K(x, y); not finite where K is not positive."""
    with np.errstate(all="ignore"):
        logs = np.log(kernel)
        return logs[:, :1] + logs[:1] - logs
