"""From a solver's grid and steps to the places and times of the observations."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from memkern.solvers.simulation import time_sampling
from memkern.solvers.stepping.grids import Grid, along

# Every combination of the positions on each axis at every time; sensors, of which the n-th has the
# n-th position on each axis, at every time; or points, each of which also has its own time.
Arrangement = Literal["mesh", "sensors", "points"]


def places_of(positions: tuple[np.ndarray, ...], arrangement: Arrangement) -> tuple[int, ...]:
    """The shape of what is observed at one time."""
    return tuple(map(len, positions))[: {"sensors": 1, "points": 0}.get(arrangement)]


class Sampler:
    def __init__(
        self,
        grid: Grid,
        times: np.ndarray,
        positions: tuple[np.ndarray, ...],
        arrangement: Arrangement,
    ) -> None:
        self._times, self._arrangement = times, arrangement
        self._matrices = [
            axis.sampling(count, own)
            for axis, count, own in zip(grid.domain, grid.cells, positions, strict=True)
        ]
        self.places = places_of(positions, arrangement)

    def __call__(self, fields: Iterable[np.ndarray], steps: int) -> np.ndarray:
        """(batch, ..., *grid) at each of the even steps -> (batch, times, ..., *places)."""
        weights, total = time_sampling(self._times, steps).tocsc(), None
        if self._arrangement != "points":
            needed = np.diff(weights.indptr) > 0
            pairs = zip(fields, needed, strict=True)
            kept = np.stack([self._at(field) for field, wanted in pairs if wanted])
            values = weights[:, np.flatnonzero(needed)] @ kept.reshape(len(kept), -1)
            return values.reshape(-1, *kept.shape[1:]).swapaxes(0, 1)
        for step, field in enumerate(fields):
            own = slice(*weights.indptr[step : step + 2])
            rows = weights.indices[own]
            part = self._at(field, rows) * weights.data[own]
            total = np.zeros((*part.shape[:-1], len(self._times))) if total is None else total
            total[..., rows] += part
        assert total is not None
        return np.moveaxis(total, -1, 1)

    def _at(self, field: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        matrices = [each[rows].astype(field.dtype, copy=False) for each in self._matrices]
        if self._arrangement == "mesh" or len(matrices) == 1:
            return along(matrices, field)
        return np.einsum("...xs,sx->...s", field @ matrices[1].T, matrices[0])
