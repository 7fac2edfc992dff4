"""`relaxation`: the modulus after a step of strain, or the stress under any strain."""

import numpy as np
import xarray as xr
from scipy import sparse

from memkern.equations import correlations, offsets, rheology, table
from memkern.equations.control import is_stress_controlled
from memkern.equations.equation import Equation, Request
from memkern.errors import InputError, Notice
from memkern.inference.measurement import Measurement
from memkern.inference.parameters import Axis
from memkern.io.units import unit_ratio
from memkern.solvers.convolution import Convolution
from memkern.solvers.lag_grid import LagGrid
from memkern.solvers.readout import LinearModel


def _modulus(data: xr.Dataset, request: Request) -> Measurement:
    """The kernel itself, measured after a step of strain at time 0."""
    every = data["time"].values
    observed = table.select(data, request, "modulus", every >= 0, "relative")[1]
    notices = table.left_out(every >= 0, request.selects(every), "at negative times")
    notices += table.late_start(every, "the step of strain")
    times = observed.coordinates["time"]
    if observed.values.max() <= 0:
        raise InputError("The modulus is never positive. Use --scale modulus=-1.")
    smallest = times[times > 0].min()
    if times[0] == 0:
        smallest = max(smallest, table.finest_step(times))
    axis = Axis("t", smallest, times[-1], table.unit_of(data, "time"), times[0] == 0)
    scale, unit = np.abs(observed.values).max(), table.unit_of(data, "modulus")
    bindings, held = rheology.viscosity(request.settings, axis, scale, unit)
    if bindings:
        raise InputError(
            "A modulus after a step does not show an instantaneous term. Leave out "
            "--set instantaneous=fitted, or fit stress and strain."
        )
    distinct, index = np.unique(times, return_inverse=True)
    rings = correlations.rings(times, observed.values)
    line = 2 * correlations.highest_line(times, observed.values) if rings else 0.0

    def discretise(refinement: int) -> LinearModel:
        grid = LagGrid(smallest / 20, times[-1], refinement, line)
        if len(distinct) > len(grid.lags):
            return LinearModel(grid.lags, len(times), grid.interpolation(times).__getitem__)
        sampling = sparse.csr_array(sparse.identity(len(distinct)))[index]
        return LinearModel(np.maximum(distinct, grid.lags[0]), len(times), sampling.__getitem__)

    model = discretise(1)
    return Measurement(
        model,
        observed,
        (axis,),
        held=held,
        scale=scale,
        kernel_unit=unit,
        notices=notices,
        discretise=discretise if len(model.lags) < len(distinct) else None,
        autocorrelation=correlations.stress_autocorrelation(times, rings),
        family="oscillatory" if rings else None,
    )


def _stress(data: xr.Dataset, request: Request) -> Measurement:
    """stress = K·strain(0⁺) + K∗strain′."""
    every, strain = data["time"].values, data["strain"].values
    measured = np.isfinite(data["stress"].values)  # the strain counts in the other rows too
    rows, observed = table.select(data, request, "stress", measured)
    times, strains, stress = every[rows], strain[rows], observed.values
    peak = np.abs(strain[: rows[-1] + 1]).max()
    if peak == 0:
        if strain.any():
            raise InputError("The strain is zero up to the window's end. End --window later.")
        raise InputError("The strain is zero throughout. Check the export.")
    if stress @ strains < -0.5 * np.linalg.norm(stress) * np.linalg.norm(strains):
        raise InputError("The stress opposes the strain. Use --scale stress=-1.")
    history = rheology.loading_history(every, strain)
    loaded = every[table.onset(strain[: rows[-1] + 1])]
    start = history.start if loaded == every[0] else loaded
    # Lags below the time since the strain last changed show in no row.
    moving = np.abs(np.diff(strain, prepend=0.0)) > 1e-3 * peak
    last_move = np.maximum.accumulate(np.where(moving, every, start))
    last_move[last_move == every[0]] = history.start
    since = (times - last_move[rows]).min()
    smallest = since if since > 0 else table.finest_step(times)
    largest = max(times[-1] - start, 2 * smallest)
    axis = Axis("t", smallest, largest, table.unit_of(data, "time"), since == 0)
    scale = np.abs(stress).max() / peak
    unit = unit_ratio(table.unit_of(data, "stress"), table.unit_of(data, "strain"))
    bindings, held = rheology.viscosity(request.settings, axis, scale, unit)

    def discretise(refinement: int) -> LinearModel:
        lags = LagGrid(smallest / 20, times[-1] - history.start, refinement).lags
        return Convolution(history, times, lags, held, rheology.LINEAR, strains)

    return Measurement(
        discretise(1),
        observed,
        (axis,),
        bindings=bindings,
        held=held,
        scale=scale,
        kernel_unit=unit,
        notices=_first_row(
            every[measured], data["stress"].values[measured], strain[measured], history.start
        )
        + _control(every, data["stress"].values, strain),
        discretise=discretise,
        history=history,
    )


def _control(times: np.ndarray, stress: np.ndarray, strain: np.ndarray) -> tuple[Notice, ...]:
    message = (
        "The stress is held while the strain creeps, so the stress seems to be what was imposed. "
        "This fit takes the strain as exact and straight between rows, which biases the kernel at "
        "short lags. Use --equation creep."
    )
    return (Notice("stress_controlled", message),) * is_stress_controlled(times, stress, strain)


def _first_row(
    times: np.ndarray, stress: np.ndarray, strain: np.ndarray, start: float
) -> tuple[Notice, ...]:
    """Stress and strain both count from rest. Say where the first row suggests otherwise."""
    resting = offsets.at_rest(strain)
    strained, stressed = offsets.offset(strain, resting), offsets.offset(stress, resting)
    # What the first strain would cause, if it were true, must stand clear of the stress found.
    caused = abs(strained) * np.abs(stress).max() / np.abs(strain).max()
    # A stress that is still near zero may also be an instrument's lag behind a step.
    if strained and abs(stressed) < 0.1 * caused and caused > offsets.uncertainty(stress, resting):
        code, message = (
            "strain_offset",
            f"The strain is already {strained:.3g} in the first row, where the stress is near "
            "zero. If it is a length, a stretch or a sensor's offset, count it from rest with "
            f"--offset strain={-strained:.3g}.",
        )
    elif abs(stressed) > 10 * caused and abs(strain[0]) <= 0.01 * np.abs(
        strain
    ).max() + offsets.uncertainty(strain, 1):
        code, message = (
            "stress_offset",
            f"The stress is already {stressed:.3g} in the first row, before any strain. If that "
            f"is a preload, take it off with --offset stress={-stressed:.3g}.",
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


EQUATION = Equation(
    "relaxation",
    "stress = K·strain(0⁺) + K∗strain′",
    layouts=(("time", "modulus"), ("time", "stress", "strain")),
    settings=rheology.SETTINGS,
    kernel="prony",
    build=lambda data, request: (_modulus if "modulus" in data else _stress)(data, request),
    solve=rheology.respond,
    input_layouts=(rheology.STRAIN, rheology.STRESS, rheology.FREQUENCY),
)
