"""Special functions that formulas need and SciPy lacks."""

import numpy as np
from numpy.typing import ArrayLike

# Midpoint rule on the upper half of the optimised Talbot contour of Trefethen, Weideman and
# Schmelzer (BIT 46, 2006), which converges like 3.89^-N.
_COUNT = 26
_ANGLES = (np.arange(_COUNT // 2) + 0.5) * 2 * np.pi / _COUNT
_COTANGENT = 1 / np.tan(0.6407 * _ANGLES)
_NODES = _COUNT * (0.5017 * _ANGLES * _COTANGENT - 0.6122 + 0.2645j * _ANGLES)
_SLOPES = 0.5017 * (_COTANGENT - 0.6407 * _ANGLES * (1 + _COTANGENT**2)) + 0.2645j


def mittag_leffler(order: ArrayLike, argument: ArrayLike) -> np.ndarray:
    """E_a(z) for 0 < a ≤ 1 and z ≤ 0, to about 1e-13; NaN elsewhere.

    It is the inverse Laplace transform of s^(a−1) / (s^a − z) at time 1.
    """
    a, z = np.asarray(order, dtype=float), np.asarray(argument, dtype=float)
    total = np.zeros(np.broadcast(a, z).shape)
    with np.errstate(all="ignore"):
        for node, slope in zip(_NODES, _SLOPES, strict=True):
            power = node**a
            total += (2 * np.exp(node) * slope * power / node / (power - z)).imag
    return np.where((a > 0) & (a <= 1) & (z <= 0), total, np.nan)
