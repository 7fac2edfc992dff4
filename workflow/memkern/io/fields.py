"""Read a field such as u(t, x, y) from NetCDF or xarray, with its axes put in order."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from memkern.errors import InputError, Notice
from memkern.io.netcdf import as_dataset, source_name
from memkern.io.readers.roles import rank
from memkern.io.units import tidy_unit


@dataclass(frozen=True)
class Field:
    """`values` has one dimension for each of `axes`, in their order; every axis ascends."""

    source: str
    values: np.ndarray
    axes: dict[str, np.ndarray]
    units: dict[str, str]
    periods: dict[str, float]
    attrs: dict[str, Any]
    notices: tuple[Notice, ...]


def read_field(
    source: Any,
    name: str,
    axes: Sequence[str],
    periodic: Sequence[str] = (),
    required: bool = True,
    gaps: bool = False,
) -> Field | None:
    """Variable `name` along `axes`, or None if it is absent and not `required`.

    Along a `periodic` axis, a last point that repeats the first is dropped. Missing values are
    refused unless `gaps` allows them, and then they are NaN.
    """
    dataset, label = as_dataset(source), source_name(source)
    variable = _find_variable(dataset, name, axes, label, required)
    if variable is None:
        return None
    notices = []
    if str(variable.name).lower() != name.lower():
        notices.append(Notice("variable_chosen", f"{label}: took '{variable.name}' as {name}."))
    variable, dimensions = _match_dimensions(variable, name, axes, label)
    if variable.dtype.kind not in "fiu":
        raise InputError(f"{label}: {name} holds {variable.dtype} values. Give real numbers.")
    values = variable.transpose(*dimensions).to_numpy().astype(np.float64)
    values[~np.isfinite(values)] = np.nan
    units = {name: tidy_unit(str(variable.attrs.get("units", "")))}
    coordinates, periods = {}, {}
    for position, (axis, dimension) in enumerate(zip(axes, dimensions, strict=True)):
        points, units[axis] = _coordinate(dataset, dimension, axis, label)
        order = np.argsort(points, kind="stable")
        points, values = points[order], values.take(order, axis=position)
        if axis in periodic and _repeats_its_start(np.moveaxis(values, position, 0), points):
            message = f"{label}: {name} at {axis} = {points[-1]:g} repeats the periodic start"
            notices.append(Notice("periodic_end_dropped", f"{message}, and was left out."))
            periods[axis] = float(points[-1] - points[0])
            points, values = points[:-1], values.take(range(len(points) - 1), axis=position)
        elif axis in periodic and (period := period_of(points)):
            periods[axis] = period
        coordinates[axis] = points

    missing = np.isnan(values)
    if missing.all():
        raise InputError(f"{label}: {name} is empty or all NaN. Export the data again.")
    if missing.any():
        first = zip(coordinates.items(), np.argwhere(missing)[0], strict=True)
        place = ", ".join(f"{axis} = {points[index]:g}" for (axis, points), index in first)
        message = (
            f"{label}: {name} lacks {missing.sum()} of {values.size} values, first at {place}."
        )
        if not gaps:
            raise InputError(f"{message} Fill them in, or leave out the points that have none.")
        notices.append(Notice("values_missing", f"{message} They are left out of the fit."))
    values = np.ascontiguousarray(values)
    return Field(label, values, coordinates, units, periods, dict(dataset.attrs), tuple(notices))


def _find_variable(dataset: Any, name: str, axes: Sequence[str], label: str, required: bool) -> Any:
    for key in sorted(dataset.variables, key=lambda key: key != name):
        if str(key).lower() == name.lower():
            return dataset[key]
    if not required:
        return None
    # Under another name, only the one variable that depends on time can be the measurement.
    fitting = [
        variable
        for variable in dataset.data_vars.values()
        if variable.ndim == len(axes) and any(_is_axis(each, "t") for each in variable.dims)
    ]
    if "t" in axes and len(fitting) == 1:
        return fitting[0]
    held = ", ".join(_signature(key, each.dims) for key, each in dataset.data_vars.items())
    raise InputError(
        f"{label} has no variable {_signature(name, axes)}. It holds {held or 'no variables'}. "
        f"Add it, or rename the right one to '{name}'."
    )


def _signature(name: object, dimensions: Sequence[object]) -> str:
    return f"{name}({', '.join(map(str, dimensions))})"


def _is_axis(dimension: object, axis: str) -> bool:
    stem, name = axis.partition("_")[0], str(dimension).lower()
    return name.partition("_")[0] == stem or (stem == "t" and rank(name, "time") is not None)


def _match_dimensions(
    variable: Any, name: str, axes: Sequence[str], label: str
) -> tuple[Any, list[Any]]:
    """The variable without spare dimensions of length one, and its dimension for each axis."""
    stated = _signature(variable.name, variable.dims)
    spare = [
        dimension
        for dimension, size in variable.sizes.items()
        if size == 1 and not any(_is_axis(dimension, axis) for axis in axes)
    ]
    variable = variable.squeeze(spare)
    matches = [[each for each in variable.dims if _is_axis(each, axis)] for axis in axes]
    others = [each for each in variable.dims if [each] not in matches]
    # One axis under a name of its own can only be the one that is left.
    if len(others) == 1:
        matches = [found or others for found in matches]
    dimensions = [found[0] for found in matches if len(found) == 1]
    if not len(set(dimensions)) == len(axes) == variable.ndim:
        raise InputError(
            f"{label} has {stated}, but this equation takes {_signature(name, axes)}. Rename the "
            "dimensions, or select one slice along the extra ones."
        )
    return variable, dimensions


def _coordinate(dataset: Any, dimension: Any, axis: str, label: str) -> tuple[np.ndarray, str]:
    along = [
        each
        for key, each in sorted(dataset.variables.items(), key=lambda item: item[0] != dimension)
        if each.dims == (dimension,) and (key == dimension or _is_axis(key, axis))
    ]
    if not along:
        raise InputError(
            f"{label}: dimension '{dimension}' has no coordinate values. Add a variable "
            f"'{dimension}' that holds them."
        )
    points = along[0].values
    unit = tidy_unit(str(along[0].attrs.get("units", "")).partition(" since ")[0])
    if points.dtype.kind in "mM":
        elapsed = points - points.min() if points.dtype.kind == "M" else points
        points, unit = elapsed / np.timedelta64(1, "s"), "s"
    if points.dtype.kind not in "fiu" or not np.isfinite(points).all():
        raise InputError(f"{label}: coordinate '{dimension}' must hold finite numbers. Correct it.")
    distinct, counts = np.unique(points, return_counts=True)
    if axis != "t" and (counts > 1).any():
        raise InputError(
            f"{label}: coordinate '{dimension}' has {distinct[counts > 1][0]:g} twice. Keep one."
        )
    # Through text, a float32 0.1 becomes 0.1 and not 0.10000000149.
    return (points.astype(str) if points.dtype == np.float32 else points).astype(np.float64), unit


def period_of(points: np.ndarray) -> float | None:
    """That of rising points which divide a period evenly, without its repeated end."""
    spacing = np.diff(points)
    if len(spacing) and np.allclose(spacing, spacing.mean(), rtol=1e-3, atol=0):
        return float(len(points) * spacing.mean())
    return None


def _repeats_its_start(slices: np.ndarray, points: np.ndarray) -> bool:
    """Whether the last slice is the first again, and not its neighbour across the boundary.

    Between neighbours, the jump from last to first is at least a third of the change between the
    slices on either side of them. Where noise or symmetry hides that, the coordinates decide.
    """
    if len(slices) < 5:
        return False
    jump, across = (slices[0] - slices[-1]).ravel(), (slices[1] - slices[-2]).ravel()
    usable = np.isfinite(jump + across)
    jump, across = jump[usable], across[usable]
    mismatch, change = np.linalg.norm(jump), np.linalg.norm(across)
    if change > 1e-6 * np.linalg.norm(np.nan_to_num(slices[1] - slices[0])) > 0:
        if mismatch < (0.15 if len(jump) >= 8 else 1e-6) * change:
            return True
        if jump @ across > min(0.9, 4 / np.sqrt(len(jump))) * mismatch * change:
            return False
    span = points[-1] - points[0]
    return _digits(span) < _digits(span * len(points) / (len(points) - 1))


def _digits(length: float) -> int:
    """How many digits it takes to write a length, or its ratio to π. Periods tend to be round."""
    for digits in range(1, 5):
        if any(
            abs(float(f"{each:.{digits}g}") / each - 1) < 1e-6 for each in (length, length / np.pi)
        ):
            return digits
    return 5
