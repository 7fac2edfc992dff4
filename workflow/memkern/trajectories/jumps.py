"""Steps that no motion explains: a coordinate that wraps, a glitch, or runs joined end to end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from memkern.errors import InputError, Notice
from memkern.inference.spikes import MAD
from memkern.trajectories.stretch import FrameStretch

# In deviations of a step. Velocities are Gaussian, and 10⁹ of them stay within 7. Where frames are
# far apart, a step may be a hop between narrow wells.
_LONGEST_FLIGHT, _LONGEST_HOP = 10.0, 200.0
_SMOOTH = 0.7  # the change of a step over the step, for a correlation of 0.75 between neighbours
_MOST_JUMPS = 1e-3  # of the frames: more are no accidents
_TURNS = (2 * np.pi, 360.0)
_AT_THE_ENDS = 0.01  # of a turn


@dataclass(frozen=True)
class Steps:
    """What the steps between frames show. `jumps` has the frames that follow one, by stretch."""

    low: float
    high: float
    usual: float  # their deviation
    roughness: float  # that of their changes, over theirs
    jumps: list[np.ndarray]
    jump_sizes: tuple[float, float]

    @classmethod
    def of(cls, stretches: Sequence[FrameStretch]) -> "Steps":
        longest = max(stretches, key=len)
        sample = np.diff(next(longest.pieces())[2], axis=0)
        usual, change = _deviation(sample), _deviation(np.diff(sample, axis=0))
        if not usual:
            raise InputError(
                f"{longest.frames.name}: the position never changes. Name the column that moves "
                "with --column position=NAME."
            )
        limit = usual * (_LONGEST_FLIGHT if change < _SMOOTH * usual else _LONGEST_HOP)
        low, high, least, most, jumps = np.inf, -np.inf, np.inf, 0.0, []
        for stretch in stretches:
            found = np.empty(0, dtype=int)
            for first, _, values in stretch.pieces():
                low, high = min(low, values.min()), max(high, values.max())
                sizes = np.abs(np.diff(values, axis=0))
                if len(wild := sizes[sizes > limit]):
                    least, most = min(least, wild.min()), max(most, wild.max())
                    after = stretch.first + first + 1 + np.flatnonzero((sizes > limit).any(axis=1))
                    found = np.union1d(found, after) if len(found) <= _most(stretch) else found
            jumps.append(found)
        return cls(float(low), float(high), usual, change / usual, jumps, (least, most))

    def wrapping(self) -> tuple[float, float] | None:
        """The range of an angle that reaches both its ends, or of a box that every jump spans."""
        for turn in _TURNS:
            for start in (-turn / 2, 0.0):
                inside = (self.low - start) / turn, (start + turn - self.high) / turn
                if all(-1e-4 < each < _AT_THE_ENDS for each in inside):
                    return start, start + turn
        span = self.high - self.low
        if self.jump_sizes[1] and self.jump_sizes[0] > max(
            span - _LONGEST_FLIGHT * self.usual, 0.9 * span
        ):
            crossings = sum(map(len, self.jumps))
            return (self.low, self.high) if crossings > 4 else None  # a glitch makes two
        return None


def _deviation(values: np.ndarray) -> float:
    """Rounded positions may rest in most frames."""
    robust = np.median(np.abs(values)) / MAD
    moved = np.abs(values[values != 0])
    return float(max(robust, moved.min())) if len(moved) else 0.0


def _most(stretch: FrameStretch) -> float:
    return max(_MOST_JUMPS * len(stretch), 10)


def without_jumps(
    stretches: Sequence[FrameStretch], steps: Steps
) -> tuple[list[FrameStretch], list[Notice]]:
    """Cut at each jump. What lies between two close ones is a glitch, and too short to count."""
    cut, notices = [], []
    for stretch, jumps in zip(stretches, steps.jumps, strict=True):
        frames = stretch.frames
        if len(jumps) > _most(stretch):
            raise InputError(
                f"{frames.name}: the position often jumps, by up to {steps.jump_sizes[1]:.3g} "
                f"where a usual step is {steps.usual:.3g}. If it wraps, give the length of the "
                "turn or box with --set period=NUMBER, or write unwrapped positions."
            )
        cut += stretch.split(jumps.tolist())
        if len(jumps):
            message = (
                f"{frames.name}: the position jumps {len(jumps)} time{'s' * (len(jumps) > 1)}, "
                f"first at time {frames.start + frames.step * jumps[0]:.8g}. The run was cut "
                "there, so that no displacement spans a jump. If the position wraps, use --set "
                "period=NUMBER."
            )
            notices.append(Notice("outliers", message))
    return cut, notices


def unwrapped(stretches: Sequence[FrameStretch], period: float) -> list[FrameStretch]:
    return [replace(each, period=period) for each in stretches]
