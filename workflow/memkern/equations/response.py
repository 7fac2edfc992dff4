"""`response`: output(t) = (K∗input)(t − shift) + background."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from memkern.equations import table
from memkern.equations.problem import (
    Axis,
    Equation,
    Extra,
    KernelFunction,
    Request,
    Settings,
)
from memkern.errors import InputError, Notice
from memkern.io.units import unit_product, unit_ratio
from memkern.solvers.history import History
from memkern.solvers.lag_grid import LagGrid, lagrange_matrix

_MOST_NODES = 6000


def _are_counts(values: np.ndarray) -> bool:
    return bool(values.min() >= 0 and np.all(values == np.round(values)) and values.max() >= 20)


def _recorded(counts: np.ndarray) -> np.ndarray:
    """All but the runs of zeros at either end that counting cannot explain: closed channels."""
    filled = np.flatnonzero(counts)
    recorded = np.ones(len(counts), dtype=bool)
    if filled[0] >= 10 and 0.5 < np.median(counts[filled[0] :][:40]) < 0.01 * counts.max():
        recorded[: filled[0]] = False
    if len(counts) - filled[-1] > 10 and np.median(counts[: filled[-1]][-40:]) > 2:
        recorded[filled[-1] + 1 :] = False
    return recorded


def _dark_counts(counts: np.ndarray) -> float:
    """The mean count before a pulse arrives, or zero if the input is no pulse."""
    first, rise = np.flatnonzero(counts)[0], np.argmax(counts > 0.01 * counts.max())
    before = counts[first : first + int(0.8 * (rise - first))]
    if len(before) < 50:
        return 0.0
    early, late = np.array_split(before, 2)
    return float(before.mean()) if late.mean() < 2 * early.mean() else 0.0


def _drive(data: xr.Dataset, settings: Settings) -> tuple[np.ndarray, np.ndarray, float]:
    """The input's times, its values less their background, and that background."""
    times = data["input_time" if "input_time" in data else "time"].values
    values = data["input"].values.copy()
    if not values.any():
        raise InputError("The input is zero throughout. Check its column in the file.")
    if settings["input_background"] is not None:
        dark = table.held(settings, "input_background")
        return times, values - dark, dark
    dark = _dark_counts(values) if _are_counts(values) else 0.0
    filled = np.flatnonzero(values)
    values[filled[0] : filled[-1] + 1] -= dark
    return times, values, dark


def _convolution(history: History, times: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(N, n + 2): the output by kernel sample, then by instantaneous term and background."""
    return np.column_stack([history.matrix(times, lags), history.rate(times), np.ones(len(times))])


class Response(table.LinearProblem):
    linear = ("instantaneous", "background")

    def __init__(self, data: xr.Dataset, request: Request) -> None:
        every, output = data["time"].values, data["output"].values
        counted = _are_counts(output)
        usable = _recorded(output) if counted else np.isfinite(output)
        weights = "poisson" if counted else "absolute"
        self.observations = table.select(data, request, "output", usable, weights)[1]
        self.notices = table.left_out(
            usable, request.selects(every), "of zeros at the ends, as outside the recording window"
        )
        self._times = self.observations.coordinates["time"]
        self._input_times, drive, dark = _drive(data, request.settings)
        if dark and request.settings["input_background"] is None:
            message = (
                f"Took {dark:.3g} counts, the mean before the pulse, off the input. "
                "Use --set input_background=0 to keep them."
            )
            self.notices += (Notice("input_background", message),)
        self._history = History(self._input_times, drive, integrated=True)

        unit, value_unit = table.unit_of(data, "time"), table.unit_of(data, "output")
        step = table.finest_step(self._times)
        onset = self._input_times[table.onset(drive)]
        if self._times[-1] <= onset:
            remedy = "End --window after that" if request.has_window else "Check the two clocks"
            raise InputError(f"The input begins at time {onset:g}, after the output. {remedy}.")
        self.axes = (Axis("t", step, max(self._times[-1] - onset, 2 * step), unit),)
        peak = np.abs(self.observations.values).max()
        self.scale = peak / np.abs(self._history.at(self._input_times)).max()
        self.kernel_unit = unit_ratio(value_unit, table.unit_of(data, "input"), unit)
        floor = np.quantile(self.observations.values, 0.05) + 0.1 if counted else 0.0
        self.declare(
            request.settings,
            table.instantaneous(self.scale * step, unit_product(self.kernel_unit, unit)),
            Extra("background", floor, max(floor, 0.01 * peak), value_unit),
            Extra("shift", 0.0, 10 * step, unit),
        )
        longest = 1.2 * (self._times[-1] - self._history.start - self.constants.get("shift", 0.0))
        self.lags = LagGrid(step / 20, longest, request.refinement).lags
        self._nodes = _shift_nodes(self._input_times, self._times, drive, request.refinement)

    def readout(self, rows: slice) -> np.ndarray:
        return _convolution(self._history, self._times[rows] - self.constants["shift"], self.lags)


def _shift_nodes(
    input_times: np.ndarray, times: np.ndarray, drive: np.ndarray, refinement: int
) -> np.ndarray:
    """Times between which the output is smooth: the input's own, closest where it varies."""
    nodes, first = np.unique(input_times, return_index=True)
    if len(nodes) > _MOST_NODES * refinement:
        variation = np.cumsum(np.abs(np.diff(drive[first], prepend=0.0)))
        progress = variation / variation[-1] + np.linspace(0, 1, len(nodes))
        wanted = np.linspace(progress[0], progress[-1], _MOST_NODES * refinement)
        nodes = nodes[np.unique(np.searchsorted(progress, wanted).clip(max=len(nodes) - 1))]
    step, end = nodes[-1] - nodes[-2], max(times[-1], nodes[-1])
    count = min(int((end - nodes[-1]) / step) + 20, _MOST_NODES * refinement)
    nodes = np.r_[nodes, np.linspace(nodes[-1], end + 20 * step, count + 1)[1:]]
    parts = max(min(refinement, 2 * _MOST_NODES // len(nodes)), 1)
    return np.interp(np.arange((len(nodes) - 1) * parts + 1) / parts, np.arange(len(nodes)), nodes)


class ShiftedResponse(Response):
    """With the shift unknown, the output is solved on fixed nodes and read between them."""

    _bins: Any = None

    def __init__(self, data: xr.Dataset, request: Request) -> None:
        super().__init__(data, request)
        self._on_nodes = table.in_chunks(
            lambda nodes: _convolution(self._history, nodes, self.lags), self._nodes
        )

    def _reading(self, shift: float) -> Any:
        times = np.clip(self._times - shift, self._nodes[0], self._nodes[-1])
        matrix = lagrange_matrix(self._nodes, times, order=4)
        return matrix if self._bins is None else self._bins @ matrix

    def predict(self, samples: np.ndarray, extras: np.ndarray) -> np.ndarray:
        values = self.values(extras)
        state = self.state(samples, values, np.empty((len(samples), 0)))[0]
        return self._reading(values["shift"]) @ (self._on_nodes @ state)

    def linearise(
        self, samples: np.ndarray, extras: np.ndarray, tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        values = self.values(extras)
        state, slopes, by_name = self.state(samples, values, tangents)
        others = [by_name[extra.name] for extra in self.extras[:-1]]
        solved = self._on_nodes @ np.column_stack([state, slopes, *others])
        read, nudge = self._reading(values["shift"]) @ solved, 1e-6 * self.extras[-1].scale
        by_shift = (self._reading(values["shift"] + nudge) @ solved[:, 0] - read[:, 0]) / nudge
        return read[:, 0], np.column_stack([read[:, 1:], by_shift])

    def averaged(self, bins: Any) -> "ShiftedResponse":
        problem = copy.copy(self)
        problem._bins = bins
        return problem


def _build(data: xr.Dataset, request: Request) -> Response:
    if "input" not in data:
        raise InputError(
            "response needs the input: name its column with --column input=, or its file with "
            "--set input=FILE."
        )
    if request.settings["shift"] is None:  # two recordings rarely share their clock
        shift = table.FITTED if "input_time" in data else "zero"
        request = replace(request, settings={**request.settings, "shift": shift})
    fitted = table.number_or_fitted(request.settings, "shift") is None
    return (ShiftedResponse if fitted else Response)(data, request)


def _solve(data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
    times, drive, _ = _drive(data, settings)
    history = History(times, drive, integrated=True)
    shifted = times - (0.0 if settings["shift"] is None else table.held(settings, "shift"))
    linear = [table.held(settings, name) for name in Response.linear]

    def solve(refinement: int) -> np.ndarray:
        lags = LagGrid(table.finest_step(times) / 20, shifted[-1] - times[0], refinement).lags
        state = np.r_[kernel(lags), linear]
        return table.in_chunks(lambda part: _convolution(history, part, lags) @ state, shifted)

    return table.with_columns(data, settings["value_unit"], output=table.converged(solve))


RESPONSE = Equation(
    "response",
    "output = K∗input + background",
    layouts=(("time", "output", "input"), ("time", "output")),
    settings={
        "input": None,
        "background": table.FITTED,
        "shift": None,
        "input_background": None,
        "instantaneous": "zero",
        "plateau": "zero",
    },
    kernel="prony",
    build=_build,
    solve=_solve,
    input_layouts=(("time", "input"),),
)
