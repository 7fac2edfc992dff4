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

MAX_ROUNDS = 30
_NOT_WORTH_A_SOLVE = 0.1  # of one observation's share of the loss: a move of 0.3 deviations


class Surrogate(Model):
    """A cheap model that agrees with the `exact` one near the point where it was made."""

    exact: Model

    @abstractmethod
    def towards(self, values: Values) -> tuple["Surrogate", bool]:
        """The surrogate at or towards these values of the exact model, and whether it has arrived.

        It has if it is exact there, and the misfit is about what this one promised.
        """

    @abstractmethod
    def stiffened(self, factor: float) -> Model:
        """With the same gradient and this many times the curvature, which shortens the step."""


class TrustRegionSurrogate(Surrogate):
    """Its curvature is only a guess, so a round counts only if it lowers the exact loss."""


class SteeringSurrogate(Surrogate):
    """Its slopes may be stale or coarse, so only sharpened ones can certify an optimum."""

    @abstractmethod
    def at(self, values: Values) -> "SteeringSurrogate":
        """Exact at these values, with the same slopes."""

    @abstractmethod
    def renewed(self) -> "SteeringSurrogate":
        """With new slopes, if these misled on the way here."""

    @abstractmethod
    def sharpened(self, tangents: np.ndarray) -> "SteeringSurrogate":
        """With exact slopes by its numbers, and along these changes (n, P) of the kernel."""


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

    With a trust region, it stops when a round gains less than loss/N. Only such rounds are
    checkpointed. Steering surrogates are first brought to the fit, and it stops when their exact
    slopes promise less than that. `losses` has one entry for each round.

    `negligible` is for surrogates made at the start itself. It replaces that rule, and saves the
    last solve: a round that promises less than negligible(loss) is not tried.
    """

    inner: Optimiser
    max_rounds: int = MAX_ROUNDS
    negligible: Callable[[float], float] | None = None

    def minimise(
        self, objective: Objective, point: np.ndarray, checkpoint: Checkpoint | None = None
    ) -> Solution:
        if not has_surrogate(objective.problem):
            return self.inner.minimise(objective, point, checkpoint)
        guarded = has_surrogate(objective.problem, TrustRegionSurrogate)
        count, centred = objective.problem.count, self.negligible is not None
        if state := checkpoint.load() if checkpoint else None:
            point, losses, stiffness = state["point"], state["losses"], state["stiffness"]
            objective = _renewed(objective, point)[0]
        else:
            first = objective.on(exact(objective.problem)) if guarded and not centred else objective
            losses, stiffness = [first.loss(point)], 1.0
        rounds = _Rounds(self.inner, self.max_rounds, losses)
        while proposal := rounds.propose(objective, point, stiffness):
            if self.negligible and losses[-1] - proposal.losses[-1] <= self.negligible(losses[-1]):
                rounds.status = Status.CONVERGED
                break
            proposed = objective.point(proposal.kernel, proposal.numbers)
            reached, arrived = _renewed(objective, proposed)
            if not guarded and _models(reached) == _models(objective):
                break  # every step towards the proposal blows up, and would do so again
            before, loss = losses[-1], reached.loss(proposed)
            if not guarded or loss < before or (isfinite(loss) and not isfinite(before)):
                objective, point, stiffness = reached, proposed, max(1.0, stiffness / 2)
                losses.append(loss)
                settled = guarded and gain_is_negligible(before, loss, count)
            else:
                if len(losses) == 1 and not centred:  # the first surrogate was made elsewhere
                    objective = _renewed(objective, point)[0]
                settled = len(losses) > 1 and gain_is_negligible(before, proposal.losses[-1], count)
                losses.append(before)
                stiffness *= 4
            if arrived:
                return _descend(objective, point, rounds)
            if settled and not centred:
                rounds.status = Status.CONVERGED
            elif checkpoint and guarded:
                checkpoint.offer({"point": point, "losses": losses, "stiffness": stiffness})
        if not isfinite(losses[-1]):
            rounds.status = Status.FAILED
        return rounds.solution(objective, point)


@dataclass
class _Rounds:
    """The course of one fit, whose caller adds to `losses`. It goes on while MAX_STEPS."""

    inner: Optimiser
    most: int
    losses: list[float]
    status: Status = Status.MAX_STEPS
    steps: int = 0

    def propose(self, objective: Objective, point: np.ndarray, stiffness: float) -> Solution | None:
        """The surrogates' optimum, or None once the fit has ended."""
        if self.status != Status.MAX_STEPS or len(self.losses) > self.most:
            return None
        proposal = self.inner.minimise(_stiffened(objective, stiffness), point)
        self.steps += proposal.steps
        if proposal.status == Status.FAILED:
            self.status = Status.FAILED
            return None
        return proposal

    def solution(self, objective: Objective, point: np.ndarray) -> Solution:
        solution = objective.solution(point, self.losses, self.status)
        return replace(solution, steps=self.steps, unverified=self.status == Status.MAX_STEPS)


def _descend(objective: Objective, point: np.ndarray, rounds: _Rounds) -> Solution:
    """From steering surrogates that are exact at `point`, by rounds that lower the loss."""
    problem, losses, stiffness, sharp = objective.problem, rounds.losses, 1.0, False
    while proposal := rounds.propose(objective, point, stiffness):
        # In shares of one observation, or of what the solver resolves if that is more.
        share = max(losses[-1] / problem.count, problem.least_loss / 4, np.finfo(float).tiny)
        promised = (proposal.losses[0] - proposal.losses[-1]) / share
        if promised * stiffness < 1 and not sharp:
            objective, sharp = _sharpened(objective, point), True
            continue
        # A stiffness that was needed is curvature that the slopes miss, as under a misfit.
        if promised * stiffness < 1 or (sharp and promised < _NOT_WORTH_A_SOLVE):
            rounds.status = Status.CONVERGED
            if promised < _NOT_WORTH_A_SOLVE:
                break
        proposed = objective.point(proposal.kernel, proposal.numbers)
        reached = _moved(objective, proposed)
        gained = (losses[-1] - reached.loss(proposed)) / share
        if gained > 0:
            objective, point, sharp = reached, proposed, False
            if rounds.status != Status.CONVERGED:
                objective = _steered(objective, lambda model: model.renewed())
        if gained > 0.75 * promised:
            stiffness = max(1.0, stiffness / 4)
        elif not gained > 0 and not sharp:
            objective, sharp = _sharpened(objective, point), True
        elif not gained > 0.25 * promised:
            stiffness *= 4 if not gained > 0 else 2
        losses.append(objective.loss(point))
    return rounds.solution(objective, point)


def _models(objective: Objective) -> list[int]:
    return [id(each.model) for each in objective.problem.measurements]


def _steered(objective: Objective, change: Callable[[SteeringSurrogate], Model]) -> Objective:
    def changed(model: Surrogate) -> Model:
        return change(model) if isinstance(model, SteeringSurrogate) else model

    return objective.on(with_surrogates(objective.problem, changed))


def _sharpened(objective: Objective, point: np.ndarray) -> Objective:
    kernel = objective.unknowns(point)[0]
    return _steered(objective, lambda model: model.sharpened(kernel.slopes(model.lags)[1]))


def _moved(objective: Objective, point: np.ndarray) -> Objective:
    (kernel, numbers), problem = objective.unknowns(point), objective.problem
    measurements = (
        replace(each, model=each.model.at(values))
        if isinstance(each.model, SteeringSurrogate)
        else each
        for each, values in problem.shares(kernel(problem.lags), numbers)
    )
    return objective.on(problem.having(measurements))


def _renewed(objective: Objective, point: np.ndarray) -> tuple[Objective, bool]:
    """With each surrogate moved towards `point`, and whether all of them arrived."""
    (kernel, numbers), problem = objective.unknowns(point), objective.problem
    measurements, arrived = [], True
    for each, values in problem.shares(kernel(problem.lags), numbers):
        if isinstance(each.model, Surrogate):
            model, there = each.model.towards(replace(values, kernel=kernel(each.model.exact.lags)))
            each, arrived = replace(each, model=model), arrived and there
        measurements.append(each)
    return objective.on(problem.having(measurements)), arrived


def _stiffened(objective: Objective, factor: float) -> Objective:
    if factor == 1:
        return objective
    return objective.on(with_surrogates(objective.problem, lambda model: model.stiffened(factor)))
