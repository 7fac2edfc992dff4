"""`msd`: the mean squared displacement M of a Langevin particle, M″ + K∗M′ = 2·dimensions·⟨v²⟩."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from memkern.equations import particle, table
from memkern.equations.equation import Equation, Request, Settings
from memkern.equations.free_decay import ringing_of
from memkern.errors import InputError, MemkernError, Notice
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.parameters import Axis, Parameter
from memkern.io.units import unit_ratio
from memkern.solvers.displacement import THERMAL, Displacement
from memkern.solvers.inversion import Inversion
from memkern.solvers.model import KernelFunction, Values
from memkern.solvers.reuse import inversion_for
from memkern.solvers.waves import RingingTerms

_NUMBERS = (THERMAL, "position_variance", "instantaneous")
BALLISTIC = 1.5  # M grows as t² before friction acts, and as t after
_ROUNDING = 1e-14  # of the largest value: LAMMPS's first row is such a remainder, and not 0
_STEADY_ROWS = 5  # noise rises through this many rows once in 120 times
# Of the rates that the first lag resolves. Friction that acts within that lag needs modes whose
# transients have died by then, and leave no offset.
_COARSE_REACH = 100.0


def _build(data: xr.Dataset, request: Request) -> Measurement:
    settings, count = request.settings, particle.dimensions(request.settings)
    observed, notices = _observed(data, request)
    times, unit = observed.coordinates["time"], table.unit_of(data, "time")
    offset = _offset(times, observed.values, count, settings)
    moved = observed.values - offset
    first, exponent = _start(times, moved)
    smallest = min(table.finest_step(times), times[0])
    # As for a velocity that decays exponentially, roughly.
    thermal = moved[first] / (count * times[first] ** 2) / np.clip(exponent - 1, 0.3, 1)
    if (given := table.number_or_fitted(settings, THERMAL)) is not None:
        if given <= 0:
            raise InputError(f"{THERMAL} is kT/m, so it must be positive, not {given:g}.")
        thermal = given
    slowed = moved < count * thermal * times**2 / 2
    pace = times[np.argmax(slowed[first:]) + first] if slowed[first:].any() else times[-1]
    friction = 2 * count * thermal * times[first] / moved[first]
    least, square = moved[first] / (2 * count), observed.units["value"]
    variance = max(offset / (2 * count), 0.01 * least)
    speed = unit_ratio(square, unit, unit) if square and unit else ""
    bindings, held = table.declare(
        settings,
        Parameter(THERMAL, thermal, thermal, speed, shared=True, positive=True),
        Parameter("position_variance", variance, least + variance, square, positive=True),
        table.instantaneous(max(1 / pace, friction * (exponent < BALLISTIC)), unit_ratio("", unit)),
    )
    axis, scale = Axis("t", smallest, times[-1], unit), 1 / pace**2
    if exponent < BALLISTIC:
        axis = replace(axis, reach=max(_COARSE_REACH, axis.reach * friction * smallest))
        scale = friction**2
    ringing = ringing_of(times, observed.values - observed.values[-1] * times / times[-1])

    def discretise(refinement: int) -> Displacement:
        return _model(Inversion(times, refinement, 0.0, ringing), held, count)

    return Measurement(
        discretise(1),
        observed,
        (axis,),
        bindings=bindings,
        held=held,
        scale=scale,
        kernel_unit=unit_ratio("", unit, unit),
        notices=notices,
        discretise=discretise,
        may_be_trapped=particle.trap_is_open(settings),
        is_estimated_msd=True,
    )


def _observed(data: xr.Dataset, request: Request) -> tuple[Observations, tuple[Notice, ...]]:
    """The rows at positive lags. The one at lag 0 is zero by definition, and marks the origin."""
    every, values = data["time"].values, data["msd"].values
    if np.mean(values < 0) > 0.25:
        raise InputError(
            f"{np.mean(values < 0):.0%} of the values are negative, so they are no mean squared "
            "displacement. For positions use --equation trajectory, and for a velocity "
            "autocorrelation --equation gle."
        )
    if np.median(values[: len(values) // 10 + 1]) > 2 * np.median(values[len(values) // 2 :]):
        raise InputError(
            "The values fall with time, so they are no mean squared displacement. For a velocity "
            "autocorrelation, use --equation gle."
        )
    origin = every[0] if every[0] > 0 and abs(values[0]) <= _ROUNDING * values.max() else 0.0
    if (
        origin
        and origin <= 1.01 * (every[1] - every[0])
        and np.ptp(values[:2]) < 1e-3 * np.ptp(values)
    ):
        origin = 0.0  # a first lag whose value was rounded away
    observed = table.select(data, request, "msd", every > origin, "relative")[1]
    lags = observed.coordinates["time"] - origin
    notices = table.left_out(every >= 0, request.selects(every), "at negative times")
    if origin:
        message = f"The msd is zero at time {origin:g}, so lags were counted from there."
        notices += (Notice("late_start", message),)
    return replace(observed, coordinates={"time": lags}), notices


def _offset(times: np.ndarray, values: np.ndarray, count: int, settings: Settings) -> float:
    """What the error of the positions adds to every row: roughly, and less than the first is."""
    variance = table.number_or_fitted(settings, "position_variance")
    if variance is not None:
        if variance < 0:
            raise InputError("position_variance cannot be negative. Use zero, a number or fitted.")
        return min(2 * count * variance, 0.99 * max(values[0], 0.0))
    # A power of time grows by the same factor in each doubling.
    first, second, third = np.interp(times[0] * np.array([1, 2, 4]), times, values)
    if not third > second > first > 0:
        return 0.0
    factor = np.clip((third - second) / (second - first), 2, 4)
    return float(np.clip(first - (second - first) / (factor - 1), 0, 0.99 * first))


def _start(times: np.ndarray, values: np.ndarray) -> tuple[int, float]:
    """The first row that stands out of any scatter, and the power of time there."""
    distinct, rows = np.unique(times, return_index=True)
    own = values[rows]
    rises = np.convolve(np.diff(own) > 0, np.ones(_STEADY_ROWS - 1), "full")[_STEADY_ROWS - 2 :]
    scatters = (own[: len(own) // 4] <= 0).any()
    first = int(np.argmax((own[:-1] > 0) * (1 + scatters * rises)))
    later = min(max(int(np.searchsorted(distinct, 1.9 * distinct[first])), first + 1), len(own) - 1)
    growth = max(own[later] / own[first], 1.0)
    return int(rows[first]), float(np.log(growth) / np.log(distinct[later] / distinct[first]))


def _model(inversion: Inversion, held: Mapping[str, float], dimensions: int) -> Displacement:
    """A trap's spring is the kernel's plateau."""
    return Displacement(inversion, {**held, "spring": 0.0}, dimensions=dimensions)


def _solve(data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
    held, times = {key: table.held(settings, key) for key in _NUMBERS}, data["time"].values
    if times[0] < 0 or times[-1] <= 0:
        raise InputError("A displacement starts at lag 0. Give times from 0 upwards.")
    waves = settings.get("waves", RingingTerms())

    def solve(refinement: int) -> np.ndarray:
        inversion = inversion_for(times, refinement, 0.0, 30 * refinement**2 / times[-1], waves)
        model = _model(inversion, held, particle.dimensions(settings))
        return model.predict(Values(kernel(model.lags)))

    msd = table.converged(solve, settings, finest=8)
    if not np.isfinite(msd).all():
        raise MemkernError("This kernel drives the particle away, so its displacement overflows.")
    return table.with_columns(data[["time"]], settings["value_unit"], msd=msd)


EQUATION = Equation(
    "msd",
    "M″ + K∗M′ = 2·dimensions·⟨v²⟩",
    layouts=(("time", "msd"),),
    settings={
        THERMAL: table.FITTED,
        "dimensions": None,
        "position_variance": "zero",
        "instantaneous": "zero",
        **particle.TRAP,
    },
    kernel="oscillatory",
    build=_build,
    solve=_solve,
    input_layouts=(("time",),),
)
