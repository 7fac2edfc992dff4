"""From a solution to its arrays and its summary, still without a formula or a held-out check."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from memkern.fitting.arrays import kernel_arrays
from memkern.fitting.assessment import Assessment
from memkern.fitting.diagnosis import diagnose
from memkern.fitting.finite_run import noise_notes
from memkern.fitting.noise_notices import outlier_notices, smoothing_notes
from memkern.fitting.observations import observation_arrays, relative_residual, weighted_residual
from memkern.fitting.reading import DataFile, mixed_moduli
from memkern.fitting.transport import with_transport
from memkern.inference.measurement import Measurement
from memkern.io.units import unit_product
from memkern.kernels.families.free import FAMILY as FREE
from memkern.posterior.flow import flow_numbers
from memkern.result import RHEOLOGICAL, DataEntry, Estimate, FitUnits, SolverCheck, Summary

_LEVELLED = "The equation cannot see a constant in K, so K is given as zero at the largest lag."


def summarise(
    assessment: Assessment,
    tried: str,
    files: Sequence[DataFile],
    provenance: Mapping[str, Any],
) -> tuple[xr.Dataset, Summary]:
    """`tried` names the first family. `provenance` has the fields that say what was asked for."""
    solution, family, posterior = (
        assessment.solution,
        assessment.choice.family,
        assessment.posterior,
    )
    problem, first = solution.problem, solution.problem.measurements[0]
    curves = kernel_arrays(solution, posterior)
    observations, quantities = observation_arrays(solution)
    residual, numbers = relative_residual(observations), solution.named_numbers
    units = FitUnits(problem.axes[0].unit, first.kernel_unit, first.observed.units.get("value", ""))
    intervals = (
        posterior.extras(solution) if posterior else {n: Estimate(v) for n, v in numbers.items()}
    )
    entries = tuple(
        _entry(file, each, observations, index)
        for index, (file, each) in enumerate(zip(files, problem.measurements, strict=True))
    )
    coordinates = tuple(first.observed.coordinates)
    if len({entry.unit for entry in entries}) > 1 or len({entry.equation for entry in entries}) > 1:
        # Strains would vanish beside moduli.
        shares = np.array([entry.relative_residual for entry in entries], dtype=float)
        residual = float(np.sqrt(np.mean(shares**2)))
        coordinates = tuple(name for name in ("frequency", "time") if name in observations)
    summary = Summary(
        status=solution.status,
        relative_residual=residual,
        weighted_residual=weighted_residual(solution),
        units=units,
        warnings=(
            *(notice for each in files for notice in each.notices),
            *mixed_moduli(files),
            *outlier_notices(files, problem.measurements),
            *(notice for each in problem.measurements for notice in each.notices),
            *diagnose(assessment, tried, residual, curves),
        ),
        kernel="free" if family is FREE else tried,
        terms=curves.sizes.get("term"),
        plateau=solution.kernel.plateau,
        instantaneous=numbers.get("instantaneous", first.held.get("instantaneous", 0.0)),
        extras={
            each.name: replace(intervals[each.name], unit=each.unit) for each in problem.parameters
        },
        derived=_derived(assessment, curves, units, provenance["equation"]),
        lag_range={
            axis.name: (float(curves[name][0]), float(curves[name][-1]))
            for axis, name in zip(problem.axes, curves["kernel"].dims, strict=True)
        },
        zero_at_largest_lag=problem.blind_to_constant or None,
        weights=first.noise.scheme,
        steps=solution.steps,
        solver=SolverCheck(problem.refinement, solution.solver_error),
        quantities=tuple(quantities),
        coordinates=coordinates,
        data=entries,
        notes=(
            *(note for each in files for note in each.notes),
            *smoothing_notes(files, problem.measurements),
            *noise_notes(solution),
            *family.notes(solution),
            *[_LEVELLED] * problem.blind_to_constant,
        ),
        settings=files[0].settings,
        **provenance,
    )
    if posterior:
        fitted = observations["residual"].values[observations["outlier"].values == 0]
        per_freedom = float(fitted @ fitted) / max(len(fitted) - posterior.noise.parameters, 1)
        summary = replace(
            summary,
            rows_per_independent_row=posterior.noise.inflation,
            deviance_per_dof=per_freedom if summary.weights == "poisson" else None,
            chi_squared_per_dof=per_freedom if summary.weights == "sd" else None,
        )
    return with_transport(curves.merge(observations), summary, assessment, files)


def _derived(
    assessment: Assessment, curves: xr.Dataset, units: FitUnits, equation: str
) -> dict[str, Estimate]:
    solution, posterior = assessment.solution, assessment.posterior
    if not posterior or len(solution.problem.axes) > 1:
        return {}
    integral = unit_product(units.kernel, units.lag)
    if solution.problem.axes[0].name == "r":  # over a disc
        integral = unit_product(integral, units.lag)
    named = {"plateau": units.kernel, "integral": integral, "mean_lag": units.lag}
    named |= {"at_zero": units.kernel, "viscosity": integral, "relaxation_time": units.lag}
    estimates = posterior.derived(solution, curves["lag"].values)
    if equation in RHEOLOGICAL:
        held = solution.problem.measurements[0].held.get("instantaneous", 0.0)
        estimates |= flow_numbers(solution, posterior, held)
    return {name: replace(estimate, unit=named[name]) for name, estimate in estimates.items()}


def _entry(file: DataFile, fitted: Measurement, observations: xr.Dataset, index: int) -> DataEntry:
    observed = fitted.observed
    rows = len(observed.values) // (2 if "frequency" in observed.coordinates else 1)
    own = {"name": file.name, "rows": rows, "window": file.window}
    if file.equation:
        own |= {"equation": file.equation.name, "unit": observed.units["value"], "part": file.part}
    own["relative_residual"] = relative_residual(observations, index)
    return DataEntry.from_json(file.account | own)
