"""A noisy loading as a short sum of jumps, corners and bumps, so that it keeps its edges."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, sparse

from memkern.inference.spikes import threshold

_NODES = 600  # a longer record starts with about as many, and may end with twice that


@dataclass(frozen=True, eq=False)
class Polyline:
    """Loadings that are straight between `nodes`, in coordinates where their noise is white.

    `root` is the upper triangle R with coordinates = R·(values at the nodes), and `measured` is
    the recorded loading in them: the true one plus noise of unit variance.
    """

    times: np.ndarray
    nodes: np.ndarray  # rows
    root: np.ndarray
    measured: np.ndarray

    @classmethod
    def of(cls, times: np.ndarray, values: np.ndarray, deviations: np.ndarray) -> Self:
        """With every row as a node, or else with cells halved until they follow the record."""
        count = len(times)
        nodes = np.unique(np.linspace(0, count - 1, min(count, _NODES)).round().astype(int))
        while True:
            hats = sparse.diags_array(1 / deviations) @ _hats(times, nodes)
            root = linalg.cholesky((hats.T @ hats).toarray())
            measured = linalg.solve_triangular(root, hats.T @ (values / deviations), trans="T")
            errors = hats @ linalg.solve_triangular(root, measured) - values / deviations
            rows = np.diff(nodes)
            excess = (np.add.reduceat(errors**2, nodes[:-1]) - rows) / np.sqrt(2 * rows)
            crooked = np.flatnonzero((excess > threshold(count)) & (rows > 1))
            if not len(crooked) or len(nodes) + len(crooked) > 2 * _NODES:
                return cls(times, nodes, root, measured)
            nodes = np.union1d(nodes, nodes[crooked] + rows[crooked] // 2)

    def values(self, coordinates: np.ndarray) -> np.ndarray:
        return _hats(self.times, self.nodes) @ linalg.solve_triangular(self.root, coordinates)

    @cached_property
    def shapes(self) -> np.ndarray:
        """(nodes, M): a jump, a corner and a change of curvature at each node, then bumps."""
        times, index = self.times[self.nodes], np.arange(len(self.nodes))
        since = np.maximum(times[:, None] - times[:-1], 0)
        shapes = [index[:, None] >= index, since, since**2]
        for width in 2 ** np.arange(int(np.log2(len(index))) - 1):
            shapes.append(np.exp(-((index[:, None] - index[::width]) ** 2) / (2 * width**2)))
        return sparse.csr_array(self.root) @ np.hstack(shapes)


def strictly_rising(times: np.ndarray) -> np.ndarray:
    """With a repeated time, which is a jump, made a very short ramp that ends at that time."""
    gaps = np.diff(times)
    later = np.searchsorted(times, times, "right") - 1 - np.arange(len(times))
    return times - 1e-4 * gaps[gaps > 0].min() * later


def _hats(times: np.ndarray, nodes: np.ndarray) -> sparse.csr_array:
    rows = np.arange(len(times))
    cells = np.minimum(np.searchsorted(nodes, rows, "right") - 1, len(nodes) - 2)
    shares = (times - times[nodes[cells]]) / np.diff(times[nodes])[cells]
    return sparse.csr_array(
        (np.r_[1 - shares, shares], (np.r_[rows, rows], np.r_[cells, cells + 1]))
    )


def pursue(
    shapes: np.ndarray, target: np.ndarray, chosen: list[int], free: np.ndarray, most: int
) -> list[int]:
    """Add the columns of `shapes` that explain more of `target` than its unit noise would.

    This is orthogonal least squares, from the columns `chosen` and with those of `free`.
    """
    chosen, lengths = list(chosen), np.linalg.norm(shapes, axis=0) + 1e-300
    shapes = shapes / lengths
    basis = linalg.orth(np.column_stack([free, shapes[:, chosen]]), 1e-10)
    residual = target - basis @ (target @ basis)
    left = 1 - np.sum((basis.T @ shapes) ** 2, axis=0)
    bar = 2 * np.log(shapes.shape[1])  # about the most that noise lends to any of the columns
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
    return chosen
