"""Read the output of `response`, and an input that may have times of its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from memkern.equations.equation import Settings
from memkern.errors import InputError
from memkern.fitting.asked import Asked
from memkern.fitting.input_reading import lead
from memkern.io.columns import completed, joined, read_columns, read_tables, steps_of
from memkern.io.readers.assign import Layout, best_columns, chosen_columns
from memkern.io.readers.extract import extract
from memkern.io.readers.record import Columns
from memkern.io.readers.roles import rank, words_of
from memkern.io.readers.table import Table
from memkern.io.units import conversion, quantity_of

_OUTPUT, _INPUT = ("time", "output"), ("time", "input")


def from_two_files(source: Any, settings: Settings, asked: Asked) -> tuple[Columns, Columns]:
    """The output, and the input that --set input= names."""
    columns = {role: name for role, name in asked.columns.items() if not role.startswith("input")}
    record = read_columns(source, [_OUTPUT], columns, asked.reading, 4, False, True)
    drive = _read_input(settings["input"], _input_columns(asked.columns), settings, asked)
    own, zero = drive.timing.zero, record.timing.zero
    if not (own and zero and own.dated and zero.dated and _overlaps(drive, record)):
        drive = replace(drive, timing=drive.timing._replace(zero=None))
    return record, _noting_channels(drive, record, settings)


def for_prediction(source: Any, settings: Settings, asked: Asked) -> Columns:
    """The input alone. The fit's input_dt serves where it fits."""
    columns = _input_columns(asked.columns) if "input_time" in asked.columns else asked.columns
    if settings["input_dt"] is not None and "dt" not in asked.reading:
        try:
            return _read_input(source, columns, settings, asked)
        except InputError:
            pass  # it may have times of its own; any other fault shows again below
    return read_columns(source, [_INPUT], columns, asked.reading, 2, True)


def _input_columns(columns: Mapping[str, Any]) -> dict[str, Any]:
    found = {role: columns[role] for role in _INPUT if role in columns}
    return found | ({"time": columns["input_time"]} if "input_time" in columns else {})


def _read_input(
    source: Any, columns: Mapping[str, Any], settings: Settings, asked: Asked
) -> Columns:
    """The output's dt, sheet, step and name of the time serve the input too, if they fit it."""
    own = {} if settings["input_dt"] is None else {"dt": settings["input_dt"]}
    try:
        return read_columns(source, [_INPUT], columns, {**asked.reading, **own}, 2, True)
    except InputError as error:
        shared = {key: each for key, each in asked.reading.items() if key in ("decimal", "dates")}
        if "input_time" not in asked.columns:
            columns = {role: name for role, name in columns.items() if role != "time"}
        try:
            return read_columns(source, [_INPUT], columns, shared | own, 2, True)
        except InputError:
            message = str(error).replace("--set dt", "--set input_dt")
            raise InputError(message.replace("--column time", "--column input_time")) from error


def _overlaps(drive: Columns, record: Columns) -> bool:
    """Whether dates show that both were recorded together, as an instrument's response is not."""
    times = drive.axis + lead(drive, record.timing.zero, record.source)
    times = times * (conversion(drive.units["time"], record.units["time"]) or 1.0)
    return bool(times[0] < record.axis[-1] and times[-1] > record.axis[0])


def _noting_channels(drive: Columns, record: Columns, settings: Settings) -> Columns:
    """Times without a unit, on another grid than the output's, may be channels or picoseconds."""
    own, step = (np.median(np.diff(np.unique(each.axis))) for each in (drive, record))
    units = drive.units["time"], record.units["time"]
    is_counting = own == 1 and step < 0.5
    if all(units) or settings["input_dt"] is not None or np.isclose(own, step, 0.01, 0):
        return drive
    if not (any(units) or is_counting):
        return drive
    return drive.noting(
        "unit_assumed",
        f"its times, {own:.4g} apart, were taken in the same unit as the output's, {step:.4g} "
        "apart. If they count channels, give their width with --set input_dt=. If their unit is "
        "another, state both in the headers.",
    )


def from_two_clocks(
    source: Any, settings: Settings, asked: Asked
) -> tuple[Columns, Columns] | None:
    """The output and the input of one table that has a column of times for each, if it has."""
    tables = [replace(table, sparse=True) for table in read_tables(source, asked.options)]
    table = max(tables, key=lambda each: len(each.lines))
    if (numbers := _paired_columns(table, asked.columns)) is None:
        return None
    own = {"dt": str(settings["input_dt"])} if settings["input_dt"] is not None else {}

    def read(layout: Layout, chosen: dict[str, Any], **options: str) -> Columns:
        given = asked.options._replace(**options)
        steps = steps_of([table], given, lambda each: extract(each, [layout], chosen, given))
        record = joined(steps, given)
        # Below the shorter pair of columns, nothing is missing.
        lost = tuple(each for each in record.dropped if each[0] < record.lines.max())
        return completed(replace(record, dropped=lost), [layout], given)

    sd = {"sd": asked.columns["sd"]} if "sd" in asked.columns else {}
    record = read(_OUTPUT, {role: numbers[role] for role in _OUTPUT} | sd)
    drive = read(_INPUT, _input_columns(numbers), **own)
    return record, _noting_channels(drive, record, settings)


def _paired_columns(table: Table, chosen: Mapping[str, Any]) -> dict[str, int] | None:
    """From 1. The input's times are named after it, or else each signal follows its own times."""
    found = chosen_columns(table, chosen)
    clocks = [
        index
        for index in table.numeric
        if quantity_of(table.units[index]) == "time"
        or any(_is_time(word) for word in [table.names[index], *words_of(table.names[index])])
    ]
    for role in ("output", "input"):
        best = best_columns(table, role, [*clocks, *found.values()])
        found |= {role: best[0]} if role not in found and len(best) == 1 else {}
    if not {"output", "input"} <= found.keys():
        return None
    free = [index for index in clocks if index not in found.values()]
    named = [index for index in free if rank(table.names[index], "input") is not None]
    before = [index for index in free if index == found["input"] - 1 and len(clocks) > 1]
    if "input_time" not in found:
        if not (named or (before and found["output"] - 1 in (*clocks, found.get("time")))):
            return None
        found["input_time"] = (named or before)[0]
    others = [index for index in free if index != found["input_time"]]
    if "time" not in found and others:
        found["time"] = min(others, key=lambda index: abs(found["output"] - 1 - index))
    return {role: index + 1 for role, index in found.items()} if "time" in found else None


def _is_time(name: str) -> bool:
    return rank(name, "time") is not None or rank(name, "counter") is not None
