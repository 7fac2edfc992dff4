"""A simulation as a model: exact at its resolution, and too costly for each step of a fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memkern.solvers.model import Jacobian, Model, Values
from memkern.solvers.simulation import Resolution, Simulation

_NUDGE = 1e-7


@dataclass(frozen=True, eq=False)
class SimulatedModel(Model):
    """`measured` masks the field (times, *positions). Predictions have time running fastest.

    A point is the kernel on the simulation's nodes, followed by numbers of the sizes `scales`.
    """

    simulation: Simulation
    measured: np.ndarray
    scales: np.ndarray
    resolution: Resolution
    least_area: float = 0.0  # stands in for ∫|K| where a kernel vanishes

    @cached_property
    def lags(self) -> np.ndarray:  # type: ignore[override]
        return self.simulation.lags

    def predict(self, values: Values) -> np.ndarray:
        return self.solve(values.point)

    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        count, point = tangents.shape[1], values.point
        directions = np.zeros((count + len(self.scales), len(point)))
        directions[:count, : len(self.lags)] = tangents.T
        directions[count:, len(self.lags) :] = np.eye(len(self.scales))
        slopes = self.slopes(point, directions)
        by_number = dict(zip(values.numbers, slopes[:, count:].T, strict=True))
        return Jacobian(self.solve(point), slopes[:, :count], by_number)

    def at(self, resolution: Resolution) -> "SimulatedModel":
        return replace(self, resolution=resolution)

    def keeping(self, rows: np.ndarray) -> "SimulatedModel":
        """The model of these predictions alone."""
        return replace(self, measured=self.unflatten(rows.astype(float)) == 1)

    def solve(self, point: np.ndarray) -> np.ndarray:
        return self.flatten(self.simulation.solve(point[None], self.resolution)[0])

    def slopes(self, point: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(N, D): derivatives along the rows of `directions`."""
        lengths = np.abs(directions) @ (1 / self.sizes(point))
        nudges = _NUDGE / np.where(lengths > 0, lengths, 1.0)
        unknowns = np.vstack([point, nudges[:, None] * directions])
        batch = self.flatten(self.simulation.solve(unknowns, self.resolution))
        return (batch[1:] - batch[0]).T / nudges

    def sizes(self, point: np.ndarray) -> np.ndarray:
        """A large change of each unknown. A node's adds as much as ∫|K|, however narrow it is."""
        masses = self.simulation.masses
        area = max(np.abs(point[: len(masses)]) @ masses, self.least_area)
        return np.r_[area / masses, self.scales]

    def flatten(self, fields: np.ndarray) -> np.ndarray:
        """(..., times, *positions) -> (..., N)."""
        return np.moveaxis(fields, -self.measured.ndim, -1)[..., np.moveaxis(self.measured, 0, -1)]

    def unflatten(self, values: np.ndarray) -> np.ndarray:
        """(N,) -> (times, *positions), with NaN where nothing was measured."""
        field = np.full(self.measured.shape, np.nan)
        np.moveaxis(field, 0, -1)[np.moveaxis(self.measured, 0, -1)] = values
        return field
