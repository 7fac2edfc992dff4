"""One run of a user's equation: its domain, its initial state, and where it was observed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import prod

import numpy as np

from memkern.solvers.simulation import Resolution, Simulation, first_steps, time_sampling
from memkern.solvers.stepping.basis import LONE_NODES, lag_axes
from memkern.solvers.stepping.grids import Grid, Interval, along, make_grid
from memkern.solvers.stepping.integral import Integral
from memkern.solvers.stepping.stepper import DivergedError, Stepper
from memkern.solvers.stepping.terms import Definition, Terms

Profile = Callable[[Grid], np.ndarray]
STATES = ("initial", "initial_velocity")
# Batches are cut to about this many values, which stay in the processor's cache.
_BATCH_VALUES = 50_000


@dataclass
class Marching(Simulation):
    """`fitted` names the settings that follow the kernel among the unknowns.

    An initial state comes from `profiles`, else from the class's method, else from `settings`.
    """

    definition: Definition
    settings: Mapping[str, float]
    times: np.ndarray
    start: float = 0.0
    fitted: tuple[str, ...] = ()
    domain: tuple[Interval, ...] = ()
    positions: tuple[np.ndarray, ...] = ()
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    drive: Callable[[float], float] | None = None
    node_factor: int = 1  # times the usual number of the kernel's nodes

    def __post_init__(self) -> None:
        spans = {"t": float(self.times.max())}
        spans |= {name: axis.largest_lag for name, axis in zip("xy", self.domain, strict=False)}
        names = self.definition.lags
        # Without space, tangents cost little, and more nodes can follow a kernel that rings.
        nodes = LONE_NODES if self.domain or len(self.times) > 100_000 else 3 * LONE_NODES
        axes = lag_axes([spans[name] for name in names], nodes, self.node_factor)
        self.axes = dict(zip(names, axes, strict=True))
        self.coarsest = Resolution(first_steps(self.times), (16,) * len(self.domain))
        self._grids: dict[tuple[int, ...], tuple[Grid, list[np.ndarray], dict]] = {}

    @property
    def draft(self) -> Resolution:
        return replace(self.coarsest, rough=len(self.domain) > 1)

    def _cells(self, resolution: Resolution, halved: bool) -> tuple[int, ...]:
        # Fourier modes have no second-order error for the extrapolation to remove.
        differenced = halved and not all(axis.periodic for axis in self.domain)
        return resolution.finer_in_space().cells if differenced else resolution.cells

    def seconds(self, resolution: Resolution, batch: int = 1) -> float:
        cells = self._cells(resolution, not resolution.rough)
        steps, values = resolution.total_steps, batch * prod(cells)
        history = steps * (6e-10 if len(self.axes) > 1 else 2e-10) * ("t" in self.axes)
        return steps * (2e-4 + values * (2e-7 + history))

    def march(self, unknowns: np.ndarray, resolution: Resolution, halved: bool) -> np.ndarray:
        cells, steps = self._cells(resolution, halved), resolution.steps * (1 + halved)
        size = max(_BATCH_VALUES // prod(cells), 5)
        # The iteration's error in each step, summed over them, stays under the scheme's.
        tolerance = max(float(steps) ** (-2.5 if resolution.rough else -4), 1e-12)
        parts = [
            self._march(
                np.vstack([unknowns[:1], unknowns[first : first + size]]), cells, steps, tolerance
            )
            for first in range(1, max(len(unknowns), 2), size)
        ]
        return np.concatenate([parts[0], *(part[1:] for part in parts[1:])])

    def prepared(self, cells: tuple[int, ...]) -> tuple[Grid, list[np.ndarray], dict]:
        """The grid, the interpolation to the observed positions, and the measured profiles."""
        if cells not in self._grids:
            grid = make_grid(self.domain, cells)
            sampling = [
                axis.sampling(count, positions)
                for axis, count, positions in zip(self.domain, cells, self.positions, strict=True)
            ]
            states = {name: profile(grid) for name, profile in self.profiles.items()}
            self._grids[cells] = grid, sampling, states
        return self._grids[cells]

    def initial_states(self, terms: Terms, cells: tuple[int, ...]) -> list[np.ndarray]:
        """u and u_t at the start, in shapes that broadcast."""
        grid, _, profiles = self.prepared(cells)
        return [
            profiles.get(name, terms.value(name, grid.scope(), terms.settings.get(name, 0.0)))
            for name in STATES
        ]

    def _march(
        self, unknowns: np.ndarray, cells: tuple[int, ...], steps: int, tolerance: float
    ) -> np.ndarray:
        grid, sampling, _ = self.prepared(cells)
        batch, duration = len(unknowns), float(self.times.max())
        kernels, constants = np.split(unknowns, [unknowns.shape[1] - len(self.fitted)], axis=1)
        constants = np.vstack([constants[:1], constants[:1] + constants[1:]])
        columns = constants.T.reshape(len(self.fitted), batch, *(1,) * len(cells))
        settings = {**self.settings, **dict(zip(self.fitted, columns, strict=True))}
        alone = {**self.settings, **dict(zip(self.fitted, constants[0], strict=True))}
        terms = Terms(self.definition, settings)
        state, rate = np.zeros((2, batch, *grid.shape))
        state[:], rate[:] = self.initial_states(terms, cells)
        stepper = Stepper(
            terms,
            Terms(self.definition, alone),
            Integral(kernels, self.axes, grid, steps, self.definition.centred),
            grid,
            self.start + np.linspace(0, duration, steps + 1),
            self.drive,
            tolerance,
        )
        weights = time_sampling(self.times, steps)
        needed = np.bincount(weights.indices, minlength=steps + 1) > 0
        shape = (len(self.times), batch, *map(len, self.positions))
        try:
            states = zip(stepper.run(state, rate), needed, strict=True)
            kept = np.stack([along(sampling, state) for state, wanted in states if wanted])
        except DivergedError:
            return np.full(shape, np.nan).swapaxes(0, 1)
        values = weights[:, np.flatnonzero(needed)] @ kept.reshape(len(kept), -1)
        return values.reshape(shape).swapaxes(0, 1)
