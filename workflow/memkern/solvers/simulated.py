"""A simulation as a model: exact at its resolution, and too costly for each step of a fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memkern.solvers.latents import OtherKernel, split
from memkern.solvers.model import Jacobian, Model, Values
from memkern.solvers.simulation import Resolution, Simulation

_NUDGE = 1e-7
_BATCH_VALUES = 4_000_000  # of the solutions that are held at once
_DOUBLE_VALUES = 10_000_000  # more slopes by the latents than this are held in single precision


@dataclass(frozen=True, eq=False)
class SimulatedModel(Model):
    """`measured` masks the field (times, ...). Predictions have time running fastest.

    A point is the kernel on the simulation's nodes, followed by numbers of the sizes `scales`.
    The simulation's latents are held at `latent`. Solutions and slopes, but not predictions, are
    multiplied by `gains`, which makes outputs of different kinds comparable.
    """

    simulation: Simulation
    measured: np.ndarray
    scales: np.ndarray
    resolution: Resolution
    least_area: float = 0.0  # stands in for ∫|K| where a kernel vanishes
    latent: np.ndarray | None = None  # by default, where they start
    gains: np.ndarray | float = 1.0  # one number, or one for each prediction

    @cached_property
    def lags(self) -> np.ndarray:  # type: ignore[override]
        return self.simulation.lags

    @cached_property
    def held(self) -> np.ndarray:
        if self.latent is not None:
            return self.latent
        return np.concatenate([[], *(each.start for each in self.simulation.latents)])

    def predict(self, values: Values) -> np.ndarray:
        return self.holding(values.latent).solve(values.point) / self.gains

    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        count, point = tangents.shape[1], values.point
        directions = np.zeros((count + len(self.scales), len(point)))
        directions[:count, : len(self.lags)] = tangents.T
        directions[count:, len(self.lags) :] = np.eye(len(self.scales))
        slopes = (self.holding(values.latent).slopes(point, directions).T / self.gains).T
        by_number = dict(zip(values.numbers, slopes[:, count:].T, strict=True))
        return Jacobian(self.predict(values), slopes[:, :count], by_number)

    def at(self, resolution: Resolution) -> "SimulatedModel":
        return replace(self, resolution=resolution)

    def holding(self, latent: np.ndarray | None) -> "SimulatedModel":
        return self if latent is None else replace(self, latent=latent)

    def keeping(self, rows: np.ndarray) -> "SimulatedModel":
        """The model of these predictions alone, with its latents back at their start."""
        measured = self.unflatten(rows.astype(float)) == 1
        gains = self.gains[rows] if isinstance(self.gains, np.ndarray) else self.gains
        return replace(self, measured=measured, latent=None, gains=gains)

    def until(self, count: int) -> tuple["SimulatedModel", np.ndarray]:
        """The model of the first `count` times, and the mask of its predictions among these."""
        early = np.zeros(self.measured.shape, dtype=bool)
        early[:count] = True
        kept = self.keeping(rows := self.flatten(early))
        simulation, measured = self.simulation.until(count), self.measured[:count]
        return replace(kept, simulation=simulation, measured=measured, latent=self.latent), rows

    def solve(self, point: np.ndarray) -> np.ndarray:
        return self.batch(point[None])[0]

    def batch(self, unknowns: np.ndarray) -> np.ndarray:
        """(batch, N), for a point and departures from it. Any further columns move the latents."""
        count = len(self.lags) + len(self.scales)
        full = np.pad(unknowns, ((0, 0), (0, count + len(self.held) - unknowns.shape[1])))
        full[0, count:] = self.held
        return self.flatten(self.simulation.solve(full, self.resolution)) * self.gains

    def slopes(self, point: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(N, D): derivatives along the rows of `directions`."""
        lengths = np.abs(directions) @ (1 / self.sizes(point))
        return self._differences(point, directions, _NUDGE / np.where(lengths > 0, lengths, 1.0))

    def latent_slopes(self, point: np.ndarray) -> np.ndarray:
        """(N, Z): derivatives by each coefficient of the latents."""
        sizes = []
        for each, own in zip(
            self.simulation.latents, split(self.simulation.latents, self.held).values(), strict=True
        ):
            if isinstance(each, OtherKernel):
                sizes.append((np.abs(own) @ each.masses or 1.0) / each.masses)
            else:
                sizes.append(np.full(len(own), max(np.linalg.norm(own), each.spectrum.deviation)))
        count = len(self.held)
        large = count * np.count_nonzero(self.measured) > _DOUBLE_VALUES
        directions = np.eye(count, len(point) + count, len(point))
        return self._differences(
            point, directions, _NUDGE * np.concatenate(sizes), np.float32 if large else np.float64
        )

    def _differences(
        self, point: np.ndarray, directions: np.ndarray, nudges: np.ndarray, kind: type = np.float64
    ) -> np.ndarray:
        slopes: np.ndarray = np.empty((len(directions), np.count_nonzero(self.measured)), kind)
        size = max(_BATCH_VALUES // self.measured.size, 1)
        first = np.pad(point, (0, directions.shape[1] - len(point)))
        for index in range(0, len(directions), size):
            own = slice(index, index + size)
            batch = self.batch(np.vstack([first, nudges[own, None] * directions[own]]))
            slopes[own] = (batch[1:] - batch[0]) / nudges[own, None]
        return slopes.T

    def sizes(self, point: np.ndarray) -> np.ndarray:
        """A large change of each unknown. A node's adds as much as ∫|K|, however narrow it is."""
        masses = self.simulation.masses
        area = max(np.abs(point[: len(masses)]) @ masses, self.least_area)
        return np.r_[area / masses, self.scales]

    def flatten(self, fields: np.ndarray) -> np.ndarray:
        """(..., times, *others) -> (..., N)."""
        return np.moveaxis(fields, -self.measured.ndim, -1)[..., np.moveaxis(self.measured, 0, -1)]

    def unflatten(self, values: np.ndarray) -> np.ndarray:
        """(N,) -> (times, *others), with NaN where nothing was measured."""
        field = np.full(self.measured.shape, np.nan)
        np.moveaxis(field, 0, -1)[np.moveaxis(self.measured, 0, -1)] = values
        return field
