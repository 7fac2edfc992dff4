"""Measured inputs with rows of their own: where each is, and its place on the data's clock."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from memkern.equations.equation import Equation
from memkern.errors import InputError, Notice
from memkern.fitting.asked import Asked
from memkern.io.columns import read_named, read_tables
from memkern.io.paths import readable_file
from memkern.io.readers.named import Wanted, missing_input, named_columns
from memkern.io.readers.record import Columns
from memkern.io.readers.stamps import Zero
from memkern.io.readers.table import Table
from memkern.io.sentinels import foreign_codes
from memkern.io.units import conversion

Told = Callable[[float], str]  # a time in words

_FEWEST_EVEN_ROWS = 20  # a programme of fewer steps may be evenly spaced by design
_LACKING = 0.01  # of an even record's rows. As for a misfit, less is let pass


def names_of(equation: Equation) -> tuple[str, ...]:
    return (*equation.traits.outputs, *equation.traits.inputs)


def holding(tables: Sequence[Table], name: str, equation: Equation, asked: Asked) -> list[Table]:
    """The tables that have a column of this name, or of the one that --column gives it."""
    headers = {each: str(asked.columns.get(each, each)) for each in names_of(equation)}
    return [each for each in tables if headers[name] in named_columns(each, [*headers.values()])]


def read_input(
    name: str, source: str, tables: Sequence[Table], equation: Equation, asked: Asked
) -> Columns:
    """From the file that its setting names, or from one of the other `tables` of `source`."""
    given = asked.files.get(name)
    if given is None and (holders := holding(tables, name, equation, asked)):
        return _from_tables(name, holders, equation, asked)
    if given is not None:
        return _from_tables(name, tables_of(name, given, asked), equation, asked)
    if name not in asked.fitted:
        raise InputError(f"{source} has no values of the input {name}. {missing_input(name)}")
    record = _from_tables(name, tables_of(name, asked.fitted[name], asked), equation, asked)
    return replace(record, notices=(*record.notices, reuse_notice(name, source, asked)))


def reuse_notice(name: str, source: str, asked: Asked) -> Notice:
    return Notice(
        "input_from_fit",
        f"{source} has no {name}, so it was read from {asked.fitted[name]}, as in the fit. For "
        f"another, use --set {name}=FILE.",
    )


def tables_of(name: str, source: Any, asked: Asked) -> list[Table]:
    """Of what the setting `name` holds."""
    is_path = isinstance(source, str | Path)
    try:
        if is_path:
            readable_file(source)
        tables = read_tables(source, asked.options._replace(step=None))
    except InputError as error:
        raise InputError(f"--set {name}: {error}") from error
    return [
        each if is_path else replace(each, source=f"{each.source} of {name}") for each in tables
    ]


def _from_tables(name: str, tables: list[Table], equation: Equation, asked: Asked) -> Columns:
    roles = {name: name, "time": f"{name}_time"}
    columns = {role: asked.columns[key] for role, key in roles.items() if key in asked.columns}
    others = tuple(each for each in names_of(equation) if each != name)
    wanted = Wanted(outputs=(name,), others=others, time_option=roles["time"])
    # A sheet or a step is one of the main file. So is a dt, unless this one lacks times too.
    options = asked.options._replace(sheet=None, step=None)
    try:
        record = read_named(tables, wanted, columns, options, is_fitted=False)
    except InputError:
        if options.dt is None:
            raise
        record = read_named(tables, wanted, columns, options._replace(dt=None), is_fitted=False)
    notices = tuple(each for each in record.notices if not each.code.startswith("sd_"))
    return without_sentinels(replace(record.only(name), notices=notices))


def without_sentinels(record: Columns) -> Columns:
    """An input may be as spiky as rain, so only a logger's codes are taken out of it."""
    codes = foreign_codes(values := record.values[record.signal])
    if not codes.any():
        return record
    lines = record.lines[codes]
    listed = "; ".join(f"line {a} ({b:g})" for a, b in zip(lines[:5], values[codes], strict=False))
    more = f"; and {len(lines) - 5} more" if len(lines) > 5 else ""
    return record.take(~codes).noting(
        "outliers",
        f"replaced {len(lines)} value{'s' * (len(lines) > 1)} of {record.signal} by a straight "
        f"line, as a logger's code for no reading: {listed}{more}.",
    )


def lead(record: Columns, zero: Zero | None, source: str) -> float:
    """How long after `zero` the input's own time 0 is, in its unit."""
    own = record.timing.zero
    if bool(own and own.dated) != bool(zero and zero.dated):
        dated, plain = (record.source, source) if own and own.dated else (source, record.source)
        raise InputError(
            f"The times of {dated} are dates, and those of {plain} are not, so {record.signal} "
            "cannot be put on one clock with the data. Give dates in both, or numbers in both. "
            f"--column time= and --column {record.signal}_time= choose among columns, and --set "
            "dates= settles whether the day or the month is first."
        )
    if not (own and zero):
        return 0.0
    return (own.moment - zero.moment).total_seconds() * (conversion("s", record.units["time"]) or 1)


def input_dataset(record: Columns, later: float) -> xr.Dataset:
    name, rows = record.signal, f"{record.signal}_row"
    return xr.Dataset(
        {
            f"{name}_time": (rows, record.axis + later, {"units": record.units["time"]}),
            name: (rows, record.values[name], {"units": record.units[name]}),
        }
    )


def check_span(
    record: Columns, own: np.ndarray, needed: np.ndarray, told: Told, observed: bool
) -> None:
    """A fit needs some of its times within the input's `own`, and a prediction all of them."""
    steps, name = np.diff(own), record.signal
    inside = (needed >= own[0] - steps[:1].sum()) & (needed <= own[-1] + steps[-1:].sum())
    if inside.any() if observed else inside.all():
        return
    remedy = f"Check the two clocks, or shift this one with --offset {name}_time=NUMBER."
    raise InputError(
        f"{record.source}: {name} runs from {told(own[0])} to {told(own[-1])}, and the data from "
        f"{told(needed.min())} to {told(needed.max())}. "
        + ("Extend it, or ask for times within it." if inside.any() else remedy)
    )


def gap_notices(record: Columns, own: np.ndarray, told: Told) -> Iterator[Notice]:
    """A record of rain may list the wet days only."""
    steps = np.diff(times := np.unique(own))
    if len(steps) < _FEWEST_EVEN_ROWS:
        return
    usual = np.median(steps)
    lacking = (np.round(steps / usual) - 1).clip(min=0).sum()
    if np.isclose(steps, usual, 0.01, 0).mean() > 0.5 and lacking > _LACKING * len(steps):
        yield Notice(
            "input_incomplete",
            f"{record.source}: {record.signal} lacks {lacking:.0f} of its evenly spaced rows, the "
            f"most after {told(times[steps.argmax()])}. It is taken as straight across them. If it "
            "was zero there, add the zeros.",
        )
