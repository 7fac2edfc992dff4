"""What `relaxation`, `creep` and `sweep` share, as measurements of one relaxation modulus K(t)."""

from functools import lru_cache

import numpy as np
import xarray as xr

from memkern.equations import table
from memkern.equations.equation import Settings
from memkern.equations.stress_programme import programme_of
from memkern.errors import InputError, MemkernError
from memkern.inference.parameters import Axis, Parameter
from memkern.io.units import unit_product
from memkern.solvers.compliance import Compliance, Ringing
from memkern.solvers.convolution import Convolution
from memkern.solvers.history import History
from memkern.solvers.lag_grid import LagGrid
from memkern.solvers.model import KernelFunction, Values
from memkern.solvers.readout import in_chunks
from memkern.solvers.stressed import StrainModel

SETTINGS = {"plateau": None, "instantaneous": "zero"}
SETTINGS |= dict.fromkeys(("reference_temperature", "vertical", "temperature"))
STRAIN, STRESS, FREQUENCY = ("time", "strain"), ("time", "stress"), ("frequency",)
LINEAR = ("instantaneous",)
_compliance = lru_cache(4)(Compliance)  # the draws of a band share a few


def viscosity(
    settings: Settings, axis: Axis, scale: float, kernel_unit: str
) -> tuple[dict[str, Parameter], dict[str, float]]:
    """The instantaneous term, as fitted or as held."""
    unit = unit_product(kernel_unit, axis.unit)
    return table.declare(settings, table.instantaneous(scale * axis.smallest, unit))


def loading_history(times: np.ndarray, values: np.ndarray) -> History:
    """A record that starts after time 0, already loaded, was loaded by a step at time 0."""
    if times[0] > 0 and abs(values[0]) > 0.5 * np.abs(values).max():
        times, values = np.r_[0.0, times], np.r_[values[0], values]
    return History(times, values)


def angular_frequency(data: xr.Dataset) -> np.ndarray:
    return data["frequency"].values * (2 * np.pi if table.unit_of(data, "frequency") == "Hz" else 1)


def sweep_grid(omega: np.ndarray, refinement: int) -> LagGrid:
    return LagGrid(0.5 / omega.max(), 90 * refinement / omega.min(), refinement)


def complex_moduli(grid: LagGrid, omega: np.ndarray) -> np.ndarray:
    """(N, n + 1): storage + i·loss by kernel sample, then by instantaneous term."""
    return 1j * omega[:, None] * np.column_stack([grid.laplace(1j * omega), np.ones(len(omega))])


def held_inertia(settings: Settings) -> float | None:
    """None when it is to be fitted. Only creep has the setting."""
    inertia = table.number_or_fitted({"inertia": 0, **settings}, "inertia")
    if inertia is not None and inertia < 0:
        raise InputError(f"The inertia cannot be negative, as {inertia:g} is.")
    return inertia


def _strain(data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> np.ndarray:
    """Nothing tells when a stress jumps between two rows, so there it is a ramp."""
    times, stress = data["time"].values, data["stress"].values
    held = {"instantaneous": table.held(settings, "instantaneous"), "inertia": 0.0}
    if held_inertia(settings) != 0:
        held["inertia"] = table.held(settings, "inertia")
    programme = programme_of(times, stress, np.zeros(0, dtype=int))
    span = table.finest_step(np.r_[programme.start, times]), times[-1] - programme.start
    ringing = Ringing.of(kernel, held, *span)

    def creep(refinement: int) -> np.ndarray:
        compliance = _compliance(*span, refinement, ringing)
        model = StrainModel(programme, np.arange(len(times)), compliance, held)
        strain = model.predict(Values(kernel(model.lags)))
        if not np.isfinite(strain).all():
            raise MemkernError("This kernel gives no stable creep. Fit again with --kernel prony.")
        return strain

    return table.converged(creep, settings)


def respond(data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
    """Stress from strain, strain from stress, or the moduli at given frequencies."""
    instantaneous, unit = table.held(settings, "instantaneous"), settings["kernel_unit"]
    if "frequency" in data:
        omega = angular_frequency(data) * settings["seconds_per_lag"]
        if omega.min() <= 0:
            raise InputError("Every frequency must be positive. Remove the other rows.")

        def oscillate(refinement: int) -> np.ndarray:
            grid = sweep_grid(omega, refinement)
            state = np.r_[kernel(grid.lags), instantaneous]
            return in_chunks(lambda part: complex_moduli(grid, part) @ state, omega)

        moduli = table.converged(oscillate, settings)
        return table.with_columns(data, unit, storage=moduli.real, loss=moduli.imag)

    units = settings["data_units"]
    if "strain" not in data:
        return table.with_columns(data, units["strain"], strain=_strain(data, settings, kernel))
    times, strain = data["time"].values, data["strain"].values
    history = loading_history(times, strain)
    step, held = table.finest_step(np.r_[history.start, times]), {"instantaneous": instantaneous}

    def superpose(refinement: int) -> np.ndarray:
        lags = LagGrid(step / 20, times[-1] - history.start, refinement).lags
        return Convolution(history, times, lags, held, LINEAR, strain).predict(Values(kernel(lags)))

    # A kernel in N/mm was fitted to a displacement, and gives a force.
    stress = table.converged(superpose, settings)
    return table.with_columns(data, units.get("stress") or unit, stress=stress)
