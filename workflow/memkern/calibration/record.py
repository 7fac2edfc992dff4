"""What is to be simulated, and the clean record that comes of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.random import Generator

from memkern.calibration.shapes import TrueKernel, log_uniform


@dataclass(frozen=True)
class Design:
    """`flaw` is "coarse" or "short", or "none"."""

    generator: Generator
    kernel: TrueKernel
    shape: str
    sampling: str
    flaw: str

    def duration(self) -> float:
        reaches = (0.2, 0.6) if self.flaw == "short" else (1.5, 4)
        return self.kernel.reach * self.generator.uniform(*reaches)

    def times(self, end: float, rows: tuple[int, int] = (80, 400), decades: int = 12) -> np.ndarray:
        """From 0 to `end`. Logarithmic ones span at most `decades`."""
        coarse = self.flaw == "coarse"
        count = round(log_uniform(self.generator, *((15, 30) if coarse else rows)))
        if self.sampling == "even":
            return np.linspace(0, end, count)
        if self.sampling == "scattered":
            gaps = self.generator.gamma(2, size=count - 1)
            return end * np.r_[0, np.cumsum(gaps)] / gaps.sum()
        first = self.kernel.changes_by(
            log_uniform(self.generator, *((0.3, 0.7) if coarse else (0.01, 0.1)))
        )
        first = np.clip(first, end / 10**decades, end / 30)
        return np.r_[0, np.geomspace(first, end, max(count // 2, 15))]

    def unit(self) -> float:
        """A size for a quantity, as another choice of units would give it."""
        return log_uniform(self.generator, 1e-3, 1e3)


@dataclass(frozen=True, eq=False)
class SimulatedRecord:
    """`data` holds the `measured` variables, with time or frequency on their first axis.

    `lags` are the shortest and longest that the sampling resolves. Where the data are an
    autocorrelation, `process` has the drift and the readout of the process behind them.
    """

    equation: str
    data: xr.Dataset
    measured: tuple[str, ...]
    lags: tuple[float, float]
    settings: dict[str, Any] = field(default_factory=dict)
    loading: str | None = None
    process: tuple[np.ndarray, np.ndarray] | None = None
    in_plane: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None  # a kernel of two lags

    @property
    def clock(self) -> str:
        return str(self.data[self.measured[0]].dims[0])


def table(**columns: np.ndarray) -> xr.Dataset:
    """The first column is the clock."""
    clock = next(iter(columns))
    return xr.Dataset({name: (clock, values) for name, values in columns.items()})


def resolved_lags(times: np.ndarray) -> tuple[float, float]:
    """The mean of the first three steps, and the last time."""
    return (times[3] - times[0]) / 3, times[-1]
