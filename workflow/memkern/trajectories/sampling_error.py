"""The covariance of sums over a trajectory's correlations, from its own blocks.

Bartlett's formula gives it from the blocks' mean spectra, for N frames:

    Cov(Ĉ_ab(j), Ĉ_cd(k)) = ⟨cos ωj · cos ωk · Re(S_ac·S_bd* + S_ad·S_bc*)⟩ / N,

averaged over 0 < ω < π. It holds for Gaussian signals. A hopping coordinate is none, but what the
equation leaves of it is the work of the Gaussian random force. Where the blocks or the runs scatter
more than the formula says, the excess is added.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import fft, special

from memkern.trajectories.spectra import FORCE, Pair, Spectra

_RESOLVED = 600  # frequencies that are kept apart in each factor e, beyond as many single ones
_ROWS = 16  # that are transformed at once


@dataclass(frozen=True)
class SamplingError:
    """Of the sums over all pairs of `weights` (rows, lags) times the pair's correlation."""

    spectra: Spectra
    weights: dict[Pair, np.ndarray]

    @cached_property
    def _edges(self) -> np.ndarray:
        count = len(next(iter(self.spectra.density.values())))
        progress = np.cumsum(1 / np.maximum(np.arange(count) / _RESOLVED, 1)).astype(int)
        return np.r_[np.unique(progress, return_index=True)[1], count]

    @cached_property
    def _waves(self) -> dict[Pair, np.ndarray]:
        """(rows, bands): the weight of the spectrum in the middle of each band of frequencies."""
        middles, size = (self._edges[:-1] + self._edges[1:]) // 2, 2 * (self._edges[-1] - 1)
        return {
            pair: np.vstack(
                [
                    fft.rfft(own[first : first + _ROWS], size).real[:, middles]
                    for first in range(0, len(own), _ROWS)
                ]
            )
            for pair, own in self.weights.items()
        }

    def _spread(self, first: Pair, second: Pair, power: np.ndarray) -> np.ndarray:
        shares = power / (len(power) - 1) / self.spectra.count
        shares[[0, -1]] /= 2
        return (self._waves[first] * np.add.reduceat(shares, self._edges[:-1])) @ (
            self._waves[second].T
        )

    @cached_property
    def bartlett(self) -> np.ndarray:
        cross = self.spectra.between
        return sum(
            self._spread(
                (a, b),
                (c, d),
                (cross(a, c) * cross(b, d).conj() + cross(a, d) * cross(b, c).conj()).real,
            )
            for (a, b), (c, d) in product(self.weights, repeat=2)
        )  # type: ignore[return-value]

    def of_a_floor(self, share: float) -> np.ndarray:
        """The covariance if each spectrum stayed at this share of its peak, after the peak."""
        floors = []
        for pair in self.weights.keys() - {FORCE}:
            density = self.spectra.density[pair].real
            after = np.arange(len(density)) >= density.argmax()
            floors.append(self._spread(pair, pair, 2 * (share * density.max() * after) ** 2))
        return np.sum(floors, axis=0)

    @cached_property
    def by_block(self) -> np.ndarray:
        """(blocks, rows): what each block adds to the sums' errors."""
        parts = [self.spectra.departures(pair) @ own.T for pair, own in self.weights.items()]
        return np.sum(parts, axis=0)


def above_floor(covariance: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The mask of the rows whose news, beyond earlier such rows, has more noise than the floor's.

    The others tell of the integrator or the solver, rather than of the kernel.
    """
    count = len(covariance)
    chosen, whitener = np.zeros(count, dtype=bool), np.empty((0, count))
    for row in range(count):
        news = np.eye(1, count, row)[0] - (whitener @ covariance[row]) @ whitener
        if (variance := news @ covariance @ news) > news @ floor @ news:
            chosen[row], whitener = True, np.vstack([whitener, news / variance**0.5])
    return chosen


def excess(scatter: np.ndarray) -> np.ndarray:
    """(k, k): the covariance of a sum of blocks (blocks, k) beyond the identity that is expected.

    Only directions above the edge of Marchenko and Pastur's law count, which chance does not reach.
    """
    blocks, size = scatter.shape
    values, vectors = np.linalg.eigh(scatter.T @ scatter * blocks / max(blocks - 1, 1))
    beyond = np.where(values > (1 + (size / max(blocks - 1, 1)) ** 0.5) ** 2, values - 1, 0.0)
    return (vectors * beyond) @ vectors.T


def between_runs(scatter: np.ndarray, spectra: Spectra) -> tuple[np.ndarray, float]:
    """The scatter (runs, k) of whole runs, and the chance of so much if they are alike."""
    members = np.unique(spectra.runs)[:, None] == spectra.runs
    shares = members @ spectra.overlaps[:, 0] / spectra.overlaps[:, 0].sum()
    sums = members @ scatter
    if len(sums) < 2:
        return sums, 1.0
    # Against the scatter inside the runs, where that exceeds Bartlett's.
    own = spectra.overlaps[:, 0] / (members.T @ (members @ spectra.overlaps[:, 0]))
    inside = np.eye(scatter.shape[1]) + excess(scatter - own[:, None] * (members.T @ sums))
    squares = np.sum(sums * np.linalg.solve(inside, sums.T).T / shares[:, None])
    return sums, float(special.chdtrc((len(sums) - 1) * scatter.shape[1], squares))
