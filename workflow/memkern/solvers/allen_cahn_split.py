"""Allen-Cahn by Strang splitting, which makes a grid of 256 × 256 affordable.

Diffusion and the nonlocal term are exact on each Fourier mode, and the reaction u − u³ has the
exact flow u·e^h/√(1 + u²(e^2h − 1)). A step is symmetric, always stable, and costs two transforms.
"""

from math import exp, expm1, prod

import numpy as np
import torch
from torch import Tensor

from memkern.solvers.simulation import Resolution, time_sampling
from memkern.solvers.stepping.grids import PeriodicGrid, along
from memkern.solvers.stepping.marching import Marching

_BATCH_VALUES = 130_000


class SplitAllenCahn(Marching):
    def seconds(self, resolution: Resolution, batch: int = 1) -> float:
        return resolution.total_steps * (3e-4 + prod(resolution.cells) * (3e-8 + 1e-8 * batch))

    def _rates(self, unknowns: np.ndarray, grid: PeriodicGrid) -> np.ndarray:
        """The growth rate of each mode under the linear terms, for one point."""
        kernel, constants = np.split(unknowns, [len(self.masses)])
        settings = {**self.settings, **dict(zip(self.fitted, constants, strict=True))}
        x, y = self.axes.values()
        gains = along(grid.wave_moments((x, y)), kernel.reshape(x.count, y.count))
        return settings["strength"] * (gains - gains[0, 0]) + settings["diffusion"] * grid.curvature

    def march(self, unknowns: np.ndarray, resolution: Resolution, halved: bool) -> np.ndarray:
        steps = resolution.steps * (1 + halved)
        step = float(self.times.max()) / steps
        grid, sampling, profiles = self.prepared(resolution.cells)
        assert isinstance(grid, PeriodicGrid)
        rates = self._rates(unknowns[0], grid)
        decay = torch.tensor(np.exp(step * rates))
        weights = time_sampling(self.times, steps)
        needed = np.bincount(weights.indices, minlength=steps + 1) > 0

        def observed(kept: list[Tensor]) -> np.ndarray:
            values = torch.stack(kept).double().numpy()
            flat = weights[:, np.flatnonzero(needed)] @ values.reshape(len(kept), -1)
            return flat.reshape(-1, *values.shape[1:]).swapaxes(0, 1)

        across, down = (torch.tensor(matrix) for matrix in sampling)
        u, path = torch.tensor(profiles["initial"])[None], []
        kept = [across @ u @ down.T] * int(needed[0])
        for wanted in needed[1:]:
            u, before = _react(u, step / 2)
            modes = decay * torch.fft.rfft2(u)
            u, after = _react(torch.fft.irfft2(modes, grid.shape), step / 2)
            if wanted:
                kept.append(across @ u @ down.T)
            if len(unknowns) > 1:
                path.append((before.float(), modes.to(torch.complex64), after.float()))
        results = [observed(kept)]

        # Tangents only steer, so single precision is enough.
        across, down, decay = across.float(), down.float(), decay.to(torch.complex64)
        size = max(_BATCH_VALUES // prod(grid.shape), 1)
        for first in range(1, len(unknowns), size):
            nudged = [
                self._rates(unknowns[0] + row, grid) for row in unknowns[first : first + size]
            ]
            pushes = torch.tensor(step * (np.array(nudged) - rates)).to(torch.complex64)
            change = torch.zeros(len(pushes), *grid.shape)
            kept = [across @ change @ down.T] * int(needed[0])
            for wanted, (before, modes, after) in zip(needed[1:], path, strict=True):
                waves = torch.fft.rfft2(change.mul_(before)).mul_(decay).addcmul_(pushes, modes)
                change = torch.fft.irfft2(waves, grid.shape).mul_(after)
                if wanted:
                    kept.append(across @ change @ down.T)
            results.append(results[0] + observed(kept))
        return np.concatenate(results)


def _react(u: Tensor, time: float) -> tuple[Tensor, Tensor]:
    """The flow of u′ = u − u³, and its slope by u."""
    time = min(time, 100.0)  # by then u is ±1, and e^2h would overflow
    shrink = (1 + expm1(2 * time) * u * u).rsqrt()
    return exp(time) * u * shrink, exp(time) * shrink**3
