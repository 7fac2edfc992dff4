"""Grids of lags that resolve a kernel's start."""

from collections.abc import Sequence

import numpy as np

from memkern.inference.parameters import Axis


def graded_line(largest: float, knee: float, count: int) -> np.ndarray:
    """Lags from 0 to `largest`, evenly spaced below `knee` and geometrically above."""
    line = knee * np.expm1(np.linspace(0, np.log1p(largest / knee), count))
    line[-1] = largest
    return line


def mirrored(line: np.ndarray) -> np.ndarray:
    """A line that starts at 0, with its negatives before it."""
    return np.r_[-line[:0:-1], line]


def axis_line(axis: Axis, largest: float, count: int) -> np.ndarray:
    """About `count` graded lags. Signed ones are more even, since detail may be anywhere."""
    if axis.signed:
        return mirrored(graded_line(largest, max(axis.smallest, largest / 4), count // 2 + 1))
    return graded_line(largest, axis.smallest, count)


def mesh(lines: Sequence[np.ndarray]) -> np.ndarray:
    """Every combination of the lines' lags: (n,) for one axis, else (n, axes)."""
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))
    return points[:, 0] if len(lines) == 1 else points
