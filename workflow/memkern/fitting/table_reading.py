"""Read the table of an equation in time alone, and the inputs that go with it."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from memkern.equations.equation import Equation, Settings
from memkern.errors import InputError
from memkern.fitting.asked import Asked, Reading
from memkern.fitting.input_reading import holding, names_of, read_input, without_sentinels
from memkern.fitting.response_reading import for_prediction, from_two_clocks, from_two_files
from memkern.io.columns import read_columns, read_named, read_tables
from memkern.io.readers.named import Wanted
from memkern.io.readers.record import Columns


def has_own_names(equation: Equation) -> bool:
    """Whether its data go by the names in its traits, and not by the built-in roles."""
    return not equation.layouts or equation.source is not None


def layouts_of(equation: Equation, settings: Settings) -> tuple[tuple[str, ...], ...]:
    """The columns that its data may have, best first."""
    if equation.name == "creep" and settings["stress"] is not None:
        # A stress is given for a strain, so an unnamed column is one, and no column overrules it.
        return tuple(layout for layout in equation.layouts[::-1] if "stress" not in layout)
    return equation.layouts


def read_roles(source: Any, equation: Equation, settings: Settings, asked: Asked) -> Reading:
    """The table of a built-in equation."""
    if equation.name == "response":
        return _read_response(source, equation, settings, asked)
    observed = asked.observed
    layouts = layouts_of(equation, settings) if observed else equation.input_layouts
    fewest = 4 if observed else 2
    columns, reading = asked.columns, asked.reading
    return as_reading(
        read_columns(source, layouts, columns, reading, fewest, not observed, observed), {}
    )


def _read_response(source: Any, equation: Equation, settings: Settings, asked: Asked) -> Reading:
    if not asked.observed:
        return as_reading(for_prediction(source, settings, asked), {})
    if settings["input"] is not None:
        record, drive = from_two_files(source, settings, asked)
        return as_reading(record, {"input": drive})
    try:
        record = read_columns(source, equation.layouts, asked.columns, asked.reading, gaps=True)
    except InputError:
        if not (pair := from_two_clocks(source, settings, asked)):
            raise
    else:
        pair = from_two_clocks(source, settings, asked) if record.has_spare_columns else None
    if pair:
        return as_reading(pair[0], {"input": pair[1]})
    if settings["input_dt"] is not None:
        raise InputError(
            f"The input shares its times with the output in {record.source}, so input_dt does not "
            "apply. Give its own channels with --column input_time=, or --set input=FILE."
        )
    if "input" in record.values and np.isnan([record.values[n] for n in record.layout]).any():
        output = _without(record, ["input"]).having(["output"])
        return as_reading(output, {"input": _apart(record, "input")})
    return as_reading(record, {})


def read_own_table(source: Any, equation: Equation, asked: Asked) -> Reading:
    record, inputs = read_with_inputs(source, equation, asked)
    if asked.observed:
        record = record.having(equation.traits.outputs)
    for name in [name for name in inputs if name in record.values]:
        if np.array_equal(inputs[name].lines, record.lines):
            del inputs[name]
    return as_reading(_without(record, list(inputs)), inputs)


def read_with_inputs(
    source: Any, equation: Equation, asked: Asked
) -> tuple[Columns, dict[str, Columns]]:
    """The table's rows with all their columns, and every input on its own."""
    traits, tables = equation.traits, read_tables(source, asked.options)
    _check_columns(equation, asked)
    measured = [each for name in traits.outputs for each in holding(tables, name, equation, asked)]
    apart = {name for name in traits.inputs if name in asked.files}
    main = tables
    for name in (name for name in traits.inputs if name not in apart and len(tables) > 1):
        # Another sheet, or another dimension of a dataset.
        holders = holding(tables, name, equation, asked)
        rest = [each for each in main if not any(each is holder for holder in holders)]
        if holders and rest and not holding(measured, name, equation, asked):
            apart, main = apart | {name}, rest
    outputs = traits.outputs if asked.observed or equation.space else ()
    inside = tuple(name for name in traits.inputs if name not in apart)
    optional = [*asked.fitted, *(() if asked.observed else outputs)]
    optional += equation.space if traits.observes or not asked.observed else ()
    others = tuple(name for name in names_of(equation) if name not in (*outputs, *inside))
    wanted = Wanted(("time", *equation.space), outputs, inside, tuple(optional), others)
    elsewhere = {*apart, *(f"{name}_time" for name in traits.inputs)}
    columns = {
        "time" if role == "t" else role: header
        for role, header in asked.columns.items()
        if role not in elsewhere
    }
    record = read_named(main, wanted, columns, asked.options, asked.observed)
    return record, {
        name: without_sentinels(_apart(record, name))
        if name in record.values
        else read_input(name, record.source, tables, equation, asked)
        for name in traits.inputs
    }


def _check_columns(equation: Equation, asked: Asked) -> None:
    traits = equation.traits
    roles = ["time", *equation.space, *names_of(equation)]
    known = [*roles, "t", "sd", *(f"{name}_sd" for name in traits.outputs)]
    known += [f"{name}_time" for name in traits.inputs]
    if unknown := [role for role in asked.columns if role not in known]:
        raise InputError(
            f"--column names {', '.join(map(str, unknown))}, but this equation takes "
            f"({', '.join(roles)}), and optionally sd. Use these names."
        )


def _apart(record: Columns, name: str) -> Columns:
    """What there is to say of its file is said for the whole table."""
    return replace(record.only(name), notices=(), dropped=(), is_part=True)


def _without(record: Columns, names: list[str]) -> Columns:
    values = {role: each for role, each in record.values.items() if role not in names}
    return replace(record, values=values, layout=tuple(n for n in record.layout if n not in names))


def as_reading(record: Columns, inputs: dict[str, Columns]) -> Reading:
    counted = {
        name: f"{record.origins[name]}, in {len(each.lines)} rows"
        for name, each in inputs.items()
        if each.is_part
    }
    data = xr.Dataset(
        {
            role: ("row", values, {"units": record.units.get(role, "")})
            for role, values in record.values.items()
        }
    )
    notes = tuple(replace(record, origins=record.origins | counted).describe())
    return Reading(data, record.notices, record.timing.zero, inputs, record, notes)
