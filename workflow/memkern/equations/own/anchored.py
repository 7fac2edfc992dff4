"""A costly equation as the fit sees it: affine in the kernel, and re-anchored until that is exact.

Each step of an optimiser would otherwise cost a solve and a Jacobian. Here it costs a matrix
product, and the solver runs once for each round of `optimise`: a Gauss-Newton iteration whose
inner problem keeps the kernel's own form.
"""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import torch

from memkern.equations.own.anchor import Anchor, rms
from memkern.equations.own.layout import Layout
from memkern.equations.own.pilot import place
from memkern.equations.problem import Axis, Extra, KernelFunction, Observations, Problem, Request
from memkern.equations.table import finest_step
from memkern.errors import InputError, MemkernError, Notice
from memkern.solvers.simulation import Resolution, Simulation, calibrate

MAX_VALUES = 200_000  # of one field; more would make the Jacobian too large to hold
_ROUNDS = 12


class AnchoredProblem(Problem):
    refinable = False  # the anchor keeps its own error under the noise
    revision = 0  # counts the moves of the anchor

    def __init__(
        self,
        simulation: Simulation,
        field: np.ndarray,
        observations: Observations,
        finest: dict[str, float],
        extras: tuple[Extra, ...] = (),
        notices: tuple[Notice, ...] = (),
    ) -> None:
        """`finest` is the shortest lag that the data resolve along each axis."""
        self.observations, self.lags = observations, simulation.lags
        self.axes = tuple(
            Axis(name, min(finest[name], axis.span / 4), axis.span, observations.units[key])
            for name, axis in simulation.axes.items()
            for key in ["time" if name == "t" else name]
        )
        self.anchor = Anchor(simulation, field, np.array([extra.scale for extra in extras]))
        self.hint = place(self.anchor, np.array([extra.start for extra in extras]))
        self.scale = float(self.hint.max())
        constants = self.anchor.point[len(self.lags) :]
        self.extras = tuple(
            replace(extra, start=float(value))
            for extra, value in zip(extras, constants, strict=True)
        )
        self.notices = (*notices, *self._solver_notices())

    def _solver_notices(self) -> tuple[Notice, ...]:
        anchor = self.anchor
        if anchor.error < max(0.3 * rms(anchor.values - anchor.observed), 1e-3 * anchor.signal):
            return ()
        message = (
            f"At the finest resolution that it can afford, the solver's error is about "
            f"{anchor.error / anchor.signal:.1%} of the signal, which may bias the kernel. "
            "A shorter --window allows finer steps."
        )
        return (Notice("solver_error", message),)

    def predict(self, samples: np.ndarray, extras: np.ndarray) -> np.ndarray:
        return self.anchor.affine(np.r_[samples, extras])

    def linearise(
        self, samples: np.ndarray, extras: np.ndarray, tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        by_node, by_extra = np.split(self.anchor.jacobian, [len(samples)], axis=1)
        return self.predict(samples, extras), np.hstack([by_node @ tangents, by_extra])

    def optimise(self, target: Any, kernel: Any, extras: np.ndarray, **options: Any) -> Any:
        steps = 0
        for _ in range(_ROUNDS):
            solution = target.descend(kernel, extras, **options)
            extras, steps = solution.extras, steps + solution.steps
            if solution.status == "failed":
                return solution
            with torch.no_grad():
                samples = [kernel(torch.tensor(each.lags)).numpy() for each in target.problems]
            exact = [
                problem.approach(np.r_[samples[index], target.extras_of(index, extras)])
                for index, problem in enumerate(target.problems)
            ]
            if all(exact):
                break
        residuals = target.residuals(np.concatenate(samples), extras)
        status = solution.status if all(exact) else "max_steps"
        return replace(solution, loss=float(residuals @ residuals), status=status, steps=steps)

    def approach(self, point: np.ndarray) -> bool:
        """Move the anchor as far towards `point` as is safe. True if its model held there."""
        anchor = self.anchor
        misfit = rms(anchor.values - anchor.observed)
        for share in (1.0, 0.5, 0.2, 0.05):
            trial = anchor.point + share * (point - anchor.point)
            values, expected = anchor.solve(trial), anchor.affine(trial)
            surprise, promised = rms(values - expected), rms(expected - anchor.observed)
            if rms(values - anchor.observed) <= max(misfit, 2 * promised):
                anchor.move(trial, values)
                self.revision += 1
                # Under the noise of the mean of all observations, or far under a true misfit.
                allowed = promised * max(0.01, len(values) ** -0.5)
                return share == 1 and surprise <= max(allowed, 1e-5 * anchor.signal)
        return False


def windowed(layout: Layout, request: Request) -> tuple[Layout, list[Notice]]:
    """The snapshots to fit, thinned in space if they are too many."""
    space = tuple(range(1, layout.field.ndim))
    rows = request.selects(layout.times) & np.isfinite(layout.field).any(axis=space)
    field = layout.field[rows]
    if not rows.any() or np.nanmax(field) == np.nanmin(field):
        remedy = "Check it and --window" if request.has_window else "Check the file"
        raise InputError(f"u is constant or missing at the times to fit. {remedy}.")
    stride = 1
    while len(field) * prod(-(-size // stride) for size in field.shape[1:]) > MAX_VALUES:
        stride += 1
        if stride > max(field.shape[1:]):
            raise InputError(f"u has {len(field)} times. Keep at most {MAX_VALUES}.")
    thinned = replace(
        layout,
        times=layout.times[rows],
        positions=tuple(points[::stride] for points in layout.positions),
        field=field[(slice(None), *(slice(None, None, stride) for _ in space))],
    )
    message = (
        f"u has {field.size} values, and at most {MAX_VALUES} can be fitted, so one position "
        f"in {stride} was kept along each axis."
    )
    return thinned, [Notice("positions_thinned", message)] if stride > 1 else []


def field_problem(
    simulation: Simulation, layout: Layout, notices: list[Notice], extras: tuple[Extra, ...] = ()
) -> AnchoredProblem:
    """The problem of a `windowed` layout."""
    names = "xy"[: len(layout.positions)]
    field = np.moveaxis(layout.field, 0, -1)
    measured = np.isfinite(field)
    *places, times = np.meshgrid(*layout.positions, layout.times, indexing="ij")
    coordinates = {"time": times[measured]}
    coordinates |= {name: mesh[measured] for name, mesh in zip(names, places, strict=True)}
    finest = {"t": finest_step(np.r_[0.0, simulation.times])}
    for axis, (name, interval) in enumerate(zip(names, layout.domain, strict=True)):
        counts = [len(layout.positions[axis]), *(s.shape[axis] for s in layout.states.values())]
        finest[name] = interval.length / max(counts)
    observations = Observations(field[measured], coordinates, "u", layout.units)
    return AnchoredProblem(simulation, layout.field, observations, finest, extras, tuple(notices))


def check_duration(times: np.ndarray) -> None:
    """`times` count from the start."""
    if times.max() <= 0:
        raise InputError("No time lies after the start. Give later ones, inside any window.")


def forecast(simulation: Simulation, kernel: KernelFunction) -> np.ndarray:
    """(times, *positions): the solution under a known kernel, to about four digits."""
    point = kernel(simulation.lags)[None]

    def solve(resolution: Resolution) -> np.ndarray:
        return simulation.solve(point, resolution)[0]

    def affordable(resolution: Resolution) -> bool:
        return simulation.seconds(resolution) <= 30

    found = calibrate(solve, simulation.coarsest, np.inf, affordable)
    for share in (1e-2, 1e-4):
        if np.isfinite(found.error):
            found = calibrate(solve, found.resolution, share * found.values.std(), affordable)
    if not np.isfinite(found.error):
        raise MemkernError("The solution blows up. Ask for earlier times, or check the settings.")
    if found.error > 0.02 * found.values.std() + 1e-9 * rms(found.values):
        raise MemkernError("The solver cannot resolve so long a time. Ask for earlier times.")
    return found.values
