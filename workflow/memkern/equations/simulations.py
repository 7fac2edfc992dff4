"""What the equations that need a simulation share: their measurement, and their forecast."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import prod

import numpy as np

from memkern.equations.equation import Request, Settings
from memkern.equations.layout import Layout
from memkern.equations.table import finest_step
from memkern.errors import InputError, MemkernError, Notice
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.parameters import Axis, Parameter
from memkern.inference.weights import white_scatter
from memkern.solvers.latents import OtherKernel
from memkern.solvers.model import KernelFunction
from memkern.solvers.simulated import SimulatedModel
from memkern.solvers.simulation import Calibration, Resolution, Simulation, calibrate, rms
from memkern.solvers.stepping.basis import LagAxis

MAX_VALUES = 200_000  # of one field; more would make the Jacobian too large to hold
_FORECAST_SECONDS = 30
_BATCH_VALUES = 10_000_000  # of the solutions that are held at once


def simulated_measurement(
    simulation: Simulation,
    field: np.ndarray,
    observed: Observations,
    finest: Mapping[str, float],
    bindings: Mapping[str, Parameter],
    notices: Iterable[Notice],
) -> Measurement:
    """`field` is (times, outputs, *places). `finest` is the shortest lag that the data resolve
    along each axis."""
    units = observed.units | {"t": observed.units["time"], "r": observed.units.get("x", "")}

    def axes(own: Mapping[str, LagAxis]) -> tuple[Axis, ...]:
        return tuple(
            Axis(name, min(finest[name], axis.span / 4), axis.span, units[name], signed=axis.signed)
            for name, axis in own.items()
        )

    scales = np.array([each.scale for each in bindings.values()])
    measured = np.isfinite(field if field.shape[1] > 1 else field[:, 0])
    return Measurement(
        SimulatedModel(simulation, measured, scales, simulation.coarsest),
        replace(observed, on_offset=True),
        axes(simulation.axes),
        bindings=bindings,
        notices=tuple(notices),
        start=float(observed.coordinates["time"].min() - simulation.times.min()),
        other_axes={
            each.name: axes(each.axes)
            for each in simulation.latents
            if isinstance(each, OtherKernel)
        },
    )


def windowed(
    layout: Layout, request: Request, usable: np.ndarray | bool = True
) -> tuple[Layout, list[Notice]]:
    """The snapshots to fit, thinned in space if they are too many."""
    seen = np.isfinite(layout.field).reshape(len(layout.times), -1).any(axis=1)
    layout, name = layout.at_times(request.selects(layout.times) & seen & usable), layout.outputs[0]
    field = layout.field
    if not len(field) or np.nanmax(field) == np.nanmin(field):
        remedy = "Check it and --window" if request.has_window else "Check the file"
        raise InputError(f"{name} is constant or missing at the times to fit. {remedy}.")
    stride = 1
    while prod(field.shape[:2]) * prod(-(-size // stride) for size in field.shape[2:]) > MAX_VALUES:
        stride += 1
        if stride > max(field.shape[2:], default=0):
            raise InputError(f"{name} has {len(field)} times. Keep at most {MAX_VALUES}.")
    thinned = replace(
        layout,
        positions=tuple(points[::stride] for points in layout.positions),
        field=field[(slice(None),) * 2 + (slice(None, None, stride),) * (field.ndim - 2)],
    )
    message = (
        f"{name} has {field.size} values, and at most {MAX_VALUES} can be fitted, so one position "
        f"in {stride} was kept along each axis."
    )
    return thinned, [Notice("positions_thinned", message)] if stride > 1 else []


def field_measurement(
    simulation: Simulation, layout: Layout, bindings: Mapping[str, Parameter], notices: list[Notice]
) -> Measurement:
    """The measurement of a `windowed` layout."""
    names = "xy"[: len(layout.positions)]
    field = np.moveaxis(layout.field, 0, -1)
    measured = np.isfinite(field)
    outputs = np.nonzero(measured)[0]
    coordinates = {
        name: np.broadcast_to(np.moveaxis(mesh, 0, -1), field.shape)[measured]
        for name, mesh in zip(("time", *names), layout.coordinates(), strict=True)
    }
    lumped = np.isin(layout.outputs, [*layout.lumped])[outputs]
    for name in names:
        coordinates[name][lumped] = np.nan
        if lumped.all():
            del coordinates[name]
    finest = {"t": finest_step(np.r_[0.0, simulation.times])}
    for axis, (name, count) in enumerate(zip(names, layout.points_along(), strict=True)):
        counts = [count, *(state.shape[axis] for state in layout.states.values())]
        finest[name] = layout.domain[axis].length / max(counts)
    finest["r"] = min(finest[name] for name in names)
    observed = Observations(field[measured], coordinates, layout.outputs[0], layout.units)
    if len(layout.outputs) > 1:
        sizes = np.array([white_scatter(each) for each in field])
        observed = replace(
            observed, quantity=np.array(layout.outputs)[outputs], scatter=sizes[outputs]
        )
    return simulated_measurement(simulation, layout.field, observed, finest, bindings, notices)


def check_duration(times: np.ndarray) -> None:
    """`times` count from the start."""
    if times.max() <= 0:
        raise InputError("No time lies after the start. Give later ones, inside any window.")


def latent_values(simulation: Simulation, settings: Settings) -> np.ndarray:
    """The coefficients of its latents. Kernels after the first are in the setting `kernels`."""
    given, values = settings.get("kernels") or {}, [np.zeros(0)]
    for each in simulation.latents:
        if not isinstance(each, OtherKernel):
            values.append(each.start)
        elif each.name in given:
            values.append(given[each.name](each.lags))
        else:
            raise InputError(f"The equation has a kernel {each.name}, and nothing gives it.")
    return np.concatenate(values)


def forecast(simulation: Simulation, kernel: KernelFunction, settings: Settings) -> np.ndarray:
    """(times, *positions): the solution under a known kernel, to about four digits.

    A reference has twice a fit's nodes, a tenth of its least error, and 20 times its time.
    """
    shares, seconds = [1e-2, 1e-4], _FORECAST_SECONDS
    if settings.get("reference"):
        simulation, shares, seconds = simulation.with_finer_lags(), [*shares, 1e-6], 60
    point = np.r_[kernel(simulation.lags), latent_values(simulation, settings)][None]

    def solve(resolution: Resolution) -> np.ndarray:
        return simulation.solve(point, resolution)[0]

    def affordable(resolution: Resolution) -> bool:
        return simulation.seconds(resolution) <= seconds

    found = calibrate(solve, simulation.coarsest, np.inf, affordable)
    for share in shares:
        if np.isfinite(found.error):
            found = calibrate(solve, found.resolution, share * found.values.std(), affordable)
    if not np.isfinite(found.error):
        raise MemkernError("The solution blows up. Ask for earlier times, or check the settings.")
    if found.error > 0.02 * found.values.std() + 1e-9 * rms(found.values):
        raise MemkernError("The solver cannot resolve so long a time. Ask for earlier times.")
    return found.values


def forecast_spread(
    simulation: Simulation, point: np.ndarray, departures: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the deviation, to first order, of what `departures` (draws, unknowns) change.

    One batched solve follows all of their principal components. Even the least of those counts,
    since the data fix best what the solution is most sensitive to.
    """
    nodes, mean = len(simulation.masses), departures.mean(axis=0)
    scales = np.maximum(np.abs(point), np.abs(departures).max(axis=0))[nodes:]
    scales[scales == 0] = 1.0
    everywhere = np.ones(simulation.solve(point[None], simulation.coarsest).shape[1:], dtype=bool)
    # Any latents are part of this point.
    model = SimulatedModel(simulation, everywhere, scales, simulation.coarsest, latent=np.zeros(0))
    sizes = model.sizes(point)
    _, spreads, shapes = np.linalg.svd((departures - mean) / sizes, full_matrices=False)
    components = (spreads[:, None] * shapes * sizes)[spreads > 1e-9 * spreads[0]]
    directions = np.vstack([mean, components / max(len(departures) - 1, 1) ** 0.5])

    def refined(start: Resolution, tolerance: float, batch: int) -> Calibration:
        return calibrate(
            lambda resolution: model.at(resolution).solve(point),
            start,
            tolerance,
            lambda resolution: simulation.seconds(resolution, batch) <= _FORECAST_SECONDS,
        )

    found = refined(simulation.coarsest, np.inf, 1)
    for share, batch in ((1e-2, 1), (1e-4, len(directions))):
        found = refined(found.resolution, share * found.values.std(), batch)
    model, size = model.at(found.resolution), max(_BATCH_VALUES // everywhere.size, 1)
    shift, variance = np.zeros((2, everywhere.size))
    for first in range(0, len(directions), size):
        slopes = model.slopes(point, directions[first : first + size])
        if not first:
            shift, slopes = slopes[:, 0], slopes[:, 1:]
        variance += np.square(slopes).sum(axis=1)
    if not np.isfinite(shift + variance).all():
        raise MemkernError("The band blows up. Ask for earlier times, or predict without --band.")
    return model.unflatten(shift), model.unflatten(np.sqrt(variance))
