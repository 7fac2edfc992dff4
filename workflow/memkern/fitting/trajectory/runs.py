"""From what a user names as runs to stretches of frames in common units."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from memkern.equations.equation import Equation, Request, Settings, number
from memkern.equations.table import number_or_fitted
from memkern.errors import InputError
from memkern.fitting.adjusting import SharedUnits, adjustment
from memkern.fitting.dating import window_on
from memkern.fitting.reading import Source, request_of
from memkern.io.readers.frames import Frames, open_frames
from memkern.solvers.displacement import THERMAL
from memkern.trajectories.estimates import Estimates
from memkern.trajectories.stretch import FrameStretch

_ROLES = ("time", "position", "velocity")
_CONFINED = {"auto": None, "fitted": True, "none": False, "zero": False}
_SAME_STEP = 1e-4  # as a share: times are printed to a few digits


@dataclass(frozen=True)
class FileRun:
    """One file. `wrapping` is the range in which it says that its positions wrap."""

    frames: Frames
    window: tuple[float, float]
    stretches: list[FrameStretch]
    wrapping: tuple[float, float] | None


def read_runs(
    sources: Sequence[Source], equation: Equation, units: dict[str, str]
) -> tuple[list[FileRun], Settings, Estimates]:
    """`units` is filled with those of the first file, which the others are converted to."""
    requests = [request_of(source, equation) for source in sources]
    settings = requests[0][0]
    if differing := [k for k in equation.settings if any(r[k] != settings[k] for r, _ in requests)]:
        raise InputError(f"The runs are of one system, so they need the same {differing[0]}.")
    if number_or_fitted(settings, THERMAL) is not None:
        number(settings, THERMAL, positive=True)
    confined, period = _confined(settings), _period(settings)
    longest = None if settings["longest_lag"] is None else number(settings, "longest_lag", True)
    with ExitStack() as stack:
        runs = []
        for index, (source, (_, asked)) in enumerate(zip(sources, requests, strict=True)):
            frames = stack.enter_context(open_frames(source.data, asked.columns, asked.reading))
            runs.append(file_run(frames, index, source, SharedUnits(units)))
        wrapping = next((run.wrapping for run in runs if run.wrapping), None)
        stretches = _at_one_step([each for run in runs for each in run.stretches])
        found = Estimates.of(stretches, wrapping if period is None else period, confined, longest)
    return runs, settings, found


def _confined(settings: Settings) -> bool | None:
    if (word := str(settings["potential"]).lower()) not in _CONFINED:
        raise InputError(
            f"potential must be auto, fitted or none, not {settings['potential']!r}. It is "
            "estimated from the frames; none is for a free particle."
        )
    return _CONFINED[word]


def _period(settings: Settings) -> float | None:
    word = str(settings["period"]).lower().replace("*", "").replace("π", "pi")
    if settings["period"] is None or word in ("2pi", "none", "zero", "0.0"):
        return None if settings["period"] is None else 2 * np.pi * (word == "2pi")
    return number(settings, "period", positive=True)


def file_run(frames: Frames, index: int, source: Source, units: SharedUnits) -> FileRun:
    if unknown := {*source.scale, *source.offset} - {*_ROLES}:
        raise InputError(
            f"There is no {unknown.pop()!r} to scale or offset. Choose {', '.join(_ROLES)}."
        )
    factors, offsets = {}, {}
    for role in _ROLES:
        factors[role], offsets[role] = adjustment(role, source.scale, source.offset)
        if not (factors[role] > 0 and np.isfinite(factors[role] + offsets[role])):
            raise InputError(
                f"The scale and the offset of {role} must be numbers, and the scale above zero."
            )
    time, length = (
        units.converted(role, frames.units[role], frames.name)[0] for role in _ROLES[:2]
    )
    step, scale = frames.step * time * factors["time"], length * factors["position"]
    start = frames.start * time * factors["time"] + offsets["time"]
    # A velocity follows the scales of position and time, unless it has its own.
    velocity = length / time * factors["position"] / factors["time"]
    if "velocity" in source.scale:
        velocity = length / time * factors["velocity"]
    window = window_on(source.window, None, None)
    Request(window=window).selects(np.clip([start, *window], start, start + step * frames.count))
    first, last = np.clip((np.array(window) - start) / step, 0, frames.count - 1)
    first, last = int(np.ceil(first - 1e-6)), int(last + 1e-6) + 1
    whole = FrameStretch(frames, index, first, last, step, scale, offsets["position"], velocity)
    low, high = scale * np.array(frames.period or (0, 0)) + offsets["position"]
    return FileRun(frames, window, whole.split([*frames.breaks]), frames.period and (low, high))


def _at_one_step(stretches: Sequence[FrameStretch]) -> list[FrameStretch]:
    """Runs that were saved more often are thinned to the step of the others."""
    widest, thinned = max(stretches, key=lambda each: each.step), []
    for each in stretches:
        ratio = widest.step / each.step
        if abs(ratio / round(ratio) - 1) > _SAME_STEP:
            raise InputError(
                f"The frames of {each.frames.name} are {each.step:g} apart, and those of "
                f"{widest.frames.name} {widest.step:g}. One step must be a multiple of the other: "
                "check the units of time, or fit the runs apart."
            )
        thinned.append(replace(each.thinned(round(ratio)), step=widest.step))
    return thinned
