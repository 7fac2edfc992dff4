"""Kernels drawn from the posterior, and the bands and intervals that are their quantiles."""

import numpy as np
from scipy.special import betainc

from memkern.inference.parameters import Axis, ParametricKernel
from memkern.inference.solution import Solution
from memkern.posterior.hypotheses import Hypotheses
from memkern.posterior.levelled import delivered, far_end, levelled
from memkern.posterior.likelihood import Likelihood
from memkern.posterior.mixture import Hypothesis
from memkern.posterior.processes import Departure
from memkern.result import Estimate

_DRAWS = 400  # the ends of a band are then within about 7% of its half-width
STORED_DRAWS = 200  # and within 10% by these, the first, from which further bands are made
_ENDS = (0.025, 0.975)
_DETERMINED = 0.5  # of the kernel's size


class Posterior:
    """The draws come in random order. With `positive`, only free ones go below zero.

    Without `has_plateau`, a draw's constant part counts towards its integral, as the fit's does.
    `weighed` are the hypotheses of its family, where they are at hand.
    """

    def __init__(
        self,
        hypothesis: Hypothesis,
        likelihood: Likelihood,
        positive: bool,
        seed: int = 0,
        has_plateau: bool = True,
        weighed: Hypotheses | None = None,
    ) -> None:
        self.likelihood, self.weighed, self.seed = likelihood, weighed, seed
        self._dictionary, self.noise = likelihood.dictionary, likelihood.noise
        generator = np.random.default_rng(seed)
        order, draws = generator.permutation(_DRAWS), hypothesis.draw(_DRAWS, generator)
        self._coefficients = draws.coefficients[order]
        self._family_is_positive = positive
        self._positive = positive & draws.of_family[order]
        self.plateaus = np.zeros(_DRAWS)
        self._far_end = far_end(self._dictionary.solution.problem)
        if has_plateau and draws.with_plateau.any() and not self._far_end:
            far = 1e100 * self._dictionary.solution.problem.lags[-1:]
            self.plateaus = draws.with_plateau[order] * self.curves(far)[:, 0]
        if not np.isfinite(self._coefficients).all():
            raise FloatingPointError("the draws are not finite")

    @property
    def coefficients(self) -> np.ndarray:
        """(draws, shapes), in the likelihood's dictionary."""
        return self._coefficients

    def curves(self, lags: np.ndarray) -> np.ndarray:
        """(draws, n), as they are delivered."""
        return levelled(lambda own: self.whole_curves(own).T, lags, self._far_end).T

    def whole_curves(self, lags: np.ndarray) -> np.ndarray:
        """(draws, n), with any constant that the equation cannot see."""
        curves = self._coefficients @ self._dictionary(lags).T
        return np.where(self._positive[:, None], curves.clip(0), curves)

    def relaxing_parts(self, lags: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray]:
        """(draws, n): each less its own constant, which it has reached at `end`, and those."""
        shapes = self._dictionary(np.r_[lags, end])
        return self._coefficients @ (shapes[:-1] - shapes[-1]).T, self._coefficients @ shapes[-1]

    def numbers(self) -> np.ndarray:
        """(draws, numbers), in the order of the problem's parameters."""
        numbers = self._dictionary.numbers(self._coefficients)
        positive = [each.positive for each in self._dictionary.solution.problem.parameters]
        return np.where(positive, numbers.clip(0), numbers)

    def band(self, kernel: ParametricKernel, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The central 95% of the draws at each lag, widened where it would miss `kernel`."""
        (lower, upper), values = central_ends(self.curves(lags)), kernel(lags)
        return np.minimum(lower, values), np.maximum(upper, values)

    def determined(
        self, kernel: ParametricKernel, lags: np.ndarray, width: np.ndarray
    ) -> np.ndarray:
        """Whether the data alone, without the family, halve a doubt as large as the kernel.

        `width` is that of the band, which must be as narrow.
        """
        splines = self._dictionary.splines
        root = Departure(splines, kernel, whole=True).root(Departure.USUAL)
        seen = self.likelihood.columns("splines") @ root
        seen = np.hstack([seen, self.likelihood.columns("numbers")])
        values, vectors = np.linalg.eigh(seen.T @ seen)
        before = levelled(splines, lags, self._far_end) @ root
        after = before @ (vectors[: splines.size] / np.sqrt(1 + values.clip(0)))
        halved = np.linalg.norm(after, axis=1) < _DETERMINED * np.linalg.norm(before, axis=1)
        return halved & (width < 2 * kernel.envelope(lags))

    def extras(self, solution: Solution) -> dict[str, Estimate]:
        pairs = zip(solution.named_numbers.items(), self.numbers().T, strict=True)
        return {name: estimate_of(value, draws) for (name, value), draws in pairs}

    def derived(self, solution: Solution, grid: np.ndarray) -> dict[str, Estimate]:
        """For one lag: the plateau, ∫(K − plateau) to the end of `grid`, its mean lag, and K(0).

        The integral is over both signs of a signed lag, and over the disc of a distance `r`.
        """
        kernel, (axis,) = delivered(solution), solution.problem.axes
        lags, weights = quadrature(grid, axis)
        shapes = levelled(self._dictionary, lags, self._far_end)
        moments = np.array([weights, weights * lags])
        area, moment = moments @ (kernel(lags) - kernel.plateau)
        areas, first_moments = moments @ shapes @ self._coefficients.T - np.outer(
            moments.sum(axis=1), self.plateaus
        )
        if "instantaneous" in (numbers := solution.named_numbers):
            area += numbers["instantaneous"]
            areas += self.numbers()[:, list(numbers).index("instantaneous")]
        found = {}
        if kernel.plateau:
            plateaus = self.plateaus.clip(0) if kernel.plateau > 0 else self.plateaus
            found["plateau"] = estimate_of(kernel.plateau, plateaus)
        # A linearised draw may overshoot zero, which no kernel of a positive family does.
        least = 0.0 if self._family_is_positive else -np.inf
        found["integral"] = estimate_of(area, areas.clip(least))
        if area > 0:
            means = (first_moments / areas).clip(-np.inf if axis.signed else least)
            found["mean_lag"] = estimate_of(moment / area, means)
        if np.isfinite(start := kernel(np.zeros(1))[0]):
            # A positive kernel fades, so it starts no lower than it is at the first lag.
            starts = self.curves(np.array([0.0, grid[0]]))
            starts = np.where(self._positive & (not axis.signed), starts.max(axis=1), starts[:, 0])
            found["at_zero"] = estimate_of(start, starts)
        return found


def central_ends(draws: np.ndarray) -> np.ndarray:
    """The quantiles of Harrell and Davis (1982), which are steadier than single draws."""
    count, ends = len(draws), np.array(_ENDS)[:, None]
    below = betainc((count + 1) * ends, (count + 1) * (1 - ends), np.linspace(0, 1, count + 1))
    # An extreme draw of a heavy tail would outweigh its tiny share.
    shares = np.where(np.diff(below) > 1 / count, np.diff(below), 0)
    return shares / shares.sum(axis=1, keepdims=True) @ np.sort(draws, axis=0)


def estimate_of(value: float, draws: np.ndarray, open_ended: np.ndarray | None = None) -> Estimate:
    """There is no upper end if the `open_ended` draws, which might be any larger, reach it."""
    lower, upper = central_ends(draws)
    bounded = open_ended is None or open_ended.mean() <= 1 - _ENDS[1]
    highest = float(max(upper, value)) if bounded else None
    return Estimate(float(value), float(min(lower, value)), highest)


def quadrature(grid: np.ndarray, axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points and weights from lag 0, which may be singular, to the end of `grid`."""
    first = grid[grid > 0][0]
    edges = np.r_[np.geomspace(1e-30 * first, first, 140)[:-1], grid[grid > 0]]
    nodes, shares = np.polynomial.legendre.leggauss(3)
    halves = np.diff(edges)[:, None] / 2
    lags, weights = (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * shares).ravel()
    if axis.signed:
        return np.r_[-lags, lags], np.r_[weights, weights]
    return lags, 2 * np.pi * lags * weights if axis.name == "r" else weights
