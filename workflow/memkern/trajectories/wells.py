"""The wells of a potential of mean force, and a coordinate's passages between them.

A passage runs from the first arrival at one minimum to the first arrival at another, so that
recrossings of a barrier's top do not count (milestoning).
"""

import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaincinv

from memkern.result import Estimate

LEAST_DEPTH = 1.0  # in kT: a shallower dip does not hold a coordinate
LEAST_SHARE = 0.005  # of the frames: one stray excursion into a tail leaves a dip of its own


@dataclass(frozen=True)
class Wells:
    """Barrier i follows minimum i. An angle has one more, between its last minimum and its first.

    `tops` are the barriers' positions, and `barriers` their heights in kT above the lower of the
    two minima beside each. A flat potential has no minima.
    """

    minima: np.ndarray
    tops: np.ndarray
    barriers: np.ndarray
    period: float | None = None

    @classmethod
    def of(cls, position: np.ndarray, potential: np.ndarray, period: float | None = None) -> Self:
        """From a potential in kT on an even grid, which for an angle lacks its end point."""
        known = np.isfinite(potential)
        if not known.any() or np.ptp(potential[known]) < LEAST_DEPTH:
            return cls(np.empty(0), np.empty(0), np.empty(0), period)
        height = np.where(known, potential, potential[known].max())
        if period is None:
            lows, highs = _extremes(height)
            return cls(position[lows], position[highs], _heights(height, lows, highs))
        # Cut open at its highest point, an angle is a line with one barrier more.
        cut = int(height.argmax())
        height, position = np.roll(height, -cut), np.roll(position, -cut)
        lows, highs = _extremes(height)
        highs = np.r_[highs, 0]
        barriers = _heights(height, np.r_[lows, lows[0]], highs)
        order = np.argsort(position[lows])
        return cls(position[lows][order], position[highs][order], barriers[order], period)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The numbers of wells that are neighbours, each pair once."""
        count = len(self.minima)
        around = [(count - 1, 0)] if self.period is not None and count > 2 else []
        return [(well, well + 1) for well in range(count - 1)] + around

    def minima_below(self, positions: np.ndarray) -> np.ndarray:
        """How many minima lie below each position. An angle's are counted on, turn after turn."""
        if self.period is None:
            return np.searchsorted(self.minima, positions)
        turns = np.floor((positions - self.minima[0]) / self.period)
        within = np.searchsorted(self.minima[1:], positions - turns * self.period)
        return 1 + within + len(self.minima) * turns.astype(np.int64)


def _extremes(height: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the wells' minima, and of the tops between them."""
    walled = np.r_[np.inf, height, np.inf]
    lows = np.flatnonzero((height < walled[:-2]) & (height <= walled[2:]))
    weights = np.exp(height.min() - height)
    while True:
        between = itertools.pairwise(lows)
        highs = np.array([low + height[low:end].argmax() for low, end in between], dtype=int)
        rims = np.r_[np.inf, height[highs], np.inf]
        depths = np.minimum(rims[:-1], rims[1:]) - height[lows]
        shares = np.add.reduceat(weights, np.r_[0, highs]) / weights.sum()
        if depths.min() < LEAST_DEPTH:
            lows = np.delete(lows, depths.argmin())
        elif shares.min() < LEAST_SHARE:
            lows = np.delete(lows, shares.argmin())
        else:
            return lows, highs


def _heights(height: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    return height[highs] - np.minimum(height[lows[:-1]], height[lows[1:]])


class _Stays:
    """The times for which particles keep a label, summed apart for even and odd labels.

    A stay that a run's end cuts short adds its time but no passage. So runs that are shorter
    than a stay give the right mean too.
    """

    def __init__(self) -> None:
        self._ended = np.zeros((3, 2))  # the count, sum and sum of squares of whole stays
        self._cut_short = np.zeros(2)
        self._label = self._since = np.empty(0, dtype=np.int64)  # since −1: no label yet

    def add(self, particle: np.ndarray, frame: np.ndarray, label: np.ndarray) -> None:
        """Arrivals at labels, sorted by particle and then by frame."""
        if not len(particle):
            return
        self._label = _grown(self._label, particle[-1] + 1, 0)
        self._since = _grown(self._since, particle[-1] + 1, -1)
        left = _previous(particle, label, self._label)
        unlabelled = _firsts(particle) & (self._since[particle] < 0)
        changed = (label != left) | unlabelled
        particle, frame, left = particle[changed], frame[changed], left[changed]
        since = _previous(particle, frame, self._since)
        stays, side = (frame - since)[since >= 0].astype(float), left[since >= 0] % 2
        self._ended += [np.bincount(side, stays**power, minlength=2) for power in range(3)]

    def _open(self, clock: np.ndarray) -> np.ndarray:
        labelled = np.flatnonzero(self._since >= 0)
        stays = clock[labelled] - 1 - self._since[labelled]
        return np.bincount(self._label[labelled] % 2, stays, minlength=2)

    def restart(self, clock: np.ndarray) -> None:
        self._cut_short += self._open(clock)
        self._since = np.full_like(self._since, -1)

    @property
    def count(self) -> int:
        return int(self._ended[0].sum())

    def mean(self, clock: np.ndarray, step: float, sides: list[int]) -> Estimate:
        """The time spent per passage. Its interval is that of a sum of gamma-distributed stays."""
        count, total, squares = self._ended[:, sides].sum(axis=1)
        if not count or not total:
            return Estimate(None)
        mean = step * (total + (self._cut_short + self._open(clock))[sides].sum()) / count
        # The stays' variance over their squared mean is 1 for rare events. Few stays tell it
        # poorly and mostly too low, so it is taken to be at least that.
        shape = count / max(1.0, count * squares / total**2 - 1)
        upper, lower = mean * shape / gammaincinv(shape, [0.025, 0.975])
        return Estimate(float(mean), float(lower), float(upper))


def _grown(values: np.ndarray, size: int, fill: int) -> np.ndarray:
    return np.r_[values, np.full(max(0, size - len(values)), fill, dtype=np.int64)]


def _firsts(particle: np.ndarray) -> np.ndarray:
    return np.diff(particle, prepend=-1) != 0


def _previous(particle: np.ndarray, values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Each particle's value before each of these. `kept` has its last, and is brought on."""
    firsts = _firsts(particle)
    lasts = np.roll(firsts, -1)
    before = np.where(firsts, kept[particle], np.roll(values, 1))
    kept[particle[lasts]] = values[lasts]
    return before


class Passages:
    """Counts passages between minima, in frames that come piece by piece.

    A minimum that is jumped over between two frames counts as hit. An angle with one well
    crosses its barrier by a full turn.
    """

    def __init__(self, wells: Wells, step: float) -> None:
        self.wells, self._step = wells, step
        self._any = _Stays()
        self._by_pair = {pair: _Stays() for pair in wells.pairs}
        self._clock = self._below = np.empty(0, dtype=np.int64)  # of each particle

    def add(self, positions: np.ndarray, first_particle: int = 0) -> None:
        """The next frames (frames, particles) of the same particles. An angle's come unwrapped."""
        if not len(self.wells.barriers) or not positions.size:
            return
        particle, frame, minimum = self._hits(positions, first_particle)
        self._any.add(particle, frame, minimum)
        well = minimum % len(self.wells.minima)
        for (first, second), stays in self._by_pair.items():
            at = (well == first) | (well == second)
            stays.add(particle[at], frame[at], (well[at] == second).astype(np.int64))

    def _hits(self, positions: np.ndarray, first: int) -> tuple[np.ndarray, ...]:
        """The particle, the frame and the minimum of every hit, in that order."""
        these = slice(first, first + positions.shape[1])
        self._clock = _grown(self._clock, these.stop, 0)
        self._below = _grown(self._below, these.stop, 0)
        below = self.wells.minima_below(np.ascontiguousarray(positions.T))
        start = np.where(self._clock[these] > 0, self._below[these], below[:, 0])
        moves = np.diff(below, prepend=start[:, None])
        particle, frame = np.divmod(np.flatnonzero(moves != 0), len(positions))
        move, after = moves[particle, frame], below[particle, frame]
        # A move over several minima hits each in its turn.
        event = np.repeat(np.arange(len(move)), np.abs(move))
        to_go = np.cumsum(np.abs(move))[event] - 1 - np.arange(len(event))
        minimum = np.where(move[event] > 0, after[event] - 1 - to_go, after[event] + to_go)
        frame += self._clock[first + particle]
        self._clock[these] += len(positions)
        self._below[these] = below[:, -1]
        return first + particle[event], frame[event], minimum

    def restart(self) -> None:
        """What follows is another run, or other particles."""
        for stays in (self._any, *self._by_pair.values()):
            stays.restart(self._clock)
        self._clock = np.zeros_like(self._clock)

    @property
    def crossings(self) -> int:
        return self._any.count

    def mean_time(self) -> Estimate:
        """The mean time between crossings. Its value is None if there were none."""
        return self._any.mean(self._clock, self._step, [0, 1])

    def first_passage_times(self) -> dict[tuple[int, int], Estimate]:
        """The mean time from a well's minimum to a neighbour's, by their numbers (from, to)."""
        return {
            (pair[side], pair[1 - side]): stays.mean(self._clock, self._step, [side])
            for pair, stays in self._by_pair.items()
            for side in (0, 1)
        }
