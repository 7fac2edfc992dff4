"""The formula of a fitted kernel, judged on the observations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memkern.formulas.baseline import Baseline, free_shape
from memkern.formulas.coupled import CoupledSearch
from memkern.formulas.formula import Constant, Formula
from memkern.formulas.laws import curve_lags, known_laws
from memkern.formulas.placed import bump_laws, shifted
from memkern.formulas.refit import Refit, distinct, refit
from memkern.formulas.rewrite import substitute
from memkern.formulas.verdict import Criterion, Verdict, decide
from memkern.inference.drift import drift_penalty
from memkern.inference.expansion import Expansion
from memkern.inference.levenberg import LevenbergMarquardt, Patience
from memkern.inference.problem import Problem
from memkern.inference.relinearising import Relinearising, has_surrogate
from memkern.inference.solution import Solution
from memkern.kernels.bump import bumps, is_folded, parts_of


def find_formula(
    solution: Solution, pysr: bool = False, seed: int = 0, texts: Sequence[str] = ()
) -> Verdict:
    """Search from the curve in `solution`. In one lag, `texts` and `pysr` add candidates."""
    problem = solution.problem
    samples, tangents = solution.kernel.slopes(problem.lags)
    residuals, jacobian = problem.linearise(samples, solution.numbers, tangents)
    loss = float(residuals @ residuals)
    criterion = Criterion(loss, tangents.shape[1], problem.signal, problem.count)
    if not (np.isfinite(jacobian).all() and np.isfinite(loss) and samples.any()):
        return Verdict(criterion, reason="The fit gave no curve to start a formula from.")
    best = Baseline.of(residuals, jacobian, problem)
    criterion = replace(
        criterion, network_freedom=best.noise.parameters, inflation=best.noise.inflation
    )
    if len(problem.axes) == 1:
        lags, starts = _starts(solution, pysr, seed, texts)
    elif is_folded(problem.axes):
        lags, starts = problem.lags, [[law] for bump in bumps(problem) for law in bump_laws(bump)]
    else:
        return _in_two_lags(problem, solution, samples, criterion)
    refits = [refit(each, solution.numbers, problem, criterion) for each in starts]
    if problem.plateau is None:
        refits = [_charged_for_drift(one, problem) for one in refits]
    closest = min(refits, key=lambda one: one.loss)
    if closest.loss < loss:  # then the network's residuals hold its own misfit besides the noise
        best = Baseline.of(closest.residuals, closest.jacobian(problem), problem)
        criterion = replace(criterion, inflation=best.noise.inflation)
    if best.noise.inflation > 1 and not is_folded(problem.axes) and (free := free_shape(solution)):
        best, criterion = (
            free,
            Criterion(free.loss, free.noise.parameters, problem.signal, problem.count),
        )
    return _judge(distinct(refits, lags, criterion), problem, criterion, best)


def _charged_for_drift(one: Refit, problem: Problem) -> Refit:
    """A law without a plateau may mimic one by a decay time far past the record."""
    constants = one.formula.constants
    times = [each.value for name, each in constants.items() if name.startswith("tau")]
    if "exponentials" not in one.formula.law or not 0 < max(times) < np.inf:
        return one
    penalty = one.formula.penalty + drift_penalty(1 / max(times), problem.axes[0])
    return replace(one, formula=replace(one.formula, penalty=penalty))


def _starts(
    solution: Solution, pysr: bool, seed: int, texts: Sequence[str]
) -> tuple[np.ndarray, list[list[Formula]]]:
    """For one lag: lags on which to tell laws apart, and the starts of each law."""
    problem, kernel, centre = solution.problem, solution.kernel, None
    (axis,) = problem.axes
    curve = kernel(lags := curve_lags(axis.smallest, axis.largest))
    if axis.signed:
        bump = parts_of(bumps(problem)[0])[0]
        centre = Constant(bump.fold.parts(bump.placing)[0][0], bump.fold.length)
        curve = (kernel(centre.value + lags) + kernel(centre.value - lags)) / 2
    starts = list(known_laws(lags, curve, problem.plateau, in_space=axis.name != "t"))
    if pysr or texts:
        from memkern.formulas.pysr.candidates import as_candidate, pysr_formulas

        texts = [*texts, *(pysr_formulas(lags, curve, seed) if pysr else ())]
        starts += [[found] for text in texts if (found := as_candidate(text, lags))]
    if centre:
        starts = [[shifted(one, axis.name, centre) for one in each] for each in starts]
        return centre.value + np.r_[-lags, lags], starts
    return lags, [
        [replace(one, template=substitute(one.template, {"t": axis.name})) for one in each]
        for each in starts
    ]


def _judge(refits: list[Refit], problem: Problem, criterion: Criterion, best: Baseline) -> Verdict:
    trials = [best.trial(one, problem, criterion) for one in refits]
    verdict = decide(trials, criterion)
    if verdict.winner and has_surrogate(problem):
        index = next(index for index, one in enumerate(trials) if one is verdict.winner)
        exact = _through_solver(refits[index].formula, refits[index].numbers, problem)
        trials[index] = best.trial(exact, problem, criterion)
        verdict = decide(trials, criterion)
    return verdict


def _through_solver(formula: Formula, numbers: np.ndarray, problem: Problem) -> Refit:
    optimiser = Relinearising(LevenbergMarquardt(Patience(100 * problem.count), max_steps=30))
    return Refit.of(formula, numbers, problem).improved(problem, optimiser)


def _in_two_lags(
    problem: Problem, solution: Solution, samples: np.ndarray, criterion: Criterion
) -> Verdict:
    """These equations are linearised on a few nodes, so one expansion serves every formula."""
    nodes, first, places = np.unique(problem.lags, axis=0, return_index=True, return_inverse=True)
    size = len(nodes)
    residuals, jacobian = problem.linearise(samples, solution.numbers, np.eye(size)[places.ravel()])
    # The equation's own unknowns follow each formula.
    others = np.linalg.qr(jacobian[:, size:])[0]
    slopes = jacobian[:, :size] - others @ (others.T @ jacobian[:, :size])
    network = Expansion(
        samples[first], criterion.network_loss, residuals @ slopes, slopes.T @ slopes
    )

    def expand(formula: Formula) -> tuple[Formula, Expansion]:
        values = formula(nodes)
        loss, gradient = network.at(values)
        return formula, Expansion(values, max(loss, 0), gradient, network.gram)

    axes = tuple(axis.name for axis in problem.axes)
    verdict = CoupledSearch(nodes, expand, criterion, axes).run(network)
    if verdict.winner and has_surrogate(problem):
        exact = _through_solver(verdict.winner.formula, solution.numbers, problem)
        winner = replace(verdict.winner, formula=exact.formula, loss=exact.loss)
        verdict = decide([winner, *verdict.rivals], criterion)
    return verdict
