"""Residuals without what the noise of the rows before predicts.

Correlated noise is loud in slow waves and quiet in fast ones. On whitened residuals, each mode is
judged against the noise at its own frequency.
"""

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
