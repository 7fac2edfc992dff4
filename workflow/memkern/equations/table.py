"""What the equations of tables have in common."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from memkern.equations.problem import Extra, Observations, Problem, Request, Settings
from memkern.errors import InputError, Notice

FITTED = "fitted"
_CHUNK = 4096
_FEWEST_ROWS = 4


class TableProblem(Problem):
    """Predictions that are a fixed linear `readout` of a state whose size ignores the rows."""

    constants: dict[str, float]  # the settings that could have been extras, but are held

    @abstractmethod
    def state(
        self, samples: np.ndarray, values: dict[str, float], tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """The state (m,), its slopes along the tangents (m, P), and those by each named value."""

    @abstractmethod
    def readout(self, rows: slice) -> Any:
        """These rows of the (N, m) matrix, dense or sparse."""

    def declare(self, settings: Settings, *candidates: Extra) -> None:
        """Make each candidate an extra or a constant, as its setting says."""
        chosen = {extra.name: number_or_fitted(settings, extra.name) for extra in candidates}
        self.extras = tuple(extra for extra in candidates if chosen[extra.name] is None)
        self.constants = {name: value for name, value in chosen.items() if value is not None}

    def values(self, extras: np.ndarray) -> dict[str, float]:
        names = [extra.name for extra in self.extras]
        return self.constants | dict(zip(names, extras, strict=True))

    def _chunks(self) -> Iterator[slice]:
        return (slice(i, i + _CHUNK) for i in range(0, len(self.observations.values), _CHUNK))

    @cached_property
    def _matrix(self) -> Any:
        return self.readout(slice(None)) if len(self.observations.values) <= 2 * _CHUNK else None

    def _read(self, state: np.ndarray) -> np.ndarray:
        if self._matrix is not None:
            return self._matrix @ state
        return np.concatenate([self.readout(rows) @ state for rows in self._chunks()])

    def predict(self, samples: np.ndarray, extras: np.ndarray) -> np.ndarray:
        return self._read(self.state(samples, self.values(extras), np.empty((len(samples), 0)))[0])

    def linearise(
        self, samples: np.ndarray, extras: np.ndarray, tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        state, slopes, by_name = self.state(samples, self.values(extras), tangents)
        read = self._read(np.column_stack([state, slopes, *(by_name[e.name] for e in self.extras)]))
        return read[:, 0], read[:, 1:]

    def averaged(self, bins: Any) -> "TableProblem":
        problem, bins = copy.copy(self), sparse.csc_array(bins)
        total: Any = None
        for rows in self._chunks():
            part = bins[:, rows] @ self.readout(rows)
            total = part if total is None else total + part
        problem._matrix = total
        return problem


class LinearProblem(TableProblem):
    """Predictions linear in the kernel. The state is its samples, then the values in `linear`."""

    linear: tuple[str, ...] = ("instantaneous",)

    def state(
        self, samples: np.ndarray, values: dict[str, float], tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        count = len(self.linear)
        units = np.eye(count, len(samples) + count, len(samples))
        return (
            np.r_[samples, [values[name] for name in self.linear]],
            np.vstack([tangents, np.zeros((count, tangents.shape[1]))]),
            dict(zip(self.linear, units, strict=True)),
        )


def number_or_fitted(settings: Settings, key: str) -> float | None:
    """The number that `key` is held at, or None when it is to be fitted."""
    word = str(settings[key]).strip().lower()
    if word in (FITTED, "fit", "free"):
        return None
    try:
        value = 0.0 if word == "zero" else float(word)
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise InputError(f"{key} must be zero, a number or fitted, not {settings[key]!r}.")
    return value


def held(settings: Settings, key: str) -> float:
    """The value of `key` for a prediction, where nothing is fitted."""
    value = number_or_fitted(settings, key)
    if value is None:
        raise InputError(f"A prediction cannot fit {key}. Use --set {key}=NUMBER.")
    return value


def instantaneous(size: float, unit: str) -> Extra:
    """The weight η of a term η·δ(t) in the kernel."""
    return Extra("instantaneous", 0.01 * size, size, unit, shared=True, positive=True)


def unit_of(data: xr.Dataset, role: str) -> str:
    return str(data[role].attrs.get("units", "")) if role in data else ""


def select(
    data: xr.Dataset, request: Request, role: str, usable: np.ndarray, weights: str = "absolute"
) -> tuple[np.ndarray, Observations]:
    """The indices of the usable rows inside the window, and their values of `role`."""
    axis = "time" if "time" in data else "frequency"
    rows = np.flatnonzero(request.selects(data[axis].values) & usable)
    abscissa, values = data[axis].values[rows], data[role].values[rows]
    distinct = len(np.unique(abscissa))
    if distinct < _FEWEST_ROWS:
        remedy = "Widen --window, and check" if request.has_window else "Check"
        raise InputError(
            f"Only {distinct} distinct values of {axis} can be fitted, and at least "
            f"{_FEWEST_ROWS} are needed. {remedy} that the {axis} is positive."
        )
    if not values.any():
        where = (
            "the window. Widen --window"
            if request.has_window
            else "the rows to fit. Check the export"
        )
        raise InputError(f"The {role} is zero throughout {where}.")
    units = {axis: unit_of(data, axis), "value": unit_of(data, role)}
    sd = data["sd"].values[rows] if "sd" in data else None
    if weights == "absolute" and _scatter_grows(values):
        weights = "relative"
    return rows, Observations(values, {axis: abscissa}, role, units, sd, weights)


def _scatter_grows(values: np.ndarray) -> bool:
    """Whether white noise on the largest third of the values is far above that on the smallest."""
    if len(values) < 60 or not values.all():  # an exact zero would outweigh every other row
        return False
    # Both estimate the variance of white noise; for a smooth curve the second is far smaller.
    rough, scatter = np.diff(values, 4)[2:-2] ** 2 / 70, np.diff(values, 8) ** 2 / 12870
    level = np.convolve(np.abs(values), np.ones(9), "valid")
    low, _, high = np.array_split(np.argsort(level), 3)
    noise = np.median(scatter[high])
    is_noise = noise > max(0.3 * np.median(rough[high]), (1e-4 * np.abs(values).max()) ** 2)
    return bool(is_noise and noise > 16 * np.median(scatter[low]))


def late_start(times: np.ndarray, event: str) -> tuple[Notice, ...]:
    """For equations whose memory begins at time 0, when the clock seems to have run before."""
    distinct = np.unique(times)
    if distinct[0] <= 10 * np.median(np.diff(distinct)):
        return ()
    message = (
        f"The record begins at time {distinct[0]:g}, and time 0 was taken as {event}. If the clock "
        f"started earlier, shift it, as with --offset time={-distinct[0]:.15g}."
    )
    return (Notice("late_start", message),)


def left_out(usable: np.ndarray, inside: np.ndarray, reason: str) -> tuple[Notice, ...]:
    count = int(np.count_nonzero(inside & ~usable))
    message = f"Left out {count} row{'s' * (count != 1)} {reason}."
    return (Notice("rows_unused", message),) if count else ()


def finest_step(times: np.ndarray) -> float:
    """The shortest lag that these times resolve. A chance pair of close times does not count."""
    gaps = np.diff(np.unique(times))
    return float(min(np.median(gaps[:5]), np.quantile(gaps, 0.25)))


def onset(loading: np.ndarray) -> int:
    """The last row before a loading passes 1% of its peak."""
    return max(int(np.argmax(np.abs(loading) > 0.01 * np.abs(loading).max())) - 1, 0)


def converged(solve: Callable[[int], np.ndarray]) -> np.ndarray:
    """`solve(refinement)`, refined until it stops changing."""
    coarse = solve(1)
    for refinement in (2, 4, 8):
        fine = solve(refinement)
        if np.abs(fine - coarse).max() <= 3e-4 * np.abs(fine).max():
            break
        coarse = fine
    return fine


def in_chunks(apply: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
    return np.concatenate([apply(points[i : i + _CHUNK]) for i in range(0, len(points), _CHUNK)])


def with_columns(data: xr.Dataset, unit: str, **columns: np.ndarray) -> xr.Dataset:
    return data.assign({name: ("row", values, {"units": unit}) for name, values in columns.items()})
