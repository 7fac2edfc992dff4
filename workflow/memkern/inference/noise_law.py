"""The likeliest noise of a series, where a part of it is relative and a part absolute."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_FREEDOM = 5.0  # of Student's t, whose heavy tails let a corner or a stray row pass
# Neighbouring steps share a row, so n of them say as much as n / (1 + 2·(1/2)²) independent ones.
_OVERLAP = 1.5


class NoiseLaw(NamedTuple):
    """A deviation of level·hypot(value, floor). `cost` is −2 log likelihood, less a constant."""

    floor: float | np.ndarray
    level: float
    cost: float


def scatter_cost(errors: np.ndarray, deviations: np.ndarray) -> tuple[float, float]:
    """The best factor on `deviations`, and its cost.

    Only the steps from row to row count, so that a smooth misfit is not taken for noise.
    """
    squares = np.diff(errors / deviations) ** 2 / 2
    variance = np.mean(squares) + 1e-200
    for _ in range(12):
        variance = np.mean((_FREEDOM + 1) * squares / (_FREEDOM + squares / variance)) + 1e-200
    each = np.log(variance) + (_FREEDOM + 1) * np.log1p(squares / variance / _FREEDOM)
    cost = len(errors) * (each.mean() + 2 * np.log(deviations).mean())
    # For Gaussian steps this variance is 0.73 of theirs.
    return float(np.sqrt(variance / 0.73)), float(cost / _OVERLAP)


def likeliest_law(
    errors: np.ndarray, sizes: np.ndarray, floors: Iterable[float | np.ndarray]
) -> NoiseLaw:
    """Of rising `floors`, the last within one standard error of the best: no row gains by luck."""
    laws = [NoiseLaw(floor, *scatter_cost(errors, np.hypot(sizes, floor))) for floor in floors]
    best = min(law.cost for law in laws)
    return [law for law in laws if law.cost <= best + 1][-1]


def is_mostly_smooth(residuals: np.ndarray) -> bool:
    """Whether white noise is under half of their variance. Medians keep outliers out of that."""
    return bool(np.median(np.diff(residuals) ** 2) < np.median(residuals**2))


def is_rough(values: np.ndarray, order: int = 1) -> bool:
    """Whether the differences of this order are noise. Those of a curve shrink with the order."""
    if len(values) < order + 6:
        return False
    # Two more differences multiply white noise by about 3.2 to 3.7, and a random walk by 2.4.
    return bool(
        np.median(abs(np.diff(values, order + 2))) > 2 * np.median(abs(np.diff(values, order)))
    )
