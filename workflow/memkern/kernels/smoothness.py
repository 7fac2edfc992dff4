"""The penalties that keep an oscillatory kernel from following noise."""

from collections.abc import Sequence
from math import comb

import numpy as np

from memkern.inference.parameters import Axis, ParametricKernel
from memkern.kernels.lags import graded_line


def is_smooth(residuals: np.ndarray) -> bool:
    """Whether under 1% of their squares is scatter. AR(1) noise has more, up to a memory of 0.98.

    Sixth differences hardly see a wave of five or more rows.
    """
    scatter = np.sum(np.diff(residuals, 6) ** 2) / comb(12, 6)
    return bool(len(residuals) > 6 and scatter < 0.01 * residuals @ residuals)


class Smoothness:
    """∫K′², which sees a steep start, and ∫(t·K″)², which sees late ripples."""

    def __init__(self, axis: Axis, weights: Sequence[float] = (1.0, 1.0)) -> None:
        self._axis, self._roots = axis, np.sqrt(weights)
        self._lags = graded_line(axis.largest, axis.smallest, 200)

    def measures(self, kernel: ParametricKernel) -> np.ndarray:
        """Both integrals."""
        parts = self._differences(kernel(self._lags)[:, None])
        return np.array([np.square(part).sum() for part in parts]) + 1e-300

    def weighted(self, kernel: ParametricKernel, size: float) -> "Smoothness":
        """The penalty in which each integral comes to `size` at `kernel`."""
        return Smoothness(self._axis, list(size / self.measures(kernel)))

    def residuals(self, kernel: ParametricKernel) -> np.ndarray:
        return np.concatenate(self._differences(kernel(self._lags)[:, None]))[:, 0]

    def linearise(self, kernel: ParametricKernel) -> tuple[np.ndarray, np.ndarray]:
        both = np.concatenate(self._differences(np.column_stack(kernel.slopes(self._lags))))
        return both[:, 0], both[:, 1:]

    def _differences(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lags = self._lags[:, None]
        steps, widths = np.diff(lags, axis=0), (lags[2:] - lags[:-2]) / 2
        slopes = np.diff(values, axis=0) / steps
        bends = np.diff(slopes, axis=0) * lags[1:-1] / np.sqrt(widths)
        return self._roots[0] * slopes * np.sqrt(steps), self._roots[1] * bends
