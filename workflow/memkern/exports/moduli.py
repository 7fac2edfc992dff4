"""Storage and loss moduli against frequency."""

import numpy as np
import xarray as xr

from memkern.equations.registry import find_equation
from memkern.exports.context import Export
from memkern.kernels.prony_series import stored_terms
from memkern.report.material_words import at_reference


def moduli(export: Export) -> dict[str, np.ndarray]:
    """storage + i·loss = iω∫K(t)e^(−iωt)dt, for 1/ω over the fitted lags."""
    first, last = export.summary.lag_range["t"]
    lags = export.arrays["lag"].values
    first = first or lags[lags > 0].min()
    omega = np.geomspace(1 / last, 1 / first, max(200, int(10 * np.log10(last / first))))
    if terms := stored_terms(export.arrays, export.summary):
        values = terms.complex_modulus(omega)
    else:
        settings = {
            "instantaneous": export.summary.instantaneous or 0.0,
            "kernel_unit": "",
            "seconds_per_lag": 1.0,
        }
        sweep = xr.Dataset({"frequency": ("row", omega, {"units": "rad/s"})})
        solved = find_equation("sweep").solve(sweep, settings, export.kernel)
        values = solved["storage"].values + 1j * solved["loss"].values
        export.notes.append(
            "The first and last decade of frequency depend on the kernel beyond the fitted lags."
        )
    unit = export.choice("frequency_unit", ("rad/s", "Hz"), "rad/s")
    if export.lag_unit or "frequency_unit" in export.settings:
        frequency = omega / export.time_factor("s") / (2 * np.pi if unit == "Hz" else 1)
    else:
        frequency, unit = omega, "rad per unit of time"
    modulus = f" [{export.summary.units.kernel}]" if export.summary.units.kernel else ""
    span = f"{frequency[0]:.3g} to {frequency[-1]:.3g} {unit}"
    export.notes.append(f"Frequencies from {span}{at_reference(export.summary)}.")
    return {
        f"frequency [{unit}]": frequency,
        f"storage{modulus}": values.real,
        f"loss{modulus}": values.imag,
    }
