"""The measured outputs and inputs of a user's equation, from its dataset."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from memkern.equations import table
from memkern.equations.equation import Request
from memkern.errors import InputError, Notice
from memkern.inference.measurement import Observations
from memkern.inference.weights import white_scatter
from memkern.solvers.stepping.inputs import Input
from memkern.solvers.stepping.terms import Definition


def measured_inputs(definition: Definition, data: xr.Dataset) -> dict[str, Input]:
    inputs = {}
    for name in definition.inputs:
        if name not in data:
            raise InputError(f"The input {name} is missing. Add it, or use --set {name}=FILE.")
        clock = next(key for key in (f"{name}_time", "time", "t") if key in data.variables)
        known = np.isfinite(values := data[name].values)
        if len(np.unique(data[clock].values[known])) < 2:
            raise InputError(f"The input {name} needs at least two different times.")
        inputs[name] = Input(data[clock].values[known], values[known])
    return inputs


def common_start(inputs: Mapping[str, Input], default: float = 0.0) -> float:
    """The first time at which all are known."""
    return max((float(each.times[0]) for each in inputs.values()), default=default)


def covered(inputs: Mapping[str, Input], times: np.ndarray) -> tuple[np.ndarray, list[Notice]]:
    """The mask of the times within the inputs' records. One step past an end is close enough."""
    inside, notices = np.ones(len(times), dtype=bool), list[Notice]()
    for name, each in inputs.items():
        first, last = each.times[[0, -1]]
        own = (times >= 2 * first - each.times[1]) & (times <= 2 * last - each.times[-2])
        reason = f"outside the record of {name}, which runs from {first:g} to {last:g}"
        if not own.any():
            raise InputError(f"All times lie {reason}. Check that the files share one clock.")
        notices += table.left_out(own, inside, reason)
        inside &= own
    return inside, notices


def check_covered(inputs: Mapping[str, Input], times: np.ndarray) -> None:
    for name, each in inputs.items():
        if not covered({name: each}, times)[0].all():
            raise InputError(
                f"{name} is known from {each.times[0]:g} to {each.times[-1]:g}, and the times run "
                f"from {times.min():g} to {times.max():g}. Extend it, or ask for times within it."
            )


def measured_outputs(definition: Definition, data: xr.Dataset) -> tuple[str, ...]:
    return tuple(
        name for name in definition.unknowns if name in data and np.isfinite(data[name]).any()
    )


def table_observations(
    definition: Definition, data: xr.Dataset, request: Request, usable: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Observations]:
    """The rows to fit, their values (rows, outputs) with NaN in the gaps, and those values flat."""
    names = measured_outputs(definition, data) or definition.unknowns[:1]
    values = np.column_stack([data[name].values for name in names])
    known = np.isfinite(values) & usable[:, None]
    fullest = int(known.sum(axis=0).argmax())
    rows, observed = table.select(data, request, names[fullest], known[:, fullest])
    if len(names) > 1:
        rows = np.flatnonzero(known.any(axis=1) & request.selects(data["time"].values))
        outputs, own = np.nonzero(known[rows].T)
        sizes = np.array([white_scatter(column) for column in values[rows].T])
        observed = Observations(
            values[rows[own], outputs],
            {"time": data["time"].values[rows[own]]},
            np.array(names)[outputs],
            observed.units | {"value": table.unit_of(data, names[0])},
            rows=rows[own],
            scatter=sizes[outputs],
        )
    if "rhs" in definition.methods and _are_counts(definition, observed):
        observed = replace(observed, weights="poisson")
    return rows, values[rows], observed


def _are_counts(definition: Definition, observed: Observations) -> bool:
    """Whole numbers that renew themselves, or that scatter about as the root of their size."""
    values = observed.values
    if values.min() < 0 or (values % 1).any() or len(values) < 12:
        return False
    if definition.order == 0 and not definition.is_explicit:
        return True
    levels = np.convolve(values, np.ones(5) / 5, "valid")
    # 70 is the variance of a fourth difference, and 0.455 the median of χ² with one degree.
    ratios = np.diff(values, 4)[levels > 0] ** 2 / (70 * 0.455 * levels[levels > 0])
    return bool(0.5 < np.median(ratios) < 2)
