"""Allen-Cahn by Strang splitting, which makes a grid of 256 × 256 affordable.

Diffusion and the nonlocal term are exact on each Fourier mode, and the reaction u − u³ has the
exact flow u·e^h/√(1 + u²(e^2h − 1)). A step is symmetric, always stable, and costs two transforms.
"""

from collections.abc import Iterator
from math import exp, expm1, prod

import numpy as np
import torch
from torch import Tensor

from memkern.solvers.simulation import Resolution
from memkern.solvers.stepping.grids import PeriodicGrid
from memkern.solvers.stepping.marching import Marching
from memkern.solvers.stepping.spreading import wave_gains
from memkern.solvers.stepping.terms import Terms

_BATCH_VALUES = 130_000


class SplitAllenCahn(Marching):
    def seconds(self, resolution: Resolution, batch: int = 1) -> float:
        return resolution.total_steps * (3e-4 + prod(resolution.cells) * (3e-8 + 1e-8 * batch))

    def _rates(self, kernel: np.ndarray, constants: np.ndarray, grid: PeriodicGrid) -> np.ndarray:
        """The growth rate of each mode under the linear terms, for one point."""
        settings = {**self.settings, **dict(zip(self.fitted, constants, strict=True))}
        x, y = self.axes.values()
        gains = wave_gains(grid, (x, y), kernel.reshape(x.count, y.count))
        return settings["strength"] * (gains - gains[0, 0]) + settings["diffusion"] * grid.curvature

    def march(self, unknowns: np.ndarray, resolution: Resolution, halved: bool) -> np.ndarray:
        steps = resolution.steps * (1 + halved)
        step = float(self.times.max()) / steps
        grid, sampler, _ = self.prepared(resolution.cells)
        assert isinstance(grid, PeriodicGrid)
        parts, constants = self.parts(unknowns)
        kernels, terms = parts["K"], Terms(self.definition, self.settings)
        rates = self._rates(kernels[0], constants[0], grid)
        decay, path = torch.tensor(np.exp(step * rates)), []

        def initial(members: np.ndarray) -> np.ndarray:
            own = {name: each[np.r_[0, members]] for name, each in parts.items()}
            return self.initial_states(terms, grid.cells, own, 1 + len(members))[0, :, 0]

        def solution(u: Tensor) -> Iterator[np.ndarray]:
            yield u.numpy()
            for _ in range(steps):
                u, before = _react(u, step / 2)
                modes = decay * torch.fft.rfft2(u)
                u, after = _react(torch.fft.irfft2(modes, grid.shape), step / 2)
                if len(unknowns) > 1:
                    path.append((before.float(), modes.to(torch.complex64), after.float()))
                yield u.numpy()

        def tangents(members: np.ndarray) -> Iterator[np.ndarray]:
            """They only steer, so single precision is enough."""
            nudged = [
                self._rates(kernels[0] + kernels[row], constants[0] + constants[row], grid)
                for row in members
            ]
            pushes = torch.tensor(step * (np.array(nudged) - rates)).to(torch.complex64)
            starts, factors = initial(members), decay.to(torch.complex64)
            change = torch.tensor(starts[1:] - starts[0]).float()
            yield change.numpy()
            for before, modes, after in path:
                waves = torch.fft.rfft2(change * before).mul_(factors).addcmul_(pushes, modes)
                change = torch.fft.irfft2(waves, grid.shape).mul_(after)
                yield change.numpy()

        base = sampler(solution(torch.tensor(initial(np.zeros(0, int)))), steps)
        results, size = (
            base.repeat(len(unknowns), axis=0),
            max(_BATCH_VALUES // prod(grid.shape), 1),
        )
        for first in range(1, len(unknowns), size):
            members = np.arange(len(unknowns))[first : first + size]
            results[members] += sampler(tangents(members), steps)
        return results


def _react(u: Tensor, time: float) -> tuple[Tensor, Tensor]:
    """The flow of u′ = u − u³, and its slope by u."""
    time = min(time, 100.0)  # by then u is ±1, and e^2h would overflow
    shrink = (1 + expm1(2 * time) * u * u).rsqrt()
    return exp(time) * u * shrink, exp(time) * shrink**3
