"""The latents of a problem, integrated out of its residuals.

With residuals r + A·w and a standard normal prior on w, in units of the noise, the least loss is
|W·r|² for any W with WᵀW = (I + A·Aᵀ)⁻¹. W·r is white under that prior, so all that follows takes
it for plain residuals, and the doubt about the latents reaches the band. With L·Lᵀ = I + AᵀA, one
such W is I − A·(L + I)⁻ᵀ·L⁻¹·Aᵀ (Andrews, AIAA Journal 6, 1968), which needs no N × N matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from memkern.inference.latent_slopes import AffineInLatents, LatentPrior, LatentSlopes
from memkern.inference.measurement import Measurement
from memkern.solvers.latents import OtherKernel


@dataclass(frozen=True, eq=False)
class _Part:
    """One measurement's latents are mean + root·w, for the w of the whole problem."""

    rows: slice
    slopes: LatentSlopes
    mixing: Any  # sparse: from the rows of the slopes' matrix to residuals
    mean: np.ndarray
    root: Any


def slopes_of(measurement: Measurement) -> LatentSlopes | None:
    model = measurement.model
    return model.slopes if isinstance(model, AffineInLatents) else None


class Marginal:
    """A further kernel is one for all measurements. An initial state belongs to its own."""

    def __init__(self, measurements: Sequence[Measurement]) -> None:
        found = {
            index: slopes for index, each in enumerate(measurements) if (slopes := slopes_of(each))
        }
        owners = _owners(found)
        sizes = [each.root.shape[-1] for each in owners.values()]
        columns = dict(zip(owners, np.cumsum([0, *sizes]), strict=False))
        ends = np.cumsum([0, *(each.misfit.count for each in measurements)])
        self._count, self._parts, errors = len(measurements), {}, []
        for index, slopes in found.items():
            means, roots = [], []
            for prior in slopes.beliefs.priors:
                key = _key(index, prior)
                mean, root = _on_nodes(owners[key], prior)
                means.append(mean)
                roots.append(root @ sparse.eye_array(root.shape[1], sum(sizes), k=columns[key]))
            weighing = measurements[index].misfit.weighing(slopes.beliefs.predicted)
            errors.append(weighing @ slopes.beliefs.errors)
            self._parts[index] = _Part(
                slice(ends[index], ends[index + 1]),
                slopes,
                sparse.csr_array(weighing.multiply(slopes.factors)),
                np.concatenate(means),
                sparse.vstack(roots, format="csr"),
            )
        self._deviation = float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
        self._offset, gram = np.zeros(ends[-1]), np.eye(sum(sizes))
        for part in self._parts.values():
            matrix, away = part.slopes.matrix, part.slopes.pull * (part.mean - part.slopes.centre)
            self._offset[part.rows] = part.mixing @ matrix.times(away)
            gram += part.root.T @ matrix.gram(part.mixing) @ part.root / self._deviation**2
        self._factor = stable_cholesky(gram)

    def _pulled(self, rows: np.ndarray) -> np.ndarray:
        """L⁻¹·Aᵀ·rows."""
        total = sum(
            part.root.T @ part.slopes.matrix.transposed_times(part.mixing.T @ rows[part.rows])
            for part in self._parts.values()
        )
        return linalg.solve_triangular(
            self._factor, total / self._deviation, lower=True, check_finite=False
        )

    def whitened(self, rows: np.ndarray) -> np.ndarray:
        """W·rows, in place."""
        shifted = self._factor + np.eye(len(self._factor))
        weights = linalg.solve_triangular(
            shifted, self._pulled(rows), "T", True, check_finite=False
        )
        for part in self._parts.values():
            moves = part.root @ weights / self._deviation
            rows[part.rows] -= part.mixing @ part.slopes.matrix.times(moves)
        return rows

    def residuals(self, at_centres: np.ndarray) -> np.ndarray:
        """From the residuals with each measurement's latents where its slopes were taken."""
        return self.whitened(at_centres + self._offset)

    def latents(
        self, at_centres: np.ndarray, generator: np.random.Generator | None = None
    ) -> list[np.ndarray | None]:
        """Those of each measurement that suit these residuals best, (Z,) or (Z, columns).

        With a `generator`, they are drawn from their posterior.
        """
        pulled = -self._pulled((at_centres.T + self._offset).T) / self._deviation
        if generator:
            pulled += generator.standard_normal(pulled.shape)
        weights = linalg.solve_triangular(self._factor, pulled, "T", True, check_finite=False)
        parts = map(self._parts.get, range(self._count))
        return [(part.mean + (part.root @ weights).T).T if part else None for part in parts]


def stable_cholesky(gram: np.ndarray) -> np.ndarray:
    """Of I + AᵀA, which rounding makes indefinite where the data are exact to many digits."""
    return linalg.cholesky(gram + np.diag(1e-13 * gram.diagonal()), lower=True, check_finite=False)


def _key(index: int, prior: LatentPrior) -> tuple[int | None, str]:
    return None if isinstance(prior.latent, OtherKernel) else index, prior.latent.name


def _owners(found: dict[int, LatentSlopes]) -> dict[tuple[int | None, str], LatentPrior]:
    """The prior of each latent. A kernel has that of the measurement whose lags reach furthest."""
    owners: dict[tuple[int | None, str], LatentPrior] = {}
    for index, slopes in found.items():
        for prior in slopes.beliefs.priors:
            key = _key(index, prior)
            if key not in owners or extent(prior) > extent(owners[key]):
                owners[key] = prior
    return owners


def extent(prior: LatentPrior) -> float:
    return float(prior.latent.masses.sum()) if isinstance(prior.latent, OtherKernel) else 0.0


def _on_nodes(owner: LatentPrior, own: LatentPrior) -> tuple[np.ndarray, Any]:
    """The mean and the sparse root of `owner`, for the coefficients of `own`."""
    if not (isinstance(owner.latent, OtherKernel) and isinstance(own.latent, OtherKernel)):
        return own.mean, sparse.diags_array(own.root)
    moved = owner.latent.at(own.latent.lags, np.vstack([owner.mean, owner.root.T]))
    return moved[0], sparse.csr_array(moved[1:].T)
