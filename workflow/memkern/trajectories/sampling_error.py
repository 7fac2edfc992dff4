"""The covariance of sums over a trajectory's correlations, from its own blocks.

Bartlett's formula gives it from the blocks' mean spectra, for N frames:

    Cov(Ĉ_ab(j), Ĉ_cd(k)) = ⟨cos ωj · cos ωk · Re(S_ac·S_bd* + S_ad·S_bc*)⟩ / N,

averaged over 0 < ω < π. It holds for Gaussian signals. A hopping coordinate is none, but what the
equation leaves of it is the work of the Gaussian random force. Where the blocks or the runs scatter
more than the formula says, the excess is added.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import fft, special

from memkern.trajectories.spectra import Pair, Spectra

_RESOLVED = 600  # frequencies that are kept apart in each factor e, beyond as many single ones
_ABOVE = 4.0  # in variance: twice the floor's deviation
_MOST_CHANGE = 0.5  # of a spectrum: more is misfit, and not chance
_ROWS = 16  # that are transformed at once


@dataclass(frozen=True)
class SamplingError:
    """Of rows that are sums over pairs of signals, of weights times the pair's correlation.

    In bands of frequency, `waves` (rows, bands) are those weights on each pair's spectrum,
    `density` (bands, signals, signals) is the spectrum, and `shares` are the bands' `widths`,
    over those of all. `by_block` (blocks, rows) is what each block adds to the rows' errors.
    """

    waves: dict[tuple[int, int], np.ndarray]
    density: np.ndarray
    shares: np.ndarray
    widths: np.ndarray
    count: float
    by_block: np.ndarray

    @classmethod
    def of(cls, spectra: Spectra, weights: dict[Pair, np.ndarray]) -> "SamplingError":
        """`weights` are (rows, lags)."""
        names, size = sorted({name for pair in weights for name in pair}), spectra.frequencies
        progress = np.cumsum(1 / np.maximum(np.arange(size) / _RESOLVED, 1)).astype(int)
        firsts = np.unique(progress, return_index=True)[1]
        middles = (firsts + np.r_[firsts[1:], size]) // 2
        each = np.r_[0.5, np.ones(size - 2), 0.5] / (size - 1)
        shares = np.add.reduceat(each, firsts)
        density = [
            [np.add.reduceat(each * spectra.between(a, b), firsts) for b in names] for a in names
        ]
        waves = {
            (names.index(a), names.index(b)): np.vstack(
                [
                    fft.rfft(own[first : first + _ROWS], 2 * (size - 1)).real[:, middles]
                    for first in range(0, len(own), _ROWS)
                ]
            )
            for (a, b), own in weights.items()
        }
        by_block = np.sum([spectra.departures(pair) @ own.T for pair, own in weights.items()], 0)
        mean, widths = np.moveaxis(density / shares, -1, 0), np.diff(np.r_[firsts, size])
        return cls(waves, mean, shares, widths, spectra.count, by_block)

    def _spread(
        self, first: tuple[int, int], second: tuple[int, int], power: np.ndarray
    ) -> np.ndarray:
        return (self.waves[first] * (power * self.shares / self.count)) @ self.waves[second].T

    def bartlett(self) -> np.ndarray:
        cross, parts = np.moveaxis(self.density, 0, -1), []
        for (a, b), (c, d) in product(self.waves, repeat=2):
            power = cross[a, c] * cross[b, d].conj() + cross[a, d] * cross[b, c].conj()
            parts.append(self._spread((a, b), (c, d), power.real))
        return np.sum(parts, axis=0)

    def of_a_floor(self, share: float) -> np.ndarray:
        """The covariance if each spectrum stayed at this share of its level, after its peak.

        The level is the highest mean from frequency 0 on, which a narrow line does not raise.
        """
        floors = []
        for pair in (pair for pair in self.waves if pair[0] == pair[1]):
            density = self.density[:, pair[0], pair[0]].real
            means = np.cumsum(density * self.shares) / np.cumsum(self.shares)
            after = np.arange(len(density)) >= means.argmax()
            floors.append(self._spread(pair, pair, 2 * (share * means.max() * after) ** 2))
        return np.sum(floors, axis=0)

    def without(self, pulls: np.ndarray) -> "SamplingError":
        """With the spectra that leave no residuals, given those times their inverse covariance.

        Weights from the data's own spectra favour whatever came out low by chance, which biases
        a fit by several percent (Altonji and Segal, 1996). Those from a fitted spectrum do not.
        """
        pull = np.zeros(self.density.shape)
        for (a, b), waves in self.waves.items():
            pull[:, a, b] += pulls @ waves / self.count
            pull[:, b, a] += pulls @ waves / self.count
        change = self.density @ pull
        largest = np.abs(np.linalg.eigvals(change)).max(axis=1)[:, None, None]
        change /= np.maximum(largest / _MOST_CHANGE, 1)
        density = np.linalg.solve(np.eye(len(pull[0])) + change, self.density)
        return replace(self, density=density)

    def force_beyond(self, other: "SamplingError") -> np.ndarray:
        """By how much the correlation of the steps with the force's exceeds that of `other`."""
        ((a, b),) = (pair for pair in self.waves if pair[0] != pair[1])
        return fft.irfft(np.repeat((self.density - other.density)[:, a, b].real, self.widths))


def above_floor(covariance: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The mask of the rows whose news, beyond earlier such rows, has more noise than the floor's.

    The others tell of the integrator or the solver, rather than of the kernel.
    """
    count, both = len(covariance), covariance + floor
    chosen, whitener = np.zeros(count, dtype=bool), np.empty((0, count))
    for row in range(count):
        news = np.eye(1, count, row)[0] - (whitener @ both[row]) @ whitener
        if (variance := news @ both @ news) > _ABOVE * news @ floor @ news:
            chosen[row], whitener = True, np.vstack([whitener, news / variance**0.5])
    return chosen


def excess(scatter: np.ndarray) -> np.ndarray:
    """(k, k): the covariance of a sum of blocks (blocks, k) beyond the identity that is expected.

    Chance alone spreads the eigenvalues up to the edge of Marchenko and Pastur's law. So an excess
    counts half at that edge, and wholly far above it.
    """
    blocks, size = scatter.shape
    values, vectors = np.linalg.eigh(scatter.T @ scatter * blocks / max(blocks - 1, 1))
    above, edge = (values - 1).clip(0), (1 + (size / max(blocks - 1, 1)) ** 0.5) ** 2 - 1
    return (vectors * above**3 / (above**2 + edge**2)) @ vectors.T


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
