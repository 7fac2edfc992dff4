"""Correlations and spectra of the steps between frames, from overlapping blocks (Welch, 1967).

The signals are the step u = Δx, the step q = Δ(W′ − curvature·x) of the force's nonlinear part,
and any velocity v. The squares of the blocks' sine windows sum to one, so all frames count alike.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations_with_replacement
from typing import Any

import numpy as np
from scipy import fft

from memkern.trajectories.potential import Potential
from memkern.trajectories.stretch import PIECE, FrameStretch

Pair = tuple[str, str]
STEPS, FORCE, VELOCITY = ("u", "u"), ("u", "q"), ("v", "v")
LAGS_IN_A_BLOCK = 4  # the windows of a longer lag overlap too little
_FOR_MODES = 2**22  # values, which show well enough how an error of the potential acts
_FEWEST_BLOCKS, _BLOCKS = 16, 64  # that are kept apart; more windows than these are pooled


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
    modes: np.ndarray  # (modes, lags): the force's correlation, for each mode of the potential
    mode_errors: np.ndarray  # (blocks, modes): what each block adds to the potential's error

    def correlation(self, pair: Pair) -> np.ndarray:
        """At lags from 0 frames up, as the mean of both directions."""
        return self.products[pair].sum(axis=0) / self.overlaps.sum(axis=0)

    def departures(self, pair: Pair) -> np.ndarray:
        """(blocks, lags): what each block adds to the error of the correlation."""
        expected = self.correlation(pair) * self.overlaps
        own = (self.products[pair] - expected) / self.overlaps.sum(axis=0)
        return own + self.mode_errors @ self.modes if pair == FORCE else own

    @property
    def frequencies(self) -> int:
        return len(self.density[STEPS])

    def between(self, first: str, second: str) -> np.ndarray:
        if (first, second) in self.density:
            return self.density[first, second]
        return self.density[second, first].conj()


def estimate_spectra(
    stretches: Sequence[FrameStretch],
    lags: int,
    potential: Potential | None,
    velocities: bool,
    mean_step: float = 0.0,
) -> Spectra:
    """`mean_step` is that of a flow, and is taken off."""
    total = sum(each.size for each in stretches)
    sums, seen, index = _WindowSums(lags, potential), 0.0, 0
    windows = [_windows(len(each) - 1, LAGS_IN_A_BLOCK * lags) for each in stretches]
    # Particles may move together, so they share their blocks where there are enough in time.
    together = sum(len(starts) for starts, _ in windows) >= _FEWEST_BLOCKS
    for stretch, (starts, length) in zip(stretches, windows, strict=True):
        window = np.sin(np.pi * (np.arange(length) + 0.5) / length)
        # Of the summed squares of the windows: 1 inside, and sin² over half a window at each end.
        sums.squares += stretch.frames.particles * length / 2 * (len(starts) - 1 / 4)
        for first, particles in _blocks(stretch, starts, length, total):
            positions = stretch.positions(first, first + length + 1, particles).T
            signals = {"u": np.diff(positions) - mean_step}
            if velocities:
                signals["v"] = stretch.velocities(first, first + length, particles).T
            if not (together and particles.start):
                block = (stretch.run, int(_BLOCKS * seen / total))
            sums.add(block, window, signals, positions, index % (total // _FOR_MODES + 1) == 0)
            seen, index = seen + len(positions) * len(stretch) / len(starts), index + 1
    return sums.spectra()


class _WindowSums:
    """Running sums over windows, of which those with one `block` are pooled."""

    def __init__(self, lags: int, potential: Potential | None) -> None:
        self._lags, self._potential, self.squares = lags, potential, 0.0
        self._size = 2 * fft.next_fast_len((LAGS_IN_A_BLOCK + 1) * lags // 2 + 1, real=True)
        self._density: dict[Pair, Any] = defaultdict(float)
        self._by_block: dict[Any, dict[Any, Any]] = defaultdict(lambda: defaultdict(float))
        self._with_modes: Any = 0.0  # the windows' power, and the modes' spectra with the steps

    def add(
        self,
        block: tuple[int, int],
        window: np.ndarray,
        signals: dict[str, np.ndarray],
        positions: np.ndarray,
        with_modes: bool,
    ) -> None:
        """Signals and positions are (particles, frames)."""

        def wave(signal: np.ndarray) -> np.ndarray:
            return fft.rfft(signal * window, self._size)

        own, waves = self._by_block[block], {name: wave(each) for name, each in signals.items()}
        power = len(positions) * np.abs(fft.rfft(window, self._size)) ** 2
        own["overlaps"] += self._correlation(power)
        if potential := self._potential:
            slopes = potential.slopes(positions)
            waves["q"] = wave(np.diff(next(slopes)) - potential.curvature * signals["u"])
            weights = np.broadcast_to(window**2, signals["u"].shape)
            own["errors"] += potential.errors(positions[:, 1:], weights)
            if with_modes:
                crossed = (_crossed(waves["u"], wave(np.diff(each))).real for each in slopes)
                self._with_modes += np.array(
                    [self._correlation(c) for c in chain([power], crossed)]
                )
        for pair in combinations_with_replacement([name for name in "uqv" if name in waves], 2):
            self._density[pair] += (crossed_pair := _crossed(waves[pair[0]], waves[pair[1]]))
            if pair in (STEPS, FORCE, VELOCITY):
                own[pair] += self._correlation(crossed_pair.real)

    def _correlation(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.irfft(spectrum)[: self._lags]

    def spectra(self) -> Spectra:
        blocks = [*self._by_block.values()]
        stacked = {key: np.array([own[key] for own in blocks]) for key in blocks[0]}
        overlaps, errors = (
            stacked.pop("overlaps"),
            stacked.pop("errors", np.zeros((len(blocks), 0))),
        )
        weight, modes = overlaps[:, 0].sum(), np.zeros((0, self._lags))
        if self._potential:
            modes = self._with_modes[1:] / self._with_modes[0]
        return Spectra(
            stacked,
            overlaps,
            {pair: each / weight for pair, each in self._density.items()},
            weight**2 / self.squares,
            np.array([run for run, _ in self._by_block]),
            modes,
            (errors - overlaps[:, :1] / weight * errors.sum(axis=0)) / weight,
        )


def _crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.sum(first * second.conj(), axis=0)


def _windows(steps: int, longest: int) -> tuple[range, int]:
    """The starts and the length of windows that overlap by half, and fill these steps."""
    halves = max(-(-steps // (longest // 2)), 2)
    half = steps // halves
    return range(0, (halves - 1) * half, half), 2 * half


def _blocks(
    stretch: FrameStretch, starts: range, length: int, total: int
) -> Iterator[tuple[int, slice]]:
    """Particles are pooled only as far as that leaves enough blocks."""
    width = np.clip(2 * total // (_BLOCKS * length), 1, max(PIECE // length, 1))
    return ((first, particles) for first in starts for particles in stretch.groups(int(width)))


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
