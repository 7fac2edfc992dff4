"""The best fit at hand, whose residuals stand for the noise when formulas are judged."""

from dataclasses import dataclass

import numpy as np

from memkern.formulas.refit import Refit
from memkern.formulas.starts import curve_lags
from memkern.formulas.verdict import Criterion, Trial, inverse
from memkern.inference.covariance import NoiseCovariance, estimate_noise
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution

_WAVES = {1: 24, 2: 6, 3: 4}  # along each lag, by the number of lags
_NEWTON_STEPS = 4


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

    def criterion(self, problem: Problem) -> Criterion:
        noise = self.noise
        return Criterion(
            self.loss, noise.parameters, problem.signal, problem.count, noise.inflation
        )

    def trial(self, fit: Refit, problem: Problem, criterion: Criterion) -> Trial:
        """With the sandwich covariance, for a formula that is close enough to need one."""
        size, covariance = len(fit.formula.constants), fit.bare.covariance
        if fit.loss > criterion.tolerated(fit.formula.size):
            return fit.bare
        jacobian = fit.jacobian(problem)
        if np.isfinite(jacobian).all():
            unscaled = inverse(jacobian.T @ jacobian)
            excess = max(fit.loss / max(self.loss, 1e-12 * criterion.floor), 1)
            covariance = excess * self.noise.projected(jacobian @ unscaled[:, :size])
            # The few nodes of several lags err smoothly, and may move a constant with all of that.
            error = criterion.floor / 2**2 if len(problem.axes) > 1 else criterion.share(0)
            covariance += error * unscaled[:size, :size]
        return Trial(fit.formula, fit.loss, covariance, self._sharp_misfit(fit, criterion))

    def _sharp_misfit(self, fit: Refit, criterion: Criterion) -> float:
        """The criterion discounts every misfit as much as the slowest. Undo that for this one."""
        excess, gap = fit.loss - self.loss - criterion.floor, fit.residuals - self.residuals
        if excess <= 0 or criterion.inflation == 1 or not self.noise.sd.any():
            return 0.0
        if criterion.is_rounding(self.loss):  # a pattern in it differs between machines
            return 0.0
        own = self.noise.projected(gap[:, None]).item() / np.sum((gap * self.noise.sd) ** 2)
        return excess * max(criterion.count / criterion.independent / max(own, 1) - 1, 0)


def free_shape(solution: Solution) -> Baseline | None:
    """The fit of a kernel of any smooth shape, to first order, if that leaves only white noise.

    A pattern in the network's residuals is then no correlated noise: its constraints caused it,
    and a formula that merely shares them is not the law.
    """
    problem = solution.problem
    samples, tangents = solution.kernel.slopes(problem.lags)
    shapes = np.hstack([tangents, _smooth_shapes(solution)])
    residuals, jacobian = problem.linearise(samples, solution.numbers, shapes)
    if not np.isfinite(jacobian).all():
        return None
    basis, singular = _seen(jacobian, residuals)
    free = Baseline.of(residuals - basis @ (residuals @ basis), basis * singular, problem)
    return free if len(free.noise.correlation) == 1 else None


def free_loss(solution: Solution) -> float:
    """What a kernel of any smooth shape would leave, even one that outlasts the fitted one."""
    problem, numbers = solution.problem, solution.numbers
    samples, tangents = solution.kernel.slopes(problem.lags)
    lasting = _waves(problem) * np.abs(samples).max()
    shapes, least = np.hstack([tangents, _smooth_shapes(solution), lasting]), solution.loss
    # A convolution is linear in the kernel, but not in a shift that made up for its shape.
    convolves = all(each.history for each in problem.measurements)
    for _ in range(_NEWTON_STEPS if convolves and len(numbers) else 1):
        residuals, jacobian = problem.linearise(samples, numbers, shapes)
        if not np.isfinite(jacobian).all():
            break
        basis, singular = _seen(jacobian, residuals)
        along = residuals @ basis
        least = min(least, float(np.sum((residuals - basis @ along) ** 2)))
        step = -jacobian.T @ (basis @ (along / singular**2))
        samples, numbers = (
            samples + shapes @ step[: shapes.shape[1]],
            numbers + step[shapes.shape[1] :],
        )
    return least


def departure(fit: Refit, solution: Solution) -> tuple[float, int]:
    """What smooth changes of the formula would gain in loss, and how many of them the data see."""
    problem, formula = solution.problem, fit.formula
    samples, tangents = formula.slopes(problem.lags)
    shapes = np.nan_to_num(np.hstack([tangents, _smooth_shapes(solution)]), posinf=0, neginf=0)
    basis = _seen(problem.linearise(samples, fit.numbers, shapes)[1], fit.residuals)[0]
    count = basis.shape[1] - len(formula.constants) - len(fit.numbers)
    return float(np.sum((fit.residuals @ basis) ** 2)), max(count, 1)


def _smooth_shapes(solution: Solution) -> np.ndarray:
    """Slow waves of the kernel's local size."""
    return solution.kernel.envelope(solution.problem.lags)[:, None] * _waves(solution.problem)


def _waves(problem: Problem) -> np.ndarray:
    """(n, S): products of slow waves along each lag."""
    columns = problem.lags.reshape(len(problem.lags), -1).T
    waves = min(_WAVES[len(columns)], max(int((problem.count / 8) ** (1 / len(columns))), 2))
    shapes = np.ones((len(problem.lags), 1))
    for axis, lags in zip(problem.axes, columns, strict=True):
        line = curve_lags(axis.smallest, axis.largest)
        line = np.linspace(-axis.largest, axis.largest, 2) if axis.signed else line
        places = np.interp(lags, line, np.linspace(0, 1, len(line)))
        along = np.cos(np.pi * np.outer(places, np.arange(waves)))
        shapes = (shapes[:, :, None] * along[:, None]).reshape(len(lags), -1)
    return shapes


def _seen(jacobian: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The directions in which a unit step moves the residuals beyond their size, and how far."""
    squares, mixes = np.linalg.eigh(jacobian.T @ jacobian)
    seen = squares > max(np.mean(residuals**2), 1e-13 * squares[-1])
    singular = np.sqrt(squares[seen])
    return jacobian @ (mixes[:, seen] / singular), singular
