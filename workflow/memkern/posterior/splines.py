"""Cubic splines on graded knots, which hold a kernel of any smooth shape in any number of lags."""

from collections.abc import Sequence
from functools import reduce
from typing import Self

import numpy as np
from scipy.interpolate import BSpline

from memkern.inference.parameters import Axis, ParametricKernel
from memkern.inference.problem import Problem
from memkern.posterior.scales import Scales

# The knots of a lone lag are about as close as the solvers can follow, which sample it in steps of
# 0.05 in its logarithm or on 64 nodes. The totals bound the cost, which is cubic in them.
_LOG_STEP = 0.15
_EVEN_PIECES = 40
_MOST_PIECES = {1: 150, 2: 13, 3: 6}
_SIGNED_PIECES = {2: 9, 3: 4}  # on each side of zero

_MANY = 300  # coefficients; each scale of a prior then takes over 10 ms to weigh


class Splines:
    """A tensor product of B-splines, constant past the outer knots of each lag.

    `centres` (size, axes) is where each coefficient acts, so that a smooth function's values there
    are nearly its coefficients. `volumes` (size,) is how much of the lags each stands for.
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
        self.size, self.shape = len(self.centres), [len(line) for line in centres]
        self.volumes = reduce(np.multiply.outer, map(np.gradient, centres)).ravel()
        self.signed = np.array([axis.signed for axis in self.axes])

    @property
    def costly(self) -> bool:
        """Whether searches should take short cuts, as in two signed lags or in three."""
        return self.size > _MANY

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        """(n, size)."""
        columns = zip(self._factors, lags.reshape(len(lags), len(self.axes)).T, strict=True)
        return _products([each(line.clip(each.t[0], each.t[-1])) for each, line in columns])

    def at_centres(self, kernel: ParametricKernel, envelope: bool = False) -> np.ndarray:
        """A kernel may be infinite at lag 0, so the first centre moves halfway to the second."""
        least = np.where(self.signed, -np.inf, [each.t[4] / 6 for each in self._factors])
        lags = np.maximum(self.centres, least)
        return (kernel.envelope if envelope else kernel)(
            lags[:, 0] if len(self.axes) == 1 else lags
        )


def _products(factors: Sequence[np.ndarray]) -> np.ndarray:
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), factors)


def _knee(axis: Axis, dimensions: int) -> float:
    """The lag under which knots are even. Data that begin late still feel a singular start."""
    if not axis.from_zero:
        return axis.smallest / axis.reach
    # Two lags have enough knots for a cusp at 0, unless a sign halves them.
    return axis.smallest / (3 if dimensions == 2 and not axis.signed else 1)


def _knots(axis: Axis, knee: float, sampled: float, dimensions: int) -> np.ndarray:
    """Even near lag 0, then geometric, and for a lone lag even again where that is finer."""
    lone = dimensions == 1
    # A sweep feels lags past the period of its lowest frequency.
    end = float(np.clip(sampled, axis.largest, 10 * axis.largest))
    fine = knee * np.expm1(np.linspace(0, np.log1p(end / knee), 4000))
    progress = np.log1p(fine / knee) / _LOG_STEP
    if lone and axis.from_zero:
        progress += _EVEN_PIECES * np.minimum(fine / axis.largest, 1)
    most = (_SIGNED_PIECES if axis.signed and not lone else _MOST_PIECES)[dimensions]
    pieces = min(int(progress[-1]) + 1, most) if lone else most
    line = np.interp(np.linspace(0, progress[-1], pieces + 1), progress, fine)
    return np.r_[-line[:0:-1], line] if axis.signed else line


class SplineKernel(ParametricKernel):
    """The spline with the coefficients centre + root·weights.

    `scales` are those of the free prior that it was fitted under, if it was.
    """

    def __init__(
        self,
        splines: Splines,
        centre: np.ndarray,
        root: np.ndarray,
        weights: np.ndarray | None = None,
        scales: Scales | None = None,
    ) -> None:
        self.scales = scales
        self.splines, self._centre, self._root = splines, centre, root
        self.weights = np.zeros(root.shape[1]) if weights is None else weights

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return self.splines(lags) @ (self._centre + self._root @ self.weights)

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        basis = self.splines(lags)
        slopes = basis @ self._root
        return basis @ self._centre + slopes @ self.weights, slopes

    def with_weights(self, weights: np.ndarray) -> Self:
        return type(self)(self.splines, self._centre, self._root, weights, self.scales)

    def envelope(self, lags: np.ndarray) -> np.ndarray:
        """The largest |K| at this lag or further out. It does not vanish where K changes sign."""
        sizes = np.abs(self._centre + self._root @ self.weights).reshape(self.splines.shape)
        for axis, signed in enumerate(self.splines.signed):
            above = np.flip(np.maximum.accumulate(np.flip(sizes, axis), axis), axis)
            sizes = np.minimum(above, np.maximum.accumulate(sizes, axis)) if signed else above
        return self.splines(lags) @ sizes.ravel()
