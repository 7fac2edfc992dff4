"""Unknowns that are standard normal and act linearly, and so can be integrated out."""

import numpy as np


class Nuisance:
    """`columns` are their effects on white residuals."""

    def __init__(self, columns: np.ndarray) -> None:
        self._left, self._singular, self._right = np.linalg.svd(columns, full_matrices=False)
        self._shrinking = 1 / np.hypot(1, self._singular)
        self.size = columns.shape[1]
        self.freedom = float(np.sum(1 - self._shrinking**2))  # how many of them the data fix
        self.log_volume = float(np.log(self._shrinking).sum())  # their Occam factor

    def discounted(self, rows: np.ndarray) -> np.ndarray:
        """These residuals or slopes, in which what the unknowns could explain counts for less."""
        return rows - self._left * (1 - self._shrinking) @ (self._left.T @ rows)

    def conditional(self, unexplained: np.ndarray, scatter: np.ndarray) -> np.ndarray:
        """(draws, size), given what the other unknowns leave of the data, and normal `scatter`."""
        mean = unexplained @ self._left * (self._singular * self._shrinking**2)
        return scatter + (mean - scatter @ self._right.T * (1 - self._shrinking)) @ self._right
