"""From a kernel's nodes in space to its factor on each wave of a grid."""

from functools import lru_cache

import numpy as np

from memkern.solvers.stepping.basis import LagAxis
from memkern.solvers.stepping.grids import Grid, Interval, along, make_grid

_PLANE_NODES = 24  # graded cuts along each side of a plane, which follow a cusp or pole at 0


def wave_gains(grid: Grid, lags: tuple[LagAxis, ...], values: np.ndarray) -> np.ndarray:
    """(..., *nodes) -> (..., *waves)."""
    if lags[0].radial:
        return np.tensordot(values, _radial_moments(grid.domain, grid.cells, lags[0]), 1)
    moments = [_moments(grid.domain, grid.cells, *each) for each in enumerate(lags)]
    return along(moments, values)


def _weighted_waves(
    grid: Grid, axis: int, lag: LagAxis, fineness: int
) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points (P,), and the factor (waves, P) of K there. An even K stands for both signs."""
    edges = np.linspace(0, lag.span, fineness * grid.cells_to_largest_lag(axis) + 1)
    quadrature = lag.quadrature(np.r_[-edges[:0:-1], edges] if lag.signed else edges)
    points, weights = (each.ravel() for each in quadrature)
    waves = grid.shift_factors(axis, points) * weights
    return points, waves if lag.signed else 2 * waves.real


@lru_cache(maxsize=16)
def _moments(
    domain: tuple[Interval, ...], cells: tuple[int, ...], axis: int, lag: LagAxis
) -> np.ndarray:
    points, waves = _weighted_waves(make_grid(domain, cells), axis, lag, 3)
    return waves @ lag.interpolation(points)


@lru_cache(maxsize=8)
def _radial_moments(
    domain: tuple[Interval, ...], cells: tuple[int, ...], lag: LagAxis
) -> np.ndarray:
    """(nodes, *waves), by quadrature over the rectangle of lags, corners included."""
    grid = make_grid(domain, cells)
    (x, across), (y, down) = (
        _weighted_waves(grid, axis, LagAxis(side.largest_lag, _PLANE_NODES), 1)
        for axis, side in enumerate(domain)
    )
    lines = np.stack([down @ lag.interpolation(np.hypot(each, y)) for each in x])
    return np.moveaxis(np.tensordot(across, lines, 1), -1, 0)
