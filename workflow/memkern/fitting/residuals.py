"""Whether residuals are noise, or hold a pattern."""

import numpy as np
from scipy import fft, ndimage

from memkern.inference.measurement import Measurement
from memkern.inference.solution import Solution

MATERIAL = 0.01  # a smaller pattern in the residuals, as a share of the signal, is let pass
# One quantity of a file has too few rows to tell a misfit from correlated noise, unless its
# neighbours agree this well: its pattern is then twice its scatter.
_SMOOTH = 0.8
_BAR = 3.3  # in deviations, which white noise exceeds once in 2,000 fits


def pattern(residuals: np.ndarray, signal: float) -> float:
    """The size of the misfit in one file's residuals as a share of `signal`, or 0 for none.

    A misfit shows as neighbours that agree. Correlated noise does that too, but forgets quickly
    and is spread evenly along the record.
    """
    products = residuals[1:] * residuals[:-1]
    shared, count = products.sum(), len(residuals)
    bar = min(_BAR, 0.5 * count**0.5)
    # A few large residuals, as during a short ramp, leave too few products to count. Their signs
    # then speak for the whole record.
    agreed = np.sign(products).sum() > 1.5 * bar * count**0.5
    if shared <= bar * np.linalg.norm(products) and not (
        agreed and shared > 0.4 * residuals @ residuals
    ):
        return 0.0
    covariance = fft.irfft(np.abs(fft.rfft(residuals, 2 * count)) ** 2)[1:count]
    memory = 1 + 2 * covariance[: np.argmax(np.r_[covariance, 0] <= 0)].sum() / shared
    width = max(count // 8, 1)
    densest = ndimage.uniform_filter1d(products, width, mode="constant").max() * width / shared
    return 0.0 if count > 11 * memory and densest < 0.5 else float(np.sqrt(shared / signal))


def largest_pattern(solution: Solution) -> float:
    """That of the worst quantity of any file, as a share of its own signal, or 0 if immaterial."""
    problem, worst = solution.problem, 0.0
    for each, residuals in zip(
        problem.measurements, problem.split(solution.residuals), strict=True
    ):
        worst = max(worst, pattern(residuals, each.signal))
        if len(each.observed.coordinates) > 1 and len(each.observed.values) == len(residuals):
            worst = max(worst, _field_pattern(residuals, each))
        quantities = np.broadcast_to(each.observed.quantity, each.observed.values.shape)
        quantities = quantities if each.kept is None else quantities[each.kept]
        if isinstance(each.observed.quantity, str) or len(quantities) != len(residuals):
            continue
        signal = each.misfit.weighted_observations()
        for own in quantities == np.unique(quantities)[:, None]:
            part = residuals[own]
            if part[1:] @ part[:-1] > _SMOOTH * part @ part:
                worst = max(worst, pattern(part, signal[own] @ signal[own] + 1e-300))
    return worst if worst > MATERIAL else 0.0


def _field_pattern(residuals: np.ndarray, field: Measurement) -> float:
    """A sensor's noise may have a memory, and a snapshot's may be blurred. A misfit is smooth along
    every coordinate at once."""
    coordinates, least = list(field.observed.coordinates.values()), np.inf
    for axis, along in enumerate(coordinates):
        if np.ptp(along) > 0:
            ordered = residuals[np.lexsort([along, *coordinates[:axis], *coordinates[axis + 1 :]])]
            products = ordered[1:] * ordered[:-1]
            least = min(least, products.sum() * (products.sum() > _BAR * np.linalg.norm(products)))
    return float(np.sqrt(abs(least) / field.signal))
