"""What pulls a kernel of one lag, in a family's own form, to the middle of the posterior."""

import numpy as np

from memkern.inference.parameters import ParametricKernel
from memkern.posterior.posterior import Posterior
from memkern.posterior.spectrum import SLOWEST

# A kernel this many deviations from the median has a 5% larger error: √(1 + 1/9) = 1.05.
CLOSE = 1 / 3
_LAGS_PER_DECADE = 12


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
        self.lags = np.r_[0.0, np.geomspace(first, last, max(count, 40)), SLOWEST * last]
        low, self.median, high = np.quantile(posterior.curves(self.lags), [0.16, 0.5, 0.84], axis=0)
        self.spread = (high - low) / 2 + problem.resolution * np.abs(self.median) + 1e-150
        self.has_plateau = bool(np.median(posterior.plateaus) > 0)
        self._weights = posterior.likelihood.deviation / self.spread

    def holds(self, kernel: ParametricKernel) -> bool:
        return bool(np.mean(((kernel(self.lags) - self.median) / self.spread) ** 2) < CLOSE**2)

    def residuals(self, kernel: ParametricKernel) -> np.ndarray:
        return self._weights * (kernel(self.lags) - self.median)

    def linearise(self, kernel: ParametricKernel) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = kernel.slopes(self.lags)
        return self._weights * (values - self.median), self._weights[:, None] * slopes
