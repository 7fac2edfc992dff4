"""Whether a record counts from rest, as judged against its noise."""

import numpy as np

from memkern.inference.spikes import flicker, scatter

_DEVIATIONS = 4.0
_SLIGHT = 1e-3  # of the peak: a smaller offset is let pass, however clean the record


def at_rest(loading: np.ndarray) -> int:
    """How many first rows precede any change of the loading. At least one."""
    change, chance = np.abs(loading - loading[0]), uncertainty(loading, 1)
    moved = change > 2**0.5 * chance
    if not moved.any():
        return 1
    # A slow ramp takes some rows to rise out of the noise, and as many again to get twice as far.
    further = change > 2**1.5 * chance
    first = int(moved.argmax())
    return max(first - 2 * (int(further.argmax()) - first) - 1, 1) if further.any() else 1


def uncertainty(values: np.ndarray, rows: int) -> float:
    """How far from zero the mean of that many first rows may lie by chance."""
    # The first rows may bend too sharply to show the noise, so the whole record is asked as well.
    local = scatter(values, 4)
    noise = max(local[0], np.median(local), flicker(values) / 2)
    return float(max(_DEVIATIONS * noise / rows**0.5, _SLIGHT * np.abs(values).max()))


def offset(values: np.ndarray, rows: int) -> float:
    """The mean of the first rows if it stands clear of zero, and else 0."""
    level = float(values[:rows].mean())
    return level if abs(level) > uncertainty(values, rows) else 0.0
