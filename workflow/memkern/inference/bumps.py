"""Smooth departures from a fitted kernel, which its family need not be able to make."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from memkern.inference.parameters import Axis, ParametricKernel

_BUMP_SPACING = 0.6  # in log lag
_TAIL_IN_TWO_LAGS = 0.01  # the share of K(0) below which the bumps stop shrinking with the kernel


@dataclass(frozen=True)
class Bumps:
    axes: tuple[Axis, ...]
    kernel: ParametricKernel

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        """(n, bumps), each about as high as the kernel is there."""
        return self.shapes(lags) * self.size(lags)[:, None]

    def shapes(self, lags: np.ndarray) -> np.ndarray:
        points = lags.reshape(len(lags), -1).T
        most = {1: 60, 2: 6, 3: 4}[len(points)]
        factors = [_gaussians(*pair, most) for pair in zip(self.axes, points, strict=True)]
        return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), factors)

    def size(self, lags: np.ndarray) -> np.ndarray:
        size = self.kernel.envelope(lags)
        if lags.ndim == 1:
            return size
        return size + _TAIL_IN_TWO_LAGS * self.kernel.envelope(0 * lags[:1])


def _gaussians(axis: Axis, lags: np.ndarray, most: int) -> np.ndarray:
    """Overlapping bumps in log lag (n, bumps), which stay level past both ends of the range."""
    ends = np.log([axis.smallest, axis.largest + axis.smallest])
    count = int(np.clip(np.ptp(ends) / _BUMP_SPACING + 1, 3, most))
    centres, spacing = np.linspace(ends[0], ends[1], count, retstep=True)
    places = np.clip(np.log(lags + axis.smallest), *ends)
    # Σ exp(−k²) over all whole k is 1.33², so the squares of the bumps sum to 1.
    return np.exp(-(((places[:, None] - centres) / spacing) ** 2) / 2) / 1.33
