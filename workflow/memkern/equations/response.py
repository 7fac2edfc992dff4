"""`response`: output(t) = (K∗input)(t − shift) + background."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from memkern.equations import offsets, table
from memkern.equations.equation import Equation, Request, Settings
from memkern.errors import InputError, Notice
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.parameters import Axis, Parameter
from memkern.inference.spikes import are_counts
from memkern.io.units import unit_product, unit_ratio
from memkern.solvers.history import History
from memkern.solvers.lag_grid import LagGrid, lagrange_matrix
from memkern.solvers.model import AveragingModel, Jacobian, KernelFunction, Model, Values
from memkern.solvers.readout import LinearModel, in_chunks

_MOST_NODES = 6000
_LINEAR = ("instantaneous", "background")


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
    dark = _dark_counts(values) if are_counts(values) else 0.0
    filled = np.flatnonzero(values)
    values[filled[0] : filled[-1] + 1] -= dark
    return times, values, dark


def _baseline(drive: np.ndarray, output: np.ndarray) -> tuple[Notice, ...]:
    """An input that is on from the first row makes the output rise. A sensor's offset does not."""
    rows = offsets.at_rest(drive)
    if rows < 4 or not (level := offsets.offset(drive, rows)):
        return ()
    first = max(rows // 8, 1)
    if abs(output[:first].mean() - output[rows // 2 : rows].mean()) > offsets.uncertainty(
        output, first
    ):
        return ()
    message = (
        f"The input rests at {level:.3g} in the first {rows} rows, with no response. "
        f"If that is a baseline, take it off with --set input_background={level:.3g}."
    )
    return (Notice("input_offset", message),)


def _convolution(history: History, times: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(N, n + 2): the output by kernel sample, then by instantaneous term and background."""
    return np.column_stack([history.matrix(times, lags), history.rate(times), np.ones(len(times))])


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


class ShiftedResponse(AveragingModel):
    """With the shift unknown, the output is solved on fixed `nodes` and read between them."""

    def __init__(
        self, on_nodes: Model, nodes: np.ndarray, times: np.ndarray, nudge: float, bins: Any = None
    ) -> None:
        self.lags, self._on_nodes, self._nodes = on_nodes.lags, on_nodes, nodes
        self._times, self._nudge, self._bins = times, nudge, bins

    def _reading(self, shift: float) -> Any:
        times = np.clip(self._times - shift, self._nodes[0], self._nodes[-1])
        matrix = lagrange_matrix(self._nodes, times, order=4)
        return matrix if self._bins is None else self._bins @ matrix

    def predict(self, values: Values) -> np.ndarray:
        return self._reading(values.numbers["shift"]) @ self._on_nodes.predict(values)

    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        others = dict(values.numbers)
        shift = others.pop("shift")
        solved = self._on_nodes.linearise(Values(values.kernel, others), tangents)
        reading = self._reading(shift)
        predicted = reading @ solved.predicted
        by_number = {name: reading @ slopes for name, slopes in solved.by_number.items()}
        shifted = self._reading(shift + self._nudge) @ solved.predicted
        by_number["shift"] = (shifted - predicted) / self._nudge
        return Jacobian(predicted, reading @ solved.by_kernel, by_number)

    def averaged(self, bins: Any) -> "ShiftedResponse":
        return ShiftedResponse(self._on_nodes, self._nodes, self._times, self._nudge, bins)


def _select(data: xr.Dataset, request: Request) -> tuple[Observations, tuple[Notice, ...], float]:
    """The output to fit, what was left out of it, and a start for its background."""
    every, output = data["time"].values, data["output"].values
    counted = are_counts(output)
    usable = _recorded(output) if counted else np.isfinite(output)
    observed = table.select(data, request, "output", usable, "poisson" if counted else "absolute")[
        1
    ]
    notices = table.left_out(
        usable, request.selects(every), "of zeros at the ends, as outside the recording window"
    )
    return observed, notices, np.quantile(observed.values, 0.05) + 0.1 if counted else 0.0


def _build(data: xr.Dataset, request: Request) -> Measurement:
    if "input" not in data:
        raise InputError(
            "response needs the input: name its column with --column input=, or its file with "
            "--set input=FILE."
        )
    settings = dict(request.settings)
    if settings["shift"] is None:  # two recordings rarely share their clock
        settings["shift"] = table.FITTED if "input_time" in data else "zero"
    observed, notices, floor = _select(data, request)
    input_times, drive, dark = _drive(data, settings)
    if dark and settings["input_background"] is None:
        message = (
            f"Took {dark:.3g} counts, the mean before the pulse, off the input. "
            "Use --set input_background=0 to keep them."
        )
        notices += (Notice("input_background", message),)
    if settings["input_background"] is None and settings["input"] is None:
        output = data["output"].values
        if "input_time" in data:
            output = np.interp(input_times, data["time"].values, output)
        notices += _baseline(drive, output)
    times, history = observed.coordinates["time"], History(input_times, drive, integrated=True)

    unit, value_unit = table.unit_of(data, "time"), table.unit_of(data, "output")
    step, onset = table.finest_step(times), input_times[table.onset(drive)]
    if times[-1] <= onset:
        remedy = "End --window after that" if request.has_window else "Check the two clocks"
        raise InputError(f"The input begins at time {onset:g}, after the output. {remedy}.")
    peak = np.abs(observed.values).max()
    scale = peak / np.abs(history.at(input_times)).max()
    kernel_unit = unit_ratio(value_unit, table.unit_of(data, "input"), unit)
    bindings, held = table.declare(
        settings,
        table.instantaneous(scale * step, unit_product(kernel_unit, unit)),
        Parameter("background", floor, max(floor, 0.01 * peak), value_unit),
        Parameter("shift", 0.0, 10 * step, unit),
    )
    longest = 1.2 * (times[-1] - history.start - held.get("shift", 0.0))

    def discretise(refinement: int) -> Model:
        lags = LagGrid(step / 20, longest, refinement).lags
        at_times = partial(_convolution, history, lags=lags)
        if "shift" in held:
            shifted = times - held["shift"]
            return LinearModel(
                lags, len(times), lambda rows: at_times(shifted[rows]), held, _LINEAR
            )
        nodes = _shift_nodes(input_times, times, drive, refinement)
        on_nodes = LinearModel(
            lags, len(nodes), in_chunks(at_times, nodes).__getitem__, held, _LINEAR
        )
        return ShiftedResponse(on_nodes, nodes, times, 1e-6 * bindings["shift"].scale)

    return Measurement(
        discretise(1),
        observed,
        (Axis("t", step, max(times[-1] - onset, 2 * step), unit),),
        bindings=bindings,
        held=held,
        scale=scale,
        kernel_unit=kernel_unit,
        notices=notices,
        discretise=discretise,
        history=history,
    )


def _solve(data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
    times, drive, _ = _drive(data, settings)
    history = History(times, drive, integrated=True)
    shifted = times - (0.0 if settings["shift"] is None else table.held(settings, "shift"))
    linear = [table.held(settings, name) for name in _LINEAR]

    def solve(refinement: int) -> np.ndarray:
        lags = LagGrid(table.finest_step(times) / 20, shifted[-1] - times[0], refinement).lags
        state = np.r_[kernel(lags), linear]
        return in_chunks(lambda part: _convolution(history, part, lags) @ state, shifted)

    return table.with_columns(data, settings["value_unit"], output=table.converged(solve, settings))


EQUATION = Equation(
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
