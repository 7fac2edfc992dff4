"""Fits through costly models, where a solve and a Jacobian for each step would take too long.

Each round minimises cheap surrogates, and then solves the costly models once to renew them. That
is a Gauss-Newton iteration whose inner problem keeps the kernel's own form.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite

import numpy as np

from memkern.errors import Status
from memkern.inference.levenberg import gain_is_negligible
from memkern.inference.objective import Checkpoint, Objective, Optimiser
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.solvers.model import Model, Values

MAX_ROUNDS = 12


class Surrogate(Model):
    """A cheap model that agrees with the `exact` one near the point where it was made."""

    exact: Model

    @abstractmethod
    def towards(self, values: Values) -> tuple["Surrogate", bool]:
        """The surrogate at or towards these values of the exact model, and whether this one held.

        It held if it predicted the exact model there so well that another round is of no use.
        """


class TrustRegionSurrogate(Surrogate):
    """Its curvature is only a guess, so a round counts only if it lowers the exact loss."""

    @abstractmethod
    def stiffened(self, factor: float) -> "TrustRegionSurrogate":
        """With this many times the curvature, which shortens the step."""


def has_surrogate(problem: Problem, kind: type = Surrogate) -> bool:
    return any(isinstance(each.model, kind) for each in problem.measurements)


def with_surrogates(problem: Problem, change: Callable[[Surrogate], Model]) -> Problem:
    return problem.having(
        replace(each, model=change(each.model)) if isinstance(each.model, Surrogate) else each
        for each in problem.measurements
    )


def exact(problem: Problem) -> Problem:
    return with_surrogates(problem, lambda surrogate: surrogate.exact)


@dataclass(frozen=True)
class Relinearising:
    """Wraps `inner`, to which it leaves a problem that has no surrogate.

    It stops when every surrogate has held, or when a round within a trust region gains less than
    loss/N. Only such rounds are checkpointed. `losses` has one entry for each round.
    """

    inner: Optimiser
    max_rounds: int = MAX_ROUNDS

    def minimise(
        self, objective: Objective, point: np.ndarray, checkpoint: Checkpoint | None = None
    ) -> Solution:
        if not has_surrogate(objective.problem):
            return self.inner.minimise(objective, point, checkpoint)
        guarded = has_surrogate(objective.problem, TrustRegionSurrogate)
        count = objective.problem.count
        if state := checkpoint.load() if checkpoint else None:
            point, losses, stiffness = state["point"], state["losses"], state["stiffness"]
            objective = _renewed(objective, point)[0]
        else:
            first = objective.on(exact(objective.problem)) if guarded else objective
            losses, stiffness = [first.loss(point)], 1.0
        status, steps = Status.MAX_STEPS, 0
        while status == Status.MAX_STEPS and len(losses) <= self.max_rounds:
            proposal = self.inner.minimise(_stiffened(objective, stiffness), point)
            steps += proposal.steps
            if proposal.status == Status.FAILED:
                status = Status.FAILED
                break
            proposed = objective.point(proposal.kernel, proposal.numbers)
            reached, held = _renewed(objective, proposed)
            before, loss = losses[-1], reached.loss(proposed)
            if not guarded or loss < before or (isfinite(loss) and not isfinite(before)):
                objective, point, stiffness = reached, proposed, max(1.0, stiffness / 2)
                losses.append(loss)
                settled = guarded and gain_is_negligible(before, loss, count)
            else:
                if len(losses) == 1:  # the first surrogate was made elsewhere
                    objective = _renewed(objective, point)[0]
                settled = len(losses) > 1 and gain_is_negligible(before, proposal.losses[-1], count)
                losses.append(before)
                stiffness *= 4
            if held:
                return replace(objective.solution(point, losses, proposal.status), steps=steps)
            if settled:
                status = Status.CONVERGED
            elif checkpoint and guarded:
                checkpoint.offer({"point": point, "losses": losses, "stiffness": stiffness})
        status = status if isfinite(losses[-1]) else Status.FAILED
        return replace(objective.solution(point, losses, status), steps=steps)


def _renewed(objective: Objective, point: np.ndarray) -> tuple[Objective, bool]:
    """With each surrogate moved towards `point`, and whether all of them held there."""
    (kernel, numbers), problem = objective.unknowns(point), objective.problem
    measurements, held = [], True
    for each, values in problem.shares(problem.lags, numbers):
        if isinstance(each.model, Surrogate):
            model, agreed = each.model.towards(
                Values(kernel(each.model.exact.lags), values.numbers)
            )
            each, held = replace(each, model=model), held and agreed
        measurements.append(each)
    return objective.on(problem.having(measurements)), held


def _stiffened(objective: Objective, factor: float) -> Objective:
    def stiffen(model: Surrogate) -> Model:
        return model.stiffened(factor) if isinstance(model, TrustRegionSurrogate) else model

    return objective if factor == 1 else objective.on(with_surrogates(objective.problem, stiffen))
