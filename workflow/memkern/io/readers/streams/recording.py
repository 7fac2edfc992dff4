"""Copy the chosen columns of a stream to the disk, and keep what is needed to describe them."""

from collections.abc import Iterable

import numpy as np

from memkern.io.readers.streams.coordinates import Coordinates
from memkern.io.readers.streams.spool import Spool

_SAMPLED = 500  # values of each block, from which the printed precision is found


class Recording:
    """The rows that have a number in every chosen column."""

    def __init__(self, columns: Coordinates) -> None:
        self._columns = columns
        self.times = Spool(int(columns.time is not None))
        self.positions = Spool(len(columns.position))
        self.velocities = Spool(len(columns.velocity))
        self.rows = 0  # with those that were dropped
        self.first_kept = 0
        self.first_dropped: list[int] = []
        self.lowest, self.highest = np.inf, -np.inf
        self.cuts = np.zeros(0, int)  # the kept rows that follow dropped ones
        self.time_sample = self.position_sample = np.zeros(0)

    def take(self, blocks: Iterable[np.ndarray]) -> None:
        time, position, velocity, _ = self._columns
        indices = [np.array(each, int) for each in ([time] * self.times.width, position, velocity)]
        cuts = [self.cuts]
        for block in blocks:
            parts = [block[:, each] for each in indices]
            whole = np.logical_and.reduce([np.isfinite(part).all(axis=1) for part in parts])
            if not len(self.positions) and whole.any():
                self.first_kept = self.rows + int(whole.argmax())
            if not whole.all():
                dropped = np.flatnonzero(~whole)
                self.first_dropped = [*self.first_dropped, *(self.rows + dropped[:5]).tolist()][:5]
                cuts.append(np.unique(len(self.positions) + dropped - np.arange(len(dropped))))
                parts = [part[whole] for part in parts]
            self.rows += len(block)
            if whole.any():
                self._keep(*parts)
        rows = np.unique(np.concatenate(cuts))
        self.cuts = rows[(rows > 0) & (rows < len(self.positions))]

    def _keep(self, times: np.ndarray, positions: np.ndarray, velocities: np.ndarray) -> None:
        self.positions.append(positions)
        for spool, values in ((self.times, times), (self.velocities, velocities)):
            if spool.width:
                spool.append(values)
        self.lowest = min(self.lowest, positions.min())
        self.highest = max(self.highest, positions.max())
        self.time_sample = np.append(self.time_sample, _sampled(times))
        self.position_sample = np.append(self.position_sample, _sampled(positions))

    def close(self) -> None:
        for spool in (self.times, self.positions, self.velocities):
            spool.close()


def _sampled(values: np.ndarray) -> np.ndarray:
    """At random, since every thousandth time is a rounder number than the others."""
    if values.size <= _SAMPLED:
        return values.ravel()
    return values.flat[np.random.default_rng(0).integers(values.size, size=_SAMPLED)]
