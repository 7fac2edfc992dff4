"""Fits of a kernel in two lags, where one Jacobian for each step would cost too much.

The Jacobian is taken once, at a rough pilot kernel, with respect to the kernel's values on a few
graded nodes. Each round then takes the exact loss and gradient through the real solver, and fits
the kernel to the quadratic model made of those and the pilot's Gram matrix. The pilot only shapes
the steps: a round counts only if it lowers the exact loss.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite

import numpy as np
import torch
from torch import Tensor

from memkern.inference.levenberg import gain_is_negligible, minimise
from memkern.inference.objective import KernelObjective, Penalty, add_penalty, penalty_loss
from memkern.inference.outcome import Checkpoint, Outcome, Status
from memkern.kernels.base import Kernel

MAX_ROUNDS = 12
STENCIL = 6


@dataclass(frozen=True)
class NodeBasis:
    """A kernel on a grid of lags, given by its values on graded nodes of that grid."""

    indices: Tensor  # (nodes,): their places among the flattened lags
    factors: tuple[Tensor, Tensor]  # for each axis: (lags, nodes)

    @classmethod
    def graded(cls, sizes: Sequence[int], like: Tensor, nodes: int = 14) -> "NodeBasis":
        """For a grid of `sizes` even lags from 0, with up to `nodes` on each axis."""
        x, y = (_graded_places(size, nodes) for size in sizes)
        factors = (like.new_tensor(_interpolation(x)), like.new_tensor(_interpolation(y)))
        return cls(torch.tensor((x[:, None] * sizes[1] + y).ravel(), device=like.device), factors)

    def matrix(self) -> Tensor:
        """Values on the nodes -> values on all lags: (lags, nodes)."""
        return torch.kron(*self.factors)

    def pull_back(self, gradient: Tensor) -> Tensor:
        """A gradient for the values on all lags -> the gradient for those on the nodes."""
        x, y = self.factors
        return (x.T @ gradient.view(len(x), len(y)) @ y).flatten()


def _graded_places(size: int, nodes: int) -> np.ndarray:
    """Whole numbers from 0 to size − 1, single steps apart at first and then ever wider."""
    count = min(nodes, size)
    return np.arange(count) + ((size - count) * np.linspace(0, 1, count) ** 3.5).astype(int)


def _interpolation(places: np.ndarray) -> np.ndarray:
    """Local polynomials in √lag, in which a cusp at 0 is smooth: (lags, nodes).

    Lag 0 stands for itself alone, so that a kernel's value there cannot bend its neighbours.
    """
    matrix = np.zeros((places[-1] + 1, len(places)))
    matrix[0, 0] = 1
    width = min(STENCIL, len(places) - 1)
    for lag in range(1, len(matrix)):
        first = np.clip(np.searchsorted(places, lag) - width // 2, 1, len(places) - width)
        offsets = np.sqrt(places[first : first + width]) - np.sqrt(lag)
        matrix[lag, first : first + width] = np.linalg.inv(np.vander(offsets))[-1]
    return matrix


@dataclass(frozen=True)
class Pilot:
    """A rough kernel's samples (n,), and JᵀJ / N (nodes, nodes) of the observations there."""

    basis: NodeBasis
    samples: Tensor
    gram: Tensor


@dataclass(frozen=True)
class Anchor:
    """The exact misfit of a kernel, with its values on the nodes and half the gradient for them."""

    misfit: float
    values: Tensor
    gradient: Tensor

    @classmethod
    def at(cls, samples: Tensor, objective: KernelObjective, basis: NodeBasis) -> "Anchor":
        with torch.enable_grad():
            samples = samples.detach().requires_grad_()
            misfit = objective.misfit(samples)
            (gradient,) = torch.autograd.grad(misfit, samples)
        values = samples.detach()[basis.indices]
        return cls(float(misfit.detach()), values, basis.pull_back(gradient) / 2)


@dataclass(frozen=True)
class QuadraticObjective:
    """The misfit to second order around an anchor, plus the exact penalty. It needs no solve."""

    kernel: Kernel
    nodes: Tensor  # their lags: (nodes, 2)
    anchor: Anchor
    gram: Tensor
    penalty: Penalty | None = None

    @torch.no_grad()
    def loss(self, weights: Tensor) -> float:
        self.kernel.assign(weights)
        misfit, _ = self._misfit(self.kernel(self.nodes))
        return misfit + float(penalty_loss(self.penalty, self.kernel))

    @torch.no_grad()
    def quadratic(self, weights: Tensor) -> tuple[float, Tensor, Tensor]:
        self.kernel.assign(weights)
        values, slopes = self.kernel.jacobian(self.nodes)
        misfit, gradient = self._misfit(values)
        parts = misfit, gradient @ slopes, slopes.T @ (self.gram @ slopes)
        return add_penalty(parts, self.penalty, self.kernel)

    def _misfit(self, values: Tensor) -> tuple[float, Tensor]:
        change = values - self.anchor.values
        gradient = self.anchor.gradient + self.gram @ change
        return self.anchor.misfit + float(change @ (self.anchor.gradient + gradient)), gradient


@torch.no_grad()
def minimise_in_rounds(
    objective: KernelObjective,
    pilot: Pilot,
    max_rounds: int = MAX_ROUNDS,
    checkpoint: Checkpoint | None = None,
) -> Outcome:
    """Stop when a round gains less than loss/N. `losses` has one entry for each round.

    A round that raises the exact loss is undone, and the next is more cautious: it sees a larger
    curvature, and so takes a shorter step.
    """
    kernel, lags, count = objective.kernel, objective.model.lags, len(objective.observed)
    nodes = lags[pilot.basis.indices]
    state = checkpoint.load() if checkpoint else None
    if state:
        weights, losses, caution = state["weights"].to(lags), state["losses"], state["caution"]
        anchor = Anchor(state["misfit"], state["values"].to(lags), state["gradient"].to(lags))
    else:
        weights, losses, caution = kernel.weights, [objective.loss(kernel.weights)], 1.0
        # A random start is too far from the pilot for its Gram matrix to describe the way.
        anchor = Anchor.at(pilot.samples, objective, pilot.basis)
    while len(losses) <= max_rounds:
        model = QuadraticObjective(kernel, nodes, anchor, caution * pilot.gram, objective.penalty)
        proposal = minimise(model, weights, count)
        if proposal.status == Status.FAILED:
            return Outcome(weights, losses, Status.FAILED)
        kernel.assign(proposal.weights)
        reached = Anchor.at(kernel(lags), objective, pilot.basis)
        loss, before = reached.misfit + float(penalty_loss(objective.penalty, kernel)), losses[-1]
        if loss < before or (isfinite(loss) and not isfinite(before)):
            weights, anchor, caution = proposal.weights, reached, max(1.0, caution / 2)
            losses.append(loss)
            settled = gain_is_negligible(before, loss, count)
        else:
            losses.append(before)
            settled = gain_is_negligible(before, proposal.losses[-1], count) and len(losses) > 2
            if len(losses) == 2:
                kernel.assign(weights)
                anchor = Anchor.at(kernel(lags), objective, pilot.basis)
            caution *= 4
        if settled:
            return Outcome(weights, losses, Status.CONVERGED)
        if checkpoint:
            progress = {"weights": weights, "losses": losses, "caution": caution}
            checkpoint.offer(progress | vars(anchor))
    return Outcome(weights, losses, Status.MAX_STEPS if isfinite(losses[-1]) else Status.FAILED)
