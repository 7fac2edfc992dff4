"""The running integral of a kernel: a viscosity, or a friction."""

import numpy as np

from memkern.exports.context import Export
from memkern.kernels.running_integral import running_integral


def integral(export: Export) -> dict[str, np.ndarray]:
    """The instantaneous term plus ∫K up to each lag of kernel.csv.

    It starts at 0, or at the first lag if that is negative. For a distance `r` it is over a disc.
    """
    lags = export.arrays[export.arrays["kernel"].dims[0]].values
    radial = "r" in export.summary.lag_range
    running = running_integral(export.kernel, lags, radial)
    running += (export.summary.instantaneous or 0.0) - export.spring * lags
    units = export.summary.units
    unit = f" ({units.kernel})·{units.lag}{'²' * radial}" if units.kernel and units.lag else ""
    export.notes.append(f"The integral reaches {running[-1]:.4g}{unit} at lag {lags[-1]:.4g}.")
    if export.spring:
        export.notes.append(
            f"The trap's spring, {export.spring:.4g}, is no friction and is left out."
        )
    if lags[0] > 0:
        export.notes.append(f"Its part below lag {lags[0]:.3g}, {running[0]:.3g}, is extrapolated.")
    return {"lag": lags, "integral": running}
