"""Values that loggers write in place of a reading."""

import numpy as np

_OVERFLOWS = (32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)
_FEW_LEVELS = 8


def sentinels(values: np.ndarray) -> np.ndarray:
    """The mask of what may be one: all nines, an overflow, or the likes of 1e30."""
    sizes = np.abs(values)
    with np.errstate(all="ignore"):
        # A change of unit only moves the point. The gap to the next power of ten is 10^−nines.
        nines = -np.log10(1 - sizes / 10 ** np.ceil(np.log10(sizes)))
        found = (np.abs(nines - nines.round()) < 1e-3) & (nines > 2.5) & (nines < 10)
    found |= np.isin(sizes, _OVERFLOWS) | (values == -999.25)  # the last is that of well logs
    larger = np.unique(sizes[sizes > 0])
    apart = larger[1:][(larger[1:] > 1e9) & (larger[1:] / 1e9 > larger[:-1])]
    return found | (sizes >= apart[-1]) if len(apart) else found


def foreign_codes(values: np.ndarray) -> np.ndarray:
    """The sentinels that lie farther from the other values than those lie apart.

    Among a few set levels, as of a dose, 999 may be one more. There only a negative code counts.
    """
    codes = sentinels(values) | np.isin(values, (-99, -99.9))
    if not codes.any() or codes.all():
        return np.zeros(len(values), dtype=bool)
    levels = np.unique(values[~codes])
    codes &= np.maximum(values - levels[-1], levels[0] - values) > np.ptp(levels)
    return codes if len(levels) > _FEW_LEVELS else codes & (values <= -99)


def largest_reading(values: np.ndarray) -> float:
    """The largest size of a value, where sentinels do not count unless they are most values."""
    values = values[~np.isnan(values)]
    codes = sentinels(values) & np.isfinite(values)
    return float(np.abs(values[~codes] if 2 * codes.sum() < len(codes) else values).max(initial=0))
