"""What is compared between recorded and simulated frames, counted in one way for both."""

from collections.abc import Iterable

import numpy as np

from memkern.trajectories.langevin import Run
from memkern.trajectories.wells import Passages, Wells

_PER_OCTAVE = 8  # lags. Each octave takes every other frame of the one below it.


class Tally:
    """The passages between wells, and the mean squared displacement up to `longest` frames."""

    def __init__(self, runs: Iterable[Run], wells: Wells, step: float, longest: int) -> None:
        octaves = max(1, int(np.log2(longest / _PER_OCTAVE)) + 1) if longest else 1
        own = [range(_PER_OCTAVE if level else 1, 2 * _PER_OCTAVE) for level in range(octaves)]
        self._levels = [[lag for lag in lags if lag << n <= longest] for n, lags in enumerate(own)]
        self.lags = np.array([lag << n for n, lags in enumerate(self._levels) for lag in lags])
        self.passages, self._sums = Passages(wells, step), np.zeros((len(self.lags), 2))
        for run in runs:
            self._count(run)

    @property
    def msd(self) -> np.ndarray:
        return self._sums[:, 0] / self._sums[:, 1]

    def _count(self, run: Run) -> None:
        tails, seen = dict[int, np.ndarray](), [0] * len(self._levels)
        for piece in run:
            self.passages.add(piece)
            sums = iter(self._sums)
            for level, lags in enumerate(self._levels):
                frames = np.concatenate([tails.get(level, piece[:0]), piece])
                for lag, total in zip(lags, sums, strict=False):
                    if (first := max(len(frames) - len(piece), lag)) < len(frames):
                        moves = (frames[first:] - frames[first - lag : -lag]).ravel()
                        total += (moves @ moves, len(moves))
                tails[level] = frames[-2 * _PER_OCTAVE :].copy()
                piece, seen[level] = piece[seen[level] % 2 :: 2], seen[level] + len(piece)
        self.passages.restart()
