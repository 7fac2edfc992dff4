"""The time axis: from numbers, from a clock's readings, or from counts and a time step."""

import math
import re
from typing import NamedTuple

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.cells import normal
from memkern.io.readers.options import Options
from memkern.io.readers.record import Timing
from memkern.io.readers.roles import rank
from memkern.io.readers.stamps import STAMP, elapsed
from memkern.io.readers.table import Table
from memkern.io.units import conversion_if_stated, known_unit, quantity_of

DATE = re.compile(r"dates?|datum|fecha|yyyymmdd", re.IGNORECASE)  # as a header
_STEP_KEYS = re.compile(r"time calibration|dt|time ?step|sampling interval|ns/channel", re.I)
_STEP = re.compile(r"(\d*[.,]?\d+(?:[eE][-+]?\d+)?)\s*([^\s/]*)\s*(?:/\s*\w+)?")


class TimeStep(NamedTuple):
    size: float
    unit: str
    given_by_user: bool


class TimeAxis(NamedTuple):
    values: np.ndarray
    unit: str
    origin: str
    timing: Timing = Timing()
    doubt: str = ""


def _parse(text: str, given_by_user: bool) -> TimeStep | None:
    found = _STEP.fullmatch(text.strip())
    if not found or not 0 < (size := float(found[1].replace(",", "."))) < math.inf:
        return None
    unit = known_unit(found[2])
    if unit is None or (unit and quantity_of(unit) != "time"):
        return None
    return TimeStep(size, unit, given_by_user)


def time_step(table: Table, dt: str | None) -> TimeStep | None:
    """The user's `dt`, or else a step stated above the table."""
    found = (
        _parse(text, False) for key, text in table.metadata.items() if _STEP_KEYS.fullmatch(key)
    )
    stated = None if table.counts_timesteps else next(filter(None, found), None)
    if dt is None:
        return stated
    step = _parse(dt, True)
    if step is None:
        raise InputError(
            f"dt={dt} is not a time step. Give a positive number, with a unit if you like: "
            "--set dt=0.002 or --set dt=2fs."
        )
    if stated and not step.unit and math.isclose(step.size, stated.size, rel_tol=0.01):
        return step._replace(unit=stated.unit)
    return step


def row_numbers(table: Table) -> np.ndarray:
    """Rows counted from 0. An unreadable row in between still takes up its time step."""
    skipped = np.sort([line for line, _ in table.skipped])
    before = np.searchsorted(skipped, table.lines)
    return np.arange(len(table.lines), dtype=np.float64) + before - before[0]


def time_axis(table: Table, index: int | None, step: TimeStep | None, options: Options) -> TimeAxis:
    """From column `index` or, without one, from the row numbers."""
    if index is None:
        return _counted(
            row_numbers(table), "row number from 0", step, f"{table.source} has no time column"
        )
    title, name, doubt = table.title(index), table.names[index], ""
    compact = _compact_dates(table, index, options.decimal)
    if compact or index in table.clocks:
        header = f"{table.headers[index]} {table.units[index]}"
        place = f"{table.source}, {title}"
        values, unit, remark, doubt, zero = elapsed(
            compact or _stamps(table, index), place, header, options.clock, options.dates
        )
        title += remark
    else:
        values, unit = table.read(index, options.decimal)
        if zero := table.zeros.get(index):
            title += f", from {zero}"
    finite = values[np.isfinite(values)]
    if not unit and (finite == np.round(finite)).all():
        by_ones = len(finite) > 1 and np.median(np.abs(np.diff(finite))) == 1
        is_unnamed = rank(name, "time") is None or "lag" in name.lower()
        if rank(name, "counter") is not None or (
            step and step.given_by_user and by_ones and is_unnamed
        ):
            return _counted(values, title, step, f"{table.source} counts steps in {title}")
    given = None
    if step and step.given_by_user:
        factor = conversion_if_stated(step.unit, unit)
        given, unit = factor and factor * step.size, unit or step.unit
    stamped = index in table.clocks and unit == "s"
    timing = Timing(table.decimals(index), stamped, given, table.counts_timesteps, zero)
    return TimeAxis(values, unit, title, timing, doubt)


def _compact_dates(table: Table, index: int, mark: str | None) -> list[str]:
    """A column of dates that are written as 20240314, in ISO's form. Empty for any other."""
    if index in table.clocks or not DATE.fullmatch(table.names[index]):
        return []
    numbers = table.read(index, mark)[0]
    texts = [f"{number:.10g}" if np.isfinite(number) else "" for number in numbers]
    if not all(re.fullmatch(r"[12]\d{3}[01]\d[0-3]\d", text) for text in texts if text):
        return []
    return [text and f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in texts]


def _counted(counts: np.ndarray, title: str, step: TimeStep | None, cause: str) -> TimeAxis:
    if step is None:
        raise InputError(
            f"{cause}, and does not state the time step. Give the time from one count to the "
            "next, for example --set dt=0.002 or --set dt=2fs (dt=1 keeps the counts)."
        )
    return TimeAxis(counts * step.size, step.unit, f"{title} × {step.size:.7g} {step.unit}".strip())


def _stamps(table: Table, index: int) -> list[str]:
    """A column's cells, after their dates if those change in a column of their own."""
    cells = [normal(cell) for cell in table.columns[index]]
    dates = [table.columns[each] for each in table.clocks if is_date_column(table, each)]
    first = STAMP.fullmatch(cells[0])
    if len(dates) != 1 or len(set(dates[0])) == 1 or not first or first["date"] or first["days"]:
        return cells
    days = (normal(date).removesuffix(" 00:00:00") for date in dates[0])
    return [f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]


def is_date_column(table: Table, index: int) -> bool:
    """Dates without a time of day, which a workbook gives as midnight."""
    cells = table.columns[index][:200]
    return all(":" not in cell.removesuffix(" 00:00:00") for cell in cells)
