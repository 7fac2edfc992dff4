"""`response`: output(t) = (K∗input)(t − shift) + background."""

from functools import partial

import numpy as np
import xarray as xr

from memkern.equations import offsets, table
from memkern.equations.equation import Equation, Request, Settings
from memkern.equations.photons.counts import channel_width, recorded
from memkern.equations.photons.excitation import Excitation
from memkern.equations.photons.repetition import earlier_pulses
from memkern.errors import InputError, Notice
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.parameters import Axis, Parameter
from memkern.inference.spikes import are_counts
from memkern.io.units import unit_product, unit_ratio
from memkern.solvers.convolution import Convolution
from memkern.solvers.delayed_response import ShiftedResponse, around_period, shift_nodes
from memkern.solvers.history import History
from memkern.solvers.lag_grid import LagGrid
from memkern.solvers.model import KernelFunction, Model, Values

_LINEAR = ("instantaneous", "background")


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


def _select(data: xr.Dataset, request: Request) -> tuple[Observations, tuple[Notice, ...], float]:
    """The output to fit, what was left out of it, and a start for its background."""
    every, output = data["time"].values, data["output"].values
    counted = are_counts(output)
    repeats = request.settings["period"] is not None
    usable = recorded(output, repeats) if counted else np.isfinite(output)
    observed = table.select(data, request, "output", usable, "poisson" if counted else "absolute")[
        1
    ]
    notices = table.left_out(
        usable, request.selects(every), "of zeros at the ends, as outside the recording window"
    )
    return observed, notices, np.quantile(observed.values, 0.05) + 0.1 if counted else 0.0


def _input_notices(data: xr.Dataset, settings: Settings, drive: Excitation) -> tuple[Notice, ...]:
    notices = drive.notices
    if settings["input_background"] is not None:
        return notices
    if drive.dark:
        message = (
            f"Took {drive.dark:.3g} counts, the mean before the pulse, off the input. "
            "Use --set input_background=0 to keep them."
        )
        notices += (Notice("input_background", message),)
    if settings["input"] is None and not drive.period:
        output = data["output"].values
        if "input_time" in data:
            output = np.interp(drive.times, data["time"].values, output)
        notices += _baseline(drive.values, output)
    return notices


def _as_counted(drive: Excitation, data: xr.Dataset, observed: Observations) -> Excitation:
    """A pulse in channels of the output's width, where that is not its own."""
    width, own = channel_width(data["time"].values), channel_width(drive.times)
    if observed.weights != "poisson" or not (width and own and drive.is_pulse):
        return drive
    return drive if np.isclose(width, own, 0.01, 0) else drive.in_channels(width)


def _discretised(
    drive: Excitation,
    times: np.ndarray,
    lag_range: tuple[float, float],
    held: dict[str, float],
    shift: Parameter,
    refinement: int,
) -> Model:
    lags = LagGrid(*lag_range, refinement).lags
    if "shift" in held:
        return Convolution(drive.history, times - held["shift"], lags, held, _LINEAR)
    end = drive.times[0] + drive.period if drive.period else times[-1] - shift.start
    nodes = shift_nodes(drive.times, end, drive.values, refinement)
    nodes = around_period(nodes, drive.period) if drive.period else nodes
    on_nodes = Convolution(drive.history, nodes, lags, held, _LINEAR).formed()
    return ShiftedResponse(on_nodes, nodes, times, 1e-6 * shift.scale, drive.period)


def _checked(data: xr.Dataset, request: Request) -> Settings:
    if "input" not in data:
        raise InputError(
            "response needs the input: name its column with --column input=, or its file with "
            "--set input=FILE."
        )
    settings = dict(request.settings)
    if settings["shift"] is None:  # two recordings rarely share their clock
        settings["shift"] = table.FITTED if "input_time" in data else "zero"
    if settings["period"] is not None and str(settings["plateau"]) not in ("zero", "0", "0.0"):
        raise InputError(
            "With a period, a plateau would add up without end. Leave out --set plateau: the "
            "background takes whatever is constant."
        )
    return settings


def _build(data: xr.Dataset, request: Request) -> Measurement:
    settings = _checked(data, request)
    observed, notices, floor = _select(data, request)
    drive, times = Excitation.of(data, settings), observed.coordinates["time"]
    notices += _input_notices(data, settings, drive)
    if (delay := table.number_or_fitted(settings, "shift")) is None:
        delay = drive.delay_of(data["time"].values, data["output"].values)
    step, span = table.finest_step(times), drive.period or times[-1] - drive.onset - delay
    if span <= 0:
        remedy = "End --window after that" if request.has_window else "Check the two clocks"
        raise InputError(f"The input begins at time {drive.onset:g}, after the output. {remedy}.")
    if not drive.period:
        notices += earlier_pulses(times, observed.values, drive.onset + delay)
    drive = _as_counted(drive, data, observed)

    unit, value_unit = table.unit_of(data, "time"), table.unit_of(data, "output")
    peak = np.abs(observed.values).max()
    scale = peak / np.abs(History(drive.times, drive.values, integrated=True).at(drive.times)).max()
    kernel_unit = unit_ratio(value_unit, table.unit_of(data, "input"), unit)
    # Only its sign keeps a background of photons from cancelling a slow tail of any height.
    is_bounded = bool(drive.period) and observed.weights == "poisson" and drive.rests_at_zero
    shift = Parameter("shift", delay, 10 * step, unit)
    bindings, held = table.declare(
        settings,
        table.instantaneous(scale * step, unit_product(kernel_unit, unit)),
        Parameter("background", floor, max(floor, 0.01 * peak), value_unit, positive=is_bounded),
        shift,
    )
    longest = drive.longest_lag(times[-1] - delay) * (1 if drive.period else 1.2)
    discretise = partial(_discretised, drive, times, (step / 20, longest), held, shift)
    return Measurement(
        discretise(1),
        observed,
        (Axis("t", step, max(span, 2 * step), unit),),
        bindings=bindings,
        held=held,
        scale=scale,
        kernel_unit=kernel_unit,
        notices=notices,
        discretise=discretise,
        history=drive.history if isinstance(drive.history, History) else None,
    )


def _solve(data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
    drive, times = Excitation.of(data, settings), data["time"].values
    shifted = times - (0.0 if settings["shift"] is None else table.held(settings, "shift"))
    held = {name: table.held(settings, name) for name in _LINEAR}
    shortest, longest = table.finest_step(times) / 20, drive.longest_lag(shifted[-1])

    def solve(refinement: int) -> np.ndarray:
        lags = LagGrid(shortest, longest, refinement).lags
        model = Convolution(drive.history, shifted, lags, held, _LINEAR)
        return model.predict(Values(kernel(lags)))

    return table.with_columns(data, settings["value_unit"], output=table.converged(solve, settings))


EQUATION = Equation(
    "response",
    "output = K∗input + background",
    layouts=(("time", "output", "input"), ("time", "output")),
    settings={
        "input": None,
        "background": table.FITTED,
        "shift": None,
        "period": None,
        "input_dt": None,
        "input_background": None,
        "instantaneous": "zero",
        "plateau": "zero",
    },
    kernel="prony",
    build=_build,
    solve=_solve,
    input_layouts=(("time", "input"),),
)
