"""The sizes of the parts of a covariance, by restricted maximum likelihood (REML).

A fit absorbs some of the noise, above all the smooth part. REML allows for that, by integrating
over the fit's weights.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import softmax

_MOST_STEPS = 30
_SETTLED = 0.1  # in −2 log likelihood
_JITTER = 1e-11  # of a row's variance: above the rounding errors of a Cholesky factor
_SHARES = np.arange(0.5, 20) / 20  # the midpoints of a grid from 0 to 1


@dataclass(frozen=True)
class Block:
    """One file's residuals (n,), their slopes (n, P), and the parts of their covariance.

    A part is a matrix (n, n) or its diagonal (n,). The slopes are by weights whose prior is
    standard normal, and which all blocks share. `floor` is a variance that every row has for sure.
    """

    residuals: np.ndarray
    slopes: np.ndarray
    parts: Mapping[str, np.ndarray]
    floor: float = 0.0

    def covariance(self, sizes: Mapping[str, float]) -> np.ndarray:
        total = np.zeros((len(self.residuals),) * 2)
        diagonal = np.einsum("ii->i", total)
        for name, part in self.parts.items():
            target = total if part.ndim == 2 else diagonal
            target += sizes[name] * part
        diagonal += self.floor + _JITTER * (diagonal + _JITTER * diagonal.max())
        return total


@dataclass(frozen=True)
class Components:
    """For each block, the factor of each part, and how many residuals that part accounts for."""

    sizes: list[dict[str, float]]
    freedoms: list[dict[str, float]]
    deviance: float  # −2 log likelihood, but for a constant

    @property
    def akaike(self) -> float:
        """A part that accounts for no residual is no constant of the model."""
        return self.deviance + 2 * sum(n > 1 for own in self.freedoms for n in own.values())


def estimate_components(blocks: Sequence[Block]) -> Components:
    """Each step multiplies a factor by the ratio of what its part shows to what it expects."""
    sizes = [
        {name: _first_size(block.residuals, part) for name, part in block.parts.items()}
        for block in blocks
    ]
    best, following = _step(blocks, sizes)
    for _ in range(_MOST_STEPS):
        found, after = _step(blocks, following)
        gain = best.deviance - found.deviance
        if gain > 0:
            best, following = found, after
        elif gain < -_SETTLED:  # it overshot, so go half as far
            following = [
                {name: (size * old[name]) ** 0.5 for name, size in new.items()}
                for new, old in zip(following, best.sizes, strict=True)
            ]
        if not abs(gain) > _SETTLED:
            break
    return best


def mean_excess(
    block: Block, sizes: Mapping[str, float], bands: Sequence[np.ndarray]
) -> np.ndarray:
    """The posterior mean of what must be added, if one of these bands of the noise is larger.

    Few residuals lie in a band, so its likeliest excess would often be none. Beforehand, the known
    noise is any share of the band's with equal chances: the uniform shrinkage prior.
    """
    root = linalg.cholesky(block.covariance(sizes), lower=True, check_finite=False)
    left, singular, _ = np.linalg.svd(_whitened(root, block.slopes), full_matrices=False)
    taken = left * (1 - 1 / np.hypot(singular, 1))
    ratios, gains = 1 / _SHARES - 1, []
    for band in bands:
        values, vectors = np.linalg.eigh(band)
        kept = values > _JITTER * values[-1]
        rows = _whitened(root, np.c_[vectors[:, kept] * values[kept] ** 0.5, block.residuals])
        rows -= taken @ (left.T @ rows)
        waves, seen, _ = np.linalg.svd(rows[:, :-1], full_matrices=False)
        added = np.outer(ratios, seen**2)
        gains.append(added / (1 + added) @ (rows[:, -1] @ waves) ** 2 - np.log1p(added).sum(axis=1))
    chances = softmax(np.array(gains) / 2)
    return np.tensordot(chances @ ratios, bands, 1)


def _whitened(root: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return linalg.solve_triangular(root, columns, lower=True)


def variances_of(part: np.ndarray) -> np.ndarray:
    return part.diagonal() if part.ndim == 2 else part


def _first_size(residuals: np.ndarray, part: np.ndarray) -> float:
    return float(residuals @ residuals / (variances_of(part).sum() + 1e-300))


def _step(
    blocks: Sequence[Block], sizes: list[dict[str, float]]
) -> tuple[Components, list[dict[str, float]]]:
    """The likelihood of these sizes, and the next sizes."""
    roots = [
        linalg.cholesky(block.covariance(own), lower=True, check_finite=False)
        for block, own in zip(blocks, sizes, strict=True)
    ]
    white = np.vstack(
        [
            _whitened(root, np.c_[block.slopes, block.residuals])
            for block, root in zip(blocks, roots, strict=True)
        ]
    )
    left, singular, _ = np.linalg.svd(white[:, :-1], full_matrices=False)
    absorbed = left * (singular / np.hypot(singular, 1))
    remainder = white[:, -1] - absorbed @ (white[:, -1] @ absorbed)
    deviance = remainder @ white[:, -1] + np.log1p(singular**2).sum()
    deviance += sum(2 * np.log(root.diagonal()).sum() for root in roots)

    ends = np.cumsum([len(root) for root in roots])[:-1]
    pieces = np.split(np.c_[absorbed, remainder], ends)
    freedoms, following = [], []
    for block, own, root, piece in zip(blocks, sizes, roots, pieces, strict=True):
        back = linalg.solve_triangular(root, piece, lower=True, trans="T")
        lower = np.tril(linalg.lapack.dpotri(root, lower=True)[0])
        precision = lower + np.tril(lower, -1).T - back[:, :-1] @ back[:, :-1].T
        pull, shown, expected = back[:, -1], {}, {}
        for name, part in block.parts.items():
            full = part.ndim == 2
            shown[name] = pull @ (part @ pull if full else part * pull)
            expected[name] = np.vdot(precision if full else precision.diagonal(), part)
        freedoms.append({name: float(own[name] * expected[name]) for name in own})
        following.append(
            {
                name: size * float(np.clip(shown[name] / max(expected[name], 1e-300), 1e-4, 1e2))
                for name, size in own.items()
            }
        )
    return Components(sizes, freedoms, float(deviance)), following
