"""All that is estimated from the frames, in three passes over them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memkern.errors import InputError, Notice
from memkern.trajectories.checks import check_dependent, flow_of, velocity_doubt, walls
from memkern.trajectories.confinement import (
    CONFINED,
    confines,
    have_own_centres,
    might_confine,
    tightness,
)
from memkern.trajectories.jumps import Steps, unwrapped, without_jumps
from memkern.trajectories.occupancy import Occupancy
from memkern.trajectories.potential import Potential, grid_of
from memkern.trajectories.spectra import (
    FORCE,
    LAGS_IN_A_BLOCK,
    STEPS,
    Spectra,
    estimate_spectra,
    summed_twice,
)
from memkern.trajectories.stretch import FrameStretch
from memkern.trajectories.wells import Passages, Wells

FEWEST_FRAMES = 100
_FEWEST_LAGS, _MOST_LAGS = 24, 2**14
# Of all frames. The displacement over a longer lag is known to no better than 15%, and there
# would be under 30 blocks.
_LONGEST_LAG = 1 / 64
_FLIGHTS = 100  # times that in which the velocity turns, which a memory seldom outlasts
# Frames are skipped only while a step changes by less than this from one to the next. The fastest
# motion then still has sixty frames to a period.
_SMOOTH_ENOUGH = 0.1
_MAYBE_FREE = Notice(
    "setting_assumed",
    "The run is too short to show whether a potential holds the particle. Assumed --set "
    "potential=none. If one does, the friction is too high: use --set potential=fitted.",
)
_CENTRED = Notice(
    "centred",
    "Each run or particle stays near a place of its own, as in a solid or in umbrella windows. So "
    "positions were taken from those places, in one well of a common shape.",
)


@dataclass(frozen=True)
class Estimates:
    """`potential` is None for a free particle. `stretches` have the frames of `spectra`."""

    stretches: Sequence[FrameStretch]
    occupancy: Occupancy
    potential: Potential | None
    spectra: Spectra
    passages: Passages
    has_velocities: bool
    notices: tuple[Notice, ...]

    @classmethod
    def of(
        cls,
        stretches: Sequence[FrameStretch],
        wrapping: tuple[float, float] | float | None = None,
        confined: bool | None = None,
        longest_lag: float | None = None,
    ) -> "Estimates":
        """`wrapping` is a range or its length, 0 for none. What is None follows from the frames."""
        stretches, ends, steps, notices = mended(_long_enough(stretches), wrapping)
        occupancy = Occupancy.of(stretches, *ends)
        potential = None if confined is False else Potential.of(occupancy)
        if potential and have_own_centres(occupancy) and tightness(potential) < CONFINED:
            stretches, occupancy = _centred(stretches, occupancy)
            potential = Potential.of(occupancy)
            notices.append(_CENTRED)
        if potential and not (confined or confines(potential)):
            notices += [_MAYBE_FREE] * might_confine(potential)
            potential = None
        passages = _passages(stretches, occupancy, potential)
        flow, flowing = flow_of(occupancy, stretches[0].step, bool(potential))
        notices += [*walls(potential)] if potential else []
        lags, stride = _lags(stretches, longest_lag, steps.roughness)
        stretches = [each.thinned(stride) for each in stretches if len(each) > 4 * stride]
        velocities = all(each.frames.has_velocity for each in stretches)
        spectra = estimate_spectra(stretches, lags, potential, velocities, flow * stride)
        check_dependent(spectra, occupancy.period, stretches[0].frames.name)
        doubts = velocity_doubt(spectra, stretches[0].step) if velocities else []
        notices += [*flowing, *doubts]
        usable = velocities and not doubts
        return cls(stretches, occupancy, potential, spectra, passages, usable, tuple(notices))

    @property
    def step(self) -> float:
        return self.stretches[0].step

    @property
    def curvature(self) -> float:
        return self.potential.curvature if self.potential else 0.0

    @cached_property
    def displacement(self) -> np.ndarray:
        """⟨Δx²⟩ over 0, 1, … frames."""
        return summed_twice(self.spectra.correlation(STEPS))

    @cached_property
    def remainder(self) -> np.ndarray:
        """⟨Δx·ΔW′⟩ − curvature·⟨Δx²⟩, likewise."""
        if not self.potential:
            return np.zeros_like(self.displacement)
        return summed_twice(self.spectra.correlation(FORCE))


def _long_enough(stretches: Sequence[FrameStretch]) -> list[FrameStretch]:
    longest = max(stretches, key=len)
    if len(longest) < FEWEST_FRAMES:
        raise InputError(
            f"{longest.frames.name}: the longest unbroken stretch has {len(longest)} frames, and "
            f"at least {FEWEST_FRAMES} are needed. Give a longer run, or a wider --window."
        )
    return [each for each in stretches if len(each) >= _FEWEST_LAGS]


def mended(
    stretches: list[FrameStretch], wrapping: tuple[float, float] | float | None
) -> tuple[list[FrameStretch], tuple[float, float], Steps, list[Notice]]:
    """Unwrapped and cut at jumps, with the range of the positions."""
    steps = Steps.of(stretches)
    ends = steps.wrapping() if wrapping is None else wrapping
    if isinstance(ends, float):
        start = 0.0 if steps.low >= 0 and steps.high <= ends else -ends / 2
        ends = (start, start + ends) if ends else None
    if ends:
        stretches = unwrapped(stretches, ends[1] - ends[0])
        steps = Steps.of(stretches)
    stretches, notices = without_jumps(stretches, steps)
    if notices:
        stretches = _long_enough(stretches)
        steps = Steps.of(stretches)
    return stretches, ends or (steps.low, steps.high), steps, notices


def _centred(
    stretches: Sequence[FrameStretch], occupancy: Occupancy
) -> tuple[list[FrameStretch], Occupancy]:
    ends = np.cumsum([each.frames.particles for each in stretches])[:-1]
    means = np.split(occupancy.walkers.means, ends)
    centred = [replace(each, centres=own) for each, own in zip(stretches, means, strict=True)]
    steps = Steps.of(centred)
    return centred, Occupancy.of(centred, steps.low, steps.high)


def _passages(
    stretches: Sequence[FrameStretch], occupancy: Occupancy, potential: Potential | None
) -> Passages:
    grid = grid_of(occupancy)
    wells = Wells.of(grid, potential.spline(grid) if potential else 0 * grid, occupancy.period)
    passages = Passages(wells, stretches[0].step)
    for stretch in stretches if len(wells.barriers) else ():
        for first, particles, values in stretch.pieces():
            passages.add(values[bool(first) :], particles.start)
        passages.restart()
    return passages


def _lags(
    stretches: Sequence[FrameStretch], longest: float | None, roughness: float
) -> tuple[int, int]:
    """The number of lags, and how many frames make one of them."""
    frames = max(map(len, stretches))
    most = frames // LAGS_IN_A_BLOCK
    if longest is None:
        # Particles of one box move together, so blocks in time go before longer lags.
        apart = max(_LONGEST_LAG * sum(map(len, stretches)), _FLIGHTS / (roughness + 1e-9))
        wanted = min(_LONGEST_LAG * sum(each.size for each in stretches), apart, most)
        stride = max(min(int(wanted / _MOST_LAGS), int(_SMOOTH_ENOUGH / (roughness + 1e-9))), 1)
    else:
        step = stretches[0].step
        if not _FEWEST_LAGS <= (wanted := longest / step) <= most:
            raise InputError(
                f"longest_lag={longest:g} must lie between {_FEWEST_LAGS} frames and a quarter of "
                f"the run: from {_FEWEST_LAGS * step:g} to {most * step:g}, in the data's unit."
            )
        stride = int(np.ceil(wanted / _MOST_LAGS))
    return int(np.clip(wanted / stride, _FEWEST_LAGS, _MOST_LAGS)), stride
