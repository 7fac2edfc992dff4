"""The priors of a free kernel: one that fades, and for some lags a delay or a cusp beside it."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from memkern.posterior.cusps import as_cusp
from memkern.posterior.delays import as_delay
from memkern.posterior.gaussian import GaussianHypothesis
from memkern.posterior.likelihood import Likelihood
from memkern.posterior.mixture import Mixture
from memkern.posterior.processes import AnyShape


class EitherShape(Mixture):
    """Both priors of a free kernel, with what a search asks of either."""

    parts: Sequence[GaussianHypothesis]

    def __init__(self, parts: Sequence[GaussianHypothesis]) -> None:
        super().__init__(parts)
        best = max(parts, key=lambda part: part.log_evidence)
        self.likelihood, self.likeliest = best.likelihood, best.likeliest
        self.likeliest_scales = best.likeliest_scales

    def mean(self) -> np.ndarray:
        return softmax(self._evidences) @ np.array([part.mean() for part in self.parts])


def free_hypothesis(likelihood: Likelihood) -> GaussianHypothesis | EitherShape:
    """Each prior searches its own scales, since a joint one would stay with its first leader."""
    splines, solution = likelihood.dictionary.splines, likelihood.dictionary.solution
    any_shape = AnyShape(splines, solution.kernel, solution.problem.scale)
    fading = GaussianHypothesis(likelihood, any_shape)
    starts_fast = any_shape.starts_fast(fading.likeliest_scales)
    other = as_delay(fading) or (as_cusp(likelihood) if starts_fast else None)
    return EitherShape([fading, other]) if other else fading
