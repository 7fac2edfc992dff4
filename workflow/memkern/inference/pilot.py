"""The rough kernel at which a fit in two lags takes its one Jacobian."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from memkern.inference.levenberg import minimise
from memkern.inference.objective import KernelObjective
from memkern.inference.surrogate import NodeBasis
from memkern.kernels.base import Kernel
from memkern.solvers.published.base import Model

PILOT_STEPS = 8


class SeparableExponential(Kernel):
    """a·exp(−b·x − c·y), starting with the given integral and a third of the span as its reach."""

    def __init__(self, span: Sequence[float], integral: float) -> None:
        super().__init__()
        self.span = tuple(span)
        rates = 3 / torch.tensor(self.span, dtype=torch.float64)
        amplitude = integral * (rates / 2).prod(dim=0, keepdim=True)
        self.logs = nn.Parameter(torch.cat([amplitude, rates]).log())

    def forward(self, lags: Tensor) -> Tensor:
        return torch.exp(self.logs[0] - lags @ self.logs[1:].exp())


def fit_pilot(model: Model, observed: Tensor, integral: float) -> Tensor:
    """The pilot's samples at the model's lags. `integral` is a rough size of ∫K to start from."""
    kernel = SeparableExponential(model.lags.amax(dim=0).tolist(), integral).to(model.lags)
    objective = KernelObjective(kernel, model, observed)
    kernel.assign(minimise(objective, kernel.weights, len(observed), PILOT_STEPS).weights)
    return kernel(model.lags).detach()


@torch.no_grad()
def node_jacobian(model: Model, samples: Tensor, basis: NodeBasis) -> Tensor:
    """The slopes (N, nodes) of the predictions, solved in the model's precision."""
    _, slopes = model.linearise(samples.to(model.lags), basis.matrix().to(model.lags))
    return slopes.double()
