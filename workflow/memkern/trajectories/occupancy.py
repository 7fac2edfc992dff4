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
class Occupancy:
    """Part p has the p-th sixteenth in time of every run.

    `far_displacement` is the mean square of displacements over a 32nd of a stretch.
    """

    low: float
    high: float
    periodic: bool
    counts: np.ndarray  # (parts, bins)
    steps: np.ndarray  # (parts, 2): the sums of the steps between frames, and of their squares
    far_displacement: float

    @property
    def period(self) -> float | None:
        return self.high - self.low if self.periodic else None

    @property
    def centres(self) -> np.ndarray:
        return self.low + (self.high - self.low) * (np.arange(BINS) + 0.5) / BINS

    def bins(self, positions: np.ndarray) -> np.ndarray:
        return _bins(positions, self.low, self.high, self.periodic)

    @classmethod
    def of(cls, stretches: Sequence[FrameStretch], low: float, high: float) -> "Occupancy":
        periodic = bool(stretches[0].period)
        counts, steps, far = np.zeros(PARTS * BINS), np.zeros((PARTS, 2)), np.zeros(2)
        for stretch in stretches:
            run = [each for each in stretches if each.run == stretch.run]
            before = sum(len(each) for each in run if each.first < stretch.first)
            every, kept = max(len(stretch) // (_FAR * _ORIGINS), 1), []
            for first, _, values in stretch.pieces():
                frames = first + np.arange(1, len(values))
                part = (before + frames) * PARTS // sum(map(len, run))
                bins = _bins(values[1:], low, high, periodic)
                counts += np.bincount((bins + BINS * part[:, None]).ravel(), None, len(counts))
                moved = np.diff(values, axis=0)
                for power in (1, 2):
                    steps[:, power - 1] += np.bincount(part, (moved**power).sum(axis=1), PARTS)
                kept.append(values[1:][frames % every == 0])
                if frames[-1] == len(stretch) - 1:
                    marks, kept = np.concatenate(kept), []
                    squares = (marks[_ORIGINS:] - marks[:-_ORIGINS]) ** 2
                    far += len(stretch) * np.array([squares.sum(), squares.size])
        return cls(low, high, periodic, counts.reshape(PARTS, BINS), steps, far[0] / far[1])


def _bins(positions: np.ndarray, low: float, high: float, periodic: bool) -> np.ndarray:
    bins = np.floor((positions - low) * (BINS / (high - low))).astype(np.int64)
    return bins % BINS if periodic else bins.clip(0, BINS - 1)
