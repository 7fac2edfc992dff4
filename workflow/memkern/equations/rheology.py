"""`relaxation`, `creep` and `sweep`: three measurements of one relaxation modulus K(t)."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from memkern.equations import table
from memkern.equations.problem import (
    Axis,
    Equation,
    KernelFunction,
    Problem,
    Request,
    Settings,
    number,
)
from memkern.errors import InputError, MemkernError, Notice
from memkern.io.units import unit_product, unit_ratio
from memkern.solvers.history import History
from memkern.solvers.inversion import Inversion, outgrows
from memkern.solvers.lag_grid import LagGrid


def _declare_viscosity(problem: table.TableProblem, settings: Settings) -> None:
    (axis,) = problem.axes
    unit = unit_product(problem.kernel_unit, axis.unit)
    problem.declare(settings, table.instantaneous(problem.scale * axis.smallest, unit))


class Modulus(table.LinearProblem):
    """The kernel itself, measured after a step of strain at time 0."""

    linear = ()

    def __init__(self, data: xr.Dataset, request: Request) -> None:
        every = data["time"].values
        self.observations = table.select(data, request, "modulus", every >= 0, "relative")[1]
        self.notices = table.left_out(every >= 0, request.selects(every), "at negative times")
        self.notices += table.late_start(every, "the step of strain")
        times = self.observations.coordinates["time"]
        if self.observations.values.max() <= 0:
            raise InputError("The modulus is never positive. Use --scale modulus=-1.")
        smallest = times[times > 0].min()
        if times[0] == 0:
            smallest = max(smallest, table.finest_step(times))
        self.axes = (Axis("t", smallest, times[-1], table.unit_of(data, "time"), times[0] == 0),)
        self.scale = np.abs(self.observations.values).max()
        self.kernel_unit = table.unit_of(data, "modulus")
        _declare_viscosity(self, request.settings)
        if self.extras:
            raise InputError(
                "A modulus after a step does not show an instantaneous term. Leave out "
                "--set instantaneous=fitted, or fit stress and strain."
            )
        grid = LagGrid(smallest / 20, times[-1], request.refinement)
        distinct, index = np.unique(times, return_inverse=True)
        self.refinable = len(distinct) > len(grid.lags)
        if self.refinable:
            self.lags, self._sampling = grid.lags, grid.interpolation(times)
        else:
            self.lags = np.maximum(distinct, grid.lags[0])
            self._sampling = sparse.csr_array(sparse.identity(len(distinct)))[index]

    def readout(self, rows: slice) -> Any:
        return self._sampling[rows]


def _loading(times: np.ndarray, values: np.ndarray) -> History:
    """A record that starts after time 0, already loaded, was loaded by a step at time 0."""
    if times[0] > 0 and abs(values[0]) > 0.5 * np.abs(values).max():
        times, values = np.r_[0.0, times], np.r_[values[0], values]
    return History(times, values)


def _first_row(
    times: np.ndarray, stress: np.ndarray, strain: np.ndarray, start: float
) -> tuple[Notice, ...]:
    """Stress and strain both count from rest. Say where the first row suggests otherwise."""
    strained, stressed = (_off_zero(each) for each in (strain, stress))
    # A stress that is still near zero may also be an instrument's lag behind a step.
    if strained and not stressed:
        code, message = (
            "strain_offset",
            f"The strain is already {strain[0]:.3g} in the first row, where the stress is near "
            "zero. If it is a length or a stretch, count it from rest with --offset "
            f"strain={-strain[0]:.3g}.",
        )
    elif stressed and abs(strain[0]) < 0.01 * np.abs(strain).max():
        code, message = (
            "stress_offset",
            f"The stress is already {stress[0]:.3g} in the first row, before any strain. If that "
            f"is a preload, take it off with --offset stress={-stress[0]:.3g}.",
        )
    elif start < times[0]:
        code, message = (
            "step_assumed",
            f"The strain is already {strain[0]:.3g} in the first row, at time {times[0]:g}, so it "
            "was taken as a step at time 0. If that is wrong, use --offset time= or "
            "--offset strain=.",
        )
    else:
        return ()
    return (Notice(code, message),)


def _off_zero(values: np.ndarray) -> bool:
    """Whether the first value stands clear of both the noise and a tenth of the peak."""
    return bool(
        abs(values[0]) > max(0.1 * np.abs(values).max(), 4 * np.median(abs(np.diff(values))))
    )


def _superposition(
    history: History, times: np.ndarray, values: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    """(N, n + 1): the response to the loading by kernel sample, then by instantaneous term."""
    matrix = history.matrix(times, lags)
    matrix[:, 0] += values - history.at(times)  # the row before a jump shares its time
    return np.column_stack([matrix, history.rate(times)])


class Stress(table.LinearProblem):
    """stress = K·strain(0⁺) + K∗strain′."""

    def __init__(self, data: xr.Dataset, request: Request) -> None:
        every, strain = data["time"].values, data["strain"].values
        rows, self.observations = table.select(data, request, "stress", np.isfinite(every))
        self._times, self._strain = every[rows], strain[rows]
        peak = np.abs(strain[: rows[-1] + 1]).max()
        if peak == 0:
            if strain.any():
                raise InputError("The strain is zero up to the window's end. End --window later.")
            raise InputError("The strain is zero throughout. Check the export.")
        stress = self.observations.values
        if stress @ self._strain < -0.5 * np.linalg.norm(stress) * np.linalg.norm(self._strain):
            raise InputError("The stress opposes the strain. Use --scale stress=-1.")
        self._history = _loading(every, strain)
        self.notices = _first_row(every, data["stress"].values, strain, self._history.start)
        loaded = every[table.onset(strain[: rows[-1] + 1])]
        start = self._history.start if loaded == every[0] else loaded
        # Lags below the time since the strain last changed show in no row.
        moving = np.abs(np.diff(strain, prepend=0.0)) > 1e-3 * peak
        last_move = np.maximum.accumulate(np.where(moving, every, start))
        last_move[last_move == every[0]] = self._history.start
        since = (self._times - last_move[rows]).min()
        smallest = since if since > 0 else table.finest_step(self._times)
        largest = max(self._times[-1] - start, 2 * smallest)
        self.axes = (Axis("t", smallest, largest, table.unit_of(data, "time"), since == 0),)
        self.scale = np.abs(self.observations.values).max() / peak
        self.kernel_unit = unit_ratio(table.unit_of(data, "stress"), table.unit_of(data, "strain"))
        _declare_viscosity(self, request.settings)
        longest = self._times[-1] - self._history.start
        self.lags = LagGrid(smallest / 20, longest, request.refinement).lags

    def readout(self, rows: slice) -> np.ndarray:
        return _superposition(self._history, self._times[rows], self._strain[rows], self.lags)


def _compliance(inversion: Inversion, transform: np.ndarray) -> np.ndarray:
    """K∗J = t, so Ĵ = 1 / (s²·K̂)."""
    if outgrows(transform * inversion.s):
        return np.full_like(transform, np.nan)
    return 1 / (inversion.s**2 * transform)


class Creep(table.TableProblem):
    def __init__(self, data: xr.Dataset, request: Request) -> None:
        role = "compliance" if "compliance" in data else "strain"
        if role == "compliance":
            self._stress, self.kernel_unit = 1.0, unit_ratio("", table.unit_of(data, role))
        elif request.settings["stress"] is not None:
            self._stress, self.kernel_unit = number(request.settings, "stress"), ""
        else:
            self._stress, self.kernel_unit = data.attrs.get("constant_stress", (0.0, ""))
        self.kernel_unit = unit_ratio(self.kernel_unit, table.unit_of(data, "strain"))
        if self._stress == 0:
            raise InputError(
                "Creep needs the constant stress behind this strain: use --set stress=NUMBER. "
                "For a stress that varies, use --equation relaxation."
            )
        every = data["time"].values
        self.observations = table.select(data, request, role, every > 0, "relative")[1]
        self.notices = table.left_out(every > 0, request.selects(every), "at or before time 0")
        self.notices += table.late_start(every, "the step of stress")
        if role == "compliance" and request.settings["stress"] is not None:
            message = (
                "The data are a compliance, so --set stress= was not used. If they are a strain, "
                "name it with --column strain=."
            )
            self.notices += (Notice("setting_ignored", message),)
        typical = np.median(self.observations.values) / self._stress
        if typical <= 0:
            is_set = role == "strain" and request.settings["stress"] is not None
            remedy = "Check the sign of --set stress=, or use" if is_set else "Use"
            raise InputError(f"The {role} opposes the stress. {remedy} --scale {role}=-1.")
        times = self.observations.coordinates["time"]
        self.axes = (Axis("t", times[0], times[-1], table.unit_of(data, "time"), False, reach=100),)
        self.scale = 1 / typical
        _declare_viscosity(self, request.settings)
        self.inversion = Inversion(times, request.refinement)
        self.lags = self.inversion.lags

    def readout(self, rows: slice) -> Any:
        return self._stress * self.inversion.readout[rows]

    def state(
        self, samples: np.ndarray, values: dict[str, float], tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        transforms = self.inversion.transform(np.column_stack([samples, tangents]))
        total = transforms[0] + values["instantaneous"]
        compliance = _compliance(self.inversion, total)
        slope = -compliance / total
        stack = np.concatenate([[compliance, slope], slope * transforms[1:]])
        solved = self.inversion.invert(stack, np.zeros(len(stack)))
        return solved[:, 0], solved[:, 2:], {"instantaneous": solved[:, 1]}


def _angular(data: xr.Dataset) -> np.ndarray:
    return data["frequency"].values * (2 * np.pi if table.unit_of(data, "frequency") == "Hz" else 1)


def _sweep_grid(omega: np.ndarray, refinement: int) -> LagGrid:
    return LagGrid(0.5 / omega.max(), 90 * refinement / omega.min(), refinement)


def _moduli(grid: LagGrid, omega: np.ndarray) -> np.ndarray:
    """(N, n + 1): storage + i·loss by kernel sample, then by instantaneous term."""
    return 1j * omega[:, None] * np.column_stack([grid.laplace(1j * omega), np.ones(len(omega))])


class Sweep(table.LinearProblem):
    """storage + i·loss = iω·K̂(iω). The observations are every storage, then every loss."""

    def __init__(self, data: xr.Dataset, request: Request) -> None:
        every = data["frequency"].values
        rows, storage = table.select(data, request, "storage", every > 0, "relative")
        self.notices = table.left_out(every > 0, request.selects(every), "of no positive frequency")
        if np.quantile(data["loss"].values[rows], 0.9) < 0:
            raise InputError(
                "The loss is negative, as under a phase that lags. Use --scale loss=-1."
            )
        self.observations = replace(
            storage,
            values=np.r_[storage.values, data["loss"].values[rows]],
            coordinates={"frequency": np.tile(every[rows], 2)},
            quantity=np.repeat(["storage", "loss"], len(rows)),
            sd=None if storage.sd is None else np.tile(storage.sd, 2),
        )
        omega = _angular(data)[rows]
        self._omega = np.tile(omega, 2)
        self._part = np.repeat([1, -1j], len(rows))
        self.axes = (Axis("t", 1 / omega.max(), 1 / omega.min(), "s", False, reach=100),)
        self.scale = np.abs(self.observations.values).max()
        self.kernel_unit = table.unit_of(data, "storage")
        _declare_viscosity(self, request.settings)
        self._grid = _sweep_grid(omega, request.refinement)
        self.lags = self._grid.lags

    def readout(self, rows: slice) -> np.ndarray:
        return (self._part[rows, None] * _moduli(self._grid, self._omega[rows])).real.copy()


def _relaxation(data: xr.Dataset, request: Request) -> Problem:
    return Modulus(data, request) if "modulus" in data else Stress(data, request)


def _creep_curve(kernel: KernelFunction, viscosity: float, times: np.ndarray) -> np.ndarray:
    inversion = Inversion(times, 2)
    transform = inversion.transform(kernel(inversion.lags)[:, None]) + viscosity
    curve = inversion.invert(_compliance(inversion, transform[0])[None], np.zeros(1))[:, 0]
    if not np.isfinite(curve).all():
        raise MemkernError("This kernel gives no stable creep. Fit again with --kernel prony.")
    return inversion.readout @ curve


def _solve(data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
    """Stress from strain, strain from stress, or the moduli at given frequencies."""
    viscosity, unit = table.held(settings, "instantaneous"), settings["kernel_unit"]
    if "frequency" in data:
        omega = _angular(data) * settings["seconds_per_lag"]
        if omega.min() <= 0:
            raise InputError("Every frequency must be positive. Remove the other rows.")

        def oscillate(refinement: int) -> np.ndarray:
            grid = _sweep_grid(omega, refinement)
            state = np.r_[kernel(grid.lags), viscosity]
            return table.in_chunks(lambda part: _moduli(grid, part) @ state, omega)

        moduli = table.converged(oscillate)
        return table.with_columns(data, unit, storage=moduli.real, loss=moduli.imag)

    strained = "strain" in data
    times, load = data["time"].values, data["strain" if strained else "stress"].values
    history = _loading(times, load)

    def superpose(refinement: int) -> np.ndarray:
        step = table.finest_step(np.r_[history.start, times])
        lags = LagGrid(step / 20, times[-1] - history.start, refinement).lags
        if strained:
            state = np.r_[kernel(lags), viscosity]
        else:
            state = np.r_[_creep_curve(kernel, viscosity, np.maximum(lags, 1e-6 * step)), 0.0]
        return table.in_chunks(
            lambda rows: _superposition(history, times[rows], load[rows], lags) @ state,
            np.arange(len(times)),
        )

    response = table.converged(superpose)
    # A kernel in N/mm was fitted to a displacement, and gives a force.
    units = settings["data_units"]
    if strained:
        return table.with_columns(data, units.get("stress") or unit, stress=response)
    return table.with_columns(data, units["strain"], strain=response)


_SETTINGS = {"plateau": None, "instantaneous": "zero"}
_STRAIN, _STRESS, _FREQUENCY = ("time", "strain"), ("time", "stress"), ("frequency",)

RELAXATION = Equation(
    "relaxation",
    "stress = K·strain(0⁺) + K∗strain′",
    layouts=(("time", "modulus"), ("time", "stress", "strain")),
    settings=_SETTINGS,
    kernel="prony",
    build=_relaxation,
    solve=_solve,
    input_layouts=(_STRAIN, _STRESS, _FREQUENCY),
)
CREEP = Equation(
    "creep",
    "K∗compliance = t",
    layouts=(("time", "compliance"), ("time", "strain")),
    settings={"stress": None, **_SETTINGS},
    kernel="prony",
    build=Creep,
    solve=_solve,
    input_layouts=(_STRESS, _STRAIN, _FREQUENCY),
)
SWEEP = Equation(
    "sweep",
    "storage + i·loss = iω∫K(t)e^(−iωt)dt",
    layouts=(("frequency", "storage", "loss"),),
    settings=_SETTINGS,
    kernel="prony",
    build=Sweep,
    solve=_solve,
    input_layouts=(_STRAIN, _STRESS, _FREQUENCY),
)
