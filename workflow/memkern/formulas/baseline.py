"""The best fit at hand, whose residuals stand for the noise when formulas are judged."""

from dataclasses import dataclass

import numpy as np

from memkern.formulas.laws import curve_lags
from memkern.formulas.refit import Refit
from memkern.formulas.verdict import Criterion, Trial, inverse
from memkern.inference.covariance import NoiseCovariance, estimate_noise
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution

FREE_SHAPES = 24


@dataclass(frozen=True)
class Baseline:
    residuals: np.ndarray
    noise: NoiseCovariance

    @classmethod
    def of(cls, residuals: np.ndarray, jacobian: np.ndarray, problem: Problem) -> "Baseline":
        return cls(residuals, estimate_noise(residuals, jacobian, problem.segments))

    @property
    def loss(self) -> float:
        return float(self.residuals @ self.residuals)

    def trial(self, fit: Refit, problem: Problem, criterion: Criterion) -> Trial:
        """With the sandwich covariance, for a formula that is close enough to need one."""
        size = len(fit.formula.constants)
        covariance = np.full((size, size), np.nan)
        if fit.loss > criterion.tolerated(size):
            return Trial(fit.formula, fit.loss, covariance)
        jacobian = fit.jacobian(problem)
        if np.isfinite(jacobian).all():
            unscaled = inverse(jacobian.T @ jacobian)
            excess = max(fit.loss / max(self.loss, 1e-12 * criterion.floor), 1)
            covariance = excess * self.noise.projected(jacobian @ unscaled[:, :size])
            covariance += criterion.share(0) * unscaled[:size, :size]
        return Trial(fit.formula, fit.loss, covariance, self._sharp_misfit(fit, criterion))

    def _sharp_misfit(self, fit: Refit, criterion: Criterion) -> float:
        """The criterion discounts every misfit as much as the slowest. Undo that for this one."""
        excess, gap = fit.loss - self.loss - criterion.floor, fit.residuals - self.residuals
        if excess <= 0 or criterion.inflation == 1 or not self.noise.sd.any():
            return 0.0
        own = self.noise.projected(gap[:, None]).item() / np.sum((gap * self.noise.sd) ** 2)
        return excess * max(criterion.count / criterion.independent / max(own, 1) - 1, 0)


def free_shape(solution: Solution) -> Baseline | None:
    """The fit of a kernel of any smooth shape, to first order, if that leaves only white noise.

    A pattern in the network's residuals is then no correlated noise: its constraints caused it,
    and a formula that merely shares them is not the law.
    """
    problem = solution.problem
    (axis,) = problem.axes
    lags = curve_lags(axis.smallest, axis.largest)
    places = np.interp(problem.lags, lags, np.linspace(0, 1, len(lags)))
    waves = np.cos(np.pi * np.outer(places, np.arange(min(FREE_SHAPES, problem.count // 8))))
    samples, tangents = solution.kernel.slopes(problem.lags)
    shapes = np.hstack([tangents, waves * solution.kernel.envelope(problem.lags)[:, None]])
    residuals, jacobian = problem.linearise(samples, solution.numbers, shapes)
    if not np.isfinite(jacobian).all():
        return None
    left, singular, _ = np.linalg.svd(jacobian, full_matrices=False)
    seen = singular > np.sqrt(np.mean(residuals**2))
    basis = left[:, seen]
    free = Baseline.of(residuals - basis @ (residuals @ basis), basis * singular[seen], problem)
    return free if len(free.noise.correlation) == 1 else None
