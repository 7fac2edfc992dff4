"""One run of a user's equation: its domain, its initial state, and where it was observed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from math import hypot, prod

import numpy as np

from memkern.solvers.latents import OtherKernel, UnknownState, split
from memkern.solvers.simulation import Resolution, Simulation, first_steps
from memkern.solvers.stepping.basis import LONE_NODES, LagAxis, lag_axes, with_tail
from memkern.solvers.stepping.grids import Grid, Interval, make_grid
from memkern.solvers.stepping.inputs import Input
from memkern.solvers.stepping.integral import Weights
from memkern.solvers.stepping.sampler import Arrangement, Sampler
from memkern.solvers.stepping.stepper import DivergedError, Stepper
from memkern.solvers.stepping.system import System
from memkern.solvers.stepping.terms import STATES, Definition, Terms

Profile = Callable[[Grid], np.ndarray]
# A history acts over this many lengths of the fitted record. An exponential as long as the record
# then loses under a millionth of its integral.
_PAST = 16
# Batches are cut to about this many values, which stay in the processor's cache.
_BATCH_VALUES = 50_000
_FEWEST_CELLS = 16
_MOST_ROW_STEPS = 256  # up to this many even rows of an input, the first steps land on each


@dataclass
class Marching(Simulation):
    """`fitted` names the settings that follow the kernel among the unknowns.

    An initial state is one of `estimated`, else of `profiles`, else the class's or a setting.
    Solutions have an axis for the `outputs` after that of time, unless there is only one.
    """

    definition: Definition
    settings: Mapping[str, float]
    times: np.ndarray
    start: float = 0.0
    fitted: tuple[str, ...] = ()
    domain: tuple[Interval, ...] = ()
    positions: tuple[np.ndarray, ...] = ()
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    inputs: Mapping[str, Input] = field(default_factory=dict)
    arrangement: Arrangement = "mesh"
    outputs: tuple[int, ...] = (0,)
    estimated: tuple[UnknownState, ...] = ()
    fitted_span: float = 0.0  # of the record that the kernel is from, if that is another
    node_factor: int = 1  # times the usual number of the kernel's nodes

    def __post_init__(self) -> None:
        first, *others = (
            OtherKernel(name, self._axes(lags)) for name, lags in self.definition.kernels.items()
        )
        self.kernels, self.axes = (first, *others), first.axes
        self.latents = (*others, *self.estimated)
        self.coarsest = Resolution(self._first_steps(), self._first_cells())
        self._grids: dict[tuple[int, ...], tuple[Grid, Sampler, dict]] = {}

    def _axes(self, lags: tuple[str, ...]) -> dict[str, LagAxis]:
        spans = {name: axis.largest_lag for name, axis in zip("xy", self.domain, strict=False)}
        spans |= {"r": hypot(*spans.values()), "t": float(self.times.max())}
        # Without space, tangents cost little, and more nodes can follow a kernel that rings.
        nodes = LONE_NODES if self.domain or len(self.times) > 100_000 else 3 * LONE_NODES
        own = {name: spans[name] for name in lags}
        axes = lag_axes(own, nodes, self.node_factor, self.definition.signed)
        if "r" in axes and len(self.domain) > 1:
            axes["r"] = replace(axes["r"], radial=True)
        if "t" in axes and Terms(self.definition, self.settings).gives("history"):
            axes["t"] = with_tail(axes["t"], _PAST * (self.fitted_span or spans["t"]))
        return axes

    def _first_steps(self) -> int:
        """An input has a corner at each row, and so has u in order 0."""
        if "rhs" not in self.definition.methods or not self.inputs:
            return first_steps(self.times)
        rows = np.concatenate([each.times - self.start for each in self.inputs.values()])
        rows = np.r_[rows[(rows > 0) & (rows < self.times.max())], self.times.max()]
        return first_steps(rows, _MOST_ROW_STEPS) if len(rows) > 1 else first_steps(self.times)

    def _first_cells(self) -> tuple[int, ...]:
        """They hold every wave that is to be estimated, though its amplitude may still be 0."""
        halves = [(_FEWEST_CELLS,) * len(self.domain), *(s.half_waves for s in self.estimated)]
        return tuple(8 * int(np.ceil(most / 8 - 1e-9)) for most in np.max(halves, axis=0))

    @property
    def draft(self) -> Resolution:
        return replace(self.coarsest, rough=len(self.domain) > 1)

    def until(self, count: int) -> "Marching":
        kept = slice(count if self.arrangement == "points" else None)
        return replace(
            self,
            times=self.times[:count],
            positions=tuple(each[kept] for each in self.positions),
            fitted_span=self.fitted_span or float(self.times.max()),
        )

    def _cells(self, resolution: Resolution, halved: bool) -> tuple[int, ...]:
        # Fourier modes have no second-order error for the extrapolation to remove.
        differenced = halved and not all(axis.periodic for axis in self.domain)
        return resolution.finer_in_space().cells if differenced else resolution.cells

    def seconds(self, resolution: Resolution, batch: int = 1) -> float:
        cells = self._cells(resolution, not resolution.rough)
        steps, values = resolution.total_steps, batch * prod(cells) * len(self.definition.unknowns)
        history = steps * (6e-10 if len(self.axes) > 1 else 2e-10) * self.definition.remembers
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
        # Each part iterates for as long as its own members need, so its member 0 is its own too.
        return np.concatenate([parts[0], *(part[1:] - part[0] + parts[0][0] for part in parts[1:])])

    def prepared(self, cells: tuple[int, ...]) -> tuple[Grid, Sampler, dict]:
        """The grid, the interpolation to the observations, and the measured profiles."""
        if cells not in self._grids:
            grid = make_grid(self.domain, cells)
            sampler = Sampler(grid, self.times, self.positions, self.arrangement)
            states = {name: profile(grid) for name, profile in self.profiles.items()}
            self._grids[cells] = grid, sampler, states
        return self._grids[cells]

    def parts(self, unknowns: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The columns of each kernel and estimated state, by name, and those of the numbers."""
        nodes = len(self.kernels[0].masses)
        first, numbers, rest = np.split(unknowns, [nodes, nodes + len(self.fitted)], axis=-1)
        return {self.kernels[0].name: first, **split(self.latents, rest)}, numbers

    def terms(self, constants: np.ndarray) -> Terms:
        """With these values of the fitted settings."""
        fitted = dict(zip(self.fitted, constants, strict=True))
        return Terms(self.definition, {**self.settings, **fitted})

    def batch_terms(self, constants: np.ndarray) -> Terms:
        """For each member, from a point and departures from it."""
        columns = _members(constants).T
        return self.terms(columns.reshape(*columns.shape, *(1,) * len(self.domain)))

    def initial_states(
        self, terms: Terms, cells: tuple[int, ...], parts: Mapping[str, np.ndarray], batch: int
    ) -> np.ndarray:
        """(2, batch, unknowns, *grid): u and u_t at the start."""
        grid, _, profiles = self.prepared(cells)
        fields = profiles | {
            each.name: each.fields(_members(parts[each.name]), grid.points, cells)
            for each in self.estimated
        }
        states = np.zeros((2, batch, len(self.definition.unknowns), *grid.shape))
        for index, unknown in enumerate(self.definition.unknowns):
            for state, role in zip(states, STATES[: self.definition.order], strict=False):
                held = [fields[key] for key in self.definition.keys(role, unknown) if key in fields]
                state[:, index] = held[0] if held else terms.given(role, unknown, grid.scope(), 0.0)
            keys = [key for key in self.definition.keys("edge", unknown) if key in terms.settings]
            if keys:
                states[0, :, index] += grid.fixed * (terms.settings[keys[0]] - states[0, :, index])
        return states

    def _march(
        self, unknowns: np.ndarray, cells: tuple[int, ...], steps: int, tolerance: float
    ) -> np.ndarray:
        grid, sampler, _ = self.prepared(cells)
        batch, times = len(unknowns), self.start + np.linspace(0, self.times.max(), steps + 1)
        parts, constants = self.parts(unknowns)
        terms, alone = self.batch_terms(constants), self.terms(constants[0])
        step = float(self.times.max()) / steps
        weights = {k.name: Weights(parts[k.name], k.axes, grid, steps, step) for k in self.kernels}
        inputs = {name: each.on_steps(times) for name, each in self.inputs.items()}
        stepper = Stepper(System(terms, alone, weights, grid, inputs), times, tolerance)
        outputs = list(self.outputs) if len(self.outputs) > 1 else self.outputs[0]
        try:
            observed = stepper.run(*self.initial_states(terms, cells, parts, batch))
            return sampler((each[:, outputs] for each in observed), steps)
        except DivergedError:
            return np.full((batch, len(self.times), *np.shape(outputs), *sampler.places), np.nan)


def _members(unknowns: np.ndarray) -> np.ndarray:
    """From a point and departures to each member's own values."""
    return np.vstack([unknowns[:1], unknowns[:1] + unknowns[1:]])
