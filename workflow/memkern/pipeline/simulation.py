"""The clean solution of any equation under a known kernel."""

import zlib
from collections.abc import Mapping, Sequence
from functools import partial
from math import ceil
from typing import Any

import numpy as np
import xarray as xr

from memkern.errors import InputError, MemkernError
from memkern.examples.stated import random_state, values_of
from memkern.formulas.expression import evaluate
from memkern.pipeline.scenario import Scenario

# A loading is straight between rows. With this many, ten periods of a sine are off by 3e-5.
LOADING_ROWS = 4000
# Of an initial field on each axis, by the number of axes: twice what a fit's solver can afford.
INITIAL_POINTS = {1: 1024, 2: 256}
PLAIN = {"units": "1"}


def simulate(scenario: Scenario, kernel: str, snapshots: int, points: int | None) -> xr.Dataset:
    """`u(t)`, `u(frequency)` or `u(t, x, y)`, with the loadings and the initial state.

    Several outputs lie along a last axis, `quantity`.
    """
    if scenario.equation.space:
        given = _field(scenario, snapshots, points or 0)
        u = _stacked(
            _solve(scenario, given, kernel), scenario.equation.traits.outputs, scenario.observed
        )
        solved = given.drop_dims({*scenario.equation.space} - {*u.dims}).assign(u=u)
    else:
        solved = _table(scenario, kernel, snapshots)
    if not np.isfinite(solved["u"]).all():
        raise MemkernError("The solution is not finite. Check the settings, or shorten the run.")
    return solved


def _solve(scenario: Scenario, given: xr.Dataset, kernel: str) -> xr.Dataset:
    traits = scenario.equation.traits
    without_units = {"value_unit": "", "kernel_unit": "", "data_units": {"strain": ""}}
    context = {"seconds_per_lag": 1.0, "explicit": set(scenario.truth), "reference": True}
    context["kernels"] = {
        name: partial(evaluate, scenario.other_kernels[name], axes=lags)
        for name, lags in traits.other_kernels.items()
    }
    truth = partial(evaluate, kernel, axes=traits.lags)
    return scenario.equation.solve(given, scenario.truth | without_units | context, truth)


def _stacked(solved: xr.Dataset, outputs: Sequence[str], observed: Sequence[str]) -> xr.Variable:
    """Beside a field, an output that has no axes of space is `lumped`: the same everywhere."""
    returned = [name for name in outputs if name in solved]
    names = observed or returned
    if absent := set(names) - set(returned):
        raise InputError(
            f"observed: the class's `observe` gives no {min(absent)}. Choose from "
            f"{', '.join(returned)}."
        )
    parts = [solved[name].variable for name in names]
    sizes = max((part.sizes for part in parts), key=len)
    attributes = PLAIN | {"quantities": ", ".join(names)}
    if lumped := [name for name in names if solved[name].ndim < len(sizes)]:
        attributes["lumped"] = ", ".join(lumped)
    values = np.stack([part.set_dims(dict(sizes)).values for part in parts], axis=-1)
    u = xr.Variable((*sizes, "quantity"), values, attributes)
    return u if len(names) > 1 else u.squeeze("quantity")


def _table(scenario: Scenario, kernel: str, count: int) -> xr.Dataset:
    equation, snapshots = scenario.equation, scenario.snapshots(count)
    varying = scenario.loadings and not scenario.is_step_test
    parts = ceil(LOADING_ROWS / (count - 1)) if varying else 1
    rows = np.interp(np.arange((count - 1) * parts + 1) / parts, np.arange(count), snapshots)
    axis = "t" if scenario.axis == "time" else scenario.axis
    if equation.source:  # its inputs may have rows of their own, so only the snapshots are solved
        given = xr.Dataset({"time": ("row", snapshots, {"units": ""})} | _inputs(scenario, rows))
        solved, loadings = _solve(scenario, given, kernel), [*scenario.loadings]
        measured: Sequence[str] = equation.traits.outputs
    else:
        columns = {scenario.axis: rows}
        columns |= {role: values_of(text, {"t": rows}) for role, text in scenario.loadings.items()}
        given = xr.Dataset({role: ("row", own, {"units": ""}) for role, own in columns.items()})
        solved = _solve(scenario, given, kernel).isel(row=slice(None, None, parts))
        roles = max((each for each in equation.layouts if set(each) <= set(solved)), key=len)[1:]
        loadings = [role for role in roles if role in columns]
        measured = [role for role in roles if role not in columns]
    seen = {role: values_of(scenario.loadings[role], {"t": snapshots}) for role in loadings}
    return xr.Dataset(
        {"u": _stacked(solved.swap_dims(row=axis), measured, scenario.observed)}
        | {role: (axis, values, PLAIN) for role, values in seen.items()},
        {axis: (axis, snapshots, PLAIN)},
    )


def _inputs(scenario: Scenario, times: np.ndarray) -> dict[str, Any]:
    variables = {}
    for name, text in scenario.loadings.items():
        variables[name] = f"{name}_row", values_of(text, {"t": times}), PLAIN
        variables[f"{name}_time"] = f"{name}_row", times, PLAIN
    return variables


def _field(scenario: Scenario, count: int, points: int) -> xr.Dataset:
    """What is given: the states, the inputs on rows of their own, and where u is wanted."""
    space = scenario.equation.space

    def coordinates(suffix: str, size: int) -> dict[str, xr.Variable]:
        return {
            axis + suffix: xr.Variable(
                axis + suffix,
                scenario.positions(axis, size),
                PLAIN | ({"period": length} if scenario.equation.periodic else {}),
            )
            for axis, length in scenario.lengths.items()
        }

    grid = coordinates("_grid", INITIAL_POINTS[len(space)] + (not scenario.equation.periodic))
    mesh = np.meshgrid(*(each.values for each in grid.values()), indexing="ij")

    def state(key: str, stated: Any) -> np.ndarray:
        if not isinstance(stated, Mapping):
            return values_of(str(stated), dict(zip(space, mesh, strict=True)))
        seed = stated.get("seed", zlib.crc32(key.encode()))  # so that no two states are the same
        return random_state(stated, mesh[0].shape, [*scenario.lengths.values()], seed)

    variables: dict[str, Any] = {
        key: (list(grid), state(key, stated), PLAIN) for key, stated in scenario.states.items()
    }
    variables |= _inputs(scenario, np.linspace(scenario.start, scenario.last, LOADING_ROWS + 1))
    times = {"t": xr.Variable("t", scenario.snapshots(count), PLAIN)}
    return xr.Dataset(variables, times | coordinates("", points) | grid)
