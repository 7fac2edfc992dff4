"""Read the field of an equation in space, with its initial state, into one tidy dataset."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from memkern.equations.equation import Equation
from memkern.errors import InputError, Notice
from memkern.io.fields import Field, period_of, read_field
from memkern.io.netcdf import as_dataset, is_netcdf, is_xarray, source_name
from memkern.io.units import conversion_if_stated, tidy_unit


def read_fields(
    source: Any, equation: Equation, observed: bool = True
) -> tuple[xr.Dataset, tuple[Notice, ...]]:
    """`u(t, x, y)`, `initial(x_grid, y_grid)` and `initial_velocity`, as far as the file has them.

    The input of a prediction is not `observed`: its coordinates say where to predict.
    """
    axes = ("t", *equation.space)
    if not (is_xarray(source) or is_netcdf(source)):
        raise InputError(
            f"{source_name(source)} is not a NetCDF file. The equation {equation.name} takes a "
            f"field u({', '.join(axes)}): save one with xarray's to_netcdf."
        )
    grid = tuple(f"{axis}_grid" for axis in equation.space)
    periodic = (*equation.space, *grid) if equation.periodic else ()
    fields = {"u": read_field(source, "u", axes, periodic, required=observed, gaps=True)}
    for name in ("initial", "initial_velocity"):
        fields[name] = read_field(source, name, grid, periodic, required=False)
    found = {name: field for name, field in fields.items() if field is not None}
    found, notices = _in_one_system(found)
    try:
        data = xr.Dataset({name: _array(name, field) for name, field in found.items()})
        xr.align(*(_array(name, field) for name, field in found.items()), join="exact")
    except ValueError as error:
        raise InputError(
            f"{source_name(source)}: initial and initial_velocity lie on different grids. "
            "Put them on one."
        ) from error
    if "u" not in found:
        data = data.assign_coords(_wanted(source, axes, periodic))
    return data, (*(notice for field in found.values() for notice in field.notices), *notices)


def _state_factor(name: str, unit: str, u: Field) -> float | None:
    if name == "initial" or not unit:
        return conversion_if_stated(unit, u.units["u"])
    parts = re.fullmatch(r"(.*?)\s*/\s*(\w+)|(.*?)[\s.*]*\b(\w+)(?:\^|\*\*)?-1", unit)
    if parts is None:
        return None
    amount = conversion_if_stated(tidy_unit(parts[1] or parts[3] or ""), u.units["u"])
    time = conversion_if_stated(parts[2] or parts[4], u.units["t"])
    return amount and time and amount / time


def _in_one_system(found: dict[str, Field]) -> tuple[dict[str, Field], list[Notice]]:
    """The initial state in the units of u and its coordinates, where the file states both."""
    if "u" not in found:
        return found, []
    u, converted, notices = found["u"], dict(found), []

    def checked(factor: float | None, name: str, unit: str) -> float:
        if factor is None:
            message = f"{name} is in {unit}, which could not be converted to the units of u"
            notices.append(Notice("units_unchecked", f"{u.source}: {message}. It was taken as is."))
        elif factor != 1:
            message = f"{name} was multiplied by {factor:g}, from {unit} to the units of u"
            notices.append(Notice("units_converted", f"{u.source}: {message}."))
        return factor or 1.0

    for name, state in found.items():
        if state is u:
            continue
        wanted = {axis: u.units[axis.removesuffix("_grid")] for axis in state.axes}
        stretch = {
            axis: checked(conversion_if_stated(state.units[axis], unit), axis, state.units[axis])
            for axis, unit in wanted.items()
        }
        unit = state.units[name]
        converted[name] = replace(
            state,
            values=checked(_state_factor(name, unit, u), name, unit) * state.values,
            axes={axis: stretch[axis] * points for axis, points in state.axes.items()},
            periods={axis: stretch[axis] * period for axis, period in state.periods.items()},
            units={axis: unit or state.units[axis] for axis, unit in wanted.items()}
            | {name: u.units["u"] if name == "initial" else _rate_unit(u)},
        )
    return converted, notices


def _rate_unit(u: Field) -> str:
    return f"{u.units['u']}/{u.units['t']}" if u.units["u"] and u.units["t"] else ""


def _array(name: str, field: Field) -> xr.DataArray:
    coordinates = {}
    for axis, points in field.axes.items():
        period = {"period": field.periods[axis]} if axis in field.periods else {}
        coordinates[axis] = (axis, points, {"units": field.units[axis], **period})
    return xr.DataArray(
        field.values, coordinates, tuple(field.axes), attrs={"units": field.units[name]}
    )


def _wanted(source: Any, axes: tuple[str, ...], periodic: tuple[str, ...]) -> dict[str, tuple]:
    """The times and positions that a file lists without values of u."""
    dataset, wanted = as_dataset(source), {}
    for axis in axes:
        names = (axis, "time") if axis == "t" else (axis,)
        for key in (key for key in dataset.variables if str(key).lower() in names):
            points = np.ravel(dataset[key].values)
            if points.dtype.kind not in "fiu" or not np.isfinite(points).all():
                raise InputError(f"{source_name(source)}: '{key}' must hold finite numbers.")
            points = np.sort(points.astype(float))
            attributes: dict[str, Any] = {"units": str(dataset[key].attrs.get("units", ""))}
            if axis in periodic and (period := period_of(points)):
                attributes["period"] = period
            wanted[axis] = (axis, points, attributes)
    return wanted
