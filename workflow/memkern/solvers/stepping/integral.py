"""The integral term ∫∫K·F, for a batch of slightly different kernels at once.

Member 0 has the kernel itself. Member b has K + δK_b, and to first order its integral is
K·F_b + δK_b·F_0, so the batch shares one set of weights and finite differences over it give every
tangent in one pass. In time, F is piecewise linear and K is integrated exactly against it.
"""

import numpy as np

from memkern.solvers.stepping.basis import LagAxis
from memkern.solvers.stepping.grids import Grid, along


class Integral:
    """`kernels` is (batch, nodes): the kernel, then each member's departure from it."""

    def __init__(
        self,
        kernels: np.ndarray,
        lags: dict[str, LagAxis],
        grid: Grid,
        steps: int,
        centred: bool,
    ) -> None:
        self._grid = grid
        self.remembers = "t" in lags
        in_space = tuple(axis for name, axis in lags.items() if name != "t")
        self._spreads = bool(in_space)
        values = kernels.reshape(len(kernels), *(axis.count for axis in lags.values()))
        if in_space:
            values = along(grid.wave_moments(in_space), values)
        if self.remembers:
            near, far = (
                np.tensordot(moments, values, (1, 1)) for moments in lags["t"].hat_moments(steps)
            )
            # Reversed, so that a slice of it lines up with the history, oldest first.
            self._inner = np.ascontiguousarray((near[1:] + far[:-1])[::-1])
            self._oldest, values = far, near[0]
        self._newest = values if in_space else values.reshape(-1, *(1,) * len(grid.shape))
        self._history = np.empty(0)
        self._steps, self._stored = steps, 0
        self._past: np.ndarray | float = 0.0
        self._total = self._present(np.ones((len(kernels), *grid.shape))) if centred else None

    def _present(self, integrand: np.ndarray, alone: bool = False) -> np.ndarray:
        waves = self._grid.to_waves(integrand) if self._spreads else integrand
        result = self._newest[0] * waves
        if not alone:
            result[1:] += self._newest[1:] * waves[0]
        return self._grid.from_waves(result) if self._spreads else result

    def __call__(self, integrand: np.ndarray, alone: bool = False) -> np.ndarray:
        """The integral at the coming step, if F there is `integrand`: (batch, *grid).

        With `alone`, every member is a trial state of member 0.
        """
        if self.remembers and not self._stored:
            return np.zeros_like(integrand)
        result = self._present(integrand, alone)
        members = slice(1 if alone else None)
        if self._total is not None:
            result -= self._total[members] * integrand
        if isinstance(self._past, np.ndarray):
            result += self._past[members]
        return result

    def record(self, integrand: np.ndarray) -> None:
        """Store F at the step just taken, and sum the history for the next."""
        waves = self._grid.to_waves(integrand) if self._spreads else integrand
        count = self._stored
        if count == 0:
            self._history = np.empty((self._steps, *waves.shape), waves.dtype)
        self._history[count] = waves
        self._stored += 1
        past = self._sum(self._oldest[count : count + 1], self._history[:1])
        if count:
            past += self._sum(self._inner[-count:], self._history[1 : count + 1])
        self._past = self._grid.from_waves(past) if self._spreads else past

    def _sum(self, weights: np.ndarray, history: np.ndarray) -> np.ndarray:
        if self._spreads:
            total = np.einsum("jk,jbk->bk", weights[:, 0], history)
            total[1:] += np.einsum("jbk,jk->bk", weights[:, 1:], history[:, 0])
            return total
        count, batch = weights.shape
        total = (weights[:, 0] @ history.reshape(count, -1)).reshape(batch, -1)
        if batch > 1:
            total[1:] += weights[:, 1:].T @ history[:, 0].reshape(count, -1)
        return total.reshape(history.shape[1:])
