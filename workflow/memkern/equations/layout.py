"""From a field's dataset to a domain, initial profiles, and the times and places to solve at."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from memkern.equations.equation import Settings, number
from memkern.equations.table import unit_of
from memkern.errors import InputError, Notice
from memkern.solvers.stepping.grids import Grid, Interval
from memkern.solvers.stepping.sampler import Arrangement, places_of

_ARRANGEMENTS: dict[Hashable, Arrangement] = {"sensor": "sensors", "point": "points"}
_UNSTATED_CELLS = 64  # at which a field is predicted, where the file names no positions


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
    coordinates = [data[name] for name in (f"{axis}_grid", axis) if name in data.variables]
    if len({unit for each in coordinates if (unit := each.attrs.get("units"))}) > 1:
        units = " and ".join(f"{each.name} in {each.attrs['units']}" for each in coordinates)
        raise InputError(f"The file has {units}. Give both in one unit.")
    key = "length" if axis == "x" or settings.get("length_y") is None else "length_y"
    if not coordinates and settings.get(key) is None:
        raise InputError(
            f"The file has no coordinate {axis}. Add the positions, or give the domain with "
            "--set length=NUMBER."
        )
    low = min((float(each.min()) for each in coordinates), default=0.0)
    high = max((float(each.max()) for each in coordinates), default=0.0)
    if settings.get(key) is not None:
        length = number(settings, key, positive=True)
        if high - low > length * (1 + 1e-6):
            raise InputError(f"{axis} runs from {low:g} to {high:g}, beyond {key} = {length:g}.")
        # Points that stop short of the ends lie in [0, length] if they can, else about its middle.
        inside = low >= 0 and high <= length * (1 + 1e-6)
        start = 0.0 if inside else (low + high - length) / 2
        on_mesh = any(each.dims == (each.name,) for each in coordinates)
        return Interval(low if ends[0] == "periodic" and on_mesh else start, length, ends)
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
    """`field` is (times, outputs, *places), and all NaN where the file holds no output.

    An output without space, such as a mean, is `lumped`: it stands at the first place.
    """

    domain: tuple[Interval, ...]
    times: np.ndarray
    positions: tuple[np.ndarray, ...]
    field: np.ndarray
    units: dict[str, str]
    states: dict[str, xr.DataArray]
    outputs: tuple[str, ...] = ("u",)
    arrangement: Arrangement = "mesh"
    lumped: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls,
        data: xr.Dataset,
        space: tuple[str, ...],
        ends: tuple[str, str],
        settings: Settings,
        outputs: tuple[str, ...] = ("u",),
    ) -> "Layout":
        if "t" not in data.variables and "t" in settings.get("lag_range", ()):
            data = data.assign_coords(t=np.linspace(0, settings["lag_range"]["t"][1], 101))
        if "t" not in data.variables:
            raise InputError("The file has no coordinate t. Add the times to predict at.")
        arrangement: Arrangement = next(
            (_ARRANGEMENTS[dim] for dim in data.dims if dim in _ARRANGEMENTS), "mesh"
        )
        if arrangement == "points":
            data = data.isel(point=np.argsort(data["t"].values, kind="stable"))
        domain = tuple(_interval(data, axis, ends, settings) for axis in space)
        positions = tuple(map(partial(_positions, data), space, domain))
        times, measured = data["t"].values, [name for name in outputs if name in data]
        field = np.full((len(times), len(outputs), *places_of(positions, arrangement)), np.nan)
        lumped = frozenset(name for name in measured if data[name].dims == ("t",))
        for name in measured:
            own = field.reshape(len(times), len(outputs), -1)[:, outputs.index(name)]
            own[:, : 1 if name in lumped else None] = data[name].values.reshape(len(times), -1)
        states = {str(name): data[name] for name in data if str(name).startswith("initial")}
        for name, state in states.items():
            if min(state.shape) < 4:
                raise InputError(f"{name} has {min(state.shape)} points. Give at least 4.")
        units = {
            "time": unit_of(data, "t"),
            "value": unit_of(data, outputs[0]) or unit_of(data, "initial"),
        }
        for axis in space:
            units[axis] = unit_of(data, axis) or unit_of(data, f"{axis}_grid")
        return cls(domain, times, positions, field, units, states, outputs, arrangement, lumped)

    @property
    def profiles(self) -> dict[str, partial]:
        return {name: partial(on_grid, state) for name, state in self.states.items()}

    def at_times(self, rows: np.ndarray) -> "Layout":
        own = rows if self.arrangement == "points" else slice(None)
        positions = tuple(each[own] for each in self.positions)
        return replace(self, times=self.times[rows], field=self.field[rows], positions=positions)

    def coordinates(self) -> list[np.ndarray]:
        """The time and the positions of each of one output's values: (times, *places) each."""
        if self.arrangement == "mesh":
            return list(np.meshgrid(self.times, *self.positions, indexing="ij"))
        times = self.times[:, None] if self.arrangement == "sensors" else self.times
        return list(np.broadcast_arrays(times, *self.positions))

    def points_along(self) -> tuple[int, ...]:
        """About how many places the data tell apart along each axis."""
        if self.arrangement == "mesh":
            return tuple(map(len, self.positions))
        places = len(np.unique(np.column_stack(self.positions), axis=0))
        # Points that never repeat a place share their number with time.
        axes = len(self.positions) + (places == len(self.times) and self.arrangement == "points")
        return (round(places ** (1 / axes)),) * len(self.positions)

    def first_snapshot(self, output: str = "u") -> xr.DataArray:
        names = "xy"[: len(self.positions)]
        values = self.field[0, self.outputs.index(output)] if output in self.outputs else np.nan
        if self.arrangement != "mesh" or not np.isfinite(values).all() or min(np.shape(values)) < 4:
            grid = ", ".join(f"{axis}_grid" for axis in names)
            raise InputError(
                f"The file has no variable initial({grid}), and no whole first snapshot of "
                f"{output} to stand in for it. Add the initial state, or use --set initial=fitted."
            )
        return xr.DataArray(values, list(zip(names, self.positions, strict=True)))

    def dataset(self, values: np.ndarray, units: Mapping[str, str]) -> xr.Dataset:
        """`values` are a simulation's, and `units` has that of each output."""
        points = {"t": self.times, **dict(zip("xy", self.positions, strict=False))}
        dims = {name: name for name in points}
        if self.arrangement != "mesh":
            shared = self.arrangement.removesuffix("s")
            dims = {name: "t" if (name, shared) == ("t", "sensor") else shared for name in points}
        coordinates = {
            name: (dims[name], each, {"units": self.units["time" if name == "t" else name]})
            for name, each in points.items()
        }
        axes, variables = tuple(dict.fromkeys(dims.values())), {}
        for name, own in zip(
            self.outputs, values.reshape(self.field.shape).swapaxes(0, 1), strict=True
        ):
            own = own.reshape(len(own), -1)[:, 0] if name in self.lumped else own
            variables[name] = (axes[: own.ndim], own, {"units": units.get(name, "")})
        if self.lumped == {*self.outputs}:
            coordinates = {"t": coordinates["t"]}
        return xr.Dataset(variables, coordinates)


def _positions(data: xr.Dataset, axis: str, interval: Interval) -> np.ndarray:
    names = [name for name in (axis, f"{axis}_grid") if name in data.variables]
    return data[names[0]].values if names else interval.points(_UNSTATED_CELLS)


def check_domain(layout: Layout, settings: Settings) -> list[Notice]:
    """Scattered sensors seldom reach the ends of a domain."""
    if layout.arrangement == "mesh" or layout.states or settings.get("length") is not None:
        return []
    ends = " and ".join(f"{each.start:g} to {each.start + each.length:g}" for each in layout.domain)
    message = (
        f"The domain was taken to reach from {ends}, as the sensors do. The kernel depends on "
        "this: give the true size with --set length=NUMBER."
    )
    return [Notice("setting_assumed", message)]
