"""How much each observation counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb
from typing import Any

import numpy as np
from scipy.special import xlogy

from memkern.equations.problem import Observations
from memkern.errors import InputError

SCHEMES = ("absolute", "relative", "poisson", "sd")
_LOWEST_FLOOR = 1e-7  # of the largest value; the solvers resolve no less


@dataclass(frozen=True)
class Weighting:
    """Residuals of predictions. `size` is the deviation, or the floor of a relative weight."""

    scheme: str
    observed: np.ndarray
    size: np.ndarray
    gain: np.ndarray  # the root of the number of rows behind each value

    def __call__(self, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and their slopes by the predictions."""
        y = self.observed
        if self.scheme == "relative":
            # The logarithm of the ratio above the floor, and a plain difference around zero.
            residuals = np.arcsinh(predicted / self.size) - np.arcsinh(y / self.size)
            slopes = 1 / np.hypot(predicted, self.size)
        elif self.scheme == "poisson":
            # Roots of the deviance, continued in a straight line where the mean is not positive.
            mean = np.maximum(predicted, 1e-3)
            gap = mean - y
            residuals = np.sign(gap) * np.sqrt(2 * np.abs(gap + xlogy(y, y / mean)))
            close = np.abs(gap) < 1e-4 * mean
            residuals = np.where(close, gap / np.sqrt(mean), residuals)
            slopes = np.where(close, mean**-0.5, gap / (mean * np.where(close, 1.0, residuals)))
            slopes = np.where((predicted < mean) & (y == 0), 0.0, slopes)
            residuals = residuals + slopes * (predicted - mean)
        else:
            residuals, slopes = (predicted - y) / self.size, 1 / self.size
        return self.gain * residuals, self.gain * slopes

    def averaged(self, bins: Any) -> "Weighting":
        counts = np.diff(bins.indptr)
        size = np.sqrt(bins @ self.size**2)
        return replace(self, observed=bins @ self.observed, size=size, gain=np.sqrt(counts))

    def signal(self) -> np.ndarray:
        """The observations, on the scale of the residuals."""
        return self.observed * self(self.observed)[1]


def weigh(files: Sequence[Observations], scheme: str | None) -> list[Weighting]:
    """One weighting for each file, by `scheme` or by what suits the data."""
    if scheme not in (None, *SCHEMES):
        raise InputError(f"There are no weights {scheme!r}. Choose from {', '.join(SCHEMES)}.")
    chosen = scheme or _suitable(files)
    spread = np.sqrt(np.mean(np.concatenate([file.values for file in files]) ** 2))
    weightings = []
    for file in files:
        ones = np.ones(len(file.values))
        if chosen == "poisson" and file.values.min() < 0:
            raise InputError(
                f"Poisson weights need counts, but the data go down to {file.values.min():g}. Use "
                "--weights absolute, or the counts as they were recorded."
            )
        if chosen == "sd":
            size = _deviations(file)
        else:
            size = ones * (_floor(file, scheme is None) if chosen == "relative" else spread)
        weightings.append(Weighting(chosen, file.values, size, ones))
    return weightings


def _suitable(files: Sequence[Observations]) -> str:
    if all(file.sd is not None and np.median(file.sd) > 0 for file in files):
        return "sd"
    preferred = {file.weights for file in files}
    if preferred == {"relative"}:
        spans = [_floor(file, True) < np.abs(file.values).max() for file in files]
        return "relative" if any(spans) else "absolute"
    return preferred.pop() if len(preferred) == 1 else "absolute"


def _deviations(file: Observations) -> np.ndarray:
    if file.sd is None:
        raise InputError("--weights sd needs deviations in every file. Use --column sd=NAME.")
    if file.sd.min() < 0 or file.sd.max() == 0:
        raise InputError(
            "The deviations must be positive. Check their column, or use --weights absolute."
        )
    # A deviation of zero, as at a normalised first row, would outweigh all other rows.
    return np.where(file.sd > 0, file.sd, file.sd[file.sd > 0].min())


def _floor(file: Observations, by_default: bool) -> float:
    """The size below which a value's weight stops growing. Above the peak, weights are absolute."""
    values = file.values
    peak, least = np.abs(values).max(), values.min()
    if least > 0 and (len(values) < 12 or not by_default):
        return float(peak * _LOWEST_FLOOR)
    highest = 10 * peak if by_default else 0.01 * peak
    if len(values) < 12:
        return float(highest)
    # Both estimate the variance of white noise; for a smooth curve the second is far smaller.
    rough, variance = (np.median(np.diff(values, k) ** 2 / 0.455 / comb(2 * k, k)) for k in (4, 8))
    if variance**0.5 < 0.01 * least:  # every value is known well, so the small ones matter too
        return float(peak * _LOWEST_FLOOR)
    if variance < 0.1 * rough or variance**0.5 <= 1e-4 * np.median(np.abs(values)):
        # Smooth data show no noise to go by. Uneven times suggest that the tail is of interest.
        gaps = np.diff(next(iter(file.coordinates.values())))
        return float(1e-4 * peak if least > 0 and gaps.max() > 3 * gaps.min() else highest)
    return float(np.clip(_likeliest_floor(values), min(3 * -least, highest), highest))


def _likeliest_floor(values: np.ndarray) -> float:
    """The f for which a variance ∝ value² + f² best explains the row-to-row scatter."""
    scatter = np.diff(values, 4) ** 2
    level = np.convolve(values, np.ones(5) / 5, "valid") ** 2
    floors = np.abs(values).max() * np.geomspace(_LOWEST_FLOOR, 10, 33)
    costs = np.empty(len(floors))
    for index, floor in enumerate(floors):
        variance = level + floor**2
        variance *= np.median(scatter / variance) + 1e-100
        # Jumps and corners are not noise, so the scatter is judged by a law with heavy tails.
        costs[index] = np.sum(np.log(variance) + 4 * np.log1p(scatter / variance / 5))
    # Neighbouring differences share rows, so chance moves the cost by more than the usual 4.
    plausible = floors[costs <= costs.min() + 12]
    return float(plausible[-1] if plausible[-1] == floors[-1] else np.median(plausible))
