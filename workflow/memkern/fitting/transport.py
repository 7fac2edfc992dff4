"""What the fit of a Langevin particle adds to its summary: its diffusion, and its trap's spring."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from memkern.equations.msd import BALLISTIC
from memkern.equations.particle import dimensions
from memkern.equations.table import BY_EVIDENCE
from memkern.errors import Notice
from memkern.fitting.assessment import Assessment
from memkern.fitting.reading import DataFile
from memkern.inference.measurement import Measurement
from memkern.inference.solution import Solution
from memkern.io.units import unit_product, unit_ratio
from memkern.posterior.diffusion import Thermal, diffusion
from memkern.posterior.posterior import STORED_DRAWS, Posterior
from memkern.result import LANGEVIN, Estimate, Summary
from memkern.solvers.displacement import THERMAL
from memkern.solvers.model import Values

# Of the friction, which the kernel's late level would add in one more record. An exponential's is
# this large in a record of under 2.7 decay times.
_LASTING_SHARE = 0.3
_NORMALISED = (
    "The correlation starts at 1, so it was taken as normalised, and the diffusion coefficient is "
    f"in units of ⟨v²⟩·time. For its value, give kT/m with --set {THERMAL}=NUMBER."
)
_ONE_COMPONENT = (
    "The diffusion coefficient takes the correlation as that of one component. For ⟨v(0)·v(t)⟩ "
    "summed over x, y and z, use --set dimensions=3."
)
_TRAPPED = (
    "The particle is in a trap. Its spring constant per unit mass is the kernel's plateau, which "
    "the friction leaves out."
)
_ESTIMATED = (
    "The noise is that of a mean squared displacement from a finite run, so the fit is by "
    "generalised least squares. Smooth waves in the residuals are that noise."
)


def with_transport(
    arrays: xr.Dataset, summary: Summary, assessment: Assessment, files: Sequence[DataFile]
) -> tuple[xr.Dataset, Summary]:
    solution, posterior = assessment.solution, assessment.posterior
    if summary.equation not in LANGEVIN or not posterior:
        return arrays, summary
    thermals, unit, notes = _thermals(summary, solution.problem.measurements, files)
    if estimate := diffusion(solution, posterior, arrays["lag"].values, thermals):
        derived = {**summary.derived, "diffusion": replace(estimate, unit=unit)}
        summary = replace(summary, derived=derived, notes=(*summary.notes, *notes))
    if summary.equation == "msd":
        summary = _of_displacements(summary, solution, files)
    if all(each.may_be_trapped for each in solution.problem.measurements) and not summary.plateau:
        summary = _noting_lasting_part(summary, posterior)
    spring = files[0].settings.get("spring", BY_EVIDENCE)
    if spring != BY_EVIDENCE and not assessment.choice.family.has_plateau:
        message = f"{summary.kernel} has no separate spring, so that setting only guided its start."
        summary = replace(summary, warnings=(*summary.warnings, Notice("plateau_ignored", message)))
    if "spring" in files[0].settings and solution.problem.plateau is None and summary.plateau:
        return _with_spring(arrays, summary, posterior)
    return arrays, summary


def _thermals(
    summary: Summary, runs: Sequence[Measurement], files: Sequence[DataFile]
) -> tuple[list[Thermal], str, list[str]]:
    """What says how large ⟨v²⟩ is; the unit of the diffusion coefficient then; and any notes."""
    if summary.equation != "gle":
        return [_number(each, THERMAL) for each in runs], _unit(summary), []
    if given := [float(each) for file in files if (each := file.settings[THERMAL])]:
        return [Thermal(given[0])], _unit(summary), []
    sized = [
        _number(each, "initial", 1 / dimensions(file.settings))
        for each, file in zip(runs, files, strict=True)
        if not _is_normalised(each)
    ]
    if not sized:
        return [Thermal(1.0)], f"⟨v²⟩*{summary.units.lag or 'time'}", [_NORMALISED]
    return sized, _unit(summary), [_ONE_COMPONENT] * (files[0].settings["dimensions"] is None)


def _number(measurement: Measurement, name: str, share: float = 1.0) -> Thermal:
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


def _noting_lasting_part(summary: Summary, posterior: Posterior) -> Summary:
    """Where the data show a lasting force, but not whether it is a trap's."""
    last, friction = summary.lag_range["t"][1], summary.derived["integral"].value or 0.0
    # A window averages ringing out. A lobe of a slow wave may fill the short one, but not both.
    window = np.hanning(200) / np.hanning(200).sum()
    late = min(
        np.median(posterior.curves(np.linspace(share * last, last, len(window))) @ window)
        for share in (1 / 3, 2 / 3)
    )
    if late * last < _LASTING_SHARE * abs(friction):
        return summary
    lag = f"{last:.4g} {summary.units.lag}".rstrip()
    message = (
        f"The kernel has not died away by the last lag, {lag}, and the data do not show it to be "
        "level. If the particle is in a trap, use --set spring=fitted. If it is free, its friction "
        "and diffusion coefficient depend on what the record does not show: give longer lags."
    )
    others = (each for each in summary.warnings if each.code != "record_too_short")
    return replace(summary, warnings=(*others, Notice("record_too_short", message)))


def _with_spring(
    arrays: xr.Dataset, summary: Summary, posterior: Posterior
) -> tuple[xr.Dataset, Summary]:
    """Each extra has its column of draws."""
    draws = np.column_stack([posterior.numbers(), posterior.plateaus.clip(0)])[:STORED_DRAWS]
    arrays = arrays.drop_vars("extra_draws", errors="ignore")
    arrays["extra_draws"] = (("draw", "extra"), draws)
    extras = {**summary.extras, "spring": summary.derived["plateau"]}
    return arrays, replace(summary, extras=extras, notes=(*summary.notes, _TRAPPED))


def _of_displacements(summary: Summary, solution: Solution, files: Sequence[DataFile]) -> Summary:
    notes, warnings = [_ESTIMATED] * solution.problem.has_covariance, list(summary.warnings)
    for file in files:
        if file.settings["dimensions"] is None:
            message = (
                f"Assumed --set dimensions=1 for {file.name}: M = 2·D·t. If it sums x, y and z, as "
                "gmx msd and LAMMPS do, use dimensions=3; for tracks in a plane, 2. ⟨v²⟩ and the "
                "diffusion coefficient are then that many times smaller. The kernel is the same."
            )
            warnings.append(Notice("setting_assumed", message))
    if (count := files[0].settings["dimensions"]) is not None:
        notes.append(f"With dimensions={count:g}, M = {2 * count:g}·D·t at long lags.")
    if (exponent := max(_first_exponents(solution))) < BALLISTIC:
        warnings = [each for each in warnings if each.code != "coarse_step"]
        warnings.append(_coarse_step(exponent, THERMAL in summary.extras))
        if THERMAL in summary.extras:
            summary = _open_ended(summary, _least_thermal(solution, files))
    return replace(summary, notes=(*summary.notes, *notes), warnings=tuple(warnings))


def _true_curves(solution: Solution) -> Iterator[tuple[Measurement, np.ndarray]]:
    """Each fitted curve, without the error of the positions."""
    for each, values in solution.problem.shares(solution.samples, solution.numbers):
        exact = Values(values.kernel, {**values.numbers, "position_variance": 0.0})
        yield each, each.model.predict(exact)


def _first_exponents(solution: Solution) -> Iterator[float]:
    """The power of time by which each of them starts."""
    for each, curve in _true_curves(solution):
        lags = each.observed.coordinates["time"]
        later = min(int(np.searchsorted(lags, 1.9 * lags[0])), len(lags) - 1)
        yield float(np.log(curve[later] / curve[0]) / np.log(lags[later] / lags[0]))


def _coarse_step(exponent: float, is_fitted: bool) -> Notice:
    lost = (
        "neither ⟨v²⟩ nor the friction nor the kernel's size, only their ratios. Give kT/m with "
        f"--set {THERMAL}=NUMBER, or record more often."
        if is_fitted
        else "the friction, but not the kernel's start. For that, record more often."
    )
    return Notice(
        "coarse_step",
        f"The msd starts as t^{exponent:.2f}, and not as t², so the first lag is past the free "
        f"flight. The diffusion coefficient holds. The data fix {lost}",
    )


def _least_thermal(solution: Solution, files: Sequence[DataFile]) -> float:
    """No particle gets further than in free flight."""
    return max(
        float(np.max(curve / each.observed.coordinates["time"] ** 2)) / dimensions(file.settings)
        for (each, curve), file in zip(_true_curves(solution), files, strict=True)
    )


def _open_ended(summary: Summary, least: float) -> Summary:
    """Any ⟨v²⟩ from `least` upwards would fit as well, with a kernel in proportion."""
    scaled = ("integral", "at_zero", "plateau", "instantaneous", THERMAL)
    share = min(least / (summary.extras[THERMAL].value or least), 1.0)

    def opened(each: Estimate) -> Estimate:
        return replace(each, lower=share * max(each.lower or 0.0, 0.0), upper=None)

    derived, extras = (
        {name: opened(each) if name in scaled else each for name, each in own.items()}
        for own in (summary.derived, summary.extras)
    )
    return replace(summary, derived=derived, extras=extras)
