"""Read the field of an equation in space, with its initial state, into one tidy dataset."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from memkern.equations.equation import Equation
from memkern.errors import InputError, Notice
from memkern.fitting.asked import Asked, Reading
from memkern.fitting.input_reading import read_input
from memkern.fitting.state_reading import in_units_of, read_states, state_names
from memkern.fitting.table_reading import read_with_inputs
from memkern.io.fields import (
    Field,
    coordinate_values,
    field_of,
    is_axis,
    named_variables,
    no_variable,
    period_of,
)
from memkern.io.netcdf import as_dataset, is_netcdf, is_xarray, source_name
from memkern.io.readers.arrays import dataset_tables
from memkern.io.readers.record import Columns
from memkern.io.scattered import Points, arranged, find_coordinate, points_of


def read_fields(source: Any, equation: Equation, asked: Asked | None = None) -> Reading:
    """The outputs on a mesh, on sensors or on points, and the states on `x_grid` and `y_grid`."""
    asked, label, names = asked or Asked(), source_name(source), state_names(equation)
    main = replace(asked, columns={k: v for k, v in asked.columns.items() if k not in names})
    if is_xarray(source) or is_netcdf(source):
        dataset = as_dataset(source)
        reading = _from_dataset(dataset, label, equation, main)
    else:
        dataset, reading = xr.Dataset(), _from_table(source, equation, main)
    arrays, notices = [], list(reading.notices)
    for name, state in read_states(dataset, label, equation, asked).items():
        state, more = in_units_of(reading.data, name, state, equation)
        arrays.append(_array(name, state))
        notices += [*state.notices, *more]
    try:
        xr.align(*arrays, join="exact")
    except ValueError as error:
        raise InputError(
            f"{label}: {' and '.join(str(each.name) for each in arrays)} lie on different grids. "
            "Put them on one."
        ) from error
    data = reading.data.assign({each.name: each for each in arrays})
    return reading._replace(data=data, notices=tuple(notices))


def _from_table(source: Any, equation: Equation, asked: Asked) -> Reading:
    try:
        record, inputs = read_with_inputs(source, equation, asked)
    except InputError as error:
        if not (asked.observed and "column" in str(error) and "--set" not in str(error)):
            raise
        axes, name = ", ".join(("t", *equation.space)), equation.traits.outputs[0]
        raise InputError(
            f"{error} As it is not a NetCDF file with {name}({axes}), it must be a table with a "
            f"row for each measurement: {axes}, {name}."
        ) from error
    for role in record.deviations:
        message = f"{record.origins[role]} was not used, as a field takes no deviations."
        record = record.noting("sd_ignored", message)
    points = Points(
        record.source,
        record.axis,
        {axis: record.values[axis] for axis in record.positions},
        {name: record.values[name] for name in equation.traits.outputs if name in record.values},
        record.units | {"t": record.units["time"]},
        record.timing.zero,
    )
    reading = _from_points(points.measured() if asked.observed else points, equation, True)
    return reading._replace(
        notices=(*record.notices, *reading.notices),
        inputs={name: _once(each) if record.positions else each for name, each in inputs.items()},
        record=record,
        notes=(*record.describe(), *reading.notes),
    )


def _once(record: Columns) -> Columns:
    """A column of a long table repeats its input at every position."""
    if not record.is_part:
        return record
    times, first, moment = np.unique(record.axis, return_index=True, return_inverse=True)
    values = record.values[record.signal]
    if (differs := values != values[first][moment]).any():
        row = int(differs.argmax())
        raise InputError(
            f"{record.source}, line {record.lines[row]}: {record.signal} has two values at time "
            f"{times[moment[row]]:g}, but an input depends on time alone. Give it one."
        )
    return record.take(first)


def _from_dataset(dataset: Any, label: str, equation: Equation, asked: Asked) -> Reading:
    if unused := [key for key in asked.reading if key != "dates" and not asked.files]:
        raise InputError(f"{label} is a field, and {unused[0]} is for tables. Leave it out.")
    outputs, notices = _outputs(dataset, label, equation, asked)
    if outputs and _is_mesh(dataset, outputs, equation):
        reading = _from_mesh(dataset, outputs, label, equation)
    elif outputs:
        points = points_of(dataset, outputs, equation.space, label, equation.traits.observes)
        points = points.measured() if asked.observed else points
        dimensions = [dimension for each in outputs.values() for dimension in each.dims]
        reading = _from_points(points, equation, may_be_mesh=not _count_sensors(dimensions))
        y = find_coordinate(dataset, "y", dimensions, [each.name for each in outputs.values()])
        if y is not None and "y" not in equation.space and len(np.unique(y)) > 1:
            message = f"{label}: did not use '{y.name}', as the equation's space is x alone."
            notices.append(Notice("column_unused", message))
    else:
        reading = _wanted(dataset, label, equation)
    tables = []
    with suppress(InputError):  # it need have no variable of one dimension
        tables = dataset_tables(dataset, label) if equation.traits.inputs else []
    inputs = {n: read_input(n, label, tables, equation, asked) for n in equation.traits.inputs}
    notes = [f"{label}: t [{reading.data['t'].units}] from {reading.zero}"] if reading.zero else []
    return reading._replace(
        notices=(*notices, *reading.notices), inputs=inputs, notes=(*reading.notes, *notes)
    )


def _outputs(
    dataset: Any, label: str, equation: Equation, asked: Asked
) -> tuple[dict[str, Any], list[Notice]]:
    traits, axes = equation.traits, ("t", *equation.space)
    known = {*traits.outputs, *traits.inputs, *(f"{name}_time" for name in traits.inputs)}
    if unknown := [str(role) for role in asked.columns if role not in known]:
        raise InputError(
            f"{label} is a field, whose axes go by their names. Leave out --column {unknown[0]}. "
            f"It can name the variable of {', '.join((*traits.outputs, *traits.inputs))}."
        )
    headers = {name: str(asked.columns.get(name, name)) for name in traits.outputs}
    named = named_variables(dataset, [*headers.values(), *traits.inputs, *state_names(equation)])
    for name in (name for name in headers if name in asked.columns and headers[name] not in named):
        raise no_variable(dataset, headers[name], axes, label)
    outputs = {name: named[header] for name, header in headers.items() if header in named}
    if outputs or not asked.observed:
        return outputs, []
    # Under another name, only the one variable that depends on time can be the measurement.
    taken = [each.name for each in named.values()]
    spare = [
        each
        for key, each in dataset.data_vars.items()
        if key not in taken and not any(is_axis(key, axis) for axis in axes)
        if all(
            find_coordinate(dataset, a, each.dims) is not None for a in axes[: 2 - traits.observes]
        )
        or (each.ndim == len(axes) and any(is_axis(name, "t") for name in each.dims))
    ]
    if len(spare) != 1 or len(headers) > 1:
        raise no_variable(dataset, " or ".join(headers), axes, label)
    (name,) = headers
    return {name: spare[0]}, [
        Notice("variable_chosen", f"{label}: took '{spare[0].name}' as {name}.")
    ]


def _count_sensors(dimensions: list[Any]) -> bool:
    """Then their coordinate is a label, and their spacing says nothing of the domain."""
    return any(re.search("sensor|station|probe|site|well", str(each), re.I) for each in dimensions)


def _is_mesh(dataset: Any, outputs: dict[str, Any], equation: Equation) -> bool:
    """Whether each axis is a dimension, the same for all outputs, and none a list of places."""
    shapes = {frozenset(each.dims) for each in outputs.values()}
    dimensions = [*shapes.pop()]
    is_mean = equation.traits.observes and len(dimensions) <= len(equation.space)
    if shapes or is_mean or _count_sensors(dimensions):
        return False
    places = (find_coordinate(dataset, axis, dimensions) for axis in equation.space)
    return all(
        each is None or (each.ndim == 1 and is_axis(each.dims[0], axis))
        for each, axis in zip(places, equation.space, strict=True)
    )


def _from_mesh(dataset: Any, outputs: dict[str, Any], label: str, equation: Equation) -> Reading:
    """The first output says whether the mesh repeats its periodic start."""
    axes, periodic = ("t", *equation.space), equation.space if equation.periodic else ()
    spatial = [name for name, each in outputs.items() if each.ndim > 1] or [*outputs]
    first = field_of(dataset, outputs[spatial[0]], spatial[0], axes, label, periodic, gaps=True)
    data, notices = _array(spatial[0], first).to_dataset(), first.notices
    for name in (name for name in outputs if name != spatial[0]):
        own = axes if name in spatial else axes[:1]
        field = field_of(dataset, outputs[name], name, own, label, gaps=True)
        values = field.values[tuple(slice(data.sizes[axis]) for axis in own)]
        data[name], notices = (own, values, {"units": field.units[name]}), notices + field.notices
    return Reading(data[list(outputs)], notices, first.zero, {})


def _from_points(points: Points, equation: Equation, may_be_mesh: bool) -> Reading:
    data = arranged(points, may_be_mesh)
    reading = Reading(data, (), None, {})
    if equation.space[0] in data.dims and points.values:
        reading = _from_mesh(data, {n: data[n] for n in points.values}, points.source, equation)
    elif equation.space[0] in data.dims:
        reading = _wanted(data, points.source, equation)
    words = {"t": "times", "sensor": "sensors", "point": "points"}
    sizes = [f"{size} {words.get(str(n), f'values of {n}')}" for n, size in data.sizes.items()]
    return reading._replace(zero=points.zero, notes=(f"{points.source}: {' × '.join(sizes)}",))


def _array(name: str, field: Field) -> xr.DataArray:
    coordinates = {}
    for axis, points in field.axes.items():
        period = {"period": field.periods[axis]} if axis in field.periods else {}
        coordinates[axis] = (axis, points, {"units": field.units[axis], **period})
    attributes = {"units": field.units[name]}
    return xr.DataArray(field.values, coordinates, tuple(field.axes), name, attributes)


def _wanted(dataset: Any, label: str, equation: Equation) -> Reading:
    """The times and positions that a file lists without values of the outputs."""
    keys = {str(key).lower(): key for key in dataset.variables}
    keys = {"t": keys.get("time") or keys.get("date")} | keys
    axes = {a: dataset[keys[a]] for a in ("t", *equation.space) if keys.get(a) is not None}
    dimensions = [dimension for each in axes.values() for dimension in each.dims]
    is_listed = len(set(dimensions)) < len(dimensions) or _count_sensors(dimensions)
    if is_listed and len(axes) > len(equation.space):
        sizes = {each: dataset.sizes[each] for each in dimensions}
        blank = xr.DataArray(np.zeros([*sizes.values()]), dims=[*sizes], name="")
        points = points_of(dataset, {"": blank}, equation.space, label, False)
        return _from_points(replace(points, values={}), equation, not _count_sensors(dimensions))
    wanted, zero = {}, None
    for axis, variable in axes.items():
        values, unit, found = coordinate_values(variable, label)
        values, zero = np.sort(np.ravel(values)), zero or found
        period = period_of(values) if equation.periodic and axis != "t" else None
        wanted[axis] = (axis, values, {"units": unit} | ({"period": period} if period else {}))
    return Reading(xr.Dataset(coords=wanted), (), zero, {})
