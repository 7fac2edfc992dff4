"""Strang splitting of u_t = L·u + N(u, t) on a periodic plane, which makes 256² nodes affordable.

A step is half a step of N at each point, a whole one of L, which is exact on each wave, and half a
step of N again. It is symmetric to fourth order, and costs two transforms. So does each tangent's,
in single precision, which is ample for slopes.
"""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from scipy import fft

from memkern.solvers.simulation import Resolution
from memkern.solvers.stepping.grids import PeriodicGrid
from memkern.solvers.stepping.marching import Marching
from memkern.solvers.stepping.reaction import FlowSlopes, Rate, Reaction, SteppedReaction
from memkern.solvers.stepping.semilinear import UnsplittableError, linear_rates, reaction_rate
from memkern.solvers.stepping.spreading import wave_gains
from memkern.solvers.stepping.terms import Terms

_BATCH_VALUES = 130_000  # a batch of tangents then stays in the processor's cache


def quickest(*arguments: Any, **options: Any) -> Marching:
    """A `Splitting` if the equation has that form, else the general `Marching`."""
    run = Splitting(*arguments, **options)
    return run if run.applies() else run.general


class Splitting(Marching):
    def applies(self) -> bool:
        definition = self.definition
        if not (
            (definition.order, len(definition.unknowns), len(self.domain)) == (1, 1, 2)
            and all(axis.periodic for axis in self.domain)
            and not (definition.remembers or "observe" in definition.methods)
        ):
            return False
        grid = PeriodicGrid(self.domain, self.coarsest.cells)
        gains = dict.fromkeys(definition.kernels, np.ones(grid.curvature.shape))
        try:
            with np.errstate(all="ignore"):
                linear_rates(Terms(definition, self.settings), grid, gains)
        except UnsplittableError:
            return False
        return True

    @cached_property
    def general(self) -> Marching:
        return Marching(**{each.name: getattr(self, each.name) for each in fields(self)})

    def seconds(self, resolution: Resolution, batch: int = 1) -> float:
        return resolution.total_steps * (5e-4 + prod(resolution.cells) * (6e-8 + 1e-8 * batch))

    def solve(self, unknowns: np.ndarray, resolution: Resolution) -> np.ndarray:
        try:
            return super().solve(unknowns, resolution)
        except UnsplittableError:
            return self.general.solve(unknowns, resolution)

    def reaction(self, numbers: np.ndarray) -> Reaction:
        """`numbers` are the fitted settings and each K(1), with departures in the later rows."""

        def rate_for(own: np.ndarray) -> Rate:
            constants, totals = np.split(own, [len(self.fitted)])
            named = dict(zip(self.definition.kernels, totals, strict=True))
            return reaction_rate(self.terms(constants), named)

        return SteppedReaction(rate_for, numbers[0], np.abs(numbers[1:]).max(axis=0, initial=0.0))

    def _gains(self, parts: Mapping[str, np.ndarray], grid: PeriodicGrid) -> dict[str, np.ndarray]:
        """(batch, *waves) for each kernel."""
        gains = {}
        for kernel in self.kernels:
            axes = tuple(kernel.axes.values())
            values = parts[kernel.name].reshape(-1, *(axis.count for axis in axes))
            gains[kernel.name] = wave_gains(grid, axes, values)
        return gains

    def march(self, unknowns: np.ndarray, resolution: Resolution, halved: bool) -> np.ndarray:
        steps = resolution.steps * (1 + halved)
        step = float(self.times.max()) / steps
        grid, sampler, _ = self.prepared(resolution.cells)
        assert isinstance(grid, PeriodicGrid)
        parts, constants = self.parts(unknowns)
        gains = self._gains(parts, grid)
        numbers = np.column_stack([constants, *(each[:, 0, 0].real for each in gains.values())])
        reaction = self.reaction(numbers)
        rates = linear_rates(self.terms(constants[0]), grid, {k: g[0] for k, g in gains.items()})
        decay = np.exp(step * rates)
        path: list[tuple[FlowSlopes, np.ndarray, FlowSlopes]] = []

        def initial(rows: np.ndarray) -> np.ndarray:
            own = {name: each[rows] for name, each in parts.items()}
            terms = self.batch_terms(constants[rows])
            return self.initial_states(terms, grid.cells, own, len(rows))[0, :, 0]

        def solution(u: np.ndarray) -> Iterator[np.ndarray]:
            yield u
            for time in self.start + step * np.arange(steps):
                if len(unknowns) == 1:
                    modes = decay * fft.rfft2(reaction.flow(u, time, step / 2))
                    u = reaction.flow(fft.irfft2(modes, grid.shape), time + step / 2, step / 2)
                else:
                    u, before = reaction.linearised(u, time, step / 2)
                    modes = decay * fft.rfft2(u)
                    u = fft.irfft2(modes, grid.shape)
                    u, after = reaction.linearised(u, time + step / 2, step / 2)
                    path.append((before, modes.astype(np.complex64), after))
                yield u

        def push(row: int) -> np.ndarray:
            own = {name: each[0] + each[row] for name, each in gains.items()}
            nudged = linear_rates(self.terms(constants[0] + constants[row]), grid, own)
            return (step * (nudged - rates)).astype(np.complex64)

        def tangents(rows: np.ndarray) -> Iterator[np.ndarray]:
            pushes, departures = np.array([*map(push, rows)]), numbers[rows].astype(np.float32)
            starts, factors = initial(np.r_[0, rows]), decay.astype(np.complex64)
            change = (starts[1:] - starts[0]).astype(np.float32)
            yield change
            for before, modes, after in path:
                waves = fft.rfft2(before.carry(change, departures))
                waves *= factors
                waves += pushes * modes
                change = after.carry(fft.irfft2(waves, grid.shape, overwrite_x=True), departures)
                yield change

        results = sampler(solution(initial(np.zeros(1, int))), steps).repeat(len(unknowns), axis=0)
        size = max(_BATCH_VALUES // prod(grid.shape), 1)
        for first in range(1, len(unknowns), size):
            rows = np.arange(len(unknowns))[first : first + size]
            results[rows] += sampler(tangents(rows), steps)
        return results
