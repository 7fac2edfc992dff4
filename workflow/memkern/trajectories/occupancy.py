"""Where the frames lie, and how they move, in each sixteenth of the runs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from memkern.trajectories.stretch import FrameStretch

PARTS = 16
BINS = 2048
_FAR = 32  # the far displacement is over this share of a stretch
_ORIGINS = 4  # of far displacements, in each lag


@dataclass(frozen=True)
class Walkers:
    """For each particle of each stretch: its first position, how far it is from there
    after an eighth of the stretch, and the mean and the variance of its positions."""

    starts: np.ndarray
    moves: np.ndarray
    means: np.ndarray
    variances: np.ndarray
    lengths: np.ndarray


@dataclass(frozen=True)
class Occupancy:
    """Part p of `counts` and `steps` has the p-th sixteenth in time of every run.

    `folds` are counts that are as independent as can be: those parts, or every sixteenth walker
    if there are `many`. `far_displacement` is the mean square over a 32nd of a stretch.
    """

    low: float
    high: float
    periodic: bool
    counts: np.ndarray  # (parts, bins)
    folds: np.ndarray
    steps: np.ndarray  # (parts, 2): the sums of the steps between frames, and of their squares
    far_displacement: float
    walkers: Walkers

    @property
    def many(self) -> bool:
        return self.folds is not self.counts

    @property
    def period(self) -> float | None:
        return self.high - self.low if self.periodic else None

    @property
    def centres(self) -> np.ndarray:
        return self.low + (self.high - self.low) * (np.arange(BINS) + 0.5) / BINS

    @property
    def roaming(self) -> float:
        """The far displacement over a walker's own variance: 2 in a well, and 3/16 if free."""
        return self.far_displacement / np.average(
            self.walkers.variances, None, self.walkers.lengths
        )

    def bins(self, positions: np.ndarray) -> np.ndarray:
        return _bins(positions, self.low, self.high, self.periodic)

    @classmethod
    def of(cls, stretches: Sequence[FrameStretch], low: float, high: float) -> "Occupancy":
        periodic = bool(stretches[0].period)
        many = sum({each.run: each.frames.particles for each in stretches}.values()) >= PARTS
        counts, folds = np.zeros((2, PARTS, BINS))
        steps, far, walkers, seen = np.zeros((PARTS, 2)), np.zeros(2), [], 0
        for stretch in stretches:
            run = [each for each in stretches if each.run == stretch.run]
            before = sum(len(each) for each in run if each.first < stretch.first)
            every, kept = max(len(stretch) // (_FAR * _ORIGINS), 1), []
            for first, _, values in stretch.pieces():
                frames = first + np.arange(1, len(values))
                part = (before + frames) * PARTS // sum(map(len, run))
                bins = _bins(values[1:], low, high, periodic)
                counts += _counted(bins, part[:, None])
                if many:
                    folds += _counted(bins, (seen + np.arange(values.shape[1])) % PARTS)
                moved = np.diff(values, axis=0)
                for power in (1, 2):
                    steps[:, power - 1] += np.bincount(part, (moved**power).sum(axis=1), PARTS)
                kept.append(values[1:][frames % every == 0])
                if frames[-1] == len(stretch) - 1:
                    marks, kept = np.concatenate(kept), []
                    squares = (marks[_ORIGINS:] - marks[:-_ORIGINS]) ** 2
                    far += len(stretch) * np.array([squares.sum(), squares.size])
                    walkers.append(_described(marks, stretch))
                    seen += marks.shape[1]
        found = Walkers(*np.hstack(walkers))
        return cls(
            low, high, periodic, counts, folds if many else counts, steps, far[0] / far[1], found
        )


def _described(marks: np.ndarray, stretch: FrameStretch) -> np.ndarray:
    """The fields of `Walkers`, from a hundred or so evenly spaced frames."""
    moves = marks[len(marks) // 8] - marks[0]
    return np.array([marks[0], moves, marks.mean(0), marks.var(0), len(stretch) + 0 * moves])


def _counted(bins: np.ndarray, parts: np.ndarray) -> np.ndarray:
    return np.bincount((bins + BINS * parts).ravel(), None, PARTS * BINS).reshape(PARTS, BINS)


def _bins(positions: np.ndarray, low: float, high: float, periodic: bool) -> np.ndarray:
    bins = np.floor((positions - low) * (BINS / (high - low))).astype(np.int64)
    return bins % BINS if periodic else bins.clip(0, BINS - 1)
