"""From a field's dataset to a domain, initial profiles, and the times and places to solve at."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from memkern.equations.equation import Settings, number
from memkern.equations.table import unit_of
from memkern.errors import InputError, Notice
from memkern.solvers.stepping.grids import Grid, Interval


def choose_start(times: np.ndarray, settings: Settings, default: float = 0.0) -> float:
    """When the initial state holds and the memory begins."""
    start = default if settings["start"] is None else number(settings, "start")
    if start > times.min():
        raise InputError(
            f"The first time, {times.min():g}, is before the start at {start:g}. Say when the "
            "initial state holds with --set start=TIME."
        )
    return start


def check_start(times: np.ndarray, start: float, settings: Settings) -> list[Notice]:
    """Before a fit: say, or refuse, where the record does not begin at an assumed `start`."""
    first, last = times.min(), times.max()
    if settings["start"] is not None or first == start:
        return []
    if 0 < 3 * (last - first) < first - start:
        raise InputError(
            f"The times run from {first:g} to {last:g}, far from {start:g}. Say when the initial "
            f"state holds and the memory begins, as in --set start={first:g}."
        )
    message = (
        f"The first time is {first:g}, and the initial state and the memory were taken to begin "
        f"at {start:g}. If that is wrong, use --set start=TIME."
    )
    return [Notice("start_assumed", message)]


def _interval(data: xr.Dataset, axis: str, ends: tuple[str, str], settings: Settings) -> Interval:
    coordinates = [data[name] for name in (f"{axis}_grid", axis) if name in data.coords]
    if len({unit for each in coordinates if (unit := each.attrs.get("units"))}) > 1:
        units = " and ".join(f"{each.name} in {each.attrs['units']}" for each in coordinates)
        raise InputError(f"The file has {units}. Give both in one unit.")
    if not coordinates:
        raise InputError(f"The file has no coordinate {axis}. Add the positions to predict at.")
    low = min(float(each.min()) for each in coordinates)
    high = max(float(each.max()) for each in coordinates)
    key = "length" if axis == "x" or settings.get("length_y") is None else "length_y"
    if settings.get(key) is not None:
        length = number(settings, key, positive=True)
        if high - low > length * (1 + 1e-6):
            raise InputError(f"{axis} runs from {low:g} to {high:g}, beyond {key} = {length:g}.")
        # Points that stop short of the ends lie in [0, length] if they can, else about its middle.
        inside = low >= 0 and high <= length * (1 + 1e-6)
        start = 0.0 if inside else (low + high - length) / 2
        return Interval(low if ends[0] == "periodic" else start, length, ends)
    if ends[0] != "periodic":
        if high == low:
            raise InputError(f"There is one position on {axis}. Give the domain: --set length=.")
        return Interval(low, high - low, ends)
    if "period" not in coordinates[0].attrs:
        raise InputError(
            f"{coordinates[0].name} is not evenly spaced, so the period is unknown. "
            "Give it with --set length=NUMBER."
        )
    return Interval(float(coordinates[0][0]), coordinates[0].attrs["period"], ends)


def _along_axis(
    values: np.ndarray, axis: int, points: np.ndarray, interval: Interval, cells: int
) -> np.ndarray:
    if not interval.periodic:
        return CubicSpline(points, values, axis)(interval.points(cells))
    from scipy.signal import resample  # it loads scipy.stats, which a table's fit can spare

    count = len(points)
    if not np.allclose(points, interval.points(count), rtol=0, atol=1e-3 * interval.length / count):
        once = np.flatnonzero(points < points[0] + interval.length * (1 - 1e-6))
        closed = np.r_[points[once], points[0] + interval.length], values.take([*once, 0], axis)
        values = CubicSpline(*closed, axis, bc_type="periodic")(interval.points(4 * count))
    return resample(values, cells, axis=axis)


def on_grid(profile: xr.DataArray, grid: Grid) -> np.ndarray:
    """A measured profile on the solver's grid: by Fourier series if periodic, else by spline."""
    values = profile.values
    for axis, (name, interval) in enumerate(zip(profile.dims, grid.domain, strict=True)):
        values = _along_axis(values, axis, profile[name].values, interval, grid.cells[axis])
    return values


@dataclass(frozen=True)
class Layout:
    """`field` is (times, *positions), and all NaN where the file holds no u."""

    domain: tuple[Interval, ...]
    times: np.ndarray
    positions: tuple[np.ndarray, ...]
    field: np.ndarray
    units: dict[str, str]
    states: dict[str, xr.DataArray]

    @classmethod
    def of(
        cls, data: xr.Dataset, space: tuple[str, ...], ends: tuple[str, str], settings: Settings
    ) -> "Layout":
        if "t" not in data.coords and "t" in settings.get("lag_range", ()):
            data = data.assign_coords(t=np.linspace(0, settings["lag_range"]["t"][1], 101))
        if "t" not in data.coords:
            raise InputError("The file has no coordinate t. Add the times to predict at.")
        domain = tuple(_interval(data, axis, ends, settings) for axis in space)
        names = [axis if axis in data.coords else f"{axis}_grid" for axis in space]
        positions = tuple(data[name].values for name in names)
        times = data["t"].values
        field = (
            data["u"].values if "u" in data else np.full((len(times), *map(len, positions)), np.nan)
        )
        units = {
            "time": unit_of(data, "t"),
            "value": unit_of(data, "u") or unit_of(data, "initial"),
        }
        for axis in space:
            units[axis] = unit_of(data, axis) or unit_of(data, f"{axis}_grid")
        states = {name: data[name] for name in ("initial", "initial_velocity") if name in data}
        for name, state in states.items():
            if min(state.shape) < 4:
                raise InputError(f"{name} has {min(state.shape)} points. Give at least 4.")
        return cls(domain, times, positions, field, units, states)

    @property
    def profiles(self) -> dict[str, partial]:
        return {name: partial(on_grid, state) for name, state in self.states.items()}

    def first_snapshot(self) -> xr.DataArray:
        names = "xy"[: len(self.positions)]
        if not np.isfinite(self.field[0]).all() or min(self.field[0].shape) < 4:
            grid = ", ".join(f"{axis}_grid" for axis in names)
            raise InputError(
                f"The file has no variable initial({grid}), and no whole first snapshot of u to "
                "stand in for it. Add the initial state."
            )
        return xr.DataArray(self.field[0], list(zip(names, self.positions, strict=True)))

    def dataset(self, values: np.ndarray, unit: str) -> xr.Dataset:
        points = {"t": self.times, **dict(zip("xy", self.positions, strict=False))}
        coordinates = {
            name: (name, each, {"units": self.units["time" if name == "t" else name]})
            for name, each in points.items()
        }
        return xr.Dataset({"u": (tuple(points), values, {"units": unit})}, coordinates)
