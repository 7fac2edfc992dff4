"""A free kernel for data that have next to no noise.

The free prior takes every row to be uncertain by the solvers' nominal error, and its spline has
some 80 coefficients. Precise data show more: a cusp at lag 0, or a faint vibration that lasts
through the record. A series follows those down to the solver's measured error.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from memkern.inference.bounded import Bounds
from memkern.inference.parameters import ParametricKernel
from memkern.inference.problem import Problem
from memkern.inference.relinearising import has_surrogate
from memkern.inference.solution import Solution
from memkern.kernels.puiseux import Puiseux
from memkern.kernels.smoothness import is_smooth
from memkern.posterior.decaying import SeriesFit, likeliest_series
from memkern.posterior.hypotheses import FAR_OFF, IMMATERIAL, Hypotheses, Prior
from memkern.posterior.posterior import Posterior
from memkern.solvers.model import SOLVER_ERROR

_ROOTS = (1, 2, 3, 4)
_FEWEST_TERMS = 64  # which hold a decay over a hundredth of the record to twelve digits
_USUAL_TERMS = 128  # about as many as a geometric grid of lags resolves
_MOST_TERMS = 1024  # the cost is cubic in them
_BEYOND = 1.5  # records: a Laplace transform would feel a corner nearer to the end of the data
_ROUNDING = 1e-13  # of the signal, after the thousand or so operations of a solve
_MOST_STEPS = 4  # each squares an error that starts under FAR_OFF, so this many reach rounding
# Of the loss. Filtered noise is smooth too, but its spectrum falls as a low power of the frequency,
# so a series that takes two digits off it is much longer than one that leaves it.
_EXPLAINED = 1e-4
_ALIKE = 4.0  # in loss: the solver's error is only known to a factor of about two


@np.errstate(all="ignore")
def sharpened(start: Solution, family: Solution | None = None) -> Solution | None:
    """The series, if it explains the misfit of `start` and changes it by more than its own error.

    The kernel of a `family` only gives way to a material change.
    """
    if not _may_be_exact(start):
        return None
    try:
        *shorter, best = _lengthened(start)
    except np.linalg.LinAlgError:  # a trial kernel had no finite solution
        return None
    # A series that follows noise is rough, which also makes the solver's error larger.
    found, floor = best.solution, min(each.floor for each in (*shorter, best))
    if not found.loss < min(max(_EXPLAINED * start.loss, floor * found.problem.count), start.loss):
        return None
    # A small fault of the data or of the equation would be matched by a large change.
    if not (best.is_clear and best.distance(start.kernel) < FAR_OFF):
        return None
    if family and not IMMATERIAL < best.distance(family.kernel) < np.inf:
        return None
    return replace(found, kernel=replace(best.kernel, closed=True))


def posterior_about(series: Solution, start: Solution, seed: int) -> Posterior:
    """What the series explained may yet be a smooth error of the data. So the misfit of `start`
    counts as the solver's error, and the draws may lean as far as its kernel."""
    problem = series.problem
    resolution = max(problem.resolution, (start.loss / problem.signal) ** 0.5)
    leaning = _Leaning(series.kernel, start.kernel, np.zeros(1))
    about = replace(series, problem=replace(problem, resolution=resolution), kernel=leaning)
    hypotheses = Hypotheses.of(about, Prior())
    return Posterior(hypotheses.form, hypotheses.likelihood, False, seed)


@dataclass(eq=False)
class _Leaning(ParametricKernel):
    """`kernel`, moved towards `other` by the share that is its one weight."""

    kernel: ParametricKernel
    other: ParametricKernel
    weights: np.ndarray

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return self.slopes(lags)[0]

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = self.kernel(lags)
        gap = (self.other(lags) - values)[:, None]
        return values + gap @ self.weights, gap

    def with_weights(self, weights: np.ndarray) -> Self:
        return replace(self, weights=weights)

    def envelope(self, lags: np.ndarray) -> np.ndarray:
        return self.kernel.envelope(lags)


def _may_be_exact(solution: Solution) -> bool:
    """Whether all that a fit in one lag leaves is a faint misfit, with no scatter."""
    problem, (axis, *others) = solution.problem, solution.problem.axes
    if others or axis.signed or not axis.from_zero or has_surrogate(problem):
        return False
    if not np.isfinite(solution.kernel(np.zeros(1))).all():  # as no polynomial is
        return False
    faint = solution.loss < SOLVER_ERROR**2 * problem.signal
    enough = problem.count > 2 * _FEWEST_TERMS  # or any data would be fitted exactly
    return faint and enough and not problem.has_covariance and is_smooth(solution.residuals)


@dataclass(frozen=True)
class _Fitted:
    """`floor` is the least variance of a residual. Sizes are shares of the kernel's own."""

    solution: Solution
    kernel: Puiseux
    series: SeriesFit
    floor: float

    @cached_property
    def _lags(self) -> np.ndarray:
        return np.linspace(0, self.kernel.measured, 2 * len(self.kernel.weights))

    def distance(self, other: ParametricKernel) -> float:
        values = self.kernel(self._lags)
        return float(np.linalg.norm(values - other(self._lags)) / np.linalg.norm(values))

    @cached_property
    def is_clear(self) -> bool:
        """Whether it is over two deviations away from the kernel that it started from."""
        values, shapes = self.kernel.slopes(self._lags)
        error = np.linalg.norm(shapes @ self.series.spread) / np.linalg.norm(values)
        return bool(2 * error < self.distance(self.kernel.tail))


def _lengthened(first: Solution) -> Iterator[_Fitted]:
    """The series doubles in length for as long as it leaves a misfit above the solver's error."""
    problem, terms, measured = first.problem, _FEWEST_TERMS, first.problem.axes[0].largest
    end = float(np.clip(problem.lags.max(), measured, _BEYOND * measured))
    blank = Puiseux(measured, end, first.kernel, 1, np.ones(0), np.zeros(0))
    # Particles may vibrate to the end of a record. In other data, such ripples are noise.
    waves = problem.of_autocorrelations and all(m.discretise_waves for m in problem.measurements)
    most = min(_MOST_TERMS, 2 * problem.count) if waves else min(_USUAL_TERMS, problem.count // 2)
    best, finer = None, problem.refined()
    while terms <= most:
        if terms > _USUAL_TERMS:
            # A Chebyshev polynomial of degree k turns by 2k/end for each unit of lag, midway.
            finer = _following(problem, 2 * terms / end).refined()
        start = replace(best.solution if best else first, problem=finer)
        blank = replace(blank, sizes=np.ones(terms), weights=np.zeros(terms))
        best, terms = _settled(start, blank, best.series if best else None), 2 * terms
        yield best
        fitted = best.solution
        if fitted.loss < best.floor * problem.count or not is_smooth(fitted.residuals):
            return


def _following(problem: Problem, frequency: float) -> Problem:
    """With solvers whose finer steps follow a kernel that vibrates this fast."""
    return replace(problem, refinement=1).having(
        replace(each, discretise=partial(each.discretise_waves, frequency))
        for each in problem.measurements
        if each.discretise_waves
    )


def _settled(solution: Solution, blank: Puiseux, near: SeriesFit | None) -> _Fitted:
    """Gauss-Newton steps, each under the likeliest prior for the equation as it is linearised."""
    problem = solution.problem
    change = solution.change_on(problem.refined())
    # As in the likelihood, all of the solver's error may lie along one direction.
    floor = max(float(change @ change), _ROUNDING**2 * problem.signal)
    solution = replace(solution, solver_error=(floor / problem.signal) ** 0.5, penalty=None)
    # A root crowds the terms towards lag 0, where a lasting vibration has no need of them.
    roots = _ROOTS if len(blank.sizes) <= _USUAL_TERMS else _ROOTS[:1]
    best = None
    for _ in range(_MOST_STEPS):
        steps = [_step(solution, replace(blank, root=root), floor, near) for root in roots]
        # A high root frees K(0). Where the data cannot then fix it, a lower one that fits may do.
        enough = _ALIKE * max(floor * problem.count, min(each.series.promised for each in steps))
        steps.sort(key=lambda each: -each.series.log_evidence)
        step = next((x for x in steps if x.series.promised <= enough and x.is_clear), steps[0])
        if best and not step.solution.loss < best.solution.loss:
            break
        best, solution, near = step, step.solution, step.series
        if solution.loss < _ALIKE * step.series.promised:
            break
    assert best
    return best


def _step(solution: Solution, blank: Puiseux, floor: float, near: SeriesFit | None) -> _Fitted:
    problem = solution.problem
    tail, shapes = blank.slopes(problem.lags)
    tangents = np.column_stack([solution.samples - tail, shapes])
    residuals, slopes = problem.linearise(solution.samples, solution.numbers, tangents)
    rows, by_number = np.split(slopes, [tangents.shape[1]], axis=1)
    rows[:, 0] -= residuals
    # The data alone decide the numbers, so the series is fitted to what those cannot explain.
    taken = np.linalg.lstsq(by_number, rows, rcond=None)[0]
    rows = rows - by_number @ taken
    series = likeliest_series(rows[:, 1:], rows[:, 0], floor, near.scales if near else None)
    moves = taken @ np.r_[1, -series.sizes * series.weights]
    numbers = Bounds(problem.parameters).clipped(solution.numbers + problem.scales * moves)
    numbers = np.where([each.positive for each in problem.parameters], numbers.clip(0), numbers)
    kernel = replace(blank, sizes=series.sizes, weights=series.weights)
    return _Fitted(replace(solution, kernel=kernel, numbers=numbers), kernel, series, floor)
