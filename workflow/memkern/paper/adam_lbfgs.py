"""The published optimisers: Adam with a stepped learning rate, then L-BFGS."""

from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np
import torch
from torch import Tensor

from memkern.errors import Status
from memkern.inference.objective import Checkpoint, Objective
from memkern.inference.solution import Solution
from memkern.kernels.network import NetworkPenalty, module_of
from memkern.paper.problems import published_model


@dataclass(frozen=True)
class Schedule:
    """An L-BFGS epoch is one `step` of torch's optimiser, with a strong Wolfe line search."""

    adam_epochs: int
    adam_rate: float
    decay_every: int | None = None
    decay_factor: float = 1.0
    lbfgs_epochs: int = 0
    lbfgs_rate: float = 1.0

    def rate(self, epoch: int) -> float:
        decays = epoch // self.decay_every if self.decay_every else 0
        return self.adam_rate * self.decay_factor**decays

    def minimise(
        self, objective: Objective, point: np.ndarray, checkpoint: Checkpoint | None = None
    ) -> Solution:
        """Run every epoch, unless the loss stops being finite. There is no test for convergence."""
        state = checkpoint.load() if checkpoint else None
        network = module_of(objective.kernel.with_weights(state["point"] if state else point))
        model, penalty = published_model(objective.problem), objective.penalty
        observed = model.tensor(objective.problem.measurements[0].observed.values)
        adam = torch.optim.Adam(network.parameters())
        lbfgs = torch.optim.LBFGS(
            list(network.parameters()), lr=self.lbfgs_rate, line_search_fn="strong_wolfe"
        )
        optimisers: dict[str, torch.optim.Optimizer] = {"adam": adam, "lbfgs": lbfgs}
        losses: list[float] = state["losses"] if state else []
        for name, optimiser in optimisers.items():
            if state:
                optimiser.load_state_dict(_as_tensors(state[name]))

        def loss_and_gradient() -> Tensor:
            network.zero_grad()
            loss = (model.scheme(network(model.scheme.lags)) - observed).square().mean()
            if isinstance(penalty, NetworkPenalty):
                loss = loss + penalty.on_module.residuals(network).square().sum()
            loss.backward()
            return loss.detach()

        for epoch in range(len(losses), self.adam_epochs + self.lbfgs_epochs):
            adam.param_groups[0]["lr"] = self.rate(epoch)
            optimiser = adam if epoch < self.adam_epochs else lbfgs
            losses.append(float(optimiser.step(loss_and_gradient)))  # type: ignore[arg-type]
            if not isfinite(losses[-1]):
                return objective.solution(network.weights.cpu().numpy(), losses, Status.FAILED)
            if checkpoint:
                states = {name: each.state_dict() for name, each in optimisers.items()}
                checkpoint.offer({"point": network.weights, "losses": losses, **states})
        point = network.weights.cpu().numpy()
        losses.append(objective.loss(point))
        status = Status.MAX_STEPS if isfinite(losses[-1]) else Status.FAILED
        return objective.solution(point, losses, status)


def _as_tensors(state: Any) -> Any:
    """A checkpoint gives tensors back as arrays."""
    if isinstance(state, dict):
        return {key: _as_tensors(item) for key, item in state.items()}
    if isinstance(state, list):
        return [_as_tensors(item) for item in state]
    return torch.tensor(state) if isinstance(state, np.ndarray) else state
