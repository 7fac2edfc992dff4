"""`volterra` and `gle`: u′ = −decay·u + strength·K∗u from u(0), with nothing driving it.

Its transform is u(0) / (s + decay − strength·K̂(s)). The Langevin equation C′ = −K∗C has no decay
and a strength of −1.
"""

from functools import partial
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
    number,
)
from memkern.errors import InputError, MemkernError, Notice
from memkern.io.units import unit_ratio
from memkern.solvers.inversion import Inversion, outgrows

_LANGEVIN = {"decay": 0.0, "strength": -1.0}
_ASSUMED = {"decay": 1.0, "strength": 1.0}


class FreeDecay(table.TableProblem):
    def __init__(self, role: str, data: xr.Dataset, request: Request) -> None:
        settings = {**_LANGEVIN, **request.settings}
        assumed = {key: value for key, value in _ASSUMED.items() if settings[key] is None}
        settings |= assumed
        self.strength = number(settings, "strength")
        if self.strength == 0:
            raise InputError("With strength=0 the kernel has no effect. Use --set strength=NUMBER.")
        every = data["time"].values
        self.observations = table.select(data, request, role, every >= 0)[1]
        self.notices = table.left_out(every >= 0, request.selects(every), "at negative times")
        self.notices += table.late_start(every, "the start of the memory")
        if assumed:
            options = " ".join(f"--set {key}={value:g}" for key, value in assumed.items())
            message = f"Assumed {options}. The kernel depends on this: give the true values."
            self.notices += (Notice("setting_assumed", message),)

        times, u = self.observations.coordinates["time"], self.observations.values
        unit = table.unit_of(data, "time")
        smallest = min(table.finest_step(times), times[times > 0].min())
        self.axes = (Axis("t", smallest, times[-1], unit),)
        self.kernel_unit = unit_ratio("", unit, unit)
        moved = np.abs(u - u[0]) >= 0.5 * np.abs(u - u[0]).max()
        pace = max(times[moved][0], smallest)
        self.scale = 1 / (abs(self.strength) * pace**2)
        first = data[role].values[every >= 0][0]
        self.declare(
            settings,
            Extra("initial", first, abs(first) or np.abs(u).max(), table.unit_of(data, role)),
            Extra("decay", 1 / pace, 1 / pace, unit_ratio("", unit)),
            table.instantaneous(self.scale * pace, unit_ratio("", unit)),
        )
        if self.constants.get("initial") == 0:
            raise InputError("From initial=0 nothing ever moves. Use --set initial=fitted.")
        self.inversion = Inversion(times, request.refinement, _growth(times, u), _ringing(times, u))
        self.lags = self.inversion.lags

    def readout(self, rows: slice) -> Any:
        return self.inversion.readout[rows]

    def predict(self, samples: np.ndarray, extras: np.ndarray) -> np.ndarray:
        return self._read(_decay(self.inversion, samples, self.strength, self.values(extras)))

    def state(
        self, samples: np.ndarray, values: dict[str, float], tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        transforms = self.inversion.transform(np.column_stack([samples, tangents]))
        unit = _resolvent(self.inversion, transforms[0], self.strength, values)
        by_memory = values["initial"] * unit**2
        stack = np.concatenate([[unit, -by_memory], self.strength * by_memory * transforms[1:]])
        solved = self.inversion.invert(stack, np.eye(1, len(stack))[0])
        by_name = {
            "initial": solved[:, 0],
            "decay": solved[:, 1],
            "instantaneous": -self.strength * solved[:, 1],
        }
        return values["initial"] * solved[:, 0], solved[:, 2:], by_name


def _resolvent(
    inversion: Inversion, transform: np.ndarray, strength: float, values: dict[str, float]
) -> np.ndarray:
    """The transform of the solution that starts from 1."""
    denominator = inversion.s + values["decay"] - strength * (transform + values["instantaneous"])
    return np.full_like(denominator, np.nan) if outgrows(denominator) else 1 / denominator


def _decay(
    inversion: Inversion, samples: np.ndarray, strength: float, values: dict[str, float]
) -> np.ndarray:
    """The solution on the inversion's grid."""
    unit = _resolvent(inversion, inversion.transform(samples[:, None])[0], strength, values)
    return values["initial"] * inversion.invert(unit[None], np.ones(1))[:, 0]


def _growth(times: np.ndarray, u: np.ndarray) -> float:
    early = np.abs(u[times <= times[0] + (times[-1] - times[0]) / 10]).max()
    ratio = np.abs(u).max() / early if early > 0 else 1.0
    return float(np.log(ratio) / (times[-1] - times[0]))


def _ringing(times: np.ndarray, u: np.ndarray) -> float:
    """The angular frequency of the highest peak in the spectrum."""
    even = np.interp(np.linspace(times[0], times[-1], 4096), times, u)
    peak = np.abs(np.fft.rfft(even - even.mean())).argmax()
    return float(2 * np.pi * peak / (times[-1] - times[0]))


def _solve(role: str, data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
    given = {**_LANGEVIN, **settings}
    given |= {key: value for key, value in _ASSUMED.items() if given[key] is None}
    values = {key: table.held(given, key) for key in ("initial", "decay", "instantaneous")}
    times = data["time"].values
    if times[0] < 0 or times[-1] <= 0:
        raise InputError("The solution starts at time 0. Give times from 0 upwards.")
    if role in data and times[0] == 0 and "initial" not in settings["explicit"]:
        values["initial"] = float(data[role].values[0])

    def solve(refinement: int) -> np.ndarray:
        for growth in np.arange(0, 400, 4) / times[-1]:
            # A margin between the poles and the line keeps the aliases small.
            probe = Inversion(times[-1:], refinement, growth - 6 / times[-1])
            if np.isfinite(respond(probe)).all():
                inversion = Inversion(times, refinement, growth, 30 * refinement**2 / times[-1])
                return inversion.readout @ respond(inversion)
        raise MemkernError("The solution overflows at these times. Ask for earlier ones.")

    def respond(inversion: Inversion) -> np.ndarray:
        return _decay(inversion, kernel(inversion.lags), number(given, "strength"), values)

    columns = {role: table.converged(solve)}
    return table.with_columns(data[["time"]], settings["value_unit"], **columns)


def _equation(name: str, statement: str, role: str, kernel: str, **settings: Any) -> Equation:
    return Equation(
        name,
        statement,
        layouts=(("time", role),),
        settings={"initial": table.FITTED, "instantaneous": "zero", **settings},
        kernel=kernel,
        build=partial(FreeDecay, role),
        solve=partial(_solve, role),
        input_layouts=(("time", role), ("time",)),
    )


VOLTERRA = _equation(
    "volterra",
    "u′ = −decay·u + strength·K∗u",
    "u",
    "mc-kan",
    decay=None,
    strength=None,
    plateau=None,
)
GLE = _equation("gle", "C′ = −K∗C", "correlation", "oscillatory", plateau="zero")
