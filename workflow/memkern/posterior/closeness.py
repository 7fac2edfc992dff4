"""What pulls a kernel of one lag, in a family's own form, to the middle of the posterior."""

import numpy as np

from memkern.inference.parameters import ParametricKernel
from memkern.posterior.posterior import Posterior
from memkern.posterior.spectrum import SLOWEST

# A kernel this many deviations from the median has a 5% larger error: √(1 + 1/9) = 1.05.
CLOSE = 1 / 3
_LAGS_PER_DECADE = 12
_MIDDLE = (0.16, 0.5, 0.84)  # the median, and a deviation to either side


class Closeness:
    """The gap to the posterior's `median` over its `spread`, as if each of `lags` were observed.

    The data stay in such a fit, since they fix sums over lags better than any single lag.
    """

    def __init__(self, posterior: Posterior) -> None:
        problem = posterior.likelihood.dictionary.solution.problem
        (axis,) = problem.axes
        # Past the data on both sides, where the outer terms and the plateau are told apart.
        first, last = axis.smallest / 5, SLOWEST * axis.largest
        count = int(_LAGS_PER_DECADE * np.log10(last / first)) + 2
        lags = np.r_[0.0, np.geomspace(first, last, max(count, 40)), SLOWEST * last]
        curves = posterior.curves(lags)
        low, median, high = np.quantile(curves, _MIDDLE, axis=0)
        if median[0] > np.e * np.interp(axis.smallest, lags, median):
            # The data show only the area of such a start, so it is taken as low as is likely.
            # That one lag stands for the decade or so that is left out.
            median[0], high[0] = low[0], low[0] + (high[0] - low[0]) / _LAGS_PER_DECADE**0.5
            seen = (lags == 0) | (lags >= axis.smallest)
            lags, low, median, high, curves = (
                each[..., seen] for each in (lags, low, median, high, curves)
            )
        self.lags, self.median = lags, median
        self.spread = (high - low) / 2 + problem.resolution * np.abs(median) + 1e-150
        self.has_plateau = bool(np.median(posterior.plateaus) > 0)
        # The area over the plateau is known far better than these lags say. It counts as much as
        # a decade of them.
        widths = np.gradient(np.minimum(lags, axis.largest))
        area = np.r_[widths[:-1], -widths.sum() * self.has_plateau]
        low, middle, high = np.quantile(curves @ area, _MIDDLE)
        spread = ((high - low) / 2 + problem.resolution * abs(middle)) / _LAGS_PER_DECADE**0.5
        self._rows = np.vstack([np.diag(1 / self.spread), area / spread])
        self._target = np.r_[median / self.spread, middle / spread]
        self._deviation = posterior.likelihood.deviation

    def holds(self, kernel: ParametricKernel) -> bool:
        return bool(np.mean(self.residuals(kernel) ** 2) < (CLOSE * self._deviation) ** 2)

    def residuals(self, kernel: ParametricKernel) -> np.ndarray:
        return self._deviation * (self._rows @ kernel(self.lags) - self._target)

    def linearise(self, kernel: ParametricKernel) -> tuple[np.ndarray, np.ndarray]:
        return self.residuals(kernel), self._deviation * self._rows @ kernel.slopes(self.lags)[1]
