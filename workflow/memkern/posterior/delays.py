"""A free kernel in time may also be a delay: nothing at first, and then one hump."""

from collections.abc import Iterator

import numpy as np

from memkern.inference.parameters import ParametricKernel
from memkern.posterior.gaussian import GaussianHypothesis
from memkern.posterior.processes import AnyShape, matern
from memkern.posterior.scales import Scales
from memkern.posterior.splines import Splines
from memkern.solvers.lag_grid import cumulative_trapezoid

_SHARES = np.array([0.16, 0.5, 0.84])  # of the area: the middle, and a deviation to each side
# K's mean before the first of those lags, over that between them. A box has 1, half a Gaussian 1.4
# and an exponential 2.3.
_HIGH_START = 1.4


class Delayed(AnyShape):
    """K = amplitude·envelope(z)·f(z), with z = log(lag/mode).

    The grid is over the envelope, its width and its mode, and the order and the length of f.
    """

    # The logarithms of the usual laws of waiting times, for a width w: gamma, log-normal, inverse
    # gamma and log-logistic.
    _HUMPS = (
        lambda z, w: (z - np.expm1(z)) / w**2,
        lambda z, w: -((z / w) ** 2) / 2,
        lambda z, w: (-z - np.expm1(-z)) / w**2,
        lambda z, w: np.log(2) - np.logaddexp(z / w, -z / w),
    )
    _WIDTHS = 2.0 ** np.arange(-1, 2.1, 0.5)  # over the spread
    _MOVES = np.linspace(-1, 1, 9)  # of the mode, in the same unit
    _SPANS = (1.0, 2.0, 4.0, 8.0)  # the lengths of f, over the width

    def __init__(
        self, splines: Splines, near: ParametricKernel, scale: float, median: float, spread: float
    ) -> None:
        """`median` and `spread`, a deviation of the logarithm, say roughly where the hump is."""
        super().__init__(splines, near, scale)
        (axis,), self._spread = splines.axes, spread
        self._logs = np.log(splines.centres[:, 0].clip(1e-6 * axis.smallest) / median)
        # The grid covers only this share of the modes that were possible before the data.
        self.log_share = min(np.log(2 * spread / np.log(axis.largest / axis.smallest)), 0)
        own = (len(self._HUMPS), len(self._WIDTHS), len(self._MOVES))
        self.grid = (*own, len(self._ORDERS), len(self._SPANS))

    def covariance(self, scales: Scales) -> np.ndarray:
        hump, width, move, order, span = scales
        z, w = self._logs - self._MOVES[move] * self._spread, self._WIDTHS[width] * self._spread
        envelope = np.exp(self._HUMPS[hump](z, w).clip(-130))
        distances = np.abs(z[:, None] - z) / (w * self._SPANS[span])
        return envelope[:, None] * matern(distances, self._ORDERS[order]) * envelope

    def starts(self) -> Iterator[Scales]:
        for hump in range(len(self._HUMPS)):
            yield from ((hump, width, len(self._MOVES) // 2, 1, 1) for width in (2, 4))


def as_delay(fading: GaussianHypothesis) -> GaussianHypothesis | None:
    """A delay is weighed for a lone lag in time, unless the kernel clearly starts high.

    That is judged on the running integral, which the data fix far better than K itself.
    """
    dictionary = fading.likelihood.dictionary
    splines, problem = dictionary.splines, dictionary.solution.problem
    if [axis.name for axis in problem.axes] != ["t"]:
        return None
    root, weights, _ = fading.likeliest()
    lags = splines.centres[:, 0]
    running = cumulative_trapezoid(root @ weights, lags)
    running = np.maximum.accumulate(running * np.sign(running[np.abs(running).argmax()]))
    early, median, late = np.interp(_SHARES * running[-1], running, lags)
    if not _SHARES[0] * (late - early) < _HIGH_START * np.ptp(_SHARES) * early:
        return None
    near, spread = dictionary.solution.kernel, np.log(late / median)
    delayed = Delayed(splines, near, problem.scale, median, spread)
    return GaussianHypothesis(fading.likelihood, delayed, delayed.log_share)
