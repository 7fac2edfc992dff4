"""Levenberg-Marquardt, built from a rule for its damping and a rule for when to stop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import isfinite

import numpy as np
from scipy.linalg import get_lapack_funcs

from memkern.errors import Status
from memkern.inference.objective import Checkpoint, Objective
from memkern.inference.solution import Solution
from memkern.solvers.model import GradientAndGram

MAX_STEPS = 300
Steps = Callable[[float], np.ndarray | None]  # a damping -> the step, if there is one


class Damping(ABC):
    tries: int  # at one step, before the point counts as a minimum

    @abstractmethod
    def start(self, local: GradientAndGram, damping: float | None) -> float:
        """The damping to try first, given what the last step left."""

    @abstractmethod
    def steps(self, local: GradientAndGram) -> Steps: ...

    @abstractmethod
    def raised(self, damping: float, rejections: int) -> float: ...

    @abstractmethod
    def lowered(self, damping: float, gain_ratio: float) -> float: ...


class Nielsen(Damping):
    """(JᵀJ + λ)·step = −Jᵀr, with λ following the ratio of true to predicted gain (Nielsen, 1999).

    It suits networks, whose weights are alike and many of them idle.
    """

    tries = 12

    def start(self, local: GradientAndGram, damping: float | None) -> float:
        curvature = float(local.gram.diagonal().max())
        # A damping under the rounding error of the Gram matrix would not make it invertible.
        floor = curvature * float(np.finfo(local.gram.dtype).eps)
        return 1e-2 * curvature if damping is None else max(damping, floor)

    def steps(self, local: GradientAndGram) -> Steps:
        by_cholesky = get_lapack_funcs("posv", [local.gram])

        def step(damping: float) -> np.ndarray | None:
            damped = local.gram.copy()
            damped.flat[:: len(damped) + 1] += damping
            _, solution, failed = by_cholesky(damped.T, -local.gradient, True, overwrite_a=True)
            return None if failed else solution

        return step

    def raised(self, damping: float, rejections: int) -> float:
        return damping * 2 ** (rejections + 1)

    def lowered(self, damping: float, gain_ratio: float) -> float:
        return damping * max(1 / 3, 1 - (2 * gain_ratio - 1) ** 3)


@dataclass(frozen=True)
class Marquardt(Damping):
    """(JᵀJ + λ·diag JᵀJ)·step = −Jᵀr (Marquardt, 1963), for a few constants of unlike effect."""

    first: float = 1e-4
    fall: float = 8.0
    tries: int = 8

    def start(self, local: GradientAndGram, damping: float | None) -> float:
        return self.first if damping is None else damping

    def steps(self, local: GradientAndGram) -> Steps:
        diagonal = local.gram.diagonal()
        # Where no constant is felt, rounding can leave the whole diagonal negative or subnormal.
        least = max(1e-8 * np.abs(diagonal).max(), np.finfo(float).tiny)
        scales = np.sqrt(np.maximum(diagonal, least))
        curvatures, directions = np.linalg.eigh(local.gram / np.outer(scales, scales))
        curvatures, pulls = np.maximum(curvatures, 1e-12), directions.T @ (local.gradient / scales)
        return lambda damping: -directions @ (pulls / (curvatures + damping)) / scales

    def raised(self, damping: float, rejections: int) -> float:
        return max(10 * damping, 1e-7)

    def lowered(self, damping: float, gain_ratio: float) -> float:
        return damping / self.fall


class StoppingRule(ABC):
    @abstractmethod
    def after(self, losses: Sequence[float]) -> bool:
        """Whether to stop, now that a step has given the last of `losses`."""

    def before(self, losses: Sequence[float], local: GradientAndGram, steps: Steps) -> bool:
        """Whether to stop without trying another step."""
        return False


def gain_is_negligible(before: float, after: float, observations: float) -> bool:
    """Whether the loss fell by less than one observation's share of it.

    That share is what fitting one more degree of freedom to pure noise would gain.
    """
    return before - after < abs(after) / observations


@dataclass(frozen=True)
class Patience(StoppingRule):
    """Stop when ten steps together gain less than loss/observations."""

    observations: float

    def after(self, losses: Sequence[float]) -> bool:
        return len(losses) > 10 and gain_is_negligible(losses[-11], losses[-1], self.observations)


@dataclass(frozen=True)
class Stationary(Patience):
    """Stop also where a whole Gauss-Newton step promises under a hundredth of that gain.

    The weights are then within a tenth of a deviation of their optimum.
    """

    def before(self, losses: Sequence[float], local: GradientAndGram, steps: Steps) -> bool:
        step = steps(0.0)
        return step is not None and -100 * (step @ local.gradient) < losses[-1] / self.observations


@dataclass(frozen=True)
class PredictedGain(StoppingRule):
    """Stop when a Gauss-Newton step promises under `negligible(loss)`, or two steps gained less.

    Also when twice that promise would leave the loss above `hopeless`.
    """

    negligible: Callable[[float], float]
    hopeless: float = np.inf

    def before(self, losses: Sequence[float], local: GradientAndGram, steps: Steps) -> bool:
        step, loss = steps(0.0), losses[-1]
        promised = np.inf if step is None else -float(step @ local.gradient)
        lost = len(losses) > 2 and loss - 2 * promised > self.hopeless
        return lost or promised < self.negligible(loss)

    def after(self, losses: Sequence[float]) -> bool:
        return len(losses) > 2 and all(
            losses[k] - losses[k + 1] < self.negligible(losses[k]) for k in (-3, -2)
        )


@dataclass(frozen=True)
class LevenbergMarquardt:
    """`move` takes a point and a step to the next point, and may shorten the step."""

    stop: StoppingRule
    max_steps: int = MAX_STEPS
    damping: Damping = field(default_factory=Nielsen)
    move: Callable[[np.ndarray, np.ndarray], np.ndarray] = np.add

    def minimise(
        self, objective: Objective, point: np.ndarray, checkpoint: Checkpoint | None = None
    ) -> Solution:
        return objective.solution(
            *self.descend(objective.loss, objective.expand, point, checkpoint)
        )

    @np.errstate(all="ignore")
    def descend(
        self,
        loss_at: Callable[[np.ndarray], float],
        expand: Callable[[np.ndarray], GradientAndGram],
        point: np.ndarray,
        checkpoint: Checkpoint | None = None,
    ) -> tuple[np.ndarray, list[float], Status]:
        """The last point, the loss at the start and after each step, and why it stopped."""
        damping: float | None = None
        if state := checkpoint.load() if checkpoint else None:
            point, damping, losses = state["point"], state["damping"], state["losses"]
        else:
            losses = [loss_at(point)]
        while len(losses) <= self.max_steps:
            local = expand(point)
            if not isfinite(losses[-1] + local.gradient.sum() + local.gram.trace()):
                return point, losses, Status.FAILED
            if not local.gram.diagonal().any():
                return point, losses, Status.CONVERGED
            steps, damping = self.damping.steps(local), self.damping.start(local, damping)
            if self.stop.before(losses, local, steps):
                return point, losses, Status.CONVERGED
            for rejections in range(self.damping.tries):
                if (step := steps(damping)) is not None:
                    trial = self.move(point, local.in_full(step))
                    if (loss := loss_at(trial)) < losses[-1]:
                        break
                damping = self.damping.raised(damping, rejections)
            else:
                return point, losses, Status.CONVERGED
            predicted = float(step @ (damping * step - local.gradient))
            gain_ratio = min((losses[-1] - loss) / predicted, 1.0) if predicted > 0 else 1.0
            point, damping = trial, self.damping.lowered(damping, gain_ratio)
            losses.append(loss)
            if self.stop.after(losses):
                return point, losses, Status.CONVERGED
            if checkpoint:
                checkpoint.offer({"point": point, "damping": damping, "losses": losses})
        return point, losses, Status.MAX_STEPS
