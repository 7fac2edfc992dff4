"""Whether a general experiment can be simulated and fitted, as far as shows without solving."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.examples.stated import values_of
from memkern.pipeline.lags import tabulate_kernel
from memkern.pipeline.plan.general import lag_axes, observed_points
from memkern.pipeline.scenario import Scenario, blaming, read_scenario

FEWEST_ROWS = 4  # of a table that can be fitted
MOST_OBSERVED = 10**7  # 80 MB for each seed; a fit takes at most a fiftieth of that
MOST_LAGS = 10**6
PROBES = 65  # on each axis, where a formula is tried


def check_general(entry: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the kernel's lags. The message of a refusal begins with the key at fault."""
    scenario = read_scenario(entry)
    _check_kernel(scenario, entry)
    names = scenario.equation.space or ("t",)
    axes = [scenario.positions(axis, PROBES) for axis in scenario.equation.space]
    mesh = np.meshgrid(*(axes or [scenario.snapshots(PROBES)]))
    for key, formula in scenario.formulas.items():
        with blaming(f"problem.{key}"):
            if not np.isfinite(values_of(formula, dict(zip(names, mesh, strict=True)))).all():
                raise InputError(f"{formula} is not finite everywhere. Change it.")
    for name, own in entry["sweeps"].items():
        _check_sampling(scenario, f"sweeps.{name}", {**entry, **own})
    return scenario.equation.traits.lags


def _check_kernel(scenario: Scenario, entry: Mapping[str, Any]) -> None:
    axes, names = lag_axes(scenario, entry.get("lags", {})), scenario.equation.traits.lags
    if (last := min(axis["last"] for axis in axes)) <= axes[0]["first"]:
        raise InputError(f"lags.first: it must be under the largest lag, {last:g}. Reduce it.")
    if axes[0]["points"] ** len(axes) > MOST_LAGS:
        raise InputError(f"lags.points: its square is over the limit of {MOST_LAGS:,}. Reduce it.")

    def kernel(lags: np.ndarray) -> np.ndarray:
        columns = lags.reshape(len(lags), -1).T
        return values_of(entry["kernel"], dict(zip(names, columns, strict=True)))

    with blaming("kernel"):
        values = tabulate_kernel(kernel, axes)
        if len(bad := np.argwhere(~np.isfinite(values.values))):
            place = zip(names, values.dims, bad[0], strict=True)
            lags = ", ".join(f"{name} = {float(values[axis][i]):g}" for name, axis, i in place)
            raise InputError(f"{entry['kernel']} is not finite at {lags}. Change it.")
        if len(names) == 1 and _diverges(kernel, last):
            raise InputError(f"{entry['kernel']} has no finite integral from 0. Soften its start.")
        if not values.any():
            raise InputError(
                "it is zero at every lag, and no error is relative to that. Change it."
            )


def _diverges(kernel: Callable[[np.ndarray], np.ndarray], last: float) -> bool:
    """The integral from 0 exists only if lag·K(lag) falls with the lag, far under any resolved."""
    lags = last * np.array([1e-40, 1e-30])
    with np.errstate(all="ignore"):
        nearer, further = np.abs(lags * kernel(lags))
    return bool(further > 0 and nearer > 0.99 * further)


def _check_sampling(scenario: Scenario, key: str, sweep: Mapping[str, Any]) -> None:
    space = scenario.equation.space
    if not space and "points" in sweep:
        raise InputError(f"{key}: `points` is for an equation in space. Remove it.")
    if not space and min(sweep["snapshots"]) < FEWEST_ROWS:
        raise InputError(f"{key}.snapshots: a fit needs at least {FEWEST_ROWS}. Ask for more.")
    size = max(sweep["snapshots"]) * (observed_points(scenario, sweep) or 1) ** len(space)
    if size > MOST_OBSERVED:
        raise InputError(
            f"{key}: it observes {size:,} values, and the limit is {MOST_OBSERVED:,}. Use fewer "
            "snapshots or points."
        )
