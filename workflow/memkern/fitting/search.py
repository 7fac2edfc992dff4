"""From measurements to a fitted kernel, at a step that keeps the solver's error under the noise."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from memkern.equations.equation import Equation, Settings
from memkern.equations.particle import with_spring_as_plateau
from memkern.equations.table import number_or_fitted
from memkern.errors import InputError, Status
from memkern.fitting.noise_models import with_its_noise
from memkern.fitting.trap import with_any_trap
from memkern.inference.first_anchor import reanchored
from memkern.inference.levenberg import LevenbergMarquardt, Patience, Stationary
from memkern.inference.problem import Problem
from memkern.inference.relinearising import Relinearising, has_surrogate
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.kernels.family import Choice
from memkern.kernels.mode_search import CONSTANT_PENALTY
from memkern.kernels.registry import AUTO, check_options
from memkern.posterior.hypotheses import IMMATERIAL

_FINEST = 8
_MOST_SEARCHES = 6
_CONSTANT_GAIN = CONSTANT_PENALTY[False]  # in χ², for one more constant of a kernel that fades
_SOLVER_SHARE = 0.25  # of the residuals
_SOLVER_FLOOR = 5e-5  # of the signal


def check_choice(problem: Problem, choice: Choice) -> None:
    terms = choice.options.get("terms") if choice.family.has_plateau else None
    if problem.axes[-1].signed and not choice.family.signed_lags:
        raise InputError(
            "This family's kernels fade from lag 0, and the equation's lags are signed. Use "
            "--kernel mc-kan, free or your own module, or leave out `signed` if K is even."
        )
    if len(problem.axes) > 1 and (terms or not choice.family.several_lags):
        raise InputError(
            "Terms and modes are functions of one lag, and this equation's kernel has "
            f"{len(problem.axes)}. Use --kernel mc-kan, cheb-kan or free"
            + (", without --terms." if terms else ".")
        )
    if terms and 2 * terms + len(problem.parameters) >= problem.count:
        raise InputError(f"{problem.count} values cannot fix {terms} terms. Use fewer.")


def search(problem: Problem, choice: Choice, start: Solution | None = None) -> Solution:
    """The kernel of the chosen family that suits `problem`, found afresh or from `start`.

    A form, such as a number of terms, is chosen on the surrogates of any simulations. Where those
    prove wrong at the result, it is chosen again on the surrogates made there.
    """
    check_choice(problem, choice)
    if problem.blind_to_constant:  # no data could fix a plateau
        problem, choice = replace(problem, plateau=0.0), replace(choice, plateau=False)
    problem, family = reanchored(problem), choice.family
    found = family.resume(problem, choice, start) if start else family.search(problem, choice)
    if found is start or not has_surrogate(problem):
        return _polished(problem, found, choice)
    final = _polished(found.problem, found, choice)
    searches = 1
    while len(problem.axes) == 1 and final.status != Status.FAILED and _misled(found, final):
        if searches == _MOST_SEARCHES:
            return replace(final, status=Status.MAX_STEPS)
        found, searches = family.search(final.problem, choice), searches + 1
        again = _polished(found.problem, found, choice)
        again = replace(again, steps=final.steps + again.steps)
        if again.status == Status.FAILED:
            break
        if again.loss > final.loss - _real_gain(final):
            saved = len(final.kernel.weights) - len(again.kernel.weights)
            return again if again.loss < final.loss + saved * _real_gain(final) else final
        final = again
    return final


def _real_gain(solution: Solution) -> float:
    problem = solution.problem
    return max(_CONSTANT_GAIN * solution.loss / problem.count, problem.least_loss)


def _misled(found: Solution, final: Solution) -> bool:
    """Whether the surrogates behind `found` err at `final` by enough to buy or lose a constant."""
    error = final.change_on(found.problem)
    return not error @ error < _real_gain(final)


def _polished(problem: Problem, found: Solution, choice: Choice) -> Solution:
    stop = Stationary(100 * problem.count) if choice.family.few_weights else Patience(problem.count)
    optimiser = Relinearising(LevenbergMarquardt(stop))
    final = solve(problem, found.kernel, optimiser, numbers=found.numbers, penalty=found.penalty)
    status = final.status
    # Running out of steps while polishing what is already below the noise is no failure.
    settled = found.loss - final.loss < 3 * final.loss / problem.count
    polishing = not final.unverified and (settled or final.loss < 25 * problem.least_loss)
    if status == Status.MAX_STEPS and polishing:
        status = Status.CONVERGED
    losses = [*found.losses, *final.losses[1:]]
    return replace(final, status=status, losses=losses, steps=found.steps + final.steps)


def find_kernel(problem: Problem, choice: Choice) -> Solution:
    """The family's best fit, under the noise that the data show and at fine enough steps."""
    return with_any_trap(problem, _found(problem, choice), choice, _found, search)


def _found(problem: Problem, choice: Choice) -> Solution:
    def searched(revised: Problem, start: Solution | None) -> Solution:
        found = search(revised, choice, start)
        return resolved(found, choice) if _passes_for_noise(found) else found

    return resolved(with_its_noise(problem, searched), choice)


def _passes_for_noise(solution: Solution) -> bool:
    """Whether the solver's error is material, and most of what a fit of autocorrelations leaves.

    That of a lasting vibration lasts too, and would be taken for the noise of a finite run.
    """
    problem = solution.problem
    rings = all(each.discretise_waves for each in problem.measurements)
    possible = rings and problem.of_autocorrelations and not problem.has_covariance
    if not possible or solution.status == Status.FAILED:
        return False
    change = solution.change_on(problem.refined())
    return bool(change @ change > max(solution.loss / 4, IMMATERIAL**2 * problem.signal))


def resolved(solution: Solution, choice: Choice) -> Solution:
    """Halve the solver's steps for as long as that changes the prediction."""
    if solution.status == Status.FAILED or not any(
        each.discretise for each in solution.problem.measurements
    ):
        return solution
    while True:
        choice.progress("checking the solver's step")
        finer = solution.problem.refined()
        change = solution.change_on(finer)
        error = float(np.linalg.norm(change) / finer.signal**0.5)
        solution = replace(solution, solver_error=error)
        # It is systematic, so for the band to hold it must be under the noise of a single row.
        if is_resolved(solution, finer.count**-0.5) or solution.problem.refinement == _FINEST:
            return solution
        solution = search(finer, choice, solution if np.isfinite(error) else None)


def is_resolved(solution: Solution, share: float = _SOLVER_SHARE) -> bool:
    """Whether the solver's error is under this share of the residuals, where it was checked."""
    residual = (solution.loss / solution.problem.signal) ** 0.5
    allowed = max(min(share, _SOLVER_SHARE) * residual, _SOLVER_FLOOR)
    return solution.solver_error is None or solution.solver_error <= allowed


def plateau_of(settings: Sequence[Settings]) -> tuple[float | None, bool]:
    """The value that the plateau is held at, if any, and whether one was asked for."""
    settings = [with_spring_as_plateau(each) for each in settings]
    given = {each.get("plateau") for each in settings}
    if len(given) > 1:
        raise InputError("The files share one kernel, so they need the same plateau setting.")
    if given == {None}:
        return None, False
    value = number_or_fitted(settings[0], "plateau")
    if value is not None and value < 0:
        raise InputError(f"The plateau cannot be negative, as {value:g} is.")
    return value, value is None


def choose_family(
    equation: Equation, name: str | None, options: Mapping[str, Any]
) -> tuple[str, bool]:
    """The family to fit first, and whether `free` may replace it. Options ask for their family."""
    auto = name == AUTO or (not name and equation.any_shape and not options)
    family = equation.kernel if auto or not name else str(name)
    check_options(family, options)
    return family, auto
