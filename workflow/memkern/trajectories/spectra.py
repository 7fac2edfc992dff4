"""Correlations and spectra of the steps between frames, from overlapping blocks (Welch, 1967).

The signals are the step u = Δx, the step q = Δ(W′ − curvature·x) of the force's nonlinear part,
and any velocity v. The squares of the blocks' sine windows sum to one, so all frames count alike.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import fft

from memkern.trajectories.potential import Potential
from memkern.trajectories.stretch import PIECE, Stretch

Pair = tuple[str, str]
STEPS, FORCE, VELOCITY = ("u", "u"), ("u", "q"), ("v", "v")
LAGS_IN_A_BLOCK = 4  # the windows of a longer lag overlap too little
_BLOCKS = 64  # that are kept apart; more windows than these are pooled


@dataclass(frozen=True)
class Spectra:
    """`products` (blocks, lags) are the windowed sums for each pair, and `overlaps` the windows'.

    `density` has the cross-spectrum of every two signals, at even frequencies from 0 to π for each
    frame. `count` is the number of frames that an unwindowed mean of the same variance has.
    """

    products: dict[Pair, np.ndarray]
    overlaps: np.ndarray
    density: dict[Pair, np.ndarray]
    count: float
    runs: np.ndarray  # of each block

    def correlation(self, pair: Pair) -> np.ndarray:
        """At lags from 0 frames up, as the mean of both directions."""
        return self.products[pair].sum(axis=0) / self.overlaps.sum(axis=0)

    def departures(self, pair: Pair) -> np.ndarray:
        """(blocks, lags): what each block adds to the error of the correlation."""
        expected = self.correlation(pair) * self.overlaps
        return (self.products[pair] - expected) / self.overlaps.sum(axis=0)

    def between(self, first: str, second: str) -> np.ndarray:
        if (first, second) in self.density:
            return self.density[first, second]
        return self.density[second, first].conj()

    @classmethod
    def of(
        cls,
        stretches: Sequence[Stretch],
        lags: int,
        potential: Potential | None,
        velocities: bool,
        mean_step: float = 0.0,
    ) -> "Spectra":
        """`mean_step` is that of a flow, and is taken off."""
        names = ["u", *["q"] * bool(potential), *["v"] * velocities]
        pairs = [pair for pair in (STEPS, FORCE, VELOCITY) if pair[1] in names]
        size = 2 * fft.next_fast_len((LAGS_IN_A_BLOCK + 1) * lags // 2 + 1, real=True)
        density = {
            (a, b): np.zeros(size // 2 + 1, complex)
            for a, b in combinations_with_replacement(names, 2)
        }
        sums: dict[tuple[int, int], np.ndarray] = {}
        total, seen, weight, squares = sum(each.size for each in stretches), 0.0, 0.0, 0.0
        for stretch in stretches:
            starts, length = _windows(len(stretch) - 1, LAGS_IN_A_BLOCK * lags)
            window = np.sin(np.pi * (np.arange(length) + 0.5) / length)
            overlap = fft.irfft(np.abs(fft.rfft(window, size)) ** 2)[:lags]
            weight += stretch.frames.particles * len(starts) * length / 2
            # Of the summed squares of windows: 1 inside, and sin² over half a window at each end.
            squares += stretch.frames.particles * length / 2 * (len(starts) - 1 / 4)
            for first, particles in _blocks(stretch, starts, length, total):
                signals = _signals(stretch, first, length, particles, potential, velocities)
                signals["u"] -= mean_step
                waves = {name: fft.rfft(signals[name].T * window, size) for name in names}
                own = {(a, b): np.sum(waves[a] * waves[b].conj(), axis=0) for a, b in density}
                for pair, each in own.items():
                    density[pair] += each
                width = particles.stop - particles.start
                rows = [*(fft.irfft(own[pair].real)[:lags] for pair in pairs), width * overlap]
                block = (stretch.run, int(_BLOCKS * seen / total))
                sums[block] = sums.get(block, 0.0) + np.array(rows)
                seen += width * len(stretch) / len(starts)
        *products, overlaps = np.stack([*sums.values()], axis=1)
        return cls(
            dict(zip(pairs, products, strict=True)),
            overlaps,
            {pair: each / weight for pair, each in density.items()},
            weight**2 / squares,
            np.array([run for run, _ in sums]),
        )


def _windows(steps: int, longest: int) -> tuple[range, int]:
    """The starts and the length of windows that overlap by half, and fill these steps."""
    halves = max(-(-steps // (longest // 2)), 2)
    half = steps // halves
    return range(0, (halves - 1) * half, half), 2 * half


def _blocks(
    stretch: Stretch, starts: range, length: int, total: int
) -> Iterator[tuple[int, slice]]:
    """Particles are pooled only as far as that leaves enough blocks."""
    width = np.clip(2 * total // (_BLOCKS * length), 1, max(PIECE // length, 1))
    return ((first, particles) for particles in stretch.groups(int(width)) for first in starts)


def _signals(
    stretch: Stretch,
    first: int,
    length: int,
    particles: slice,
    potential: Potential | None,
    velocities: bool,
) -> dict[str, np.ndarray]:
    positions = stretch.positions(first, first + length + 1, particles)
    signals = {"u": np.diff(positions, axis=0)}
    if potential:
        pulls = np.diff(potential.slope(positions), axis=0)
        signals["q"] = pulls - potential.curvature * signals["u"]
    if velocities:
        signals["v"] = stretch.velocities(first, first + length, particles)
    return signals


def summed_twice(correlation: np.ndarray) -> np.ndarray:
    """⟨Δa·Δb⟩ over 0, 1, … frames, from the correlation of the steps of a and b."""
    slopes = 2 * np.cumsum(correlation, axis=-1) - correlation[..., :1]
    return np.cumsum(slopes, axis=-1) - slopes


def summed_twice_back(weights: np.ndarray) -> np.ndarray:
    """The weights on a correlation that equal these on `summed_twice` of it."""
    later = np.cumsum(weights[..., ::-1], axis=-1)[..., ::-1] - weights
    back = 2 * np.cumsum(later[..., ::-1], axis=-1)[..., ::-1]
    back[..., 0] /= 2
    return back
