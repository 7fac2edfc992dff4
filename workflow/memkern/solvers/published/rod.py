"""density·u_tt = K∗u_xxt with fixed ends: Newmark (1/2, 1/4), central differences, trapezoids.

The sine modes of the difference Laplacian (eigenvalues −λ) do not mix. For a mode that starts
with unit velocity, with V, K the series of the samples and K̃ = K − K₀/2,
    V·[1 − z + c(1 + z)K̃] = 1 + c(1 + z)K/2,   c = λ·dt² / (2·density),
and the displacement is the trapezoidal integral of V. Only excited modes are solved.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from memkern.solvers.published.base import ObservedScheme
from memkern.solvers.published.series import delay, divide, multiply_at

UNEXCITED = 1e-14  # modes this much weaker than the strongest are rounding error


@dataclass(frozen=True)
class Rod:
    """`initial_velocity` and `initial` (the displacement) are given on even nodes, ends included.

    The equation holds only velocities, so an initial displacement is carried along unchanged.
    """

    density: float
    length: float
    initial_velocity: np.ndarray
    duration: float
    steps: int
    initial: np.ndarray | None = None
    dtype: torch.dtype = torch.float64
    device: torch.device | str = "cpu"

    @cached_property
    def lags(self) -> Tensor:
        """The times of the steps (steps + 1,), which are also the kernel's lags."""
        return self._tensor(np.linspace(0, self.duration, self.steps + 1))

    def solve(self, samples: Tensor) -> Tensor:
        """K at `lags` -> u: (t, x)."""
        return self.observed(slice(None), slice(None))(samples).view(self.steps + 1, -1)

    def observed(self, steps: Tensor | slice, nodes: Tensor | slice) -> "ObservedRod":
        initial = np.zeros_like(self.initial_velocity) if self.initial is None else self.initial
        return ObservedRod(self, steps, self._modes[1][:, nodes], self._tensor(initial)[nodes])

    def amplitudes(self, samples: Tensor) -> Tensor:
        """The displacement of each excited mode, for a unit initial velocity: (modes, t)."""
        return self._integrate(self._velocities(samples))

    def tangents(
        self, samples: Tensor, changes: Tensor, steps: Tensor | slice = slice(None)
    ) -> tuple[Tensor, Tensor]:
        """`amplitudes` at `steps`, and their changes (P, modes, steps) for changes (P, t) of K."""
        velocities = self._velocities(samples)
        drives = -self._couple(torch.stack([velocities - self._unit / 2, velocities / 2]))
        # No kernel changes the first velocity, so the trapezoids are one more product of series.
        responses = divide(drives, self._operator(samples))
        response, first_lag = (responses.cumsum(-1) - responses / 2) * (self.duration / self.steps)
        changed = multiply_at(changes, response, steps) - changes[:, :1, None] * first_lag[:, steps]
        return self._integrate(velocities)[:, steps], changed

    @cached_property
    def _modes(self) -> tuple[Tensor, Tensor]:
        """Each excited mode's c (modes, 1), and its part of the initial velocity (modes, x)."""
        cells = len(self.initial_velocity) - 1
        inner = np.asarray(self.initial_velocity, dtype=float)[1:-1]
        odd = np.concatenate([[0], inner, [0], -inner[::-1]])
        strengths = -np.fft.rfft(odd).imag[:cells] / cells
        (orders,) = np.nonzero(np.abs(strengths) >= UNEXCITED * np.abs(strengths).max())
        angles = np.pi * orders[:, None] / cells
        shapes = strengths[orders, None] * np.sin(angles * np.arange(cells + 1))
        shapes[:, -1] = 0
        eigenvalues = (2 * cells / self.length * np.sin(angles / 2)) ** 2
        couplings = eigenvalues * (self.duration / self.steps) ** 2 / (2 * self.density)
        return self._tensor(couplings), self._tensor(shapes)

    @cached_property
    def _unit(self) -> Tensor:
        return (self.lags == 0).to(self.dtype)

    def _couple(self, series: Tensor) -> Tensor:
        return self._modes[0] * (series + delay(series))

    def _operator(self, samples: Tensor) -> Tensor:
        return self._unit - delay(self._unit) + self._couple(samples * (1 - self._unit / 2))

    def _velocities(self, samples: Tensor) -> Tensor:
        return divide(self._unit + self._couple(samples / 2), self._operator(samples))

    def _integrate(self, velocities: Tensor) -> Tensor:
        ends = (velocities + velocities[..., :1]) / 2
        return (velocities.cumsum(-1) - ends) * (self.duration / self.steps)

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.tensor(values, dtype=self.dtype, device=self.device)


@dataclass(frozen=True)
class ObservedRod(ObservedScheme):
    """u(t, x) at chosen steps and nodes, flattened."""

    problem: Rod
    steps: Tensor | slice
    shapes: Tensor  # (modes, x)
    initial: Tensor  # (x,)

    @property
    def lags(self) -> Tensor:
        return self.problem.lags

    def __call__(self, samples: Tensor) -> Tensor:
        return self._predictions(self.problem.amplitudes(samples)[:, self.steps]).flatten()

    def linearise(self, samples: Tensor, tangents: Tensor) -> tuple[Tensor, Tensor]:
        amplitudes, changes = self.problem.tangents(samples, tangents.T, self.steps)
        return self._predictions(amplitudes).flatten(), (changes.mT @ self.shapes).flatten(1).T

    def condense(
        self, samples: Tensor, tangents: Tensor, observed: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """A few modes move all nodes, so each step needs no more rows than there are modes."""
        amplitudes, changes = self.problem.tangents(samples, tangents.T, self.steps)
        errors = self._predictions(amplitudes) - observed.view(amplitudes.shape[1], -1)
        axes, mixing = torch.linalg.qr(self.shapes.T)
        return errors.flatten(), (errors @ axes).flatten(), (changes.mT @ mixing.T).flatten(1).T

    def _predictions(self, amplitudes: Tensor) -> Tensor:
        return amplitudes.T @ self.shapes + self.initial
