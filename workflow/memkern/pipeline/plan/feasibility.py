"""Whether a general experiment can be simulated and fitted, as far as shows without solving."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.examples.stated import values_of
from memkern.pipeline.lags import LagAxes, all_lags, tabulate_kernel
from memkern.pipeline.plan.general import observed_points, stored_lags
from memkern.pipeline.scenario import Scenario, blaming, read_scenario

FEWEST_ROWS = 4  # of a table that can be fitted
MOST_OBSERVED = 10**7  # 80 MB for each seed; a fit takes at most a fiftieth of that
MOST_LAGS = 10**6
PROBES = 65  # on each axis, where a formula is tried


def check_general(entry: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the kernel's lags. The message of a refusal begins with the key at fault."""
    scenario = read_scenario(entry)
    traits, lags = scenario.equation.traits, all_lags(stored_lags(scenario, entry))
    _check_names(scenario, entry)
    _check_lags(lags[""])
    with blaming("kernel"):
        _check_kernel(entry["kernel"], lags[""])
    for name in traits.other_kernels:
        with blaming(f"other_kernels.{name}"):
            _check_kernel(entry["other_kernels"][name], lags[name])
    space = scenario.equation.space
    mesh = np.meshgrid(*(scenario.positions(axis, PROBES) for axis in space))
    for key, stated in scenario.states.items():
        if not isinstance(stated, Mapping):
            _check_finite(key, str(stated), dict(zip(space, mesh, strict=True)))
    for key, formula in scenario.loadings.items():
        _check_finite(key, formula, {"t": scenario.snapshots(PROBES)})
    for name, own in entry["sweeps"].items():
        _check_sampling(scenario, f"sweeps.{name}", {**entry, **own})
    return traits.lags


def _check_names(scenario: Scenario, entry: Mapping[str, Any]) -> None:
    equation, traits = scenario.equation, scenario.equation.traits
    if entry.get("other_kernels", {}).keys() != traits.other_kernels.keys():
        wanted = ", ".join(f"{name}: FORMULA" for name in traits.other_kernels)
        remedy = f"Write {{ {wanted} }}" if wanted else "It has none, so remove the key"
        raise InputError(
            f"other_kernels: it must give each kernel of {equation.name} but the first. {remedy}."
        )
    if "observed" in entry and not equation.source:
        raise InputError("observed: it chooses among the unknowns of your own class. Remove it.")
    for name in set(entry.get("observed", ())) - set(traits.outputs):
        raise InputError(
            f"observed: {equation.name} has no {name}. Choose from {', '.join(traits.outputs)}."
        )
    if "formulas" in entry and (traits.signed or len(traits.lags) > 2):
        raise InputError("formulas: PySR searches even kernels of one or two lags. Remove it.")


def _check_finite(key: str, formula: str, variables: Mapping[str, np.ndarray]) -> None:
    with blaming(f"problem.{key}"):
        if not np.isfinite(values_of(formula, variables)).all():
            raise InputError(f"{formula} is not finite everywhere. Change it.")


def _check_lags(axes: LagAxes) -> None:
    if (last := min(axis["last"] for axis in axes)) <= axes[0]["first"]:
        raise InputError(f"lags.first: it must be under the largest lag, {last:g}. Reduce it.")
    if axes[0]["points"] ** len(axes) > MOST_LAGS:
        power = "square" if len(axes) == 2 else "cube"
        raise InputError(f"lags.points: its {power} is over the limit of {MOST_LAGS:,}. Reduce it.")


def _check_kernel(formula: str, axes: LagAxes) -> None:
    names = [axis["name"] for axis in axes]

    def kernel(lags: np.ndarray) -> np.ndarray:
        return values_of(formula, dict(zip(names, lags.reshape(len(lags), -1).T, strict=True)))

    values = tabulate_kernel(kernel, axes)
    if len(bad := np.argwhere(~np.isfinite(values.values))):
        place = zip(names, values.dims, bad[0], strict=True)
        lags = ", ".join(f"{name} = {float(values[axis][i]):g}" for name, axis, i in place)
        raise InputError(f"{formula} is not finite at {lags}. Change it.")
    if len(names) == 1 and _diverges(kernel, axes[0]["last"]):
        raise InputError(f"{formula} has no finite integral from 0. Soften its start.")
    if not values.any():
        raise InputError("it is zero at every lag, and no error is relative to that. Change it.")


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
