"""The formula of a fitted kernel, judged on the observations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from memkern.formulas.baseline import Baseline, free_shape
from memkern.formulas.coupled import CoupledSearch, Expansion
from memkern.formulas.formula import Formula
from memkern.formulas.laws import curve_lags, known_laws
from memkern.formulas.refit import Refit, distinct, refit
from memkern.formulas.rewrite import substitute
from memkern.formulas.verdict import Criterion, Verdict, decide
from memkern.inference.target import Solution, Target
from memkern.kernels.catalogue import sample, sample_with_slopes
from memkern.kernels.formula import FormulaKernel


def find_formula(
    target: Target, solution: Solution, pysr: bool = False, seed: int = 0, texts: Sequence[str] = ()
) -> Verdict:
    """Search from the curve in `solution`. In one lag, `texts` and `pysr` add candidates."""
    samples, tangents = sample_with_slopes(solution.kernel, target.lags)
    residuals, jacobian = target.linearise(samples, solution.extras, tangents)
    loss = float(residuals @ residuals)
    criterion = Criterion(loss, tangents.shape[1], target.signal, target.count)
    if len(target.axes) > 2:
        return Verdict(criterion, reason="Formulas are sought in one or two lags only.")
    if not (np.isfinite(jacobian).all() and np.isfinite(loss) and samples.any()):
        return Verdict(criterion, reason="The fit gave no curve to start a formula from.")
    best = Baseline.of(residuals, jacobian, target)
    criterion = replace(
        criterion, network_freedom=best.noise.parameters, inflation=best.noise.inflation
    )
    if len(target.axes) == 2:
        return _in_two_lags(target, solution, samples, criterion)
    lags = curve_lags(target.axes[0].smallest, target.axes[0].largest)
    starts = _starts(target, lags, sample(solution.kernel, lags), pysr, seed, texts)
    refits = [refit(each, solution.extras, target, criterion) for each in starts]
    closest = min(refits, key=lambda one: one.loss)
    if closest.loss < loss:  # then the network's residuals hold its own misfit besides the noise
        best = Baseline.of(closest.residuals, closest.jacobian(target), target)
        criterion = replace(criterion, inflation=best.noise.inflation)
    if best.noise.inflation > 1 and (free := free_shape(target, solution)):
        best, criterion = (
            free,
            Criterion(free.loss, free.noise.parameters, target.signal, target.count),
        )
    return _judge(distinct(refits, lags, criterion), target, criterion, best)


def _starts(
    target: Target, lags: np.ndarray, curve: np.ndarray, pysr: bool, seed: int, texts: Sequence[str]
) -> list[list[Formula]]:
    (axis,) = target.axes
    starts = list(known_laws(lags, curve, target.plateau))
    if pysr or texts:
        from memkern.formulas.pysr.candidates import as_candidate, pysr_formulas

        texts = [*texts, *(pysr_formulas(lags, curve, seed) if pysr else ())]
        starts += [[found] for text in texts if (found := as_candidate(text, lags))]
    return [
        [replace(one, template=substitute(one.template, {"t": axis.name})) for one in each]
        for each in starts
    ]


def _judge(refits: list[Refit], target: Target, criterion: Criterion, best: Baseline) -> Verdict:
    trials = [best.trial(one, target, criterion) for one in refits]
    verdict = decide(trials, criterion)
    if verdict.winner and target.linearised:
        index = next(index for index, one in enumerate(trials) if one is verdict.winner)
        exact = _through_solver(refits[index].formula, refits[index].extras, target)
        trials[index] = best.trial(exact, target, criterion)
        verdict = decide(trials, criterion)
    return verdict


def _through_solver(formula: Formula, extras: np.ndarray, target: Target) -> Refit:
    kernel = FormulaKernel(formula, len(formula.constants), [axis.largest for axis in target.axes])
    extras = target.refit(kernel, extras, max_steps=30, tight=True).extras
    return Refit.of(formula.moved(kernel.weights.numpy()), extras, target)


def _in_two_lags(
    target: Target, solution: Solution, samples: np.ndarray, criterion: Criterion
) -> Verdict:
    """These equations are linearised on a few nodes, so one expansion serves every formula."""
    nodes, first, places = np.unique(target.lags, axis=0, return_index=True, return_inverse=True)
    size = len(nodes)
    residuals, jacobian = target.linearise(samples, solution.extras, np.eye(size)[places.ravel()])
    # The equation's own unknowns follow each formula.
    others = np.linalg.qr(jacobian[:, size:])[0]
    slopes = jacobian[:, :size] - others @ (others.T @ jacobian[:, :size])
    network = Expansion(
        samples[first], criterion.network_loss, residuals @ slopes, slopes.T @ slopes
    )

    def expand(formula: Formula) -> Expansion:
        values = formula(nodes)
        loss, gradient = network.at(values)
        return Expansion(values, max(loss, 0), gradient, network.gram)

    axes = tuple(axis.name for axis in target.axes)
    verdict = CoupledSearch(nodes, expand, criterion, axes).run(network)
    if verdict.winner and target.linearised:
        exact = _through_solver(verdict.winner.formula, solution.extras, target)
        winner = replace(verdict.winner, formula=exact.formula, loss=exact.loss)
        verdict = decide([winner, *verdict.rivals], criterion)
    return verdict
