"""A free kernel in two lags may also start in a cusp, as a stretched exponential does.

That matters more than in one lag, since whole rows of a field's nodes lie on the axes.
"""

from collections.abc import Iterator

import numpy as np

from memkern.inference.parameters import ParametricKernel
from memkern.posterior.gaussian import GaussianHypothesis
from memkern.posterior.likelihood import Likelihood
from memkern.posterior.processes import AnyShape
from memkern.posterior.scales import Scales
from memkern.posterior.splines import Splines


class Cusped(AnyShape):
    """As any shape, but f is stationary in √(lag/range + offset), with a grid over the offset.

    Only an offset of 0 is a true cusp. The others vary at the same pace further out, so that the
    evidence for a cusp comes from the shortest lags alone.
    """

    _OFFSETS = (0.0, 0.01, 0.03, 0.1, 0.3)
    # The kernel is plain but for its cusp. A narrow envelope or a short length would add
    # spikes at the origin, which an equation may barely feel, and which absorb the model's faults.
    _NARROWER = 1.0
    _LENGTHS = (2.0, 4.0, 8.0)

    def __init__(self, splines: Splines, near: ParametricKernel, scale: float) -> None:
        super().__init__(splines, near, scale)
        self.grid = (*self.grid[:3], len(self._OFFSETS), *self.grid[4:])

    def _warped(self, lags: np.ndarray, pace: int, ranges: np.ndarray) -> np.ndarray:
        return 2 * np.sqrt(lags + self._OFFSETS[pace])  # with a slope of about 1 at the range

    def starts(self) -> Iterator[Scales]:
        for places in self._starting_ranges():
            yield from ((2, 1, 0, 1, *places), (3, 1, 0, 1, *places))  # a decay and a power law


def as_cusp(likelihood: Likelihood) -> GaussianHypothesis | None:
    """For two lags without a sign, if the likeliest offset is 0.

    For a kernel without a cusp, this prior is too sure of the tail.
    """
    splines, solution = likelihood.dictionary.splines, likelihood.dictionary.solution
    if splines.signed.tolist() != [False, False]:
        return None
    cusp = GaussianHypothesis(likelihood, Cusped(splines, solution.kernel, solution.problem.scale))
    _, _, _, offset, *_ = cusp.likeliest_scales
    return None if offset else cusp
