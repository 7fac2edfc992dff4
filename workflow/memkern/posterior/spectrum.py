"""A continuous spectrum: K = plateau + Σ exp(hⱼ − t/τⱼ), with a Gaussian process h(log τ).

The evidence is Laplace's. Each draw is the best fit to data and a prior mean that were both
perturbed by their own covariance (randomised maximum likelihood: Oliver, He and Reynolds, 1996).
That is exact for a linear model, and here keeps every amplitude positive.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import nnls
from scipy.special import logsumexp

from memkern.inference.parameters import Axis
from memkern.posterior.hypothesis import Draws, Hypothesis, stratified
from memkern.posterior.likelihood import Likelihood
from memkern.posterior.processes import matern
from memkern.posterior.scales import Scales, explore

# In log τ. Summed in steps of δ, a smooth spectrum errs by exp(−π²/δ): 1e-6 at the widest.
_STEPS = (0.35, 0.7)
_USUAL_RATES = 40
_SLOWEST = 10.0  # over the record; a slower term falls by under 10%, and passes for a plateau
# The process: its deviations and lengths, and the deviations of its level and slope. They span
# spectra from flat to a peak that is one step wide, and power laws of exponents up to 1.
_DEVIATIONS = (1.0, 3.0, 9.0)
_LENGTHS = (1.5, 3.0, 6.0)
_LEVEL_SD, _SLOPE_SD = 2.0, 0.5
_FALLS = np.log([1e2, 1e6])  # the range of plateaus is at least the first, and at most the second
_END_STEP, _MOST_ENDS = 2, 30  # in rates, between the places where a spectrum may end
_MOST_PRIORS = 250
_MOST_STEPS = 60
_SETTLED = 0.02  # in χ²
_STEP_SHARES = np.array([1.0, 0.5, 0.2, 0.05])[:, None, None]


def spectrum_rates(axis: Axis) -> np.ndarray:
    """From the fastest that the data feel, to 0 for the plateau."""
    span = np.log(axis.reach * _SLOWEST * axis.largest / axis.smallest)
    count = int(span / np.clip(span / _USUAL_RATES, *_STEPS)) + 1
    return np.r_[np.geomspace(axis.reach / axis.smallest, 1 / (_SLOWEST * axis.largest), count), 0]


@dataclass(frozen=True)
class _Mode:
    """The optimum of h under one prior."""

    logs: np.ndarray
    log_evidence: float


class Spectrum(Hypothesis):
    """`variance` is that of the noise. `plateau` insists on one, where the problem holds none.

    The grid of priors is over the process, the plateau, and where the spectrum ends on its fast
    and on its slow side: on each, as likely nowhere as anywhere.
    """

    def __init__(self, likelihood: Likelihood, variance: float, plateau: bool) -> None:
        self._likelihood, self._variance = likelihood, variance
        self._held = likelihood.dictionary.solution.problem.plateau
        decays, self._numbers = likelihood.columns("decays"), likelihood.columns("numbers")
        self._target = likelihood.target - decays[:, -1] * (self._held or 0.0)
        left, singular, _ = np.linalg.svd(self._numbers, full_matrices=False)
        shrinking = 1 / np.hypot(1, singular)
        discount = (np.eye(len(left)) - left * (1 - shrinking) @ left.T) / variance**0.5
        # The symmetric root, since another would turn the draws' noise with every rounding error.
        left, singular, right = np.linalg.svd(discount @ decays, full_matrices=False)
        basis, self._slopes = left @ right, right.T * singular @ right
        self._data, self._gram = discount @ self._target @ basis, self._slopes.T @ self._slopes
        outside = discount @ self._target - basis @ self._data
        self._other_squares = outside @ outside + np.sum(1 - shrinking**2)
        self._log_volume = np.log(shrinking).sum()

        self._plateaus = [False] if self._held is not None else [True] if plateau else [False, True]
        self._mean, covariances = self._processes()
        self._roots, self._precisions = np.linalg.cholesky(covariances), np.linalg.inv(covariances)
        self._ends = min(len(self._mean) // _END_STEP, _MOST_ENDS)
        self._grid = (len(_DEVIATIONS), len(_LENGTHS), len(self._plateaus), self._ends, self._ends)
        self._found = explore(self._grid, self._starts(), self._modes, _MOST_PRIORS, abreast=8)
        self._evidences = np.array([each.log_evidence for each in self._found.values()])
        self.log_evidence = float(logsumexp(self._evidences) - np.log(self._grid[:3]).sum())

    def _processes(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean of h, and its covariance under each process. The plateau's comes last."""
        dictionary = self._likelihood.dictionary
        kernel, (axis,) = dictionary.solution.kernel, dictionary.solution.problem.axes
        places = -np.log(dictionary.rates[:-1])
        places -= places.mean()
        first, last = np.log(kernel.envelope(np.array([axis.smallest, axis.largest])) + 1e-300)
        # The level is that of a flat spectrum which adds up to the kernel's size. A plateau may
        # be anywhere from that size to where the kernel ends.
        fall = np.clip(first - last, *_FALLS) / 2
        mean = np.r_[np.full(len(places), first - np.log(len(places))), first - fall]
        trend = _LEVEL_SD**2 + _SLOPE_SD**2 * np.outer(places, places)
        distances = np.abs(places[:, None] - places)
        return mean, np.array(
            [
                block_diag(trend + sd**2 * matern(distances / length, 2.5), fall**2)
                for sd, length in product(_DEVIATIONS, _LENGTHS)
            ]
        )

    def _starts(self) -> Iterator[Scales]:
        """Without ends, and with those inside which non-negative least squares has its terms."""
        sizes = nnls(self._slopes / self._norms, self._data, maxiter=100 * len(self._data))[0][:-1]
        used = np.flatnonzero(sizes >= min(3, sizes.max()))  # in deviations of the noise
        fast, slow = (np.array([used[0], len(sizes) - 1 - used[-1]]) * self._ends) // len(sizes)
        for process in np.ndindex(self._grid[:3]):
            yield (*process, 0, 0)
            yield (*process, int(fast), int(slow))

    @cached_property
    def _norms(self) -> np.ndarray:
        return np.linalg.norm(self._slopes, axis=0) + 1e-150

    def _priors(self, points: Sequence[Scales]) -> tuple[np.ndarray, np.ndarray]:
        """The index of each point's process, and its mask of the amplitudes that exist."""
        sd, length, plateau, fast, slow = np.array(points).T
        places = (np.arange(len(self._mean) - 1) + 0.5) / (len(self._mean) - 1) * self._ends
        inside = (places > fast[:, None]) & (places < self._ends - slow[:, None])
        return sd * len(_LENGTHS) + length, np.column_stack(
            [inside, np.array(self._plateaus)[plateau]]
        )

    def _modes(self, points: list[Scales], parents: list[_Mode]) -> list[_Mode]:
        (processes, active), count = self._priors(points), len(points)
        means, data = np.tile(self._mean, (count, 1)), np.tile(self._data, (count, 1))
        # No amplitude starts larger than the data would allow it alone.
        most = np.log(np.linalg.norm(self._data) / self._norms + 1e-300)
        start = np.array([each.logs for each in parents]) if parents else means
        start = np.minimum(start, most if parents else most - np.log(len(most)))
        logs, squares = self._descend(start, processes, active, means, data)
        volumes = np.linalg.slogdet(self._curvatures(np.exp(logs) * active, processes))[1]
        volumes += 2 * np.log(self._roots.diagonal(axis1=1, axis2=2)).sum(axis=1)[processes]
        squares = (squares + self._other_squares) * self._variance
        evidences = self._likelihood.log_density(squares, np.array(self._variance)) - volumes / 2
        ends = np.where(np.array(points)[:, 3:] > 0, 0.5 / (self._ends - 1), 0.5)
        evidences += self._log_volume + np.log(ends).sum(axis=1)
        return [*map(_Mode, logs, np.nan_to_num(evidences, nan=-np.inf))]

    def _curvatures(self, amplitudes: np.ndarray, processes: np.ndarray) -> np.ndarray:
        of_data = amplitudes[:, :, None] * self._gram * amplitudes[:, None]
        return of_data + self._precisions[processes]

    @np.errstate(over="ignore", invalid="ignore")
    def _descend(
        self,
        start: np.ndarray,
        processes: np.ndarray,
        active: np.ndarray,
        means: np.ndarray,
        data: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Newton for a batch of problems. Their optima, and the χ² there, prior included."""
        logs, squares, moving = start.copy(), np.full(len(start), np.inf), np.arange(len(start))
        for _ in range(_MOST_STEPS):
            own, precisions = processes[moving], self._precisions[processes[moving]]
            amplitudes = np.exp(logs[moving]) * active[moving]
            pull = amplitudes * ((data[moving] - amplitudes @ self._slopes.T) @ self._slopes)
            pull = pull[..., None] + precisions @ (means[moving] - logs[moving])[..., None]
            steps = _STEP_SHARES * np.linalg.solve(self._curvatures(amplitudes, own), pull)[..., 0]
            # The data are linear in the amplitudes and the prior in their logarithms. Whichever
            # is stiffer, one of the two kinds of step follows its valley.
            linear = np.log1p(np.maximum(steps, -0.9)) + np.minimum(steps + 0.9, 0)
            trials = logs[moving] + np.concatenate([steps, linear, 0 * steps[:1]])
            residuals = (np.exp(trials) * active[moving]) @ self._slopes.T - data[moving]
            gaps = (trials - means[moving]).swapaxes(0, 1)
            costs = np.sum(residuals**2, axis=2) + np.sum(gaps @ precisions * gaps, axis=2).T
            best = np.nan_to_num(costs, nan=np.inf).argmin(axis=0), np.arange(len(moving))
            logs[moving], squares[moving] = trials[best], costs[best]
            moving = moving[costs[-1] - costs[best] > _SETTLED]
            if not len(moving):
                break
        return logs, squares

    def draw(self, count: int, generator: np.random.Generator) -> Draws:
        every = list(self._found)
        points = [every[index] for index in stratified(self._evidences, count)]
        processes, active = self._priors(points)
        scatter = generator.standard_normal((count, len(self._mean), 1))
        means = self._mean + (self._roots[processes] @ scatter)[..., 0]
        data = self._data + generator.standard_normal((count, len(self._data)))
        start = np.array([self._found[point].logs for point in points])
        amplitudes = np.exp(self._descend(start, processes, active, means, data)[0]) * active
        unexplained = self._target - amplitudes @ self._likelihood.columns("decays").T
        precision = self._numbers.T @ self._numbers + np.eye(self._numbers.shape[1])
        scatter = self._variance**0.5 * generator.standard_normal((count, len(precision)))
        pull = unexplained @ self._numbers + scatter @ np.linalg.cholesky(precision).T
        amplitudes[:, -1] += self._held or 0.0
        coefficients = self._likelihood.dictionary.coefficients(
            count, decays=amplitudes, numbers=pull @ np.linalg.inv(precision)
        )
        return Draws(coefficients, amplitudes[:, -1])
