"""Residuals without what the noise of the rows before predicts.

Correlated noise is loud in slow waves and quiet in fast ones. On whitened residuals, each mode is
judged against the noise at its own frequency.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

_ORDER = 12  # how many earlier rows predict a row's noise


def whitener(correlation: np.ndarray, count: int) -> Any:
    """The banded W (count, count) for which W·ε is white, if ε has this autocorrelation."""
    size = min(_ORDER + 1, len(correlation), count)
    root = linalg.cholesky(linalg.toeplitz(correlation[:size]) + 1e-9 * np.eye(size), lower=True)
    # The first rows have fewer rows before them. All others share the last row's weights.
    first = linalg.solve_triangular(root, np.eye(size), lower=True)
    matrix = sparse.lil_array((count, count))
    for back, weight in enumerate(first[-1, ::-1]):
        matrix.setdiag(weight, -back)
    matrix[:size, :size] = first
    return matrix.tocsr()


@dataclass(frozen=True, eq=False)
class RowMeans:
    """Rows that are fitted as one mean share a label, from 0 up. A row that is left out has −1."""

    labels: np.ndarray

    @cached_property
    def matrix(self) -> sparse.csr_array:
        rows = np.flatnonzero(self.labels >= 0)
        labels = self.labels[rows]
        sizes = np.bincount(labels)
        return sparse.csr_array((1 / sizes[labels], (labels, rows)), (len(sizes), len(self.labels)))

    def only(self, means: np.ndarray) -> "RowMeans":
        """With just this mask of the means."""
        return RowMeans(np.r_[np.where(means, np.cumsum(means) - 1, -1), -1][self.labels])


@dataclass(frozen=True, eq=False)
class FullCovariance:
    """The covariance of `means` of a file's rows, in the data's units but for a common factor."""

    means: RowMeans
    matrix: np.ndarray

    def keeping(self, rows: np.ndarray) -> "FullCovariance":
        """Of the means that need no other rows than these."""
        whole = self.means.matrix @ ~rows == 0
        return replace(self, means=self.means.only(whole), matrix=self.matrix[whole][:, whole])

    def whitener(self, deviations: np.ndarray) -> np.ndarray:
        """For residuals of the means that were divided by `deviations`."""
        root = linalg.cholesky(self.matrix, lower=True)
        return linalg.solve_triangular(root, np.diag(deviations), lower=True)


def informative(covariance: np.ndarray, floor: float) -> np.ndarray:
    """The mask of the rows whose noise differs by over `floor` from what earlier such rows predict.

    Whitening would magnify any error of the model in the others, as if it were news.
    """
    count, found = len(covariance), 0
    chosen, root = np.zeros(count, dtype=bool), np.empty((count, count))
    left = covariance.diagonal().copy()
    for row in range(count):
        if left[row] > floor**2:
            column = covariance[row, row:] - root[:found, row] @ root[:found, row:]
            root[found, row:] = column / left[row] ** 0.5
            left[row:] -= root[found, row:] ** 2
            chosen[row], found = True, found + 1
    return chosen
