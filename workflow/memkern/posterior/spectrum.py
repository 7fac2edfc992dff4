"""A continuous spectrum: K = plateau + Σ exp(hⱼ − t/τⱼ), with a Gaussian process h(log τ).

The evidence is Laplace's. Each draw is the best fit to data and a prior mean that were both
perturbed by their own covariance (randomised maximum likelihood: Oliver, He and Reynolds, 1996).
That is exact for a linear model, and here keeps every amplitude positive.
"""

from itertools import product

import numpy as np
from scipy.special import logsumexp

from memkern.inference.parameters import Axis
from memkern.posterior.hypothesis import Draws, Hypothesis, stratified
from memkern.posterior.likelihood import Likelihood
from memkern.posterior.processes import matern

# In log τ. Summed in steps of δ, a smooth spectrum errs by exp(−π²/δ): 1e-6 at the widest.
_STEPS = (0.35, 0.7)
_USUAL_RATES = 40
_SLOWEST = 10.0  # over the record; a slower term falls by under 10%, and passes for a plateau
# The process: its deviations and lengths, and the deviations of its level and slope. They span
# spectra from flat to a peak that is one step wide, and power laws of exponents up to 1.
_DEVIATIONS = (1.0, 3.0, 9.0)
_LENGTHS = (1.5, 3.0, 6.0)
_LEVEL_SD, _SLOPE_SD = 2.0, 0.5
_MOST_STEPS = 60
_SETTLED = 0.02  # in χ²
_STEP_SHARES = np.array([1.0, 0.5, 0.2, 0.05])[:, None, None]


def spectrum_rates(axis: Axis) -> np.ndarray:
    """From the fastest that the data feel, to 0 for the plateau."""
    span = np.log(axis.reach * _SLOWEST * axis.largest / axis.smallest)
    count = int(span / np.clip(span / _USUAL_RATES, *_STEPS)) + 1
    return np.r_[np.geomspace(axis.reach / axis.smallest, 1 / (_SLOWEST * axis.largest), count), 0]


class Spectrum(Hypothesis):
    """`variance` is that of the noise. `plateau` insists on one, where the problem holds none."""

    def __init__(self, likelihood: Likelihood, variance: float, plateau: bool) -> None:
        self._likelihood, dictionary = likelihood, likelihood.dictionary
        self._held = dictionary.solution.problem.plateau
        self._sd = variance**0.5
        decays, self._numbers = likelihood.columns("decays"), likelihood.columns("numbers")
        self._target = likelihood.target - decays[:, -1] * (self._held or 0.0)
        left, singular, _ = np.linalg.svd(self._numbers, full_matrices=False)
        shrinking = 1 / np.hypot(1, singular)
        discount = (np.eye(len(left)) - left * (1 - shrinking) @ left.T) / self._sd
        # The symmetric root, since another would turn the draws' noise with every rounding error.
        left, singular, right = np.linalg.svd(discount @ decays, full_matrices=False)
        basis, self._slopes = left @ right, right.T * singular @ right
        self._data = discount @ self._target @ basis
        self._gram = self._slopes.T @ self._slopes
        outside = np.sum((discount @ self._target - basis @ self._data) ** 2)

        options = [False] if self._held is not None else [True] if plateau else [False, True]
        self._means, covariances, self._active = map(
            np.array, zip(*self._priors(options), strict=True)
        )
        self._roots, self._precisions = np.linalg.cholesky(covariances), np.linalg.inv(covariances)
        every = np.arange(len(self._means))
        data = np.tile(self._data, (len(every), 1))
        self._modes, squares = self._descend(self._start(), every, self._means, data)
        curvatures = self._curvatures(np.exp(self._modes) * self._active, every)
        volumes = np.linalg.slogdet(curvatures)[1] + np.linalg.slogdet(covariances)[1]
        squares = (squares + outside + np.sum(1 - shrinking**2)) * variance
        self._evidences = likelihood.log_density(squares, np.array(variance)) - volumes / 2
        self._evidences += np.log(shrinking).sum()
        self.log_evidence = float(logsumexp(self._evidences) - np.log(len(every)))

    def _priors(self, plateaus: list[bool]) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The mean and covariance of h, and which amplitudes exist. The plateau's comes last."""
        dictionary = self._likelihood.dictionary
        kernel, (axis,) = dictionary.solution.kernel, dictionary.solution.problem.axes
        places = -np.log(dictionary.rates[:-1])
        places -= places.mean()
        first, last = kernel.envelope(np.array([axis.smallest, axis.largest]))
        # The level is that of a flat spectrum which adds up to the kernel's size.
        level = np.log(first / len(places))
        mean = np.r_[np.full(len(places), level), np.log(max(last, 1e-6 * first))]
        trend = _LEVEL_SD**2 + _SLOPE_SD**2 * np.outer(places, places)
        priors = []
        for sd, length, plateau in product(_DEVIATIONS, _LENGTHS, plateaus):
            covariance = _LEVEL_SD**2 * np.eye(len(mean))
            distances = np.abs(places[:, None] - places) / length
            covariance[:-1, :-1] = trend + sd**2 * matern(distances, 2.5)
            priors.append((mean, covariance, np.r_[np.ones(len(places)), plateau]))
        return priors

    def _start(self) -> np.ndarray:
        """No amplitude starts larger than the data would allow it alone."""
        most = np.linalg.norm(self._data) / (np.linalg.norm(self._slopes, axis=0) + 1e-300)
        return np.minimum(self._means, np.log(most / len(most) + 1e-300))

    def _curvatures(self, amplitudes: np.ndarray, priors: np.ndarray) -> np.ndarray:
        return amplitudes[:, :, None] * self._gram * amplitudes[:, None] + self._precisions[priors]

    @np.errstate(over="ignore", invalid="ignore")
    def _descend(
        self, start: np.ndarray, priors: np.ndarray, means: np.ndarray, data: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Newton for a batch of problems. Their optima, and the χ² there, prior included."""
        logs, squares, moving = start.copy(), np.full(len(start), np.inf), np.arange(len(start))
        for _ in range(_MOST_STEPS):
            own, precisions = priors[moving], self._precisions[priors[moving]]
            amplitudes = np.exp(logs[moving]) * self._active[own]
            pull = amplitudes * ((data[moving] - amplitudes @ self._slopes.T) @ self._slopes)
            pull = pull[..., None] + precisions @ (means[moving] - logs[moving])[..., None]
            steps = _STEP_SHARES * np.linalg.solve(self._curvatures(amplitudes, own), pull)[..., 0]
            # The data are linear in the amplitudes and the prior in their logarithms. Whichever
            # is stiffer, one of the two kinds of step follows its valley.
            linear = np.log1p(np.maximum(steps, -0.9)) + np.minimum(steps + 0.9, 0)
            trials = logs[moving] + np.concatenate([steps, linear, 0 * steps[:1]])
            residuals = (np.exp(trials) * self._active[own]) @ self._slopes.T - data[moving]
            gaps = (trials - means[moving]).swapaxes(0, 1)
            costs = np.sum(residuals**2, axis=2) + np.sum(gaps @ precisions * gaps, axis=2).T
            best = np.nan_to_num(costs, nan=np.inf).argmin(axis=0), np.arange(len(moving))
            logs[moving], squares[moving] = trials[best], costs[best]
            moving = moving[costs[-1] - costs[best] > _SETTLED]
            if not len(moving):
                break
        return logs, squares

    def draw(self, count: int, generator: np.random.Generator) -> Draws:
        priors = stratified(self._evidences, count)
        scatter = generator.standard_normal((count, self._means.shape[1], 1))
        means = self._means[priors] + (self._roots[priors] @ scatter)[..., 0]
        data = self._data + generator.standard_normal((count, len(self._data)))
        logs = self._descend(self._modes[priors], priors, means, data)[0]
        amplitudes = np.exp(logs) * self._active[priors]
        unexplained = self._target - amplitudes @ self._likelihood.columns("decays").T
        precision = self._numbers.T @ self._numbers + np.eye(self._numbers.shape[1])
        scatter = self._sd * generator.standard_normal((count, len(precision)))
        pull = unexplained @ self._numbers + scatter @ np.linalg.cholesky(precision).T
        amplitudes[:, -1] += self._held or 0.0
        coefficients = self._likelihood.dictionary.coefficients(
            count, decays=amplitudes, numbers=pull @ np.linalg.inv(precision)
        )
        return Draws(coefficients, amplitudes[:, -1])
