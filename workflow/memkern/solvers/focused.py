"""A simulation of several kernels, seen as one of a single kernel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from memkern.solvers.latents import OtherKernel
from memkern.solvers.simulation import Resolution, Simulation


@dataclass
class Focused(Simulation):
    """Its kernel is the one at `index` of the `whole` simulation, whose initial states are `held`.

    The kernels in `signs` are sign·exp(ln a − Σ|lag|/τ), whose ln a and each ln τ follow the
    `numbers` of the equation among the unknowns. The remaining kernels are zero.
    """

    whole: Simulation
    index: int
    numbers: int
    signs: Mapping[int, float]
    held: np.ndarray

    def __post_init__(self) -> None:
        others = [each for each in self.whole.latents if isinstance(each, OtherKernel)]
        self.kernels = [OtherKernel("", self.whole.axes), *others]
        self.axes, self.times = self.kernels[self.index].axes, self.whole.times
        self.coarsest = self.whole.coarsest

    @property
    def draft(self) -> Resolution:
        return self.whole.draft

    def until(self, count: int) -> "Focused":
        return replace(self, whole=self.whole.until(count))

    def seconds(self, resolution: Resolution, batch: int = 1) -> float:
        return self.whole.seconds(resolution, batch)

    def expanded(self, point: np.ndarray) -> np.ndarray:
        """The unknowns of the whole simulation."""
        values = [each.start for each in self.kernels]
        nodes = len(values[self.index])
        values[self.index], numbers, logs = np.split(point, [nodes, nodes + self.numbers])
        for index, sign in self.signs.items():
            lags = np.abs(self.kernels[index].lags).reshape(len(values[index]), -1)
            own, logs = np.split(logs, [1 + lags.shape[1]])
            values[index] = sign * np.exp(own[0] - lags @ np.exp(-own[1:]))
        states = self.held[sum(map(len, values[1:])) :]
        return np.concatenate([values[0], numbers, *values[1:], states])

    def _unknowns(self, unknowns: np.ndarray) -> np.ndarray:
        first = self.expanded(unknowns[0])
        return np.vstack(
            [first, *(self.expanded(unknowns[0] + row) - first for row in unknowns[1:])]
        )

    def solve(self, unknowns: np.ndarray, resolution: Resolution) -> np.ndarray:
        return self.whole.solve(self._unknowns(unknowns), resolution)

    def march(self, unknowns: np.ndarray, resolution: Resolution, halved: bool) -> np.ndarray:
        return self.whole.march(self._unknowns(unknowns), resolution, halved)
