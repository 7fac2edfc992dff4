"""A noisy loading as a short sum of jumps, corners and bumps, so that it keeps its edges."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, ndimage, sparse

from memkern.inference.spikes import threshold
from memkern.solvers.lag_grid import lagrange_matrix

_NODES = 600  # a longer record starts with about as many, and may end with twice that


@dataclass(frozen=True, eq=False)
class Nodal:
    """Loadings given by their values at `nodes`, in coordinates where their noise is white.

    `root` is the upper triangle R with coordinates = R·(values at the nodes), and `measured` is
    the recorded loading in them: the true one plus noise of unit variance.
    """

    times: np.ndarray
    nodes: np.ndarray  # rows
    root: np.ndarray
    measured: np.ndarray
    deviation: float  # of a typical row

    @classmethod
    def of(cls, times: np.ndarray, values: np.ndarray, deviations: np.ndarray) -> Self:
        """With every row as a node, or else with cells halved until they follow the record."""
        count = len(times)
        nodes = np.unique(np.linspace(0, count - 1, min(count, _NODES)).round().astype(int))
        nodes = np.union1d(nodes, _edges(nodes, values, deviations))
        while True:
            reading = sparse.diags_array(1 / deviations) @ _between(times, nodes)
            root = linalg.cholesky((reading.T @ reading).toarray())
            measured = linalg.solve_triangular(root, reading.T @ (values / deviations), trans="T")
            errors = reading @ linalg.solve_triangular(root, measured) - values / deviations
            rows = np.diff(nodes)
            excess = (np.add.reduceat(errors**2, nodes[:-1]) - rows) / np.sqrt(2 * rows)
            crooked = np.flatnonzero((excess > threshold(count)) & (rows > 1))
            if not len(crooked) or len(nodes) + len(crooked) > 2 * _NODES:
                return cls(times, nodes, root, measured, float(np.median(deviations)))
            nodes = np.union1d(nodes, nodes[crooked] + rows[crooked] // 2)

    def values(self, coordinates: np.ndarray) -> np.ndarray:
        return _between(self.times, self.nodes) @ linalg.solve_triangular(self.root, coordinates)

    @cached_property
    def widths(self) -> np.ndarray:
        """Of the bumps, in nodes, from the widest down."""
        return 2 ** np.arange(np.log2(len(self.nodes) / 2) // 1, 0.5, -0.5)

    @cached_property
    def shapes(self) -> np.ndarray:
        """(nodes, M): a jump, a corner and a change of curvature at each node, then bumps."""
        times, index = self.times[self.nodes], np.arange(len(self.nodes))
        since = np.maximum(times[:, None] - times[:-1], 0)
        edges = sparse.csr_array(self.root) @ np.hstack([index[:, None] >= index, since, since**2])
        return np.hstack([edges, *map(self.bumps, (*self.widths, 1.0))])

    def bumps(self, width: float) -> np.ndarray:
        """Gaussians that together make any curve which is smooth over this many nodes."""
        index = np.arange(len(self.nodes))
        centres = np.arange(-width, len(index) + 2 * width, width)
        return sparse.csr_array(self.root) @ np.exp(
            -(((index[:, None] - centres) / width) ** 2) / 2
        )


@dataclass(frozen=True)
class Outline:
    """What a loading is made of: all bumps of one `width`, if any, and the shapes `chosen`."""

    line: Nodal
    width: float | None = None
    chosen: tuple[int, ...] = (0,)

    @cached_property
    def columns(self) -> np.ndarray:
        """A chosen shape brings its neighbours, since its place is as uncertain as its size."""
        shapes = self.line.shapes
        near = np.unique(np.add.outer(self.chosen[1:], [-1, 0, 1]).clip(0, shapes.shape[1] - 1))
        smooth = [self.line.bumps(self.width)] if self.width else []
        return np.hstack([shapes[:, [0, *near.astype(int)]], *smooth])

    @cached_property
    def basis(self) -> np.ndarray:
        return _orthonormal(self.columns)

    @property
    def coordinates(self) -> np.ndarray:
        return self.basis @ (self.line.measured @ self.basis)

    def grown(self, responses: np.ndarray, output: np.ndarray, free: np.ndarray) -> "Outline":
        """The likeliest form that is no coarser, for the loading and for an `output` of it.

        That is responses·coordinates, plus any sum of the columns `free`, plus unit noise. It may
        have no rows.
        """
        line = self.line

        def seen(columns: np.ndarray) -> np.ndarray:
            return np.vstack([columns, responses @ columns])

        shapes, target = seen(line.shapes), np.r_[line.measured, output]
        shapes /= np.linalg.norm(shapes, axis=0) + 1e-300
        free = np.vstack([np.zeros((len(line.nodes), free.shape[1])), free])
        bar = 2 * np.log(shapes.shape[1])  # about the most that noise lends to any of the shapes
        finer = [each for each in line.widths if not self.width or each < self.width]
        best, least = self, np.inf
        for width in [self.width, *(finer[:2] if len(output) else finer)]:
            start = replace(self, width=width)
            basis = _orthonormal(np.hstack([free, seen(start.columns)]))
            # Akaike's 2 for a column that was not picked from many.
            if (cost := 2.0 * basis.shape[1]) > least:
                break
            more, left = _pursue(shapes, target, basis, bar, len(line.nodes) // 6)
            if (cost := cost + left + bar * len(more)) < least:
                best, least = replace(start, chosen=(*self.chosen, *more)), cost
        return best


def _edges(nodes: np.ndarray, values: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """More rows for nodes around the few places where the loading moves fast.

    Its own noise hides a corner between two nodes, but the output shows it.
    """
    rows, reach = np.diff(nodes), 4 * int(np.diff(nodes).max())
    means, variances = (
        ndimage.uniform_filter1d(each, reach, mode="nearest") for each in (values, deviations**2)
    )
    before, after = np.add.outer([-reach // 2, reach // 2], nodes[1:]).clip(0, len(values) - 1)
    error = np.sqrt((variances[before] + variances[after]) / reach)
    moves = np.abs(means[after] - means[before]) > threshold(len(values)) * error
    steep = np.flatnonzero(ndimage.binary_dilation(moves, iterations=2))
    if not 0 < len(steep) <= _NODES // 4:
        return nodes
    parts = _NODES // 2 // len(steep)
    return (nodes[steep, None] + rows[steep, None] * np.arange(parts) // parts).ravel()


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    return linalg.orth(columns / (np.linalg.norm(columns, axis=0) + 1e-300), 1e-9)


def strictly_rising(times: np.ndarray) -> np.ndarray:
    """With a repeated time, which is a jump, made a very short ramp that ends at that time."""
    gaps = np.diff(times)
    later = np.searchsorted(times, times, "right") - 1 - np.arange(len(times))
    return times - 1e-4 * gaps[gaps > 0].min() * later


def _between(times: np.ndarray, nodes: np.ndarray) -> sparse.csr_array:
    """From values at the nodes to all rows: cubic among even cells, and straight near an edge."""
    widths = np.diff(times[nodes])
    even = np.abs(np.diff(np.log(widths))) < np.log(1.6)
    cells = np.minimum(np.searchsorted(times[nodes], times, "right") - 1, len(widths) - 1)
    curved = (np.r_[True, even] & np.r_[even, True])[cells]
    cubic, straight = (lagrange_matrix(times[nodes], times, order) for order in (4, 2))
    return sparse.csr_array(cubic * curved[:, None] + straight * ~curved[:, None])


def _pursue(
    shapes: np.ndarray, target: np.ndarray, basis: np.ndarray, bar: float, most: int
) -> tuple[list[int], float]:
    """Orthogonal least squares: the unit `shapes` that each lower χ² by `bar`, and that χ²."""
    chosen: list[int] = []
    residual = target - basis @ (target @ basis)
    left = 1 - np.sum((basis.T @ shapes) ** 2, axis=0)
    while len(chosen) < most:
        gains = (residual @ shapes) ** 2 / np.where(left > 1e-12, left, np.inf)
        if gains[best := int(gains.argmax())] < bar:
            break
        new = shapes[:, best]
        for _ in range(2):  # once leaves rounding errors, where little of the column is new
            new = new - basis @ (new @ basis)
        new /= np.linalg.norm(new)
        basis, residual = np.column_stack([basis, new]), residual - new * (new @ residual)
        left -= (new @ shapes) ** 2
        chosen.append(best)
    return chosen, float(residual @ residual)
