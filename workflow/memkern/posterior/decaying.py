"""Gaussian priors on the coefficients of a series, which fall off as those of smooth functions do.

Data without noise fix some coefficients 10¹² times better than others, which no Gram matrix holds.
So all of this works on singular values.
"""

from dataclasses import dataclass

import numpy as np

from memkern.inference.misfit import condensed
from memkern.posterior.scales import Scales, explore

# The deviation of coefficient k is in proportion to (1 + k/(power·length))^(−power). A function
# with few derivatives has a low power, and an analytic one falls geometrically, as the last does.
_POWERS = (1.5, 2.0, 3.0, 4.0, 6.0, 10.0, 20.0, 1e6)
_LENGTHS = 2.0 ** np.arange(-3, 6, 0.5)
_STARTS = [(power, length) for power in (1, 4, 7) for length in (2, 6, 10)]
_SLOW = (1, 10)  # a fall as k⁻², under which a longer series may find what a shorter one could not
_GAINS = np.geomspace(1, 1e15, 120)  # of the best-seen change over the noise, up to rounding
# Each prior costs the cube of the terms, so a long series weighs fewer for the same time.
_MOST_PRIORS, _CHEAP_TERMS = 40, 128


@dataclass(frozen=True)
class SeriesFit:
    """The coefficients are sizes·weights. `spread` is a root of the weights' covariance, and
    `promised` is the sum of the squared residuals."""

    scales: Scales
    log_evidence: float
    sizes: np.ndarray
    weights: np.ndarray
    spread: np.ndarray
    promised: float


def likeliest_series(
    slopes: np.ndarray, target: np.ndarray, least: float, near: Scales | None
) -> SeriesFit:
    """For slopes·coefficients ≈ target in white noise, whose variance is at least `least`.

    The search for the prior starts from the scales `near`, if there are any.
    """
    short = condensed(slopes, target)

    def weigh(scales: Scales) -> SeriesFit:
        power, length = _POWERS[scales[0]], _LENGTHS[scales[1]]
        logs = -power * np.log1p(np.arange(slopes.shape[1]) / (power * length))
        sizes = np.exp(logs.clip(-100))
        left, singular, right = np.linalg.svd(short[:, :-1] * sizes, full_matrices=False)
        loads = short[:, -1] @ left
        unexplained = np.sum((short[:, -1] - left @ loads) ** 2)
        gains = _GAINS / (singular[0] + 1e-300)
        seen = np.outer(gains, singular) ** 2
        squares = unexplained + (1 / (1 + seen)) @ loads**2
        variances = np.maximum(squares / len(target), least)
        costs = len(target) * np.log(variances) + squares / variances + np.log1p(seen).sum(axis=1)
        best = costs.argmin()
        gain, deviation = gains[best], variances[best] ** 0.5
        weights = (gain * singular * loads / (1 + seen[best])) @ right / deviation
        sizes = gain * deviation * sizes
        # With fewer rows than terms, the changes that no row sees keep all of their variance.
        spread = np.eye(len(sizes)) - right.T * (1 - (1 + seen[best]) ** -0.5) @ right
        promised = unexplained + np.sum((loads / (1 + seen[best])) ** 2)
        return SeriesFit(scales, -costs[best] / 2, sizes, weights, spread, promised)

    grid, starts = (len(_POWERS), len(_LENGTHS)), [near, _SLOW] if near else _STARTS
    most = _MOST_PRIORS * (_CHEAP_TERMS / max(slopes.shape[1], _CHEAP_TERMS)) ** 3
    found = explore(grid, starts, lambda batch, _: [*map(weigh, batch)], int(most))
    return max(found.values(), key=lambda fit: fit.log_evidence)
