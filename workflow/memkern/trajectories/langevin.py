"""Simulates x″ = −θ·W′(x) − K∗x′ − instantaneous·x′ + noise, in equilibrium.

The memory is embedded in further momenta s, with (v, s)′ = −drift·(v, s) + noise (Ceriotti, Bussi
and Parrinello's form). Without the force that is linear, x included, and is stepped exactly. The
force enters as a straight line over each step, by a predictor and a corrector. So the step need
only resolve the potential: a fast mode or overdamped motion costs nothing more.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import expm

_VISITED = 10.0  # in kT: higher parts hold under 1/20,000 of the density, and do not set the step
_DEFLECTION = 0.02  # the share of its way to a minimum that a particle at rest goes in one step
_RATE_ERROR = 0.01  # allowed in the decay rates of a harmonic well
_PIECE = 2**20  # values handed over at once
_PIECE_STEPS = 2**23  # between which Ctrl-C is heard

# Positions (frames, particles), in the pieces of one run.
Run = Iterator[np.ndarray]


@dataclass(frozen=True)
class Landscape:
    """A potential W in kT on an even grid with both ends. It repeats, or a wall is at each end."""

    position: np.ndarray
    spline: CubicSpline
    periodic: bool

    @classmethod
    def of(cls, position: np.ndarray, potential: np.ndarray, period: float | None = None) -> Self:
        """An angle's grid lacks its end point. Where W is unknown, it is as high as anywhere."""
        known = np.isfinite(potential)
        potential = np.where(known, potential, potential[known].max()) - potential[known].min()
        if period is not None:
            position = np.r_[position, position[0] + period]
            potential = np.r_[potential, potential[0]]
        ends = "not-a-knot" if period is None else "periodic"
        fine = np.linspace(position[0], position[-1], 8 * len(position) - 7)
        return cls(fine, CubicSpline(position, potential, bc_type=ends), period is not None)

    @classmethod
    def flat(cls) -> Self:
        return cls.of(np.arange(4.0), np.zeros(4), period=4.0)

    @cached_property
    def curvature(self) -> float:
        """The rms of W″ where the particle goes. Between walls it is at least 1/variance."""
        height = self.spline(self.position)
        bends = self.spline(self.position[height < _VISITED], 2)
        confined = 0.0 if self.periodic else 1 / np.cov(self.position, aweights=np.exp(-height))
        return float(max(np.sqrt(np.mean(bends**2)), confined))

    def draw(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Positions from Boltzmann's distribution."""
        middles = (self.position[1:] + self.position[:-1]) / 2
        below = np.r_[0.0, np.cumsum(np.exp(-self.spline(middles)))]
        return np.interp(generator.random(count) * below[-1], below, self.position)


@dataclass(frozen=True)
class Langevin:
    """`drift` acts on (v, s), and drift + driftᵀ is not negative. `thermal` is θ = ⟨v²⟩."""

    drift: np.ndarray
    thermal: float
    landscape: Landscape

    def substeps(self, step: float) -> int:
        """How many steps a frame takes."""
        count = 1
        while self.landscape.curvature and not self._resolves(step / count):
            count = int(np.ceil(1.25 * count))
        return count

    def _resolves(self, step: float) -> bool:
        stiffness = self.thermal * self.landscape.curvature * step**2
        linear = _linear_part(self.drift * step)
        # A caged particle may be back at its start after a whole step.
        reach = max(_responses(linear * share)[1][0] * share**2 for share in (0.4, 0.7, 1.0))
        if stiffness * reach > _DEFLECTION:
            return False
        # Where friction is weak, a slight gain of energy in each step would outweigh it.
        free, constant, ramp = _responses(linear)
        force = -stiffness * np.eye(len(linear))[0]
        predicted = free + np.outer(constant, force)
        stepped = predicted + np.outer(ramp, force @ predicted - force)
        linear[1, 0] = -stiffness
        found, exact = (np.sort(1 - abs(np.linalg.eigvals(m))) for m in (stepped, expm(linear)))
        return np.allclose(found, exact, rtol=_RATE_ERROR, atol=1e-9)

    def runs(
        self, step: float, frames: int, particles: int, generator: np.random.Generator
    ) -> Iterator[Run]:
        """Independent particles, a block of them in each run. An angle comes unwrapped."""
        from memkern.solvers.compiled.langevin import advance

        substeps, land, size = self.substeps(step), self.landscape, len(self.drift)
        forces = -self.thermal * land.spline(land.position, 1)
        table = (forces, land.position[0], np.ptp(land.position), land.periodic)
        matrices = self._matrices(step / substeps)
        values = max(1, min(_PIECE, _PIECE_STEPS // substeps))

        def run(count: int) -> Run:
            momenta = np.sqrt(self.thermal) * generator.standard_normal((count, size))
            # Far from 0, a free particle's small steps would be lost in rounding.
            starts = land.draw(count, generator) * bool(land.curvature)
            states = np.column_stack([starts, momenta])
            for first in range(0, frames, values):
                out = np.empty((min(values, frames - first), count))
                advance(states, *matrices, *table, substeps, generator, out)
                yield out

        block = max(1, values // frames)
        return (run(min(block, particles - first)) for first in range(0, particles, block))

    def _matrices(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """What a step makes of the state, normal numbers and the force; and of its change."""
        linear = _linear_part(self.drift * step)
        free, constant, ramp = _responses(linear)
        units = np.r_[step, np.ones(len(self.drift))][:, None]  # those were for a step of 1
        parts = [free / units.T, np.sqrt(self.thermal) * _kicks(linear), step * constant[:, None]]
        return np.ascontiguousarray(units * np.hstack(parts)), step * units[:, 0] * ramp


def _linear_part(drift: np.ndarray) -> np.ndarray:
    """L of (x, v, s)′ = L·(x, v, s)."""
    linear = np.pad(-drift, (1, 0))
    linear[0, 1] = 1.0
    return linear


def _responses(linear: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """After unit time: exp(L), and the states that the forces 1 and t leave, from rest."""
    size = len(linear)
    driven = np.pad(linear, (0, 2))
    driven[1, size] = driven[size, size + 1] = 1.0
    after = expm(driven)[:size]
    return after[:, :size], after[:, size], after[:, size + 1]


def _kicks(linear: np.ndarray) -> np.ndarray:
    """A root of the covariance that the noise adds in unit time, for θ = 1.

    Van Loan's exponential overflows for fast modes, so it gives a short time, which is doubled.
    """
    size, halvings = len(linear), int(np.ceil(np.log2(np.abs(linear).max())))
    strength = np.pad(-(linear + linear.T)[1:, 1:], (1, 0))
    joint = expm(np.block([[-linear, strength], [0 * linear, linear.T]]) / 2.0**halvings)
    free = joint[size:, size:].T
    covariance = free @ joint[:size, size:]
    for _ in range(halvings):
        covariance, free = covariance + free @ covariance @ free.T, free @ free
    deviations = np.sqrt(np.diag(covariance).clip(1e-300))  # x's may be tiny beside the others
    variances, axes = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    return deviations[:, None] * axes * np.sqrt(variances.clip(0))
