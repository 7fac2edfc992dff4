"""The initial state of a field: from the field's own file or another, in the field's units."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from memkern.equations.equation import Equation
from memkern.equations.table import unit_of
from memkern.errors import InputError, Notice
from memkern.fitting.asked import Asked
from memkern.fitting.input_reading import reuse_notice, tables_of
from memkern.io.columns import read_named
from memkern.io.fields import Field, field_of, named_variables
from memkern.io.netcdf import as_dataset, is_netcdf, is_xarray, source_name
from memkern.io.paths import expanded, is_file
from memkern.io.readers.named import Wanted
from memkern.io.units import conversion_if_stated, tidy_unit

_STATES = ("initial", "initial_velocity")
_WORDS = ("fitted", "fit", "free", "zero", "snapshot")


def state_names(equation: Equation) -> dict[str, str]:
    """Each name of a field's state, with its unknown. In a system the plain ones have none."""
    unknowns = equation.traits.unknowns if equation.space else ()
    plain = dict.fromkeys(_STATES, unknowns[0] if len(unknowns) == 1 else "") if unknowns else {}
    return plain | {f"{state}_{name}": name for state, name in product(_STATES, unknowns)}


def names_a_file(key: str, value: Any) -> bool:
    """Whether the setting of a state holds data, and not a number or a word."""
    if not isinstance(value, str | Path):
        return not (value is None or np.isscalar(value))
    if str(value).strip().lower() in _WORDS:
        return False
    if not is_file(expanded(value)):
        raise InputError(
            f"{key} must be a file, a number, fitted or snapshot, and there is no file {value}. "
            "Check the path."
        )
    return True


def read_states(dataset: Any, label: str, equation: Equation, asked: Asked) -> dict[str, Field]:
    """Those among the variables of `dataset`, unless a setting names a file for them."""
    names = state_names(equation)
    found = {name: (dataset, each, label) for name, each in named_variables(dataset, names).items()}
    for key in (key for key in names if key in asked.files):
        found |= _in_file(key, equation, asked)
    reused = {}
    for key in (key for key in names if key in asked.fitted):
        states = _in_file(key, equation, replace(asked, files=asked.fitted))
        if not (key in found or states.keys() & found.keys()):
            found |= states
            reused[next(iter(states))] = (reuse_notice(key, label, asked),)
    grid = tuple(f"{axis}_grid" for axis in equation.space)
    periodic = grid if equation.periodic else ()
    fields = {
        name: field_of(holder, variable, name, grid, source, periodic)
        for name, (holder, variable, source) in found.items()
    }
    return {
        n: replace(each, notices=each.notices + reused.get(n, ())) for n, each in fields.items()
    }


def _in_file(key: str, equation: Equation, asked: Asked) -> dict[str, tuple[Any, Any, str]]:
    """A system's `initial` may hold the states of several unknowns, under their names."""
    source, unknown = asked.files[key], state_names(equation)[key]
    states = {unknown: key} if unknown else {n: f"{key}_{n}" for n in equation.traits.unknowns}
    label = source_name(source) + ("" if isinstance(source, str | Path) else f" of {key}")
    if is_xarray(source) or is_netcdf(source):
        dataset = as_dataset(source)
    else:
        dataset = _table_of_states(key, states, equation, asked)
    variables = named_variables(dataset, states.values())
    variables = {
        states[n]: each for n, each in named_variables(dataset, states).items()
    } | variables
    if not variables and unknown and len(dataset.data_vars) == 1:
        variables = {key: next(iter(dataset.data_vars.values()))}
    if not variables:
        raise InputError(
            f"{label} has no variable {' or '.join(states.values())}. It holds "
            f"{', '.join(map(str, dataset.data_vars)) or 'none'}. Rename the right one."
        )
    return {name: (dataset, each.rename(name), label) for name, each in variables.items()}


def _table_of_states(
    key: str, states: dict[str, str], equation: Equation, asked: Asked
) -> xr.Dataset:
    space, aliases = equation.space, {state: name for name, state in states.items()}
    wanted = Wanted(space, tuple(aliases), aliases=aliases | {a: f"{a}_grid" for a in space})
    columns = {role: header for role, header in asked.columns.items() if role in aliases}
    options = asked.options._replace(sheet=None, step=None, dt=None)
    tables = tables_of(key, asked.files[key], asked)
    record = read_named(tables, wanted, columns, options, is_fitted=False)
    lines = {axis: np.unique(record.values[axis]) for axis in space}
    shape = [len(line) for line in lines.values()]
    cells = tuple(np.searchsorted(line, record.values[axis]) for axis, line in lines.items())
    distinct = len(np.unique(np.column_stack(cells), axis=0))
    if record.dropped or not prod(shape) == len(record.lines) == distinct:
        cause = f"{len(record.lines)} rows, but {' × '.join(map(str, shape))} positions"
        if record.dropped:
            cause = "no value in line {} ({})".format(*record.dropped[0])
        raise InputError(
            f"{record.source} has {cause}. Give {key} once at each point of a grid, or use "
            f"--set {key}=fitted."
        )
    dataset = xr.Dataset(coords={a: (a, lines[a], {"units": record.units[a]}) for a in space})
    for name in (name for name in aliases if name in record.values):
        values = np.empty(shape)
        values[cells] = record.values[name]
        dataset[name] = (space, values, {"units": record.units[name]})
    return dataset


def in_units_of(
    data: xr.Dataset, name: str, state: Field, equation: Equation
) -> tuple[Field, list[Notice]]:
    """The state in the units of its unknown and the coordinates, where the data state both."""
    unknown, notices = state_names(equation)[name], list[Notice]()
    measured = [each for each in equation.traits.outputs if each in data]
    if not measured:
        return state, notices

    def checked(factor: float | None, what: str, unit: str) -> float:
        notices.extend(_conversion_notices(factor, f"{state.source}: {what}", unit, reference))
        return factor or 1.0

    reference = unknown if unknown in measured else measured[0]
    wanted = {axis: unit_of(data, axis.removesuffix("_grid")) for axis in state.axes}
    stretch = {
        axis: checked(conversion_if_stated(state.units[axis], unit), axis, state.units[axis])
        for axis, unit in wanted.items()
    }
    unit, factor = state.units[name], 1.0
    if unknown in measured and not equation.traits.observes:
        value, time = unit_of(data, unknown), unit_of(data, "t")
        if name in ("initial", f"initial_{unknown}"):
            factor, unit = checked(conversion_if_stated(unit, value), name, unit), value
        else:
            factor = checked(_rate_factor(unit, value, time), name, unit)
            unit = f"{value}/{time}" if value and time else ""
    converted = replace(
        state,
        values=factor * state.values,
        axes={axis: stretch[axis] * points for axis, points in state.axes.items()},
        periods={axis: stretch[axis] * period for axis, period in state.periods.items()},
        units={axis: each or state.units[axis] for axis, each in wanted.items()} | {name: unit},
    )
    return converted, notices


def _conversion_notices(factor: float | None, what: str, unit: str, like: str) -> Iterator[Notice]:
    if factor is None:
        message = f"{what} is in {unit}, which could not be converted to the units of {like}."
        yield Notice("units_unchecked", f"{message} It was taken as is.")
    elif factor != 1:
        message = f"{what} was multiplied by {factor:g}, from {unit} to the units of {like}."
        yield Notice("units_converted", message)


def _rate_factor(unit: str, value_unit: str, time_unit: str) -> float | None:
    if not unit:
        return 1.0
    parts = re.fullmatch(r"(.*?)\s*/\s*(\w+)|(.*?)[\s.*]*\b(\w+)(?:\^|\*\*)?-1", unit)
    if parts is None:
        return None
    amount = conversion_if_stated(tidy_unit(parts[1] or parts[3] or ""), value_unit)
    time = conversion_if_stated(parts[2] or parts[4], time_unit)
    return amount and time and amount / time
