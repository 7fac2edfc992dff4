"""The integral of a kernel up to each of its lags."""

import numpy as np

from memkern.result import LANGEVIN, Summary
from memkern.solvers.model import KernelFunction


def spring_of(summary: Summary) -> float:
    """The constant of a trap, per unit mass. It is the kernel's plateau, but is no friction."""
    has_trap = summary.equation in LANGEVIN and "spring" in summary.settings
    return (summary.plateau or 0.0) * has_trap


def running_integral(kernel: KernelFunction, lags: np.ndarray, radial: bool = False) -> np.ndarray:
    """From 0, or from the first lag if that is negative. A `radial` one is over a disc."""
    # Halving towards zero resolves a singular start.
    edges = np.union1d(lags, np.r_[0.0, lags[lags > 0][0] * 0.5 ** np.arange(60, 0, -1)])
    nodes, shares = np.polynomial.legendre.leggauss(8)
    half_widths = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + half_widths * (nodes + 1)
    weights = shares * half_widths * (2 * np.pi * points if radial else 1)
    cells = (kernel(points.ravel()).reshape(points.shape) * weights).sum(axis=1)
    return np.r_[0.0, np.cumsum(cells)][np.searchsorted(edges, lags)]
