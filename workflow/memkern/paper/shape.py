"""How far a sampled kernel is from positive, decreasing and convex."""

import numpy as np

STRIDES = (1, 4, 16)


def shape_violation(kernel: np.ndarray) -> float:
    """The largest dip under zero, rise or bulge along any axis, in % of the largest value.

    The lags are even. The first is left out, since a network clamps it.
    """
    inner = kernel[(slice(1, None),) * kernel.ndim]
    worst = max(0, -inner.min())
    for axis in range(inner.ndim):
        lines = np.moveaxis(inner, axis, 0)
        worst = max(worst, (lines - np.minimum.accumulate(lines)).max())
        for stride in STRIDES:
            chords = (lines[: -2 * stride] + lines[2 * stride :]) / 2
            worst = max(worst, (lines[stride:-stride] - chords).max(initial=0))
    return float(100 * worst / np.abs(kernel).max()) if worst else 0.0
