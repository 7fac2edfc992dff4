"""The published optimisers: Adam with a stepped learning rate, then L-BFGS."""

from dataclasses import dataclass
from math import isfinite

import torch
from torch import Tensor

from memkern.inference.objective import KernelObjective
from memkern.inference.outcome import Checkpoint, Outcome, Status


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


def follow_schedule(
    objective: KernelObjective, schedule: Schedule, checkpoint: Checkpoint | None = None
) -> Outcome:
    """Run every epoch, unless the loss stops being finite. There is no test for convergence."""
    kernel = objective.kernel
    adam = torch.optim.Adam(kernel.parameters())
    lbfgs = torch.optim.LBFGS(
        list(kernel.parameters()), lr=schedule.lbfgs_rate, line_search_fn="strong_wolfe"
    )
    losses: list[float] = []
    if checkpoint and (state := checkpoint.load()):
        kernel.assign(state["weights"])
        adam.load_state_dict(state["adam"])
        lbfgs.load_state_dict(state["lbfgs"])
        losses = state["losses"]

    def loss_and_gradient() -> Tensor:
        kernel.zero_grad()
        loss = objective.total()
        loss.backward()
        return loss.detach()

    for epoch in range(len(losses), schedule.adam_epochs + schedule.lbfgs_epochs):
        adam.param_groups[0]["lr"] = schedule.rate(epoch)
        optimiser = adam if epoch < schedule.adam_epochs else lbfgs
        losses.append(float(optimiser.step(loss_and_gradient)))  # type: ignore[arg-type]
        if not isfinite(losses[-1]):
            return Outcome(kernel.weights, losses, Status.FAILED)
        if checkpoint:
            optimisers = {"adam": adam.state_dict(), "lbfgs": lbfgs.state_dict()}
            checkpoint.offer({"weights": kernel.weights, "losses": losses, **optimisers})
    losses.append(objective.loss(kernel.weights))
    status = Status.MAX_STEPS if isfinite(losses[-1]) else Status.FAILED
    return Outcome(kernel.weights, losses, status)
