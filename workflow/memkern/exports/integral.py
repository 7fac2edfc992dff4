"""The running integral of a kernel: a viscosity, or a friction."""

import numpy as np

from memkern.exports.context import Export


def integral(export: Export) -> dict[str, np.ndarray]:
    """The instantaneous term plus ∫K up to each lag of kernel.csv.

    It starts at 0, or at the first lag if that is negative. For a distance `r` it is over a disc.
    """
    lags = export.arrays[export.arrays["kernel"].dims[0]].values
    # Halving towards zero resolves a singular start.
    edges = np.union1d(lags, np.r_[0.0, lags[lags > 0][0] * 0.5 ** np.arange(60, 0, -1)])
    nodes, shares = np.polynomial.legendre.leggauss(8)
    half_widths = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + half_widths * (nodes + 1)
    radial = "r" in export.summary.lag_range
    weights = shares * half_widths * (2 * np.pi * points if radial else 1)
    cells = (export.kernel(points.ravel()).reshape(points.shape) * weights).sum(axis=1)
    running = np.r_[0.0, np.cumsum(cells)][np.searchsorted(edges, lags)]
    running += export.summary.instantaneous or 0.0
    units = export.summary.units
    unit = f" ({units.kernel})·{units.lag}{'²' * radial}" if units.kernel and units.lag else ""
    export.notes.append(f"The integral reaches {running[-1]:.4g}{unit} at lag {lags[-1]:.4g}.")
    if lags[0] > 0:
        export.notes.append(f"Its part below lag {lags[0]:.3g}, {running[0]:.3g}, is extrapolated.")
    return {"lag": lags, "integral": running}
