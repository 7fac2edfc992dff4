"""The likelihood of any kernel near a fitted one, as a small linear model.

The equation is linearised in the kernel, not the kernel in its weights. What a prior does with
positivity or with the number of terms therefore stays exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memkern.errors import MemkernError
from memkern.inference.bounded import Bounds
from memkern.inference.covariance import NoiseCovariance, average_noise, white_noise
from memkern.inference.measurement import Measurement
from memkern.inference.noise import Gaussian, Poisson
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.inference.weights import rounding_variance
from memkern.posterior.frame import Frame
from memkern.posterior.splines import Splines

_START_SD = 1.0  # of the kernel: a start may vanish or double
_LEAST_COUNT = 1.0  # as a mean, under which counting noise is far from Gaussian
_BLOCK = 64  # columns that are whitened at once, since that makes several copies of them
_NUMBER_SD = 10.0  # of a fitted number, over its plausible size: the data decide


@dataclass(frozen=True, eq=False)
class Dictionary:
    """The shapes that every draw is a sum of.

    They are the fitted kernel, its slopes by weights of prior deviation `weight_sd`, splines,
    exponentials of these `rates`, and in several or signed lags sharper starts. A draw's
    coefficients end in the changes of the numbers.
    """

    solution: Solution
    weight_sd: float
    splines: Splines
    rates: np.ndarray

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        """(n, coefficients)."""
        # The fitted kernel may be infinite at lag 0.
        lags = np.where(lags != 0, lags, 1e-60 * self.solution.problem.axes[0].smallest)
        values, slopes = self.solution.kernel.slopes(lags)
        first = lags.reshape(len(lags), -1)[:, :1]
        decays = np.exp(np.maximum(-first * self.rates, -300))
        numbers = np.zeros((len(lags), len(self.solution.numbers)))
        starts = (
            _START_SD * values[:, None] * np.exp(-np.abs(self._frame.offsets(lags)) @ self.reaches)
        )
        shapes = [values, self.weight_sd * slopes, self.splines(lags), decays, starts, numbers]
        return np.column_stack(shapes)

    @cached_property
    def _frame(self) -> Frame:
        return Frame.of(self.splines, self.solution.kernel)

    @cached_property
    def reaches(self) -> np.ndarray:
        """(axes, starts): rates by which a start fades, along each lag alone and along all.

        A field without fine detail hides fast parts of its kernel, of any size. In one lag from 0,
        a spectrum speaks for those.
        """
        axes = self.solution.problem.axes
        if len(axes) == 1 and not axes[0].signed:
            return np.zeros((1, 0))
        rates = np.array([np.geomspace(3 / each.smallest, 3 / each.largest, 5) for each in axes])
        # Along one signed lag alone, a start would be a ridge in an arbitrary direction.
        alone = np.eye(len(axes))[~self.splines.signed]
        return np.hstack([rates * own[:, None] for own in (*alone, np.ones(len(axes)))])

    @cached_property
    def places(self) -> dict[str, np.ndarray]:
        solution = self.solution
        sizes = [1, len(solution.kernel.weights), self.splines.size, len(self.rates)]
        sizes.append(self.reaches.shape[1])
        every = np.arange(sum(sizes) + len(solution.numbers))
        names = ("fit", "weights", "splines", "decays", "starts", "numbers")
        return dict(zip(names, np.split(every, np.cumsum(sizes)), strict=True))

    def coefficients(self, count: int, **parts: np.ndarray | float) -> np.ndarray:
        """(count, coefficients), zero but for the named parts."""
        every = np.zeros((count, sum(map(len, self.places.values()))))
        for name, part in parts.items():
            every[:, self.places[name]] = part
        return every

    def numbers(self, coefficients: np.ndarray) -> np.ndarray:
        bounds = Bounds(self.solution.problem.parameters)
        return bounds.clipped(self.unbounded_numbers(coefficients))

    def unbounded_numbers(self, coefficients: np.ndarray) -> np.ndarray:
        changes = coefficients[..., self.places["numbers"]] * self.solution.problem.scales
        return self.solution.numbers + _NUMBER_SD * changes


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`slopes @ coefficients − target` has the same sum of squares as `count` white residuals.

    Their variance is about 1, is unknown, and is at least `least_variance`. `log_gain` is the log
    determinant of the whitening, plus the log Occam factor of its noise model.
    """

    dictionary: Dictionary
    slopes: np.ndarray
    residuals: np.ndarray  # of the fitted kernel
    count: int
    least_variance: float
    log_gain: float
    noise: NoiseCovariance
    deviation: float  # of one of the problem's own residuals

    def columns(self, *names: str) -> np.ndarray:
        return self.slopes[:, np.concatenate([self.dictionary.places[name] for name in names])]

    @property
    def target(self) -> np.ndarray:
        return self.slopes[:, 0] - self.residuals

    def variance(self, squares: np.ndarray) -> np.ndarray:
        return np.maximum(squares / self.count, self.least_variance)

    def log_density(self, squares: np.ndarray, variance: np.ndarray | None = None) -> np.ndarray:
        """Of residuals with this sum of squares, by default at their likeliest variance."""
        variance = self.variance(squares) if variance is None else variance
        return self.log_gain - (self.count * np.log(variance) + squares / variance) / 2


def likelihoods(dictionary: Dictionary, independent: bool = False) -> Iterator[Likelihood]:
    """For independent noise, and then for correlated noise if the residuals suggest it.

    A kernel of the wrong shape leaves correlated residuals too, so only the evidence can choose.
    With `independent`, no correlation is looked for.
    """
    solution, places = dictionary.solution, dictionary.places
    problem = _scored(solution)
    shapes = np.delete(dictionary(problem.lags), places["numbers"], axis=1)
    residuals, slopes = problem.linearise(solution.samples, solution.numbers, shapes)
    slopes[:, places["numbers"]] *= _NUMBER_SD
    # Evidence is compared between fits, so it starts from the problem's own loss.
    scoring = (
        problem.count / 2 * np.log((residuals @ residuals + 1e-300) / (solution.loss + 1e-300))
    )
    if not np.isfinite(residuals @ residuals + np.vdot(slopes, slopes)):
        raise MemkernError("The equation's slopes are not finite at the fitted kernel.")
    own = np.r_[places["weights"], places["numbers"]]
    if problem.has_known_noise:
        noise, occam = white_noise(residuals, slopes[:, own], problem.segments), 0.0
        noise = replace(noise, sd=np.full(problem.count, max(np.mean(noise.sd**2), 1) ** 0.5))
    elif independent:
        noise, occam = white_noise(residuals, slopes[:, own], problem.segments), 0.0
    else:
        noise, occam = average_noise(residuals, slopes[:, own], problem.segments)
    # The solver's error is smooth and does not average out: all of it may lie along one direction.
    floor = max(problem.least_loss, (solution.solver_error or 0) ** 2 * problem.signal)
    rounding = min(map(rounding_variance, problem.measurements))
    floor = max(floor, min(rounding, float(np.mean(residuals**2))))
    for model in [noise.independent(), *[noise] * noise.correlated]:
        gram, log_gain = _white_gram(slopes, residuals, model, floor)
        log_gain += occam * model.correlated + scoring * (problem is not solution.problem)
        short = _compressed(gram)
        variance = float(np.mean(model.sd**2)) + floor
        yield Likelihood(
            dictionary,
            short[:, :-1],
            short[:, -1],
            problem.count,
            max(floor, problem.has_known_noise) / variance,
            log_gain,
            model,
            variance**0.5,
        )


def _scored(solution: Solution) -> Problem:
    """With Pearson's residuals for counts, as in Fisher scoring. The slopes of a deviance hold the
    noise itself, which a whitened fit could then copy."""
    problem = solution.problem
    if not any(isinstance(each.noise, Poisson) for each in problem.measurements):
        return problem
    return problem.having(map(_as_gaussian, problem.measurements, solution.predictions()))


def _as_gaussian(counted: Measurement, mean: np.ndarray) -> Measurement:
    """Low counts are dithered up to the least variance, or their runs of zeros would pass for
    smooth noise."""
    if not isinstance(counted.noise, Poisson):
        return counted
    variance = mean.clip(_LEAST_COUNT)
    dither = np.random.default_rng(0).normal(0, np.sqrt(variance - mean.clip(0)))
    observed = replace(counted.observed, values=counted.observed.values + dither)
    return replace(counted, observed=observed, noise=Gaussian(np.sqrt(variance)))


def _white_gram(
    slopes: np.ndarray, residuals: np.ndarray, noise: NoiseCovariance, floor: float
) -> tuple[np.ndarray, float]:
    """That of the whitened slopes and residuals, and the log determinant of the whitening."""
    white = np.empty((len(residuals), slopes.shape[1] + 1))
    white[:, -1:], log_gain = noise.whitened(residuals[:, None], floor)
    for first in range(0, slopes.shape[1], _BLOCK):
        block = slice(first, min(first + _BLOCK, slopes.shape[1]))
        white[:, block] = noise.whitened(slopes[:, block], floor)[0]
    return white.T @ white, log_gain


def _compressed(gram: np.ndarray) -> np.ndarray:
    """As few rows as have this Gram matrix, to its rounding error."""
    norms = np.sqrt(gram.diagonal()) + 1e-150
    values, vectors = np.linalg.eigh(gram / norms / norms[:, None])
    kept = values > 10 * np.finfo(float).eps * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T * norms
