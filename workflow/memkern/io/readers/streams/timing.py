"""When a trajectory's frames were taken: from its times, from counts of steps, or from dt alone."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.clock import TimeStep, time_step
from memkern.io.readers.options import Options
from memkern.io.readers.roles import rank
from memkern.io.readers.streams.precision import PrintedPrecision, precision_of
from memkern.io.readers.streams.recording import Recording
from memkern.io.readers.streams.stream import RowStream
from memkern.io.readers.streams.timeline import Stretch, find_timeline, without_overlaps
from memkern.io.readers.table import Table
from memkern.io.units import conversion_if_stated


class FrameClock(NamedTuple):
    step: float
    unit: str
    origin: str
    stretches: list[Stretch]
    runs: int = 1  # how often the clock starts from the beginning


def required_step(table: Table, dt: str | None, index: int | None) -> TimeStep:
    if (step := time_step(table, dt)) is None:
        cause, between = "has no time column", "one frame to the next"
        if index is not None:
            cause = f"counts steps in {table.title(index)}"
            between = "one count to the next, which in LAMMPS is the timestep"
        raise InputError(
            f"{table.source} {cause}, and does not state the time step. Give the time from "
            f"{between}: for example --set dt=0.002 or --set dt=2fs."
        )
    return step


def is_counter(table: Table, index: int | None) -> bool:
    if index is None:
        return True
    return not table.units[index] and rank(table.names[index], "counter") is not None


def frame_clock(
    stream: RowStream, index: int | None, recording: Recording, options: Options
) -> FrameClock:
    table = stream.table
    if index is None:
        size, unit, _ = required_step(table, options.dt, None)
        rows = [0, *recording.cuts.tolist(), len(recording.positions)]
        stretches = [
            Stretch(row, end - row, (recording.first_kept + row) * size)
            for row, end in pairwise(rows)
        ]
        return FrameClock(size, unit, f"row number from 0 × {size:.7g} {unit}".strip(), stretches)

    def is_repeat(*rows: int) -> bool:
        last = len(recording.positions)
        first, second = (recording.positions.read(row, min(row + 3, last)) for row in rows)
        return np.array_equal(first, second)

    is_whole = not (recording.time_sample % 1).any()
    counts = is_whole and is_counter(table, index)
    precision = None if counts else _precision(table, index, recording.time_sample)
    origin = table.title(index)
    line = find_timeline(recording.times, recording.cuts, precision, f"{table.source}: {origin}")
    if line.was_rounded:
        origin += f", rounded from an even grid of step {line.step:.7g}"
    clock = FrameClock(line.step, table.units[index], origin, *without_overlaps(line, is_repeat))
    is_unnamed = rank(table.names[index], "time") is None and not clock.unit
    if counts or (options.dt and is_whole and is_unnamed and line.step == 1):
        size, unit, _ = required_step(table, options.dt, index)
        stretches = [each._replace(time=each.time * size) for each in clock.stretches]
        origin = f"{origin} × {size:.7g} {unit}".strip()
        return FrameClock(float(f"{line.step * size:.15g}"), unit, origin, stretches, clock.runs)
    if options.dt:
        clock = _with_given_step(clock, required_step(table, options.dt, index), table.source)
    if stream.program == "PLUMED" and not clock.unit:
        return clock._replace(unit="ps", origin=f"{clock.origin}, in PLUMED's default unit")
    return clock


def _precision(table: Table, index: int, sample: np.ndarray) -> PrintedPrecision:
    """Zeros that are printed are no rounding."""
    found, printed = precision_of(sample), table.decimals(index)
    if printed and found.unit > 10.0**-printed * 1.5 and "e" not in str(table.columns[index][-1]):
        return PrintedPrecision(10.0**-printed)
    return found


def _with_given_step(clock: FrameClock, given: TimeStep, name: str) -> FrameClock:
    size = given.size * (conversion_if_stated(given.unit, clock.unit) or math.nan)
    if not math.isclose(size, clock.step, rel_tol=0.01):
        apart = f"{clock.step:.6g} {clock.unit}".strip()
        raise InputError(
            f"{name} has its own times in {clock.origin}, {apart} apart, but dt is "
            f"{given.size:g}{given.unit}. Leave out --set dt. If that column counts a simulation's "
            "steps, give the timestep as --scale time=NUMBER."
        )
    return clock._replace(step=size, unit=clock.unit or given.unit)
