"""u_t = diffusion·∇²u + strength·∫K(x − y)(u(y) − u(x))dy + u − u³ on a periodic rectangle.

Fourier in space. Crank-Nicolson on diffusion and Adams-Bashforth 2 on the rest, with Euler for
the rest on the first step:
    û[n+1] = A·û[n] + B·(3/2·F[n] − 1/2·F[n−1]),   F = M·û − FFT(u³).
The kernel is even along each axis and enters only through the real multiplier M. Spectra are
held as real pairs (x, y, 2), since torch multiplies those by real factors much faster.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from memkern.solvers.compiled.switch import runs_compiled
from memkern.solvers.published.base import ObservedScheme

TANGENT_BATCH_NODES = 2**17  # larger batches of fields fall out of the processor's cache
SMALL_GRID_NODES = 56  # on each axis: up to here, products of matrices beat calls of an FFT


@dataclass(frozen=True)
class AllenCahn:
    """`initial` is u(x, y) at time 0 on even nodes, without the repeated end point.

    With `rough_adjoint`, gradients are taken in single precision where that saves time.
    """

    diffusion: float
    strength: float
    lengths: Sequence[float]
    initial: np.ndarray
    duration: float
    steps: int
    dtype: torch.dtype = torch.float64
    device: torch.device | str = "cpu"
    rough_adjoint: bool = False

    @cached_property
    def rough(self) -> "AllenCahn":
        """In single precision, which halves the time of FFTs. Small grids take none."""
        small = max(self.initial.shape) <= SMALL_GRID_NODES
        return self if small else replace(self, dtype=torch.float32)

    @cached_property
    def lag_axes(self) -> list[np.ndarray]:
        """The distances between nodes along x and along y, up to half the period."""
        return [
            np.arange(nodes // 2 + 1) * length / nodes
            for nodes, length in zip(self.initial.shape, self.lengths, strict=True)
        ]

    @cached_property
    def lags(self) -> Tensor:
        """All pairs of `lag_axes`, y running fastest: (n, 2)."""
        return torch.cartesian_prod(*map(self._tensor, self.lag_axes))

    def solve(self, samples: Tensor, steps: Sequence[int] | None = None) -> Tensor:
        """K at `lags` -> u: (t, x, y), at the given step numbers or at all."""
        wanted = list(range(self.steps + 1) if steps is None else steps)
        multiplier = 1 + self._symbol(samples)
        if runs_compiled(multiplier) and max(self.initial.shape) <= SMALL_GRID_NODES:
            from memkern.solvers.compiled.allen_cahn import SmallSolve

            y = torch.arange(self.initial.shape[1])
            mirrored = torch.minimum(y, len(y) - y)
            factors = (factor[:, mirrored, 0] for factor in (multiplier, *self._factors))
            return SmallSolve.apply(*factors, self.initial, wanted)
        return _Solve.apply(multiplier, self, wanted)

    def observed(self, steps: Tensor, x: Tensor, y: Tensor) -> "ObservedAllenCahn":
        return ObservedAllenCahn(self, steps.tolist(), x, y)

    def tangents(
        self, fields: Tensor, spectra: Tensor, samples: Tensor, changes: Tensor
    ) -> Iterator[Tensor]:
        """Changes of u (P, x, y) at each step of a `trajectory`, for changes (P, n) of K."""
        multiplier, multiplier_changes = 1 + self._symbol(samples), self._symbol(changes)
        spectrum, before = torch.zeros_like(multiplier_changes), None
        for field, base in zip(fields, spectra, strict=True):
            change = self._to_field(spectrum)
            yield change
            force = _to_spectrum(change * (-3 * field.square()))
            force.addcmul_(multiplier, spectrum).addcmul_(multiplier_changes, base)
            spectrum, before = self._advance(spectrum, force, before), force

    def trajectory(self, samples: Tensor, last_step: int) -> tuple[Tensor, Tensor]:
        """Fields (t, x, y) and spectra of all steps up to `last_step`."""
        fields, spectra = zip(*self._march(1 + self._symbol(samples), last_step), strict=True)
        return torch.stack(fields), torch.stack(spectra)

    def _symbol(self, samples: Tensor) -> Tensor:
        """The nonlocal term's Fourier multiplier: (..., n) -> (..., x, y, 2)."""
        x, y = (torch.arange(nodes, device=self.device) for nodes in self.initial.shape)
        x, y = torch.minimum(x, len(x) - x), torch.minimum(y, len(y) - y)
        quadrant = samples.unflatten(-1, [len(axis) for axis in self.lag_axes])
        transform = torch.fft.rfft2(quadrant[..., x, :][..., y]).real
        cell = self.lengths[0] * self.lengths[1] / self.initial.size
        symbol = self.strength * cell * (transform - transform[..., :1, :1])
        return torch.stack([symbol, symbol], dim=-1)

    @cached_property
    def _factors(self) -> tuple[Tensor, Tensor]:
        """A and B of the scheme."""
        (nx, ny), dt = self.initial.shape, self.duration / self.steps
        kx = 2 * np.pi * np.fft.fftfreq(nx, self.lengths[0] / nx)
        ky = 2 * np.pi * np.fft.rfftfreq(ny, self.lengths[1] / ny)
        half = self.diffusion * dt / 2 * np.add.outer(kx**2, ky**2)[..., None].repeat(2, axis=-1)
        return self._tensor((1 - half) / (1 + half)), self._tensor(dt / (1 + half))

    def _advance(self, spectrum: Tensor, force: Tensor, before: Tensor | None) -> Tensor:
        kept, gain = self._factors
        extrapolated = force.clone() if before is None else torch.lerp(before, force, 1.5)
        return extrapolated.mul_(gain).addcmul_(kept, spectrum)

    def _march(self, multiplier: Tensor, last_step: int) -> Iterator[tuple[Tensor, Tensor]]:
        field = self._tensor(self.initial)
        if runs_compiled(field, single_too=True):
            from memkern.solvers.compiled.allen_cahn import march

            yield from march(field, (multiplier, *self._factors), last_step)
            return
        spectrum, before = _to_spectrum(field), None
        yield field, spectrum
        for _ in range(last_step):
            force = _to_spectrum(field.pow(3).neg_()).addcmul_(multiplier, spectrum)
            spectrum, before = self._advance(spectrum, force, before), force
            field = self._to_field(spectrum)
            yield field, spectrum

    def _pull_back(
        self, multiplier: Tensor, states: list[tuple[Tensor, Tensor]], pushes: dict[int, Tensor]
    ) -> Tensor:
        """The loss's gradient for M, from its gradients `pushes` for the fields of some steps."""
        if runs_compiled(multiplier, single_too=True):
            from memkern.solvers.compiled.allen_cahn import pull_back

            gradient = pull_back(states, (multiplier, *self._factors), pushes)
        else:
            gradient = self._retreat(multiplier, states, pushes)
        # A real FFT keeps one of each pair of mirrored columns.
        gradient[:, 1 : (self.initial.shape[1] + 1) // 2] *= 2
        return gradient / self.initial.size

    def _retreat(
        self, multiplier: Tensor, states: list[tuple[Tensor, Tensor]], pushes: dict[int, Tensor]
    ) -> Tensor:
        """The sum over steps of the force's adjoint times the spectrum."""
        kept, gain = self._factors
        gradient, later = torch.zeros_like(multiplier), torch.zeros_like(multiplier)
        adjoint = _to_spectrum(pushes[len(states) - 1])
        for step in reversed(range(len(states) - 1)):
            field, spectrum = states[step]
            by_force = torch.lerp(later, adjoint, 1.5) if step else adjoint - later / 2
            gradient.addcmul_(by_force.mul_(gain), spectrum)
            local = self._to_field(by_force).mul_(field).mul_(field).mul_(-3)
            earlier = _to_spectrum(local.add_(pushes[step]) if step in pushes else local)
            adjoint, later = earlier.addcmul_(kept, adjoint).addcmul_(multiplier, by_force), adjoint
        return gradient

    def _to_field(self, spectrum: Tensor) -> Tensor:
        return torch.fft.irfft2(torch.view_as_complex(spectrum), self.initial.shape)

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.tensor(np.ascontiguousarray(values), dtype=self.dtype, device=self.device)


def _to_spectrum(field: Tensor) -> Tensor:
    return torch.view_as_real(torch.fft.rfft2(field))


class _Solve(torch.autograd.Function):
    """The time loop, with an adjoint that takes two FFTs a step as well."""

    @staticmethod
    def forward(ctx: Any, multiplier: Tensor, problem: AllenCahn, steps: list[int]) -> Tensor:
        ctx.adjoint = problem.rough if problem.rough_adjoint else problem
        ctx.steps, ctx.states = steps, []
        ctx.save_for_backward(multiplier)
        fields = {}
        for step, state in enumerate(problem._march(multiplier, max(steps))):
            if ctx.needs_input_grad[0]:
                ctx.states.append([part.to(ctx.adjoint.dtype) for part in state])
            if step in steps:
                fields[step] = state[0]
        return torch.stack([fields[step] for step in steps])

    @staticmethod
    def backward(ctx: Any, gradients: Tensor) -> tuple[Tensor, None, None]:  # type: ignore[override]
        pushes: dict[int, Tensor] = {}
        for step, gradient in zip(ctx.steps, gradients.to(ctx.adjoint.dtype), strict=True):
            pushes[step] = pushes[step] + gradient if step in pushes else gradient
        multiplier = ctx.saved_tensors[0].to(ctx.adjoint.dtype)
        return ctx.adjoint._pull_back(multiplier, ctx.states, pushes).to(gradients), None, None


@dataclass(frozen=True)
class ObservedAllenCahn(ObservedScheme):
    """u(t, x, y) at chosen steps and node numbers, flattened."""

    problem: AllenCahn
    steps: list[int]
    x: Tensor
    y: Tensor

    @property
    def lags(self) -> Tensor:
        return self.problem.lags

    def __call__(self, samples: Tensor) -> Tensor:
        return self._pick(self.problem.solve(samples, self.steps)).flatten()

    @torch.no_grad()
    def linearise(self, samples: Tensor, tangents: Tensor) -> tuple[Tensor, Tensor]:
        fields, spectra = self.problem.trajectory(samples, max(self.steps))
        blocks = []
        for batch in tangents.T.split(max(1, TANGENT_BATCH_NODES // self.problem.initial.size)):
            changes = enumerate(self.problem.tangents(fields, spectra, samples, batch))
            picked = {step: self._pick(change) for step, change in changes if step in self.steps}
            blocks.append(torch.stack([picked[step] for step in self.steps], dim=1).flatten(1))
        return self._pick(fields)[self.steps].flatten(), torch.cat(blocks).T

    def _pick(self, fields: Tensor) -> Tensor:
        # Indexing would do, but its gradient takes several times as long.
        nodes = (self.x[:, None] * fields.shape[-1] + self.y).to(fields.device)
        picked = fields.flatten(-2).gather(-1, nodes.flatten().expand(*fields.shape[:-2], -1))
        return picked.unflatten(-1, nodes.shape)
