"""What the fit of a Langevin particle adds to its summary: the diffusion coefficient."""

import re
from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from memkern.fitting.assessment import Assessment
from memkern.fitting.reading import DataFile
from memkern.inference.measurement import Measurement
from memkern.io.units import unit_product, unit_ratio
from memkern.posterior.diffusion import Thermal, diffusion
from memkern.result import LANGEVIN, Summary
from memkern.solvers.displacement import THERMAL

_NORMALISED = (
    "The correlation starts at 1, so it was taken as normalised, and the diffusion coefficient is "
    f"in units of ⟨v²⟩·time. For its value, give kT/m with --set {THERMAL}=NUMBER."
)
_ONE_COMPONENT = (
    "The diffusion coefficient takes the correlation as that of one component. For ⟨v(0)·v(t)⟩ "
    "summed over x, y and z, use --set dimensions=3."
)


def with_transport(
    arrays: xr.Dataset, summary: Summary, assessment: Assessment, files: Sequence[DataFile]
) -> tuple[xr.Dataset, Summary]:
    solution, posterior = assessment.solution, assessment.posterior
    if summary.equation not in LANGEVIN or not posterior:
        return arrays, summary
    runs = zip(solution.problem.measurements, files, strict=True)
    thermals = [_thermal(each, file) for each, file in runs]
    unit, notes = _unit(summary), list[str]()
    if summary.equation == "gle" and all(file.settings[THERMAL] is None for file in files):
        pairs = zip(thermals, solution.problem.measurements, strict=True)
        if sized := [thermal for thermal, each in pairs if not _is_normalised(each)]:
            thermals = sized
            notes += [_ONE_COMPONENT] * (files[0].settings["dimensions"] is None)
        else:
            thermals, unit = [Thermal(1.0)], f"⟨v²⟩*{summary.units.lag or 'time'}"
            notes.append(_NORMALISED)
    elif summary.equation == "gle":
        thermals = [
            Thermal(float(file.settings[THERMAL])) for file in files if file.settings[THERMAL]
        ]
    if estimate := diffusion(solution, posterior, arrays["lag"].values, thermals):
        derived = {**summary.derived, "diffusion": replace(estimate, unit=unit)}
        summary = replace(summary, derived=derived, notes=(*summary.notes, *notes))
    return arrays, summary


def _thermal(measurement: Measurement, file: DataFile) -> Thermal:
    """θ itself, or else the start of a correlation, which sums `dimensions` times that."""
    name, share = THERMAL, 1.0
    if measurement.autocorrelation and "initial" in {**measurement.bindings, **measurement.held}:
        name, share = "initial", 1 / float(file.settings["dimensions"] or 1)
    if name in measurement.bindings:
        return Thermal(share, measurement.bindings[name].name)
    return Thermal(share * measurement.held[name])


def _is_normalised(measurement: Measurement) -> bool:
    observed = measurement.observed
    at_zero = observed.as_recorded[observed.coordinates["time"] == 0]
    return bool(len(at_zero) and (at_zero == 1).all() and not observed.units["value"])


def _unit(summary: Summary) -> str:
    """Length² over time, from the unit of a squared displacement or of a squared velocity."""
    value, lag = summary.units.value, summary.units.lag
    if not (value and lag):
        return ""
    if summary.equation != "gle":
        return unit_ratio(value, lag)
    square = rf"(.+?) ?(?:/ ?{re.escape(lag)}(?:\^?2|²)|[ *.·]{re.escape(lag)}(?:\^?-2|⁻²))"
    if found := re.fullmatch(square, value):
        return unit_ratio(found[1], lag)
    if found := re.fullmatch(rf"\((\w+)/{re.escape(lag)}\)(?:\^?2|²)", value):
        return unit_ratio(f"{found[1]}²", lag)
    return unit_product(value, lag)
