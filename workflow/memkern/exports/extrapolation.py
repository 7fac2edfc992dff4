"""The warning of an exported series whose value at lag 0 the data do not show."""

import numpy as np

from memkern.exports.context import Export
from memkern.result import LANGEVIN


def extrapolation(
    export: Export, amplitudes: np.ndarray, rates: np.ndarray, plateau: float
) -> str | None:
    """It judges the exported terms themselves, since a stored fit may lack the warning."""
    summary, shortest = export.summary, export.measured_lags[0]
    start = plateau + amplitudes.sum()
    warned = any(each.code in ("extrapolated", "coarse_step") for each in summary.warnings)
    measured = summary.lag_range["t"][0] == 0 and "modulus" in summary.quantities
    if not warned and (measured or amplitudes[rates * shortest > 1].sum() <= start / 2):
        return None
    share = amplitudes @ -np.expm1(-rates * shortest) / start
    name = "K(0)" if summary.equation in LANGEVIN else "the fitted modulus at time 0"
    unit = f" {summary.units.kernel}".rstrip()
    lag = f"{shortest:.3g} {summary.units.lag}".rstrip()
    fitted = summary.derived.get("at_zero")
    interval = (
        f"The fit's 95% interval for it is {fitted.lower:.4g} to {fitted.upper:.4g}{unit}."
        if fitted and fitted.lower is not None and fitted.upper is not None
        else "This fit has no interval for it."
    )
    return (
        f"Warning [extrapolated]: {share:.0%} of {name}, {start:.4g}{unit}, lies outside the data: "
        f"it relaxes before their shortest lag, {lag}. {interval} Do not trust the response at "
        "shorter times. To determine it, measure at shorter times or higher frequencies."
    )
