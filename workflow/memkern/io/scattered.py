"""A field as a list of points, each with its time and place, and the tidiest array for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from memkern.errors import InputError
from memkern.io.fields import coordinate_values, is_axis, period_of, real_values, signature
from memkern.io.readers.stamps import Zero
from memkern.io.sampling import CELLS_PER_POINT, sites_of
from memkern.io.units import tidy_unit

_FEWEST_NODES = 4  # along an axis of a mesh. Fewer may be evenly spaced by chance


@dataclass(frozen=True)
class Points:
    """Flat arrays of one length. An output that is no function of space has NaN as its place."""

    source: str
    times: np.ndarray
    places: dict[str, np.ndarray]
    values: dict[str, np.ndarray]  # NaN where that output was not measured
    units: dict[str, str]  # of `t`, the axes of space and the outputs
    zero: Zero | None = None

    def measured(self) -> "Points":
        """Those where any output was measured."""
        finite = {name: np.isfinite(values) for name, values in self.values.items()}
        for name in (name for name, rows in finite.items() if not rows.any()):
            raise InputError(f"{self.source}: {name} is empty or all NaN. Export the data again.")
        rows = np.logical_or.reduce([*finite.values()])
        places, values = (
            {name: each[rows] for name, each in group.items()}
            for group in (self.places, self.values)
        )
        return replace(self, times=self.times[rows], places=places, values=values)


def find_coordinate(
    dataset: Any, axis: str, dimensions: Sequence[Any], others: Sequence[Any] = ()
) -> Any:
    """The variable along some of these dimensions that gives `axis`, if there is one."""
    found = [
        key
        for key, each in dataset.variables.items()
        if each.dims and set(each.dims) <= set(dimensions) and key not in others
        if is_axis(key, axis) or (axis == "t" and each.dtype.kind == "M")
    ]
    found.sort(key=lambda key: (key != axis, key not in dataset.coords, len(str(key))))
    return dataset[found[0]] if found else None


def points_of(
    dataset: Any, outputs: Mapping[str, Any], space: Sequence[str], label: str, observes: bool
) -> Points:
    """Of the variables `outputs`. If the equation `observes`, they need not have a place."""
    parts, units, zeros = [], dict[str, str](), set()
    for name, variable in outputs.items():
        others = [each.name for each in outputs.values()]
        axes = {a: find_coordinate(dataset, a, variable.dims, others) for a in ("t", *space)}
        axes = {axis: each for axis, each in axes.items() if each is not None}
        covered = {dimension for each in axes.values() for dimension in each.dims}
        spare = [each for each in variable.dims if each not in covered and variable.sizes[each] > 1]
        if spare or not (len(axes) == 1 + len(space) or (observes and [*axes] == ["t"])):
            raise InputError(
                f"{label} has {signature(variable.name, variable.dims)}, but this equation takes "
                f"{signature(name, ('t', *space))}. Rename the dimensions, or give the sensors "
                f"their places, as in {' and '.join(f'{axis}(sensor)' for axis in space)}."
            )
        part = {name: real_values(variable, name, label).ravel()}
        units[name] = tidy_unit(str(variable.attrs.get("units", "")))
        for axis, each in axes.items():
            numbers, unit, zero = coordinate_values(each, label)
            spread = each.variable.copy(data=numbers).set_dims(dict(variable.sizes))
            part[axis] = spread.transpose(*variable.dims).values.ravel()
            zeros |= {zero} if axis == "t" else set()
            if units.setdefault(axis, unit) != unit or len(zeros) > 1:
                raise InputError(f"{label}: the outputs differ in their {axis}. Give them one.")
        parts.append(part)

    def joined(key: str) -> np.ndarray:
        return np.concatenate([part.get(key, part["t"] * np.nan) for part in parts])

    places = {axis: joined(axis) for axis in space if axis in units}
    values = {name: joined(name) for name in outputs}
    return Points(label, joined("t"), places, values, units, zeros.pop())


def arranged(points: Points, may_be_mesh: bool = True) -> xr.Dataset:
    """On `(t, x[, y])` if the places are an even mesh, else on `(t, sensor)`, else on `(point)`."""
    places = np.column_stack([np.zeros((len(points.times), 0)), *points.places.values()])
    placed = np.isfinite(places).all(axis=1) & bool(points.places)
    times, moment = np.unique(points.times, return_inverse=True)
    sites, site = sites_of(list(places[placed].T)) if placed.any() else (places[:0], moment[:0])
    cells = np.full(len(placed), -1)
    cells[placed] = moment[placed] * len(sites) + site
    rows = {name: np.isfinite(values) for name, values in points.values.items()}
    spatial = [name for name in rows if (rows[name] & placed).any()]
    for name in spatial:
        if (lost := rows[name] & ~placed).any():
            raise InputError(
                f"{points.source}: {name} has no position at t = {points.times[lost][0]:g}, though "
                "it has elsewhere. Add it, or remove that value."
            )
    indices = {name: (cells if name in spatial else moment)[own] for name, own in rows.items()}
    repeats = [name for name, own in indices.items() if len(np.unique(own)) < len(own)]
    # Points without values are where to predict, and no others are wanted.
    is_wasteful = len(times) * len(sites) > (CELLS_PER_POINT if rows else 1) * len(placed)
    if placed.all() and (repeats or is_wasteful):
        return _listed(points, "point")
    if repeats and not placed.any():
        return _listed(points, "t")
    if repeats:
        raise InputError(
            f"{points.source} has {repeats[0]} twice at one time and place, beside an output "
            "without a place. Keep one value, or give the repeats as a file of their own."
        )

    lines = {axis: np.unique(each) for axis, each in zip(points.places, sites.T, strict=True)}
    is_even = all(len(line) >= _FEWEST_NODES and period_of(line) for line in lines.values())
    if may_be_mesh and is_even and prod(map(len, lines.values())) == len(sites):
        space = {axis: (axis, line) for axis, line in lines.items()}
    else:
        space = {axis: ("sensor", each) for axis, each in zip(lines, sites.T, strict=True)}
    data = xr.Dataset(coords={"t": times, **(space if len(sites) else {})})
    for name, own in rows.items():
        dimensions = ["t", *dict.fromkeys(each for each, _ in space.values() if name in spatial)]
        array = np.full([data.sizes[each] for each in dimensions], np.nan)
        array.flat[indices[name]] = points.values[name][own]
        data[name] = (dimensions, array)
    return _with_units(data, points)


def _listed(points: Points, dimension: str) -> xr.Dataset:
    order = np.argsort(points.times, kind="stable")
    axes = {"t": points.times} | (points.places if dimension == "point" else {})
    values, coordinates = (
        {name: (dimension, each[order]) for name, each in group.items()}
        for group in (points.values, axes)
    )
    return _with_units(xr.Dataset(values, coordinates), points)


def _with_units(data: xr.Dataset, points: Points) -> xr.Dataset:
    for name, variable in data.variables.items():
        variable.attrs["units"] = points.units[str(name)]
    return data
