"""A target whose residuals are what the noise of the rows before does not predict.

Correlated noise is loud in slow waves and quiet in fast ones. On whitened residuals, each mode is
judged against the noise at its own frequency.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from memkern.inference.target import Target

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


class Whitened(Target):
    """`plain`, with each file's residuals whitened on their own."""

    def __init__(self, plain: Target, correlation: np.ndarray) -> None:
        vars(self).update(vars(plain), _condensed=None)
        blocks = [whitener(correlation, count) for count in plain.segments]
        self._matrix = sparse.csr_array(sparse.block_diag(blocks))

    def residuals(self, samples: np.ndarray, extras: np.ndarray) -> np.ndarray:
        return self._matrix @ super().residuals(samples, extras)

    def linearise(
        self, samples: np.ndarray, extras: np.ndarray, tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        residuals, jacobian = super().linearise(samples, extras, tangents)
        return self._matrix @ residuals, self._matrix @ jacobian
