"""The clean solution of any equation under a known kernel."""

from functools import partial
from math import ceil

import numpy as np
import xarray as xr

from memkern.errors import MemkernError
from memkern.examples.stated import values_of
from memkern.formulas.expression import evaluate
from memkern.pipeline.scenario import Scenario
from memkern.solvers.model import KernelFunction

# A loading is straight between rows. With this many, ten periods of a sine are off by 3e-5.
LOADING_ROWS = 4000
# Of an initial field on each axis, by the number of axes: twice what a fit's solver can afford.
INITIAL_POINTS = {1: 1024, 2: 256}
PLAIN = {"units": "1"}


def simulate(scenario: Scenario, kernel: str, snapshots: int, points: int | None) -> xr.Dataset:
    """`u(t)`, `u(frequency, quantity)` or `u(t, x, y)`, with the loadings or the initial state."""
    truth = partial(evaluate, kernel, axes=scenario.equation.traits.lags)
    if scenario.equation.space:
        solved = _field(scenario, truth, snapshots, points or 0)
    else:
        solved = _table(scenario, truth, snapshots)
    if not np.isfinite(solved["u"]).all():
        raise MemkernError("The solution is not finite. Check the settings, or shorten the run.")
    return solved


def _solve(scenario: Scenario, given: xr.Dataset, kernel: KernelFunction) -> xr.Dataset:
    without_units = {"value_unit": "", "kernel_unit": "", "data_units": {"strain": ""}}
    context = {"seconds_per_lag": 1.0, "explicit": set(scenario.truth), "reference": True}
    return scenario.equation.solve(given, scenario.truth | without_units | context, kernel)


def _table(scenario: Scenario, kernel: KernelFunction, count: int) -> xr.Dataset:
    snapshots = scenario.snapshots(count)
    varying = scenario.formulas and not scenario.is_step_test
    parts = ceil(LOADING_ROWS / (count - 1)) if varying else 1
    rows = np.interp(np.arange((count - 1) * parts + 1) / parts, np.arange(count), snapshots)
    columns = {scenario.axis: rows}
    columns |= {role: values_of(text, {"t": rows}) for role, text in scenario.formulas.items()}
    given = xr.Dataset({role: ("row", values, {"units": ""}) for role, values in columns.items()})
    solved = _solve(scenario, given, kernel).isel(row=slice(None, None, parts))

    filled = [layout for layout in scenario.equation.layouts if set(layout) <= set(solved)]
    roles = max(filled, key=len)[1:]
    measured = [role for role in roles if role not in columns]
    axis = "t" if scenario.axis == "time" else scenario.axis
    values = np.column_stack([solved[role].values for role in measured])
    u = (axis, values[:, 0]) if len(measured) == 1 else ((axis, "quantity"), values)
    return xr.Dataset(
        {"u": (*u, PLAIN | {"quantities": ", ".join(measured)})}
        | {role: (axis, solved[role].values, PLAIN) for role in roles if role in columns},
        {axis: (axis, snapshots, PLAIN)},
    )


def _field(scenario: Scenario, kernel: KernelFunction, count: int, points: int) -> xr.Dataset:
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
    states = {
        name: (list(grid), values_of(text, dict(zip(space, mesh, strict=True))), PLAIN)
        for name, text in scenario.formulas.items()
    }
    times = {"t": xr.Variable("t", scenario.snapshots(count), PLAIN)}
    given = xr.Dataset(states, times | coordinates("", points) | grid)
    u = _solve(scenario, given, kernel)["u"]
    return given.assign(u=(u.dims, u.values, PLAIN | {"quantities": "u"}))
