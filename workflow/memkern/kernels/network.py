"""A torch module as the kernel of a fit, on whichever device and in whichever precision it is."""

import copy
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from memkern.inference.parameters import ParametricKernel
from memkern.kernels.base import Kernel

_CHUNK = 20_000


class Network(ParametricKernel):
    """Kernels of one form share `module`, into which each loads its weights when it is used."""

    def __init__(self, module: Kernel) -> None:
        self._module, self.weights = module, module.weights.cpu().numpy()
        self._like = next(module.parameters())

    @property
    def module(self) -> Kernel:
        self._module.assign(torch.from_numpy(self.weights))
        return self._module

    def _tensor(self, lags: np.ndarray) -> Tensor:
        # A view where possible, since training calls this at every step.
        return torch.from_numpy(np.require(lags, requirements=["C", "W"])).to(self._like)

    @torch.no_grad()
    def __call__(self, lags: np.ndarray) -> np.ndarray:
        module, given = self.module, self._tensor(lags)
        values = (
            module(given) if len(lags) <= _CHUNK else torch.cat([*map(module, given.split(_CHUNK))])
        )
        return values.cpu().numpy()

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = self.module.jacobian(self._tensor(lags))
        return values.cpu().numpy(), slopes.cpu().numpy()

    def with_weights(self, weights: np.ndarray) -> "Network":
        network = copy.copy(self)
        network.weights = weights
        return network

    @property
    def plateau(self) -> float:
        return float(self.module.plateau)


class TensorPenalty(Protocol):
    def residuals(self, kernel: Kernel) -> Tensor: ...

    def linearise(self, kernel: Kernel) -> tuple[Tensor, Tensor]: ...


@dataclass(frozen=True)
class NetworkPenalty:
    """A penalty written in torch, for a `Network`."""

    on_module: TensorPenalty

    @torch.no_grad()
    def residuals(self, kernel: ParametricKernel) -> np.ndarray:
        return self.on_module.residuals(module_of(kernel)).cpu().numpy()

    def linearise(self, kernel: ParametricKernel) -> tuple[np.ndarray, np.ndarray]:
        residuals, slopes = self.on_module.linearise(module_of(kernel))
        return residuals.cpu().numpy(), slopes.cpu().numpy()


def module_of(kernel: ParametricKernel) -> Kernel:
    if not isinstance(kernel, Network):
        raise TypeError(f"{type(kernel).__name__} is no torch module.")
    return kernel.module
