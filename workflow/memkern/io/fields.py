"""Read a field such as u(t, x, y) from NetCDF or xarray, with its axes put in order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from memkern.errors import InputError, Notice
from memkern.io.readers.dates import since_earliest, stated_zero
from memkern.io.readers.roles import rank
from memkern.io.readers.stamps import Zero
from memkern.io.units import tidy_unit


@dataclass(frozen=True)
class Field:
    """`values` has one dimension for each of `axes`, in their order; every axis ascends."""

    source: str
    values: np.ndarray
    axes: dict[str, np.ndarray]
    units: dict[str, str]
    periods: dict[str, float]
    zero: Zero | None
    notices: tuple[Notice, ...]


def field_of(
    dataset: Any,
    variable: Any,
    name: str,
    axes: Sequence[str],
    label: str,
    periodic: Sequence[str] = (),
    gaps: bool = False,
) -> Field:
    """A variable of `dataset` as `name` along `axes`. Messages call the data `label`.

    Along a `periodic` axis, a last point that repeats the first is dropped. Missing values are
    refused unless `gaps` allows them, and then they are NaN.
    """
    variable, dimensions = _match_dimensions(variable, name, axes, label)
    values, notices, zero = real_values(variable.transpose(*dimensions), name, label), [], None
    units = {name: tidy_unit(str(variable.attrs.get("units", "")))}
    coordinates, periods = {}, {}
    for position, (axis, dimension) in enumerate(zip(axes, dimensions, strict=True)):
        points, units[axis], date = _coordinate(dataset, dimension, axis, label)
        zero = zero or date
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
    return Field(label, values, coordinates, units, periods, zero, tuple(notices))


def named_variables(dataset: Any, names: Iterable[str]) -> dict[str, Any]:
    """Those that are there. Case counts only where it tells two names apart, and `T` is not `t`."""
    names = list(names)
    others = [key for key in dataset.data_vars if key not in (*names, "t")]
    loose = {str(key).lower(): key for key in others}
    found = {n: n if n in dataset.variables else loose.pop(n.lower(), None) for n in names}
    return {name: dataset[key] for name, key in found.items() if key is not None}


def no_variable(dataset: Any, name: str, axes: Sequence[str], label: str) -> InputError:
    held = ", ".join(signature(key, each.dims) for key, each in dataset.data_vars.items())
    return InputError(
        f"{label} has no variable {signature(name, axes)}. It holds {held or 'no variables'}. "
        f"Add it, or rename the right one to '{name.split()[0]}'."
    )


def real_values(variable: Any, name: str, label: str) -> np.ndarray:
    """A copy, with NaN for whatever is not finite."""
    if variable.dtype.kind not in "fiu":
        raise InputError(f"{label}: {name} holds {variable.dtype} values. Give real numbers.")
    values = variable.to_numpy().astype(np.float64)
    values[~np.isfinite(values)] = np.nan
    return values


def signature(name: object, dimensions: Sequence[object]) -> str:
    return f"{name}({', '.join(map(str, dimensions))})"


def is_axis(dimension: object, axis: str) -> bool:
    stem, name = axis.partition("_")[0], str(dimension).lower()
    return name.partition("_")[0] == stem or (stem == "t" and rank(name, "time") is not None)


def _match_dimensions(
    variable: Any, name: str, axes: Sequence[str], label: str
) -> tuple[Any, list[Any]]:
    """The variable without spare dimensions of length one, and its dimension for each axis."""
    stated = signature(variable.name, variable.dims)
    spare = [
        dimension
        for dimension, size in variable.sizes.items()
        if size == 1 and not any(is_axis(dimension, axis) for axis in axes)
    ]
    variable = variable.squeeze(spare)
    matches = [[each for each in variable.dims if is_axis(each, axis)] for axis in axes]
    others = [each for each in variable.dims if [each] not in matches]
    # One axis under a name of its own can only be the one that is left.
    if len(others) == 1:
        matches = [found or others for found in matches]
    dimensions = [found[0] for found in matches if len(found) == 1]
    if not len(set(dimensions)) == len(axes) == variable.ndim:
        raise InputError(
            f"{label} has {stated}, but this equation takes {signature(name, axes)}. Rename the "
            "dimensions, or select one slice along the extra ones."
        )
    return variable, dimensions


def _coordinate(
    dataset: Any, dimension: Any, axis: str, label: str
) -> tuple[np.ndarray, str, Zero | None]:
    along = [
        dataset[key]
        for key, each in sorted(dataset.variables.items(), key=lambda item: item[0] != dimension)
        if each.dims == (dimension,) and (key == dimension or is_axis(key, axis))
    ]
    if not along:
        raise InputError(
            f"{label}: dimension '{dimension}' has no coordinate values. Add a variable "
            f"'{dimension}' that holds them."
        )
    points, unit, zero = coordinate_values(along[0], label)
    distinct, counts = np.unique(points, return_counts=True)
    if axis != "t" and (counts > 1).any():
        raise InputError(
            f"{label}: coordinate '{dimension}' has {distinct[counts > 1][0]:g} twice. Keep one."
        )
    return points, unit, zero


def coordinate_values(variable: Any, label: str) -> tuple[np.ndarray, str, Zero | None]:
    """As numbers, with their unit, and the date of time 0 if they are dates."""
    points, zero = variable.values, stated_zero(variable.attrs)
    unit = tidy_unit(str(variable.attrs.get("units", "")).partition(" since ")[0])
    if points.dtype.kind == "M":
        points, unit, _, _, zero = since_earliest(points)
    elif points.dtype.kind == "m":
        points, unit = points / np.timedelta64(1, "s"), "s"
    if points.dtype.kind not in "fiu" or not np.isfinite(points).all():
        raise InputError(
            f"{label}: coordinate '{variable.name}' must hold finite numbers. Correct it."
        )
    # Through text, a float32 0.1 becomes 0.1 and not 0.10000000149.
    points = points.astype(str) if points.dtype == np.float32 else points
    return points.astype(np.float64), unit, zero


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
