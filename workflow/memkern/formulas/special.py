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


def mittag_leffler(order: ArrayLike, *rest: ArrayLike) -> np.ndarray:
    """E_a(z) of (a, z), or E_a,b(z) of (a, b, z), to about 1e-13.

    It is NaN unless 0 < a ≤ 1, 0 < b ≤ 2 and z ≤ 0. It is the inverse Laplace transform of
    s^(a−b) / (s^a − z) at time 1.
    """
    a, b, z = (np.asarray(each, dtype=float) for each in (order, *[1.0, *rest][-2:]))
    total = np.zeros(np.broadcast(a, b, z).shape)
    with np.errstate(all="ignore"):
        logs = np.log(_NODES).reshape(-1, *[1] * total.ndim)
        powers = np.exp(a * logs)
        weights = 2 * _SLOPES.reshape(logs.shape) * np.exp(np.exp(logs) + (a - b) * logs)
        for weight, power in zip(weights, powers, strict=True):
            gap = power.real - z  # in real numbers, which takes a third of the time
            total += (weight.imag * gap - weight.real * power.imag) / (gap * gap + power.imag**2)
    return np.where((a > 0) & (a <= 1) & (b > 0) & (b <= 2) & (z <= 0), total, np.nan)
