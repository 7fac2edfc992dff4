"""Put formulas back into the solver, and refit their constants to the observations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memkern.formulas.formula import Formula
from memkern.formulas.kernel import FormulaKernel, few_constants
from memkern.formulas.verdict import Criterion, Trial
from memkern.inference.objective import Optimiser
from memkern.inference.problem import Problem
from memkern.inference.solve import solve

SAME_CURVE = 1e-3


@dataclass(frozen=True)
class Refit:
    formula: Formula
    numbers: np.ndarray
    residuals: np.ndarray

    @classmethod
    def of(cls, formula: Formula, numbers: np.ndarray, problem: Problem) -> "Refit":
        samples = formula(problem.lags)
        if not np.isfinite(samples).all():
            return cls(formula, numbers, np.full(problem.count, np.inf))
        return cls(formula, numbers, problem.residuals(samples, numbers))

    @cached_property
    def loss(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.nan_to_num(self.residuals @ self.residuals, nan=np.inf, posinf=np.inf))

    @property
    def bare(self) -> Trial:
        """Without a covariance."""
        return Trial(self.formula, self.loss, np.full((len(self.formula.constants),) * 2, np.nan))

    def jacobian(self, problem: Problem) -> np.ndarray:
        """(N, P + E): for the formula's steps, then the numbers."""
        samples, tangents = self.formula.slopes(problem.lags)
        return problem.linearise(samples, self.numbers, tangents)[1]

    def improved(self, problem: Problem, optimiser: Optimiser) -> "Refit":
        solution = solve(problem, FormulaKernel(self.formula), optimiser, numbers=self.numbers)
        return Refit.of(
            self.formula.moved(solution.kernel.weights), solution.numbers, solution.problem
        )


def refit(
    starts: Iterable[Formula],
    numbers: np.ndarray,
    problem: Problem,
    criterion: Criterion,
    reported: bool = False,
) -> Refit:
    """Fit the best of several starts of one law, with the equation's own unknowns `numbers`.

    A law that is `reported` however it fares is fitted to the end.
    """
    start = min((Refit.of(one, numbers, problem) for one in starts), key=lambda one: one.loss)
    if not np.isfinite(start.loss):
        return start
    hopeless = np.inf if reported else 3 * criterion.tolerated(start.formula.size)

    def negligible(loss: float) -> float:
        """A law that is far off only has to show how far."""
        return 0.01 * max((loss + 1e-4 * criterion.floor) / criterion.count, loss - hopeless)

    optimiser = few_constants(negligible, hopeless)
    # The criterion has a floor of its own.
    return start.improved(replace(problem, resolution=0), optimiser)


def distinct(refits: Sequence[Refit], lags: np.ndarray, criterion: Criterion) -> list[Refit]:
    """Without failures, and without laws that have only shrunk to a simpler one of the list."""

    curves = {id(one): one.formula(lags) for one in refits}
    costs = {id(one): criterion.cost(one.formula) for one in refits}

    def repeats(one: Refit, simpler: Refit) -> bool:
        alike = costs[id(one)] == costs[id(simpler)]
        if alike and one.formula.law != simpler.formula.law and not simpler.formula.offered:
            return False
        negligible = 0.1 * criterion.share(one.loss)
        curve = curves[id(simpler)]
        # A law can approach its limit, such as a plateau of zero, too slowly to reach it.
        if np.linalg.norm(curves[id(one)] - curve) < SAME_CURVE * np.linalg.norm(curve):
            return one.loss > simpler.loss - negligible
        return bool(np.sum((one.residuals - simpler.residuals) ** 2) < negligible)

    kept: list[Refit] = []
    for one in sorted(refits, key=lambda one: costs[id(one)]):
        if np.isfinite(one.loss) and not any(repeats(one, other) for other in kept):
            kept.append(one)
    return kept
