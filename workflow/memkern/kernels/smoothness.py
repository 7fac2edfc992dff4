"""The prices that keep an oscillatory kernel from following noise."""

import torch
from torch import Tensor

from memkern.kernels.base import Kernel
from memkern.kernels.graded import Roughness


class Waviness(Roughness):
    """weight·∫(t·K″)², which sees late ripples where ∫K′² sees only the steep start."""

    def _bends(self, values: Tensor) -> Tensor:
        lags = self.lags[:, None]
        widths = (lags[2:] - lags[:-2]) / 2
        turns = (values.diff(dim=0) / lags.diff(dim=0)).diff(dim=0)
        return turns * lags[1:-1] * (self.weight / widths).sqrt()

    def residuals(self, kernel: Kernel) -> Tensor:
        return self._bends(kernel(self.lags)[:, None])[:, 0]

    def linearise(self, kernel: Kernel) -> tuple[Tensor, Tensor]:
        both = self._bends(torch.column_stack(kernel.jacobian(self.lags)))
        return both[:, 0], both[:, 1:]


class Smoothness:
    """Both measures as one penalty, each weighted to come to `size` at `kernel`."""

    def __init__(self, measures: tuple[Roughness, ...], kernel: Kernel, size: float) -> None:
        self.measures = measures
        for measure in measures:
            measure.weight *= size / measure.of(kernel)

    def residuals(self, kernel: Kernel) -> Tensor:
        return torch.cat([measure.residuals(kernel) for measure in self.measures])

    def linearise(self, kernel: Kernel) -> tuple[Tensor, Tensor]:
        values, slopes = zip(*(measure.linearise(kernel) for measure in self.measures), strict=True)
        return torch.cat(values), torch.cat(slopes)
