"""The evenly spaced frames of a trajectory, from a file of any length or from memory."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np

from memkern.errors import InputError, Notice
from memkern.io.readers.clock import time_step
from memkern.io.readers.options import Options, options_of
from memkern.io.readers.roles import meaning
from memkern.io.readers.streams import evidence
from memkern.io.readers.streams.account import account_of, notices_of
from memkern.io.readers.streams.coordinates import Coordinates, find_coordinates
from memkern.io.readers.streams.opening import open_stream
from memkern.io.readers.streams.precision import precision_of
from memkern.io.readers.streams.recording import Recording
from memkern.io.readers.streams.spool import Spool
from memkern.io.readers.streams.stream import RowStream
from memkern.io.readers.streams.timing import frame_clock, required_step
from memkern.io.readers.table import Table
from memkern.io.units import conversion_if_stated, unit_ratio

_FEWEST_FRAMES = 4
_TURNS = {"°": 360.0, "rad": 2 * math.pi}


class _Factors(NamedTuple):
    """For each column, to the units that `Frames` states."""

    position: np.ndarray
    velocity: np.ndarray


@dataclass(frozen=True)
class Frames:
    """Frames of equivalent particles, `step` apart within each unbroken stretch."""

    name: str
    count: int
    particles: int
    step: float
    start: float
    units: dict[str, str]
    period: tuple[float, float] | None  # the range in which positions wrap, if the file shows it
    has_velocity: bool
    rounding: float  # the spacing of the positions as they were written
    breaks: tuple[int, ...]  # frames at which a new stretch starts, after a gap or a restart
    notices: tuple[Notice, ...]
    notes: tuple[str, ...]
    account: dict[str, Any]
    _recording: Recording = field(repr=False)
    _stretches: np.ndarray = field(repr=False)  # (2, stretches): first frame, and first row
    _factors: _Factors = field(repr=False)

    def positions(self, first: int, last: int, particles: slice = slice(None)) -> np.ndarray:
        """(frames, particles), from `first` up to but without `last`, and still wrapped."""
        values = self._read(self._recording.positions, first, last, particles)
        values *= self._factors.position[particles]
        return values

    def velocities(self, first: int, last: int, particles: slice = slice(None)) -> np.ndarray:
        values = self._read(self._recording.velocities, first, last, particles)
        values *= self._factors.velocity[particles]
        return values

    def _read(self, spool: Spool, first: int, last: int, particles: slice) -> np.ndarray:
        last = min(last, self.count)
        if first >= last:
            return spool.read(0, 0, particles)
        low, high = np.searchsorted(self._stretches[0], [first, last - 1], side="right")
        frames, rows = self._stretches[:, low - 1 : high]
        # Only a restart leaves rows out, so stretches with one shift are read together.
        changes = np.flatnonzero(np.diff(rows - frames, prepend=-1))
        edges = [first, *frames[changes[1:]].tolist(), last]
        pieces = [
            spool.read(begin + shift, end + shift, particles)
            for begin, end, shift in zip(edges, edges[1:], (rows - frames)[changes], strict=False)
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def close(self) -> None:
        self._recording.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def open_frames(source: Any, columns: Mapping[str, Any], settings: Mapping[str, Any]) -> Frames:
    """`columns` gives the roles time, position and velocity; `settings` are the reader's."""
    options = options_of(settings)
    with open_stream(source, options) as stream:
        table = stream.table
        if not len(sample := stream.first_rows()):
            raise _too_short(table, 0, 0)
        has_step = time_step(table, options.dt) is not None
        chosen = find_coordinates(stream, sample, columns, has_step)
        if chosen.time is None:
            required_step(table, options.dt, None)  # before the long read
        recording = Recording(chosen)
        try:
            recording.take(chain([sample], stream.blocks))
            _check_content(table, chosen, recording, "position" in columns)
            return _frames(stream, chosen, recording, options)
        except BaseException:
            recording.close()
            raise


def _too_short(table: Table, kept: int, rows: int) -> InputError:
    lost = f" ({rows - kept} more rows lack a number in a column)" if rows > kept else ""
    return InputError(
        f"{table.source} is too short: it has {kept} whole frame(s){lost}. Give a longer run, or "
        "choose the columns with --column position=."
    )


def _check_content(table: Table, chosen: Coordinates, recording: Recording, said: bool) -> None:
    count, first = len(recording.positions), chosen.position[0]
    if count < _FEWEST_FRAMES:
        raise _too_short(table, count, recording.rows)
    if recording.lowest == recording.highest:
        raise InputError(
            f"{table.source}: the position is constant ({recording.lowest:g} throughout "
            f"{table.title(first)}). Choose another with --column position=NAME_OR_NUMBER."
        )
    name = table.names[first]
    is_said = said or meaning(name) == "position" or re.match("[xq]", name)
    if not is_said and count <= 100_000:
        values = recording.positions.read(0, count, slice(1))[:, 0]
        if statistic := evidence.statistic_of(values):
            raise InputError(
                f"{table.source} looks like {statistic} If it is a trajectory, say so with "
                f"--column position={first + 1}."
            )


def _frames(
    stream: RowStream, chosen: Coordinates, recording: Recording, options: Options
) -> Frames:
    clock = frame_clock(stream, chosen.time, recording, options)
    recording.times.close()
    units, factors = _units(stream.table, chosen, clock.unit)
    rows, lengths = np.array([stretch[:2] for stretch in clock.stretches]).T
    firsts = np.cumsum(lengths) - lengths
    spacing = precision_of(recording.position_sample).spacing(recording.position_sample)
    account, notes = account_of(stream, chosen, recording, clock, units)
    return Frames(
        name=stream.table.source,
        count=int(lengths.sum()),
        particles=len(chosen.position),
        step=clock.step,
        start=clock.stretches[0].time,
        units=units,
        period=_period(stream, chosen, recording, units["position"]),
        has_velocity=bool(chosen.velocity),
        rounding=float(f"{np.sqrt(np.mean(spacing**2)) * factors.position.max():.3g}"),
        breaks=tuple(firsts[1:].tolist()),
        notices=notices_of(stream, chosen, recording, clock),
        notes=notes,
        account=account,
        _recording=recording,
        _stretches=np.array([firsts, rows]),
        _factors=factors,
    )


def _units(table: Table, chosen: Coordinates, time: str) -> tuple[dict[str, str], _Factors]:
    """Positions take the unit of the first, and velocities that unit per unit of time."""

    def factors(columns: list[int], target: str) -> np.ndarray:
        by_unit = {table.units[index]: index for index in columns}
        found = {unit: conversion_if_stated(unit, target) for unit in by_unit}
        for unit, index in by_unit.items():
            if found[unit] is None:
                raise InputError(
                    f"{table.source}: {table.title(index)} is in {unit}, which does not convert "
                    f"to {target}. Choose other columns with --column, or correct the header."
                )
        return np.array([found[table.units[index]] for index in columns], dtype=np.float64)

    position, velocity = (
        next(filter(None, (table.units[index] for index in columns)), "")
        for columns in (chosen.position, chosen.velocity)
    )
    if position and time and velocity:
        velocity = unit_ratio(position, time)
    units = {"time": time, "position": position, "velocity": velocity}
    return units, _Factors(factors(chosen.position, position), factors(chosen.velocity, velocity))


def _period(
    stream: RowStream, chosen: Coordinates, recording: Recording, unit: str
) -> tuple[float, float] | None:
    stated = {stream.periods.get(index) for index in chosen.position}
    if len(stated) > 1:
        raise InputError(
            f"{stream.table.source}: the chosen positions wrap in different ranges, so they are "
            "not equivalent. Choose one with --column position=NAME."
        )
    if (period := stated.pop()) or unit not in _TURNS:
        return period
    # An angle that stays within one turn, and comes close to both of its ends.
    turn, lowest, highest = _TURNS[unit], recording.lowest, recording.highest
    for low in (-turn / 2, 0.0):
        is_within = low - 1e-3 * turn <= lowest and highest <= low + 1.001 * turn
        if is_within and highest - lowest > 0.9 * turn:
            return low, low + turn
    return None
