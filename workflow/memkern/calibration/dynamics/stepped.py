"""Runs in any potential, by fine steps of Leimkuhler and Matthews's BAOAB splitting."""

from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
from numpy.random import Generator

from memkern.calibration.dynamics.linear import exact_step, root_of
from memkern.calibration.shapes import TrueKernel
from memkern.calibration.solutions import langevin_drift

_RADIANS = 0.04  # of the fastest motion in one step. Its frequency then errs by 0.04²/24
_NODES = 20_001  # of the table of forces, between which they are straight to 1e-7
_VISITED = 8.0  # in kT


@dataclass(frozen=True)
class TruePotential:
    """In kT. It is only reached between ±`reach`, which is half the period of an angle."""

    name: str
    energy: Callable[[np.ndarray], np.ndarray]
    reach: float
    periodic: bool = False

    @property
    def grid(self) -> np.ndarray:
        return np.linspace(-self.reach, self.reach, _NODES)

    def above_minimum(self, positions: np.ndarray) -> np.ndarray:
        return self.energy(positions) - self.energy(self.grid).min()


def stepped_run(
    generator: Generator,
    kernel: TrueKernel,
    potential: TruePotential,
    step: float,
    frames: int,
    particles: int,
) -> np.ndarray:
    """Positions and velocities (2, particles, frames), for kT = ⟨v²⟩ = 1. Angles are wrapped."""
    grid, drift = potential.grid, langevin_drift(kernel)
    heights = potential.above_minimum(grid)
    forces = -np.gradient(heights, grid)
    stiffest = np.abs(np.gradient(forces, grid))[heights < _VISITED].max()
    substeps = int(step * np.sqrt(stiffest + kernel.peak) / _RADIANS) + 1
    transition, covariance = exact_step(-drift, drift + drift.T, step / substeps)
    matrix = np.hstack([transition, root_of(covariance)])
    density = np.exp(-heights)
    run = np.empty((particles, 2, frames))
    for out in run:
        start = generator.choice(grid, p=density / density.sum())
        _advance(start, matrix, forces, potential.reach, step / substeps, substeps, generator, out)
    return run.swapaxes(0, 1)


@numba.njit
def _advance(
    x: float,
    matrix: np.ndarray,
    forces: np.ndarray,
    reach: float,
    step: float,
    substeps: int,
    generator: Generator,
    out: np.ndarray,
) -> None:
    """`matrix` takes the momenta, followed by as many normal numbers, to the next momenta."""
    size, cells = len(matrix), len(forces) - 1
    old, momenta = np.empty(2 * size), np.empty(size)
    for i in range(size):
        momenta[i] = generator.standard_normal()
    force = 0.0
    for frame in range(out.shape[1]):
        for _ in range(substeps):
            momenta[0] += step / 2 * force
            x += step / 2 * momenta[0]
            for i in range(size):
                old[i], old[size + i] = momenta[i], generator.standard_normal()
            for i in range(size):
                total = 0.0
                for j in range(2 * size):
                    total += matrix[i, j] * old[j]
                momenta[i] = total
            x += step / 2 * momenta[0]
            if abs(x) >= reach:
                x = (x + reach) % (2 * reach) - reach
            place = (x + reach) / (2 * reach) * cells
            cell = min(int(place), cells - 1)
            force = forces[cell] + (place - cell) * (forces[cell + 1] - forces[cell])
            momenta[0] += step / 2 * force
        out[0, frame], out[1, frame] = x, momenta[0]
