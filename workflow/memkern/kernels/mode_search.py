"""Choose the modes of a `prony` or `oscillatory` kernel: grow the sum, then prune it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memkern.errors import MemkernError
from memkern.inference.covariance import estimate_correlation, estimate_noise
from memkern.inference.drift import drift_penalty
from memkern.inference.levenberg import LevenbergMarquardt, Patience
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.kernels.closed_form import ClosedForm
from memkern.kernels.family import Progress
from memkern.kernels.lines import line_modes
from memkern.kernels.modes import SIZES, Mode, ModeSum
from memkern.kernels.nonnegative import GridFit
from memkern.kernels.smoothness import Smoothness, is_smooth
from memkern.solvers.shifted import Shifted

MOST_TERMS = 60
# Finite-element programs want short series, so one grows past this only while it is a poor fit.
_USUAL_TERMS = 30
_CLOSE_ENOUGH = 0.002  # of the signal
MOST_RINGING_TERMS = 8
_USUAL_DECADES = 3.5  # of lags, which that many terms span
_TRIAL_STEPS = 50
# The penalty of a constant, without and with ringing: about what the best of all trial modes gains
# from pure noise. The Bayesian criterion's log N would drop terms that the curve needs.
CONSTANT_PENALTY = {False: 4.0, True: 3.0}
# Noise hides a kernel's start, where a spike fits as well as a rounded top of the same area, and
# it hides fast ripples. Of two oscillatory kernels, the one with e times the ∫K′², or e times the
# ∫(t·K″)², must win by this much in the criterion.
_ROUGHNESS_PENALTY = 6.0
# A bond's vibration makes a kernel a million times rougher, and is no less real for that. So
# smoothness outvotes no more than this: odds of 100,000 to 1.
_MOST_FOR_SMOOTHNESS = 2 * np.log(1e5)
# Where the noise's spectrum is estimated too, a spare mode gains more: the estimate bends to it.
_CORRELATED_MODE_PENALTY = 3.0
_CLEARLY_WORSE = 10.0  # in the criterion
_SMOOTH_RESIDUALS = 0.95  # the correlation of neighbouring rows


def modes_of(solution: Solution) -> list[Mode]:
    assert isinstance(solution.kernel, ModeSum)
    return solution.kernel.modes


def _terms(solution: Solution) -> int:
    return sum(mode.kind != "constant" for mode in modes_of(solution))


@dataclass(frozen=True)
class ModeSearch:
    """`terms` fixes the number of modes. `plateau` insists on a constant, where one is allowed."""

    problem: Problem
    ringing: bool
    progress: Progress
    terms: int | None = None
    plateau: bool = False
    most: int = MOST_TERMS
    mode_penalty: float = 0.0  # on top of its constants'

    def run(self, start: Solution | None = None) -> Solution:
        path = self._grow(self._fit(modes_of(start), start) if start else self._first())
        best, inflation = path[-1], 1.0
        if self.terms is None:
            inflation = self._inflation(best)
            best = self._best(path, inflation)
        if inflation > 1 and self.ringing and self._leaves_scatter(best):
            # A noise model can also swallow a missing mode, so clearly worse sums are not offered.
            limit = self._score(best, inflation) + _CLEARLY_WORSE
            eligible = self._eligible(path, inflation)
            close = [solution for solution in eligible if self._score(solution, inflation) <= limit]
            best = replace(self, mode_penalty=_CORRELATED_MODE_PENALTY)._chosen_on_whitened(close)
            inflation = self._inflation(best)
        else:
            best = self._pruned(best, inflation)
        if not self.ringing:
            return best
        if start is None and self._wants_more(path, best):
            return self.run(best)
        # The same penalty, for the final polish of the constants.
        variance = inflation * best.loss / self.problem.count
        penalty = self._smoothness.weighted(best.kernel, _ROUGHNESS_PENALTY * variance)
        return replace(best, penalty=penalty)

    def _wants_more(self, path: list[Solution], best: Solution) -> bool:
        """Whether pruning made room in a full sum, whose modes still took much off a misfit."""
        if self.terms or len(path) < 3 or not _terms(best) < self._most_terms <= _terms(path[-1]):
            return False
        if self.problem.has_covariance:
            return False
        gaining = path[-1].loss < 0.5 * path[-3].loss
        poor = best.loss > _CLOSE_ENOUGH**2 * self.problem.signal
        return gaining and poor and is_smooth(best.residuals)

    def _inflation(self, solution: Solution) -> float:
        """How many rows are worth one independent row, by the residuals of `solution`."""
        whitened = all(each.covariance for each in self.problem.measurements)
        if whitened or solution.loss <= self.problem.least_loss:
            return 1.0
        if solution.lack_of_fit:  # as in Mallows' Cp, a term is judged against the noise alone
            return 1 / solution.lack_of_fit
        noise = estimate_noise(*solution.linearised(), self.problem.segments)
        return min(noise.inflation, max(self.problem.count / 50, 1.0))

    def _leaves_scatter(self, solution: Solution) -> bool:
        """Whether the residuals are rough from row to row, as a misfit of clean data is not."""
        if any(len(each.observed.coordinates) != 1 for each in self.problem.measurements):
            return False
        r = solution.residuals
        # The misfit of a fast line changes much from row to row too, but smoothly.
        return bool(r[1:] @ r[:-1] < _SMOOTH_RESIDUALS * solution.loss) and not is_smooth(r)

    def _chosen_on_whitened(self, path: list[Solution]) -> Solution:
        """The modes that stand out of correlated noise, fitted to the plain residuals again.

        Spare ringing modes swallow slow noise, which hides the reason to drop them. So the noise
        is estimated together with each sum, and again whenever the sum has shrunk.
        """
        best = min(path, key=self._score_with_own_noise)
        while True:
            correlation = estimate_correlation(*replace(best, problem=self.problem).linearised())
            whitened = replace(self, problem=self.problem.whitened(correlation))
            size, modes = len(best.kernel.weights), modes_of(best)
            # A short sum may have grown with flat starts alone, and pruning would never free them.
            starts = [modes, list(map(_loosened, modes))] if len(modes) <= 3 else [modes]
            best = min((whitened._fit(start, best) for start in starts), key=whitened._score)
            best = whitened._pruned(best, 1.0)
            if len(best.kernel.weights) >= size:
                return self._fit(modes_of(best), best)

    def _score_with_own_noise(self, solution: Solution) -> float:
        """The score of what is left when each residual is predicted from the two before it."""
        r = solution.residuals
        earlier = np.column_stack([np.r_[0, r[:-1]], np.r_[0, 0, r[:-2]]])
        left = r - earlier @ np.linalg.lstsq(earlier, r, rcond=None)[0]
        return self._score(solution, loss=float(left @ left))

    def _pruned(self, solution: Solution, inflation: float) -> Solution:
        while simpler := self._simpler(solution, inflation):
            solution = simpler
        return solution

    @cached_property
    def _smoothness(self) -> Smoothness:
        return Smoothness(self.problem.axes[0])

    def _best(self, solutions: list[Solution], inflation: float = 1.0) -> Solution:
        eligible = self._eligible(solutions, inflation)
        return min(eligible, key=lambda solution: self._score(solution, inflation))

    def _eligible(self, solutions: list[Solution], inflation: float) -> list[Solution]:
        """Those that the data do not rule out, however smooth they are."""
        criteria = [self._criterion(solution, inflation) for solution in solutions]
        limit = min(criteria) + _MOST_FOR_SMOOTHNESS
        return [each for each, own in zip(solutions, criteria, strict=True) if not own > limit]

    def _score(
        self, solution: Solution, inflation: float = 1.0, loss: float | None = None
    ) -> float:
        score = self._criterion(solution, inflation, loss)
        if self.ringing and np.isfinite(score):
            score += _ROUGHNESS_PENALTY * np.log(self._smoothness.measures(solution.kernel)).sum()
        return score

    def _criterion(self, solution: Solution, inflation: float, loss: float | None = None) -> float:
        """An information criterion: −2 log likelihood of the effective sample, plus penalties."""
        count, size = self.problem.count, len(solution.kernel.weights)
        loss = solution.loss if loss is None else loss
        score = count / inflation * np.log(max(loss, self.problem.least_loss))
        if self.problem.has_known_noise and loss < count:  # a variance that cannot fall under 1
            score = count * np.log(count) + loss - count
        score += CONSTANT_PENALTY[self.ringing] * size * count / max(count - size - 1, 1)
        estimated = self.ringing and self.problem.has_covariance
        score += max(self.mode_penalty, _CORRELATED_MODE_PENALTY * estimated) * _terms(solution)
        if self.problem.plateau is None:
            rates = [mode.rate for mode in modes_of(solution) if mode.kind != "constant"]
            score += drift_penalty(min(rates, default=np.inf), self.problem.axes[0])
        return score

    def _kernel(self, modes: list[Mode]) -> ModeSum:
        (axis,) = self.problem.axes
        rates = (0.01 / axis.largest, axis.reach / axis.smallest)
        blank = ModeSum([axis.largest], ["decay"], rates, self.problem.plateau or 0.0)
        return blank.with_modes(modes)

    def _fit(self, modes: list[Mode], like: Solution | None, steps: int = _TRIAL_STEPS) -> Solution:
        kernel, numbers = self._kernel(modes), like.numbers if like else None
        if self.ringing and self._closed_form.exists:
            return self._closed_form.solve(kernel, numbers, steps)
        optimiser = LevenbergMarquardt(Patience(self.problem.count), steps)
        return solve(self.problem, kernel, optimiser, numbers=numbers)

    @cached_property
    def _closed_form(self) -> ClosedForm:
        return ClosedForm(self.problem)

    def _rates(self, per_decade: float) -> np.ndarray:
        (axis,) = self.problem.axes
        low, high = 0.2 / axis.largest, 0.4 * axis.reach / axis.smallest
        return np.geomspace(low, high, int(per_decade * np.log10(high / low)) + 2)

    def _first(self) -> Solution:
        """The best single mode, from the three best of a scan over rates and amplitudes."""
        problem, scanned = self.problem, []
        if any(isinstance(each.model, Shifted) for each in problem.measurements):
            # Isotherms would pile up on the few modes of a growing sum, and never part again.
            return self._from_grid(GridFit.rough(problem))
        if guess := next((each.guess for each in problem.measurements if each.guess), None):
            return self._from_grid(GridFit.like(problem, guess, problem.start))
        rates = self._rates(2)
        for rate in rates[:: len(rates) // 16 + 1]:
            losses = {}
            for amplitude in problem.scale * np.geomspace(1e-3, 1e4, 15):
                samples = amplitude * np.exp(-rate * problem.lags) + (problem.plateau or 0.0)
                losses[amplitude] = problem.loss(samples, problem.start)
            amplitude = min(losses, key=losses.__getitem__)
            scanned.append((losses[amplitude], Mode("decay", amplitude, rate)))
        starts = [[mode] for _, mode in sorted(scanned, key=lambda pair: pair[0])[:3]]
        if self.ringing:
            starts += [[replace(mode, kind="smooth", frequency=mode.rate)] for (mode,) in starts]
        if self.plateau:
            starts = [[mode, Mode("constant", 0.01 * mode.amplitude)] for (mode,) in starts]
        best = self._best([self._fit(modes, None) for modes in starts])
        if not np.isfinite(best.loss):
            raise MemkernError(
                "The equation has no finite solution for any trial kernel. Check its settings, "
                "and the units of the data."
            )
        return best

    def _from_grid(self, start: GridFit) -> Solution:
        grid = start.fitted(numbers_held=True).fitted()
        modes = grid.modes(self.terms or min(self.most, self._most_terms))
        if self.plateau and modes[-1].kind != "constant":
            modes.append(Mode("constant", 0.01 * modes[-1].amplitude))
        optimiser = LevenbergMarquardt(Patience(self.problem.count), _TRIAL_STEPS)
        return solve(self.problem, self._kernel(modes), optimiser, numbers=grid.numbers)

    @property
    def _most_terms(self) -> int:
        """A tail over many decades needs about two more decays for each."""
        if not self.ringing:
            return MOST_TERMS
        (axis,) = self.problem.axes
        further = np.log10(axis.largest / axis.smallest) - _USUAL_DECADES
        return MOST_RINGING_TERMS + int(2 * max(further, 0))

    def _grow(self, first: Solution) -> list[Solution]:
        """Add modes until two in a row have not paid for themselves."""
        path, misses = [first], 0
        most = self.terms or min(self.most, self._most_terms)
        while self.terms or (misses < 2 and path[-1].loss > self.problem.least_loss):
            last = path[-1]
            self.progress(f"{_terms(last)} terms")
            if not self.terms and last.loss < _CLOSE_ENOUGH**2 * self.problem.signal:
                most = min(most, _USUAL_TERMS)
            room = self.problem.count - len(last.kernel.weights) - len(last.numbers)
            trials = [
                self._fit([*modes_of(last), mode], last)
                for mode in self._candidates(last, full=_terms(last) >= most)
                if self.terms or SIZES[mode.kind] < room - 1
            ]
            stalled = all(trial.loss > 0.5 * last.loss for trial in trials)
            if stalled and not self.ringing and 3 <= _terms(last) < min(most, 12) and room > 3:
                r = last.residuals
                if r[1:] @ r[:-1] > 0.25 * last.loss:
                    trials.append(self._fit(_respread(modes_of(last)), last, 3 * _TRIAL_STEPS))
            if not trials:
                break
            path.append(self._best(trials))
            paid = self._best(path) is path[-1]
            misses = 0 if paid and not self._follows_noise(last, path[-1]) else misses + 1
        return path

    def _follows_noise(self, before: Solution, after: Solution) -> bool:
        """Whether a mode only took one more wave out of the smooth noise of a finite run.

        That noise goes on to the end of the record, and has many waves of about one size.
        """
        if after.loss < 0.5 * before.loss or self.problem.has_covariance:
            return False
        if not self.problem.of_autocorrelations:
            return False
        r, files = after.residuals, self.problem.measurements
        observed = np.concatenate([each.misfit.weighted_observations() for each in files])
        late, late_data = (np.sum(each[len(r) // 2 :] ** 2) for each in (r, observed))
        # The misfit of a line lasts too, but it is small beside the line.
        lasting = late > max(0.25 * after.loss, 0.1 * late_data)
        noisy = after.loss > _CLOSE_ENOUGH**2 * self.problem.signal
        return bool(noisy and lasting and is_smooth(r))

    def _dictionary(self, solution: Solution, full: bool) -> list[Mode]:
        modes = [] if full else [Mode("decay", 1.0, rate) for rate in self._rates(4)]
        has_plateau = any(mode.kind == "constant" for mode in modes_of(solution))
        if self.problem.plateau is None and not has_plateau:
            modes.append(Mode("constant", 1.0))
        if self.ringing and not full:
            frequencies = self._rates(14)
            for frequency in frequencies[:: len(frequencies) // 80 + 1]:
                for damping in (1.0, 0.3, 0.08):
                    modes.append(Mode("smooth", 1.0, damping * frequency, frequency))
                modes.append(Mode("ringing", 1.0, 0.4 * frequency, frequency))
        return modes

    def _candidates(self, solution: Solution, full: bool) -> Iterator[Mode]:
        """Of each kind, the new modes that the linearised problem expects most of."""
        modes = self._dictionary(solution, full)
        if not modes:
            return
        if self.ringing and not full:
            yield from line_modes(solution, self._kernel(modes[:1]))
        problem, size = self.problem, len(solution.kernel.weights)
        samples, tangents = solution.kernel.slopes(problem.lags)
        firsts = np.cumsum([0, *(SIZES[mode.kind] for mode in modes[:-1])])
        shapes = self._kernel(modes).slopes(problem.lags)[1][:, firsts]
        r, slopes = problem.linearise(samples, solution.numbers, np.hstack([tangents, shapes]))
        new = slopes[:, size : size + len(modes)]
        old = np.delete(slopes, np.s_[size : size + len(modes)], axis=1)
        # The old modes may make way for the new one, but only by changes of order one.
        gram = old.T @ old
        gram += (solution.loss / 10 + 1e-12 * gram.max()) * np.eye(len(gram))
        explained = np.linalg.solve(gram, old.T @ new)
        pull = -r @ (new - old @ explained)
        stiffness = np.sum(new * (new - old @ explained), axis=0) + 1e-300
        gains = np.where(pull > 0, pull**2, -(pull**2)) / stiffness
        lengths = np.linalg.norm(new, axis=0) + 1e-300
        amplitudes = np.clip(
            pull / stiffness, 0.1 * solution.loss**0.5 / lengths, 3 * solution.loss**0.5 / lengths
        )
        for kind, constants in SIZES.items():
            # A mode that promises less than one share of the noise for each constant is not tried.
            least = -np.inf if self.terms else constants * solution.loss / problem.count
            own = np.flatnonzero(np.array([mode.kind == kind for mode in modes]) & (gains > least))
            chosen: list[int] = []
            for index in own[np.argsort(-gains[own])]:
                if all(_distance(modes[index], modes[other]) > 1.5 for other in chosen):
                    chosen.append(index)
                    amplitude = np.clip(amplitudes[index], 1e-200, 1e8 * problem.scale)
                    yield replace(modes[index], amplitude=amplitude)
                if len(chosen) == (1 if kind == "ringing" or len(gram) > 20 else 2):
                    break

    def _simpler(self, solution: Solution, inflation: float) -> Solution | None:
        """A sum with fewer constants or a rounder start that scores better, if there is one."""
        limit = self._score(solution, inflation) - 0.1
        for modes in self._reductions(solution):
            trial = self._fit(modes, solution)
            eligible = trial in self._eligible([solution, trial], inflation)
            if eligible and self._score(trial, inflation) < limit:
                return trial
        return None

    def _reductions(self, solution: Solution) -> Iterator[list[Mode]]:
        modes = modes_of(solution)
        jacobian = solution.linearised()[1]
        gram = jacobian.T @ jacobian
        variances = np.diag(np.linalg.inv(gram + (1e-13 * gram.max() + 1e-300) * np.eye(len(gram))))
        firsts = np.cumsum([0, *(SIZES[mode.kind] for mode in modes[:-1])])
        droppable = [
            index
            for index in np.argsort(-variances[firsts])
            if (not self.plateau if modes[index].kind == "constant" else self.terms is None)
            and (modes[index].kind == "constant" or _terms(solution) > 1)
        ]
        for index in droppable[:3]:
            yield _without(modes, index)
        # Several smooth modes may be standing in for one whose phase is free.
        for index in droppable[:2]:
            rest = _without(modes, index)
            if any(mode.kind == "smooth" for mode in rest):
                yield [_loosened(mode) for mode in rest]
        moving = [index for index, mode in enumerate(modes) if mode.kind != "constant"]
        free = self.problem.plateau is None and len(moving) == len(modes)
        if free and self.terms is None and len(modes) > 1:
            slowest = min(moving, key=lambda index: modes[index].rate)
            yield _changed(modes, slowest, "constant")
        for index, mode in enumerate(modes):
            if mode.kind == "ringing" and np.sin(mode.phase) > 0:
                yield _changed(modes, index, "smooth")
            if SIZES[mode.kind] > 2 and mode.frequency < mode.rate:
                yield _changed(modes, index, "decay")
        fastest = max(moving, key=lambda index: modes[index].rate)
        if self.ringing and (mode := modes[fastest]).kind != "smooth":
            for slowing in (2, 4):  # the same area under a rounded top
                rate = mode.rate / slowing
                rounded = Mode("smooth", 2 * mode.amplitude / slowing, rate, 1.7 * rate)
                yield [*modes[:fastest], rounded, *modes[fastest + 1 :]]


def _distance(first: Mode, second: Mode) -> float:
    """Between two modes of one kind, in log rate and log frequency."""
    rate, frequency = np.abs(np.log([first.rate / second.rate, first.frequency / second.frequency]))
    return float(rate if SIZES[first.kind] <= 2 else 0.3 * rate + 3 * frequency)


def _changed(modes: list[Mode], index: int, kind: str) -> list[Mode]:
    return [replace(mode, kind=kind) if i == index else mode for i, mode in enumerate(modes)]


def _respread(modes: list[Mode]) -> list[Mode]:
    """One more decay over the same rates. In a smooth spectrum, all must move to make room."""
    decays = sorted((mode for mode in modes if mode.kind == "decay"), key=lambda mode: mode.rate)
    count = len(decays)
    places = np.linspace(0, count - 1, count + 1)
    amplitudes, rates = (
        np.exp(np.interp(places, np.arange(count), logs))
        for logs in np.log([(mode.amplitude, mode.rate) for mode in decays]).T
    )
    spread = zip(amplitudes * count / (count + 1), rates, strict=True)
    return [Mode("decay", *pair) for pair in spread] + [m for m in modes if m.kind != "decay"]


def _loosened(mode: Mode) -> Mode:
    if mode.kind != "smooth":
        return mode
    return replace(mode, kind="ringing" if mode.frequency > mode.rate else "decay", phase=0.5)


def _without(modes: list[Mode], index: int) -> list[Mode]:
    """The others. A close neighbour of the same kind takes over the amplitude."""
    gone, rest = modes[index], modes[:index] + modes[index + 1 :]
    for i, mode in enumerate(rest):
        if mode.kind == gone.kind and _distance(mode, gone) < 0.7:
            rest[i] = replace(mode, amplitude=mode.amplitude + gone.amplitude)
            break
    return rest
