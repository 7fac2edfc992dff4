"""The loss of a kernel in an equation: the mean squared misfit, plus any shape penalty."""

from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from memkern.kernels.base import Kernel
from memkern.solvers.published.base import Model


class Penalty(Protocol):
    """Extra residuals, whose squares add to the loss."""

    def residuals(self, kernel: Kernel) -> Tensor: ...

    def linearise(self, kernel: Kernel) -> tuple[Tensor, Tensor]: ...


def penalty_loss(penalty: Penalty | None, kernel: Kernel) -> Tensor | float:
    return 0.0 if penalty is None else penalty.residuals(kernel).square().sum()


def add_penalty(
    quadratic: tuple[float, Tensor, Tensor], penalty: Penalty | None, kernel: Kernel
) -> tuple[float, Tensor, Tensor]:
    """The loss, Jᵀr and JᵀJ with the penalty's residuals appended."""
    if penalty is None:
        return quadratic
    loss, gradient, gram = quadratic
    residuals, slopes = penalty.linearise(kernel)
    return (
        loss + float(residuals @ residuals),
        gradient + residuals @ slopes,
        gram + slopes.T @ slopes,
    )


@dataclass(frozen=True)
class KernelObjective:
    kernel: Kernel
    model: Model
    observed: Tensor  # (N,)
    penalty: Penalty | None = None

    def misfit(self, samples: Tensor) -> Tensor:
        """The mean squared error for the kernel's samples at the model's lags."""
        return (self.model(samples) - self.observed).square().mean()

    def total(self) -> Tensor:
        """The loss at the kernel's present weights, differentiably."""
        return self.misfit(self.kernel(self.model.lags)) + penalty_loss(self.penalty, self.kernel)

    @torch.no_grad()
    def loss(self, weights: Tensor) -> float:
        self.kernel.assign(weights)
        return float(self.total())

    @torch.no_grad()
    def quadratic(self, weights: Tensor) -> tuple[float, Tensor, Tensor]:
        self.kernel.assign(weights)
        linearised, count = self.kernel.jacobian(self.model.lags), len(self.observed)
        if hasattr(self.model, "condense"):
            errors, rows, slopes = self.model.condense(*linearised, self.observed)
        else:
            predicted, slopes = self.model.linearise(*linearised)
            errors = rows = predicted - self.observed
        misfit = float(errors @ errors) / count, rows @ slopes / count, slopes.T @ slopes / count
        return add_penalty(misfit, self.penalty, self.kernel)
