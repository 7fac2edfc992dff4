"""How coarsely numbers were written, as their values show it."""

from typing import NamedTuple

import numpy as np

_SINGLE = float(np.finfo(np.float32).eps)
_DOUBLE = 8 * float(np.finfo(np.float64).eps)  # a parser may be off in the last bits
_MOST_DIGITS = 13  # beyond that, float64 hides whether a value is a multiple


class PrintedPrecision(NamedTuple):
    unit: float = 0.0  # of the last decimal place
    digits: int = 0  # significant ones; 0 for all
    is_single: bool = False

    def spacing(self, values: np.ndarray) -> np.ndarray:
        """Between the numbers that could have been written, near each value."""
        spacing = np.full(values.shape, self.unit)
        if self.digits:
            spacing = np.maximum(spacing, _decades(values) * 10.0 ** (1 - self.digits))
        if self.is_single:
            spacing = np.maximum(spacing, np.spacing(np.abs(values).astype(np.float32)))
        return spacing


def precision_of(sample: np.ndarray) -> PrintedPrecision:
    values = np.abs(sample[np.isfinite(sample) & (sample != 0) & (np.abs(sample) < 1e38)])
    if not len(values):
        return PrintedPrecision()
    # Whole numbers and halves fit into float32 without having been rounded to it.
    is_single = bool((values.astype(np.float32) == values).all() and (values * 256 % 1).any())
    error = values * (_SINGLE if is_single else _DOUBLE)

    def are_multiples(unit: np.ndarray | float) -> bool:
        rest = np.abs(values - np.round(values / unit) * unit)
        return bool((rest <= error).all() and np.median(error / unit) < 0.1)

    decades = _decades(values)
    shares = [10.0**-places for places in range(_MOST_DIGITS)]
    unit = next((each for each in decades.max() * np.array(shares) if are_multiples(each)), 0.0)
    digits = next((n + 1 for n, share in enumerate(shares) if are_multiples(decades * share)), 0)
    return PrintedPrecision(float(f"{unit:.1g}"), digits, is_single)


def _decades(values: np.ndarray) -> np.ndarray:
    return 10.0 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-300)))
