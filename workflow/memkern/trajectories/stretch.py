"""Unbroken stretches of frames, which are read piece by piece so that memory stays level."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from memkern.io.readers.frames import Frames

PIECE = 2**18  # values that are read at once
_WIDEST = 256  # particles in a piece


@dataclass(frozen=True)
class FrameStretch:
    """Every `stride`th frame of one run, from `first` up to `last`.

    A position is `scale`·recorded + `offset`, and wraps with `period` unless that is 0. `step` is
    the time between the frames that are taken.
    """

    frames: Frames
    run: int
    first: int
    last: int
    step: float
    scale: float = 1.0
    offset: float = 0.0
    velocity_scale: float = 1.0
    period: float = 0.0
    stride: int = 1
    centres: np.ndarray | None = None  # of the particles, which are taken off

    def __len__(self) -> int:
        return len(range(self.first, self.last, self.stride))

    @property
    def size(self) -> int:
        return len(self) * self.frames.particles

    def thinned(self, stride: int) -> Self:
        return replace(self, stride=self.stride * stride, step=self.step * stride)

    def split(self, starts: list[int]) -> list[Self]:
        """Into stretches that begin at these frames of the run."""
        ends = [self.first, *(each for each in starts if self.first < each < self.last), self.last]
        return [replace(self, first=a, last=b) for a, b in pairwise(ends)]

    def groups(self, width: int) -> list[slice]:
        """Of at most this many particles."""
        count = self.frames.particles
        return [slice(first, min(first + width, count)) for first in range(0, count, width)]

    def positions(self, first: int, last: int, particles: slice) -> np.ndarray:
        """(frames, particles), unwrapped from the first of these frames on."""
        values = self.scale * self._read("positions", first, last, particles) + self.offset
        if self.centres is not None:
            values -= self.centres[particles]
        if self.period:
            turns = np.rint(np.diff(values, axis=0) / self.period)
            values[1:] -= self.period * np.cumsum(turns, axis=0)
        return values

    def velocities(self, first: int, last: int, particles: slice) -> np.ndarray:
        return self.velocity_scale * self._read("velocities", first, last, particles)

    def _read(self, role: str, first: int, last: int, particles: slice) -> np.ndarray:
        rows = max(PIECE // (particles.stop - particles.start) // self.stride, 1) * self.stride
        start, end = (min(self.first + self.stride * at, self.last) for at in (first, last))
        read = getattr(self.frames, role)
        return np.concatenate(
            [
                read(at, min(at + rows, end), particles)[:: self.stride].copy()
                for at in range(start, end, rows)
            ]
        )

    def pieces(self) -> Iterator[tuple[int, slice, np.ndarray]]:
        """The first frame, the particles and their positions, unwrapped along the whole stretch.

        Each piece begins with the last frame of the one before it.
        """
        for particles in self.groups(_WIDEST):
            rows, end = PIECE // (particles.stop - particles.start), None
            for first in range(0, len(self) - 1, rows):
                values = self.positions(first, first + rows + 1, particles)
                if self.period and end is not None:
                    values += self.period * np.rint((end - values[0]) / self.period)
                end = values[-1]
                yield first, particles, values
