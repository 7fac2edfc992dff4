"""From problems to a fitted kernel, at a step that keeps the solver's error under the noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from memkern.errors import InputError
from memkern.inference.target import Solution, Target
from memkern.kernels.catalogue import KINDS
from memkern.kernels.mode_search import ModeSearch, Progress, residuals_of
from memkern.kernels.network_search import fit_network
from memkern.limits import check_terms

_FINEST = 8
_SOLVER_SHARE = 0.25  # of the residuals
_SOLVER_FLOOR = 5e-5  # of the signal


@dataclass(frozen=True)
class Choice:
    """The kind of kernel, its number of terms if that is given, and whether it has a plateau."""

    kind: str
    terms: int | None = None
    plateau: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"There is no kernel {self.kind!r}. Choose from {', '.join(KINDS)}.")
        check_terms(self.terms)
        if self.terms is not None and self.kind == "cheb-kan":
            raise InputError("cheb-kan has no terms. Leave out --terms, or use --kernel prony.")
        if not (isinstance(self.seed, int) and 0 <= self.seed < 2**63):
            raise InputError(f"--seed must be a whole number from 0, not {self.seed!r}.")

    @property
    def has_modes(self) -> bool:
        return self.kind in ("prony", "oscillatory")


@dataclass(frozen=True)
class Fitted:
    """`solver_error` is the change under halved steps as a share of the signal, where checked."""

    target: Target
    solution: Solution
    refinement: int
    solver_error: float | None
    resolved: bool


def search(
    target: Target, choice: Choice, progress: Progress, start: Solution | None = None
) -> Solution:
    """The kernel that suits `target`, found afresh or from `start`."""
    if len(target.axes) > 1 and (choice.has_modes or choice.terms):
        raise InputError(
            "Terms and modes are functions of one lag, and this equation's kernel has "
            f"{len(target.axes)}. Use --kernel mc-kan or cheb-kan"
            + (", without --terms." if choice.terms else ".")
        )
    if choice.terms and 2 * choice.terms + len(target.extras) >= target.count:
        raise InputError(f"{target.count} values cannot fix {choice.terms} terms. Use fewer.")
    if choice.has_modes:
        ringing = choice.kind == "oscillatory"
        found = ModeSearch(target, ringing, progress, choice.terms, choice.plateau).run(start)
    else:
        found = start or fit_network(
            target, choice.kind, choice.seed, choice.plateau, choice.terms, progress
        )
    final = target.refit(found.kernel, found.extras, penalty=found.penalty, tight=choice.has_modes)
    # Running out of steps while polishing what is already below the noise is no failure.
    settled = found.loss - final.loss < 3 * final.loss / target.count
    if final.status == "max_steps" and (settled or final.loss < 25 * target.least_loss):
        final = replace(final, status="converged")
    return replace(final, steps=found.steps + final.steps)


def fit_kernel(build: Callable[[int], Target], choice: Choice, progress: Progress) -> Fitted:
    """Fit, then halve the solver's steps for as long as that changes the prediction."""
    refinement = 1
    target = build(refinement)
    solution = search(target, choice, progress)
    if solution.status == "failed" or not any(problem.refinable for problem in target.problems):
        return Fitted(target, solution, refinement, None, True)
    while True:
        progress("checking the solver's step")
        finer = build(2 * refinement)
        coarse, fine = (residuals_of(each, solution) for each in (target, finer))
        error = float(np.linalg.norm(fine - coarse) / target.signal**0.5)
        allowed = max(_SOLVER_SHARE * (solution.loss / target.signal) ** 0.5, _SOLVER_FLOOR)
        if error <= allowed or refinement == _FINEST:
            return Fitted(target, solution, refinement, error, error <= allowed)
        target, refinement = finer, 2 * refinement
        solution = search(target, choice, progress, solution if np.isfinite(error) else None)
