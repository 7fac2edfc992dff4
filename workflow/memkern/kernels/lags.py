"""Grids of lags that resolve a kernel's start."""

from collections.abc import Sequence

import numpy as np


def graded_line(largest: float, knee: float, count: int) -> np.ndarray:
    """Lags from 0 to `largest`, evenly spaced below `knee` and geometrically above."""
    line = knee * np.expm1(np.linspace(0, np.log1p(largest / knee), count))
    line[-1] = largest
    return line


def mesh(lines: Sequence[np.ndarray]) -> np.ndarray:
    """Every combination of the lines' lags: (n,) for one axis, else (n, axes)."""
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))
    return points[:, 0] if len(lines) == 1 else points
