"""Levenberg-Marquardt, with the one stopping rule that all kernels share."""

from math import isfinite
from typing import Protocol

import torch
from torch import Tensor

from memkern.inference.outcome import Checkpoint, Outcome, Status

PATIENCE = 10
MAX_STEPS = 300
# Damping is relative to the largest curvature at the start.
FIRST_DAMPING = 1e-2
MAX_REJECTIONS = 12


class Objective(Protocol):
    """A loss r·r, for residuals r with the Jacobian J."""

    def loss(self, weights: Tensor) -> float: ...

    def quadratic(self, weights: Tensor) -> tuple[float, Tensor, Tensor]:
        """The loss, Jᵀr (P,) and JᵀJ (P, P)."""


def gain_is_negligible(before: float, after: float, observations: float) -> bool:
    """Whether the loss fell by less than one observation's share of it.

    That share is what fitting one more degree of freedom to pure noise would gain.
    """
    return before - after < abs(after) / observations


def minimise(
    objective: Objective,
    start: Tensor,
    observations: float,
    max_steps: int = MAX_STEPS,
    checkpoint: Checkpoint | None = None,
) -> Outcome:
    """Stop when ten accepted steps together gain less than loss/observations, or when none can.

    The damping follows the ratio of true to predicted gain (Nielsen, 1999).
    """
    state = checkpoint.load() if checkpoint else None
    weights, damping = (state["weights"].to(start), state["damping"]) if state else (start, None)
    losses = state["losses"] if state else [objective.loss(start)]
    while len(losses) <= max_steps:
        _, gradient, gram = objective.quadratic(weights)
        if not (isfinite(losses[-1]) and (gradient.sum() + gram.trace()).isfinite()):
            return Outcome(weights, losses, Status.FAILED)
        curvature = float(gram.diagonal().max())
        # A damping under the rounding error of the Gram matrix would not make it invertible.
        floor = curvature * torch.finfo(gram.dtype).eps
        damping = FIRST_DAMPING * curvature if damping is None else max(damping, floor)
        for rejections in range(MAX_REJECTIONS):
            step = _damped_step(gradient, gram, damping)
            loss = losses[-1] if step is None else objective.loss(weights + step)
            if step is not None and loss < losses[-1]:
                break
            damping *= 2 ** (rejections + 1)
        else:
            return Outcome(weights, losses, Status.CONVERGED)
        predicted = float(step @ (damping * step - gradient))
        agreement = min((losses[-1] - loss) / predicted, 1.0) if predicted > 0 else 1.0
        damping *= max(1 / 3, 1 - (2 * agreement - 1) ** 3)
        weights = weights + step
        losses.append(loss)
        if len(losses) > PATIENCE and gain_is_negligible(losses[-1 - PATIENCE], loss, observations):
            return Outcome(weights, losses, Status.CONVERGED)
        if checkpoint:
            checkpoint.offer({"weights": weights, "damping": damping, "losses": losses})
    return Outcome(weights, losses, Status.MAX_STEPS)


def _damped_step(gradient: Tensor, gram: Tensor, damping: float) -> Tensor | None:
    damped = gram.clone()
    damped.diagonal().add_(damping)
    factor, failed = torch.linalg.cholesky_ex(damped)
    return None if failed else -torch.cholesky_solve(gradient[:, None], factor)[:, 0]
