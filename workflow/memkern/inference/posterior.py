"""95% bands on a kernel and on what follows from it, and which lags the data determine.

The fit is linearised at its optimum. Beside the kernel's own weights, smooth bumps stand for
departures from its family that are too small for the data to show, so that a short Prony series
does not claim to know more than a network would.
"""

import numpy as np
from scipy import optimize
from scipy.special import stdtrit

from memkern.inference.bumps import Bumps
from memkern.inference.covariance import NoiseCovariance, estimate_noise
from memkern.inference.solution import Solution
from memkern.result import Estimate

_FREEDOM_PER_TERM = 0.1  # the degrees of freedom that the bumps add to a single term
_MOST_FREEDOM = 3.0
# The limits of `_hidden_sizes` in two lags: the degrees of freedom, the largest bump as a share of
# the kernel, and the largest ln(bump / what the data notice).
_HIDDEN_IN_TWO_LAGS = (5.0, 0.2, 3.0)
_NUMBER_PRIOR = 10.0
_DETERMINED = 0.5  # the share of a bump's own size that must remain possible at most


class Posterior:
    """The covariance of the weights, the numbers and the bumps, in that order.

    `prior` is how far a weight may move where the data leave it free.
    """

    def __init__(self, solution: Solution, prior: float) -> None:
        problem = self.problem = solution.problem
        self.solution, self.kernel = solution, solution.kernel
        self._bumps = Bumps(problem.axes, self.kernel)
        samples, tangents = self.kernel.slopes(problem.lags)
        bumps, size = self._bumps(problem.lags), tangents.shape[1]
        residuals, slopes = problem.linearise(
            samples, solution.numbers, np.hstack([tangents, bumps])
        )
        by_weight, by_bump, by_number = np.split(slopes, [size, size + bumps.shape[1]], axis=1)
        own = np.hstack([by_weight * prior, by_number * _NUMBER_PRIOR])
        self.noise = noise = estimate_noise(residuals, own, problem.segments)
        # Clean data still leave the solver's error, which is smooth and does not average out.
        variance = float(np.mean(noise.sd**2)) * noise.inflation + 0.01 * problem.least_loss
        # One term that suffices is probably the law. A longer series is probably cut short.
        terms = max(noise.parameters - len(solution.numbers), 2) / 2
        hidden = min(_FREEDOM_PER_TERM * terms**2.5, _MOST_FREEDOM)
        limits = _HIDDEN_IN_TWO_LAGS if len(problem.axes) > 1 else (hidden, 1.0, 2.5)
        sizes = _hidden_sizes(own, by_bump, variance, *limits)
        priors = np.r_[[prior] * size, [_NUMBER_PRIOR] * by_number.shape[1], sizes]

        errors = (residuals, noise, variance, 0.01 * problem.least_loss)
        self._root = priors[:, None] * _error_root(np.hstack([own, by_bump * sizes]), *errors)
        self._own_root = priors[: own.shape[1], None] * _error_root(own, *errors)
        self._widening = 1 + hidden**0.5 / 2 if len(problem.axes) == 1 else np.inf
        freedom = max((problem.count - noise.parameters) / noise.inflation, 2.0)
        self._quantile = float(stdtrit(freedom, 0.975))

        free = np.hstack([by_bump, by_number * _NUMBER_PRIOR])
        values, vectors = np.linalg.eigh(free.T @ free)
        self._free_root = vectors[: bumps.shape[1]] / np.sqrt(1 + values.clip(0) / variance)

    def _sampled(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kernel (n,) and its slopes by weights, numbers and bumps."""
        values, slopes = self.kernel.slopes(lags)
        by_number = np.zeros((len(lags), len(self.solution.numbers)))
        return values, np.hstack([slopes, by_number, self._bumps(lags)])

    def _half_width(self, slopes: np.ndarray) -> np.ndarray:
        return self._quantile * np.linalg.norm(slopes @ self._root, axis=-1)

    def _estimate(self, value: float, slopes: np.ndarray, positive: bool = False) -> Estimate:
        half = float(self._half_width(slopes))
        lower = max(value - half, 0.0) if positive else value - half
        return Estimate(float(value), float(lower), float(value + half))

    def band(self, lags: np.ndarray, positive: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lower and upper ends, and whether the data alone fix K there to about half of it."""
        values, slopes = self._sampled(lags)
        size, shapes = self._bumps.size(lags), self._bumps.shapes(lags)
        relative_sd = np.linalg.norm(shapes @ self._free_root, axis=1) / np.linalg.norm(
            shapes, axis=1
        )
        # The bumps widen the family's own band by a bounded factor, and more where data are mute.
        own = np.linalg.norm(slopes[:, : len(self._own_root)] @ self._own_root, axis=1)
        widening = self._widening + 4 * np.maximum(relative_sd - _DETERMINED, 0)
        half = np.minimum(self._half_width(slopes), self._quantile * (own + 1e-300) * widening)
        determined = (relative_sd < _DETERMINED) & (half < size)
        lower, upper = values - half, values + half
        if positive:
            # The error of a fading tail is a factor more than a difference, so it leans upwards.
            lean = half * np.tanh(half / (2 * size + 1e-300)) / 2
            lower, upper = np.maximum(lower + lean, 0.0), upper + lean
        return lower, upper, determined

    def numbers(self) -> dict[str, Estimate]:
        units = np.eye(len(self._root))[len(self.kernel.weights) :]
        return {
            number.name: self._estimate(value, unit * number.scale, number.positive)
            for number, value, unit in zip(
                self.problem.parameters, self.solution.numbers, units, strict=False
            )
        }

    def derived(self, grid: np.ndarray) -> dict[str, Estimate]:
        """For one lag: the plateau, ∫(K − plateau) up to the end of `grid`, and its mean lag."""
        first = grid[grid > 0][0]
        edges = np.r_[np.geomspace(1e-30 * first, first, 140)[:-1], grid[grid > 0]]
        nodes, shares = np.polynomial.legendre.leggauss(3)
        halves = np.diff(edges)[:, None] / 2
        lags, weights = (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * shares).ravel()
        values, slopes = self._sampled(lags)
        found = {}
        if plateau := float(self.kernel.plateau):
            far = self._sampled(grid[-1:] * 1e100)[1][0]
            found["plateau"] = self._estimate(plateau, far, plateau > 0)
            values, slopes = values - plateau, slopes - far
        area, by_area = weights @ values, weights @ slopes
        for index, number in enumerate(self.problem.parameters):
            if number.name == "instantaneous":
                area += self.solution.numbers[index]
                by_area[len(self.kernel.weights) + index] += number.scale
        found["integral"] = self._estimate(area, by_area)
        if area > 0:
            mean = (weights * lags) @ values / area
            by_mean = ((weights * lags) @ slopes - mean * by_area) / area
            found["mean_lag"] = self._estimate(mean, by_mean)
        return found


def _error_root(
    columns: np.ndarray,
    residuals: np.ndarray,
    noise: NoiseCovariance,
    variance: float,
    floor: float,
) -> np.ndarray:
    """A root of the error's covariance, for unknowns whose prior is standard normal.

    The error has three parts: the noise, what the data leave to the prior, and the step that the
    linearised problem would still take.
    """
    size = columns.shape[1]
    left, singular, right = np.linalg.svd(columns, full_matrices=len(columns) < size)
    singular = np.pad(singular, (0, size - len(singular)))
    left = np.pad(left, ((0, 0), (0, size - left.shape[1])))
    gains, unseen = singular / (singular**2 + variance), variance / (singular**2 + variance)
    scatter, step = noise.projected(left) + floor * np.eye(size), gains * (residuals @ left)
    inner = gains[:, None] * scatter * gains + np.diag(unseen**2) + np.outer(step, step)
    values, vectors = np.linalg.eigh(inner)
    return right.T @ vectors * np.sqrt(values.clip(0))


def _hidden_sizes(
    own: np.ndarray, by_bump: np.ndarray, variance: float, freedom: float, cap: float, most: float
) -> np.ndarray:
    """Bump sizes, each in step with what the data would notice, that add `freedom` in all."""
    gram = own.T @ own
    ridge = (variance + 1e-14 * gram.max()) * np.eye(len(gram))
    remainder = by_bump.T @ (by_bump - own @ np.linalg.solve(gram + ridge, own.T @ by_bump))
    noticed = np.sqrt(variance) / (np.linalg.norm(by_bump, axis=0) + 1e-150)

    def sizes(log_factor: float) -> np.ndarray:
        return np.minimum(np.exp(log_factor) * noticed, cap)

    def excess(log_factor: float) -> float:
        chosen = sizes(log_factor)
        values = np.linalg.eigvalsh(chosen[:, None] * remainder * chosen).clip(0)
        return float(np.sum(values / (values + variance)) - freedom)

    return sizes(most if excess(most) <= 0 else optimize.brentq(excess, -8, most, xtol=0.01))
