"""u′ = −decay·u + strength·K∗u, by forward Euler and the trapezoidal rule (first order).

With U, K the series of the samples and K̃ = K − K₀/2, the steps add up to
    U·[1 − z(1 − dt·decay) − z·c·K̃] = u₀·[1 − z·c·K/2],   c = strength·dt².
"""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from memkern.solvers.published.base import ObservedScheme
from memkern.solvers.published.series import delay, divide, multiply_at


@dataclass(frozen=True)
class Volterra:
    decay: float
    strength: float
    initial: float
    duration: float
    steps: int
    dtype: torch.dtype = torch.float64
    device: torch.device | str = "cpu"

    @cached_property
    def lags(self) -> Tensor:
        """The times of the steps (steps + 1,), which are also the kernel's lags."""
        return torch.linspace(
            0, self.duration, self.steps + 1, dtype=self.dtype, device=self.device
        )

    def solve(self, samples: Tensor) -> Tensor:
        """K at `lags` -> u: (t,)."""
        unit = (self.lags == 0).to(self.dtype)
        source = self.initial * (unit - self._coupling * delay(samples) / 2)
        return divide(source, self._operator(samples))

    def tangents(
        self, samples: Tensor, changes: Tensor, steps: Tensor | slice = slice(None)
    ) -> tuple[Tensor, Tensor]:
        """u (steps,) and its changes (P, steps) for changes of the samples (P, t)."""
        u = self.solve(samples)
        unit = (self.lags == 0).to(self.dtype)
        drives = self._coupling * delay(torch.stack([u - self.initial * unit / 2, u / 2]))
        response, first_lag = divide(drives, self._operator(samples))
        changed = multiply_at(changes, response[None], steps)[:, 0]
        return u[steps], changed.addcmul(changes[:, :1], first_lag[steps], value=-1)

    def observed(self, steps: Tensor) -> "ObservedVolterra":
        return ObservedVolterra(self, steps)

    @property
    def _coupling(self) -> float:
        return self.strength * (self.duration / self.steps) ** 2

    def _operator(self, samples: Tensor) -> Tensor:
        unit = (self.lags == 0).to(self.dtype)
        kept = 1 - self.decay * self.duration / self.steps
        return unit - delay(kept * unit + self._coupling * samples * (1 - unit / 2))


@dataclass(frozen=True)
class ObservedVolterra(ObservedScheme):
    """u at the given step numbers."""

    problem: Volterra
    steps: Tensor

    @property
    def lags(self) -> Tensor:
        return self.problem.lags

    def __call__(self, samples: Tensor) -> Tensor:
        return self.problem.solve(samples)[self.steps]

    def linearise(self, samples: Tensor, tangents: Tensor) -> tuple[Tensor, Tensor]:
        u, changes = self.problem.tangents(samples, tangents.T, self.steps)
        return u, changes.T
