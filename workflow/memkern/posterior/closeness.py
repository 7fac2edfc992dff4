"""What pulls a kernel of one lag, in a family's own form, to the middle of the posterior."""

import numpy as np

from memkern.inference.parameters import ParametricKernel
from memkern.posterior.posterior import Posterior
from memkern.posterior.spectrum import SLOWEST

# A kernel this many deviations from the mean has a 5% larger error: √(1 + 1/9) = 1.05.
CLOSE = 1 / 3
_LAGS_PER_DECADE = 12


class Closeness:
    """The gap to the posterior's `mean` over its `spread`, as if each of `lags` were observed.

    Draws are weighted by 1/|K|². That mean has the least expected relative error, and is not set
    by the few draws whose unresolved start is huge.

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
        shares = 1 / (np.sum(curves[:, lags <= axis.largest] ** 2, axis=1) + 1e-300)

        def summarised(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            mean = np.average(draws, axis=0, weights=shares)
            spread = np.sqrt(np.average((draws - mean) ** 2, axis=0, weights=shares))
            return mean, spread + problem.resolution * np.abs(mean) + 1e-150

        self.lags, (self.mean, self.spread) = lags, summarised(curves)
        self.has_plateau = bool(np.median(posterior.plateaus) > 0)
        # The area over the plateau is known far better than these lags say. It counts as much as
        # a decade of them.
        widths = np.gradient(np.minimum(lags, axis.largest))
        area = np.r_[widths[:-1], -widths.sum() * self.has_plateau]
        middle, spread = summarised(curves @ area)
        spread /= _LAGS_PER_DECADE**0.5
        self._rows = np.vstack([np.diag(1 / self.spread), area / spread])
        self._target = np.r_[self.mean / self.spread, middle / spread]
        self._deviation = posterior.likelihood.deviation

    def holds(self, kernel: ParametricKernel) -> bool:
        return bool(np.mean(self.residuals(kernel) ** 2) < (CLOSE * self._deviation) ** 2)

    def residuals(self, kernel: ParametricKernel) -> np.ndarray:
        return self._deviation * (self._rows @ kernel(self.lags) - self._target)

    def linearise(self, kernel: ParametricKernel) -> tuple[np.ndarray, np.ndarray]:
        return self.residuals(kernel), self._deviation * self._rows @ kernel.slopes(self.lags)[1]
