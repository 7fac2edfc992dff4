"""A model's linear dependence on its latents, with their prior."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from memkern.solvers.latents import Latent
from memkern.solvers.model import AffineModel, Values

_CHUNK_VALUES = 4_000_000


@dataclass(frozen=True, eq=False)
class TallMatrix:
    """It may be large and in single precision. Its Gram matrix, which squares errors, is double."""

    values: np.ndarray
    _grams: dict[bytes, np.ndarray] = field(default_factory=dict)

    def times(self, columns: np.ndarray) -> np.ndarray:
        return _product(self.values, columns)

    def transposed_times(self, rows: np.ndarray) -> np.ndarray:
        return _product(self.values.T, rows)

    def gram(self, mixing: Any = None) -> np.ndarray:
        """Of `mixing @ values`, for a sparse matrix. The last is kept, whatever its scale."""
        mixing = sparse.eye_array(len(self.values), format="csr") if mixing is None else mixing
        scale = np.abs(mixing.data).max()
        key = np.r_[mixing.indices, np.round(mixing.data / scale, 10)].tobytes()
        if key not in self._grams:
            total = np.zeros((self.values.shape[1],) * 2)
            size = max(_CHUNK_VALUES // len(total), 1)
            for first in range(0, mixing.shape[0], size):
                part = mixing[first : first + size]
                used = slice(part.indices.min(), part.indices.max() + 1)
                rows = part[:, used] @ np.ascontiguousarray(self.values[used], float)
                total += rows.T @ rows
            self._grams.clear()
            self._grams[key] = total / scale**2
        return self._grams[key] * scale**2


def _product(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """In the precision of `matrix`. Each column is scaled first, as units may exceed its range."""
    sizes = np.abs(columns).max(axis=0) + np.finfo(float).tiny
    return matrix @ (columns / sizes).astype(matrix.dtype, copy=False) * sizes


@dataclass(frozen=True, eq=False)
class LatentPrior:
    """The coefficients are mean + root·w for standard normal w. A root may be its diagonal."""

    latent: Latent
    mean: np.ndarray
    root: np.ndarray


@dataclass(frozen=True, eq=False)
class Beliefs:
    """What a first fit settled, and later ones keep so that their losses compare.

    `errors` are its residuals at `predicted`, scaled to the noise that the `priors` go with.
    """

    priors: tuple[LatentPrior, ...]
    predicted: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True, eq=False)
class LatentSlopes:
    """Predictions change by factors·matrix·(z − centre). The prior's mean counts `pull` times."""

    matrix: TallMatrix
    factors: np.ndarray | float
    centre: np.ndarray
    beliefs: Beliefs
    pull: float = 1.0


class AffineInLatents(AffineModel):
    """Also affine in the latents of its values, if it has `slopes` by them."""

    slopes: LatentSlopes | None = None

    def predict(self, values: Values) -> np.ndarray:
        predicted, slopes = super().predict(values), self.slopes
        if slopes is None or values.latent is None:
            return predicted
        return predicted + slopes.factors * slopes.matrix.times(values.latent - slopes.centre)
