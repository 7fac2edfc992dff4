"""Formulas enter, are refitted to the observations, and are ranked against the fitted curve."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from memkern.formulas.band import FARTHEST, Band
from memkern.formulas.baseline import Baseline, free_shape
from memkern.formulas.flaws import flaws_of
from memkern.formulas.formula import Formula
from memkern.formulas.held import Held
from memkern.formulas.refit import Refit, distinct, refit
from memkern.formulas.standing import with_standing
from memkern.formulas.verdict import FEWEST_INDEPENDENT, Standing, Trial, Verdict, decide
from memkern.inference.drift import drift_penalty
from memkern.inference.levenberg import LevenbergMarquardt, Patience
from memkern.inference.relinearising import Relinearising, has_surrogate
from memkern.inference.solution import Solution


class Contest:
    """`residuals` and `jacobian` are the curve's. Laws are told apart on `lags`."""

    def __init__(
        self,
        solution: Solution,
        residuals: np.ndarray,
        jacobian: np.ndarray,
        held: Held,
        lags: np.ndarray,
    ) -> None:
        self.solution, self.problem = solution, solution.problem
        self._held, self._lags = held, lags
        self._axes = tuple(axis.name for axis in self.problem.axes)
        self._best = Baseline.of(residuals, jacobian, self.problem)
        self.criterion = self._best.criterion(self.problem)
        self._refits: list[Refit] = []
        self._entered: set[str] = set()
        self._exact: set[int] = set()  # the places of those that went through the solver itself
        # A field's rows have no order in which a pattern would show.
        if len(self.problem.axes) > 1:
            self._measure_against_free_shape()

    def enter(self, laws: Iterable[list[Formula]]) -> None:
        """Each law with its starts."""
        for starts in ([replace(one, axes=self._axes) for one in each] for each in laws):
            starts = [kept for one in starts if (kept := self._held.applied_to(one))]
            if starts and (key := f"{starts[0].law} {starts[0].text}") not in self._entered:
                self._entered.add(key)
                numbers, offered = self.solution.numbers, starts[0].offered
                found = refit(starts, numbers, self.problem, self.criterion, reported=offered)
                self._refits.append(self._charged(found, starts[0].penalty))
        closest = min(self._refits, key=lambda one: one.loss, default=None)
        if closest and closest.loss < self._best.loss:
            # Then the curve's residuals hold its own misfit besides the noise.
            self._best = Baseline.of(
                closest.residuals, closest.jacobian(self.problem), self.problem
            )
            self.criterion = replace(self.criterion, inflation=self._best.noise.inflation)
        if self._best.noise.inflation > 1 and len(self.problem.axes) == 1:
            self._measure_against_free_shape()
        sound = (one.loss for one in self._refits if not one.formula.flaws)
        self.criterion = self.criterion.resolving(min(sound, default=np.inf))

    @property
    def count(self) -> int:
        return len(self._refits)

    @property
    def has_winner(self) -> bool:
        return any(self.criterion.accepts(one.bare) for one in self._refits)

    def best_score(self, first: int | None = None) -> float:
        """Of all formulas, or of the first so many."""
        return min((self.criterion.score(one.bare) for one in self._refits[:first]), default=np.inf)

    def verdict(self, band: Band) -> Verdict:
        """The winner is the first that still leads once the solver itself has refitted it."""
        trials: dict[int, Trial] = {}
        for last in (False, False, True):
            kept = distinct(self._refits, self._lags, self.criterion)
            places = [n for n, one in enumerate(self._refits) if any(one is k for k in kept)]
            trials = {n: trials.get(n) or self._trial(self._refits[n]) for n in places}
            verdict = decide([*trials.values()], self.criterion)
            place = next((n for n, one in trials.items() if one is verdict.winner), None)
            if place is None or last or place in self._exact or not has_surrogate(self.problem):
                break
            self._refits[place] = self._through_solver(self._refits[place])
            self._exact.add(place)
            # A surrogate may promise a closer fit than the solver keeps.
            self.criterion = replace(self.criterion, closest=self._refits[place].loss)
            del trials[place]
        offered = tuple(self._trial(one) for one in self._refits if one.formula.offered)
        verdict = replace(verdict, offered=offered)
        if place is None:
            return self._approximated(verdict, band)
        fit = self._refits[place]
        verdict = with_standing(verdict, fit, [*trials.values()], self.solution, self._lags)
        if verdict.standing is Standing.APPROXIMATION and self._strays(fit, band):
            why = "The formula that fits best is far from the kernel's band, so none is given."
            return self._approximated(Verdict(self.criterion, reason=why, offered=offered), band)
        return replace(verdict, within=band.distance(fit.formula))

    def _strays(self, fit: Refit, band: Band) -> bool:
        """A formula that fits better than the curve may be right where the band is not."""
        return fit.loss > self.solution.loss and band.excludes(fit.formula)

    def _trial(self, fit: Refit) -> Trial:
        return self._best.trial(fit, self.problem, self.criterion)

    def _measure_against_free_shape(self) -> None:
        if free := free_shape(self.solution):
            self._best, self.criterion = free, free.criterion(self.problem)
            if len(self._axes) > 1:  # 2% of a field's many rows would let almost any law pass
                self.criterion = replace(self.criterion, leeway=0.0)

    def _charged(self, fit: Refit, penalty: float) -> Refit:
        """With a flaw, a formula ranks behind every rival that has none."""
        if not np.isfinite(fit.loss):
            return fit
        formula, flaws = fit.formula, flaws_of(fit.formula, self.problem.axes)
        times = [each.value for name, each in formula.constants.items() if name.startswith("tau")]
        charge = self.criterion.window * bool(flaws)
        # A law without a plateau may mimic one by a decay time far past the record.
        if self.problem.plateau is None and "exponentials" in formula.law and not formula.offered:
            charge = max(charge, drift_penalty(1 / max(*times, 1e-300), self.problem.axes[0]))
        formula = replace(formula, penalty=penalty + charge, flaws=flaws)
        return replace(fit, formula=formula)

    def _through_solver(self, fit: Refit) -> Refit:
        stop = Patience(100 * self.problem.count)
        return fit.improved(self.problem, Relinearising(LevenbergMarquardt(stop, max_steps=30)))

    def _approximated(self, verdict: Verdict, band: Band) -> Verdict:
        """The best trade of size against misfit. A misfit has few independent parts."""
        few = replace(self.criterion, inflation=self.criterion.count / FEWEST_INDEPENDENT)
        finite = (one for one in self._refits if np.isfinite(one.loss))
        ranked = sorted(finite, key=lambda one: few.score(one.bare))
        fit = next((one for one in ranked if not self._strays(one, band)), None)
        if fit is None:
            return verdict
        fit = refit([fit.formula], fit.numbers, self.problem, self.criterion, reported=True)
        within = band.distance(fit.formula)
        if not within < FARTHEST:
            return verdict
        return replace(
            verdict, approximation=fit.bare, within=within, standing=Standing.APPROXIMATION
        )
