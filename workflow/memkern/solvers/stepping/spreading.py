"""From a kernel's nodes in space to its factor on each wave of a grid."""

from functools import lru_cache, reduce

import numpy as np

from memkern.solvers.stepping.basis import LagAxis
from memkern.solvers.stepping.grids import Grid, Interval, along, make_grid

_MOST_FACTORS = 2_000_000  # that are held at once; all of them grow as the square of the cells
_PLANE_NODES = 24  # graded cuts along each side of a plane, which follow a cusp or pole at 0


def wave_gains(grid: Grid, lags: tuple[LagAxis, ...], values: np.ndarray) -> np.ndarray:
    """(..., *nodes) -> (..., *waves)."""
    if lags[0].radial:
        return np.tensordot(values, _radial_moments(grid.domain, grid.cells, lags[0]), 1)
    moments = [_moments(grid.domain, grid.cells, *each) for each in enumerate(lags)]
    return along(moments, values)


def _gauss_points(grid: Grid, axis: int, lag: LagAxis, fineness: int) -> np.ndarray:
    """(2, P): the points and their weights."""
    edges = np.linspace(0, lag.span, fineness * grid.cells_to_largest_lag(axis) + 1)
    quadrature = lag.quadrature(np.r_[-edges[:0:-1], edges] if lag.signed else edges)
    return np.array([each.ravel() for each in quadrature])


def _weighted_waves(grid: Grid, axis: int, lag: LagAxis, gauss: np.ndarray) -> np.ndarray:
    """The factor (waves, P) of K at the points. An even K stands for both signs."""
    waves = grid.shift_factors(axis, gauss[0]) * gauss[1]
    return waves if lag.signed else 2 * waves.real


@lru_cache(maxsize=16)
def _moments(
    domain: tuple[Interval, ...], cells: tuple[int, ...], axis: int, lag: LagAxis
) -> np.ndarray:
    grid = make_grid(domain, cells)
    gauss = _gauss_points(grid, axis, lag, 3)
    parts = np.array_split(gauss, 1 + gauss.shape[1] * cells[axis] // _MOST_FACTORS, axis=1)
    terms = (_weighted_waves(grid, axis, lag, own) @ lag.interpolation(own[0]) for own in parts)
    return reduce(np.add, terms)


@lru_cache(maxsize=8)
def _radial_moments(
    domain: tuple[Interval, ...], cells: tuple[int, ...], lag: LagAxis
) -> np.ndarray:
    """(nodes, *waves), by quadrature over the rectangle of lags, corners included."""
    grid = make_grid(domain, cells)
    sides = [LagAxis(side.largest_lag, _PLANE_NODES) for side in domain]
    x, y = (_gauss_points(grid, axis, side, 1) for axis, side in enumerate(sides))
    across, down = _weighted_waves(grid, 0, sides[0], x), _weighted_waves(grid, 1, sides[1], y)
    lines = np.stack([down @ lag.interpolation(np.hypot(each, y[0])) for each in x[0]])
    return np.moveaxis(np.tensordot(across, lines, 1), -1, 0)
