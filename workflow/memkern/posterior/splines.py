"""Cubic splines on graded knots, which hold a kernel of any smooth shape in any number of lags."""

from collections.abc import Sequence
from functools import reduce
from typing import Self

import numpy as np
from scipy.interpolate import BSpline

from memkern.inference.parameters import Axis, ParametricKernel
from memkern.inference.problem import Problem

# The knots of a lone lag are about as close as the solvers can follow, which sample it in steps of
# 0.05 in its logarithm or on 64 nodes. The totals bound the cost, which is cubic in them.
_LOG_STEP = 0.15
_EVEN_PIECES = 40
_MOST_PIECES = {1: 150, 2: 13, 3: 4}


class Splines:
    """A tensor product of B-splines, constant past the last knot of each lag.

    `centres` (size, axes) is where each coefficient acts, so that a smooth function's values there
    are nearly its coefficients.
    """

    def __init__(self, problem: Problem) -> None:
        self.axes = problem.axes
        sampled = problem.lags.reshape(len(problem.lags), -1).max(axis=0)
        self.knees = np.array([_knee(axis, len(self.axes)) for axis in self.axes])
        each_axis = zip(self.axes, self.knees, sampled, strict=True)
        lines = [_knots(*own, len(self.axes)) for own in each_axis]
        self._factors = [
            BSpline(np.pad(line, 3, "edge"), np.eye(len(line) + 2), 3) for line in lines
        ]
        centres = [np.convolve(each.t[1:-1], np.ones(3) / 3, "valid") for each in self._factors]
        self.centres = np.stack(np.meshgrid(*centres, indexing="ij"), -1).reshape(-1, len(lines))
        self.size = len(self.centres)

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        """(n, size)."""
        columns = zip(self._factors, lags.reshape(len(lags), len(self.axes)).T, strict=True)
        return _products([each(np.minimum(line, each.t[-1])) for each, line in columns])

    def at_centres(self, kernel: ParametricKernel, envelope: bool = False) -> np.ndarray:
        """A kernel may be infinite at lag 0, so the first centre moves halfway to the second."""
        lags = np.maximum(self.centres, [each.t[4] / 6 for each in self._factors])
        return (kernel.envelope if envelope else kernel)(
            lags[:, 0] if len(self.axes) == 1 else lags
        )


def _products(factors: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), factors)


def _knee(axis: Axis, dimensions: int) -> float:
    """The lag under which knots are even. Data that begin late still feel a singular start."""
    if not axis.from_zero:
        return axis.smallest / axis.reach
    return axis.smallest / (1 if dimensions == 1 else 3)


def _knots(axis: Axis, knee: float, sampled: float, dimensions: int) -> np.ndarray:
    """Even near lag 0, then geometric, and for a lone lag even again where that is finer."""
    lone = dimensions == 1
    # A sweep feels lags past the period of its lowest frequency.
    end = float(np.clip(sampled, axis.largest, 10 * axis.largest))
    fine = knee * np.expm1(np.linspace(0, np.log1p(end / knee), 4000))
    progress = np.log1p(fine / knee) / _LOG_STEP
    if lone and axis.from_zero:
        progress += _EVEN_PIECES * np.minimum(fine / axis.largest, 1)
    most = _MOST_PIECES[dimensions]
    pieces = min(int(progress[-1]) + 1, most) if lone else most
    return np.interp(np.linspace(0, progress[-1], pieces + 1), progress, fine)


class SplineKernel(ParametricKernel):
    """The spline with the coefficients centre + root·weights."""

    def __init__(
        self,
        splines: Splines,
        centre: np.ndarray,
        root: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> None:
        self.splines, self._centre, self._root = splines, centre, root
        self.weights = np.zeros(root.shape[1]) if weights is None else weights

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return self.splines(lags) @ (self._centre + self._root @ self.weights)

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        basis = self.splines(lags)
        slopes = basis @ self._root
        return basis @ self._centre + slopes @ self.weights, slopes

    def with_weights(self, weights: np.ndarray) -> Self:
        return type(self)(self.splines, self._centre, self._root, weights)

    def envelope(self, lags: np.ndarray) -> np.ndarray:
        """The largest |K| at this lag or beyond, which does not vanish where K changes sign."""
        centres = self.splines.centres
        beyond = (centres[None] >= centres[:, None]).all(axis=2)
        sizes = (beyond * np.abs(self._centre + self._root @ self.weights)).max(axis=1)
        return self.splines(lags) @ sizes
