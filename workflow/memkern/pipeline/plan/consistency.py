"""Checks on experiments that a schema cannot make, since they relate one key to another."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.formulas.expression import evaluate

# Each experiment's name becomes a target.
RULE_NAMES = {
    *("all", "quick", "tables", "studies", "beyond", "docs", "simulate", "observe", "pilot"),
    *("judge_formulas", "train", "recover", "table", "comparison", "convergence", "report_page"),
}


def check_experiments(experiments: Mapping[str, Any], section: str) -> None:
    tables = {"comparison", *(f"{name}_formulas" for name in experiments)}
    for name, experiment in experiments.items():
        if name in RULE_NAMES:
            raise InputError(f"config: {section}.{name}: a rule has this name. Choose another.")
        for key, complaint in _mistakes(experiment, tables):
            raise InputError(f"config: {section}.{name}.{key}: {complaint}")


def _mistakes(experiment: Mapping[str, Any], tables: set[str]) -> Iterator[tuple[str, str]]:
    problem, planar = experiment["problem"], experiment["equation"] == "allen-cahn"
    largest_lag = min(problem["lengths"]) / 2 if planar else problem["duration"]
    lags = np.linspace(0, largest_lag, 9)
    texts = {f"problem.{key}": problem.get(key) for key in ("initial", "initial_velocity")}
    for key, text in {"kernel": experiment["kernel"], **texts}.items():
        if isinstance(text, str):
            try:
                values = evaluate(text, np.c_[lags, lags] if planar else lags)
            except InputError as error:
                yield key, str(error)
            else:
                if key == "kernel" and not np.isfinite(values).all():
                    lag = lags[~np.isfinite(values)][0]
                    yield (
                        key,
                        f"{text} is not finite at {lag:g}, which the solver needs. Change it.",
                    )

    for group, key in (("network", "smallest_lag"), ("lags", "first")):
        if experiment.get(group, {}).get(key, 0) >= largest_lag:
            yield f"{group}.{key}", f"it must be under the largest lag, {largest_lag}. Reduce it."
    unused = {"volterra": "points", "allen-cahn": "lags"}.get(experiment["equation"], "")
    if unused in experiment:
        yield unused, f"{experiment['equation']} has no use for it. Remove it."

    samplings = {f"sweeps.{name}.": sweep for name, sweep in experiment["sweeps"].items()}
    samplings |= {"": experiment, "fast.pilot.": experiment["fast"].get("pilot", {})}
    for prefix, sampling in samplings.items():
        if np.max(sampling.get("snapshots", 0)) > problem["steps"] + 1:
            times = problem["steps"] + 1
            yield f"{prefix}snapshots", f"the solver has {times} times. Ask for no more than that."
        if sampling.get("points", 0) > (nodes := np.min(problem.get("nodes", 0))):
            yield f"{prefix}points", f"the grid has {nodes} nodes. Ask for no more than that."

    for name in experiment["sweeps"]:
        if name in tables:
            yield f"sweeps.{name}", "another table has this name. Rename the sweep."
        tables.add(name)
    yield from _formula_mistakes(experiment, planar)


def _formula_mistakes(experiment: Mapping[str, Any], planar: bool) -> Iterator[tuple[str, str]]:
    formulas = experiment.get("formulas", {})
    cells = [
        (method, variant, snapshots)
        for sweep in experiment["sweeps"].values()
        if formulas and sweep.get("table", True)
        for method, variants in sweep["networks"].items()
        for variant, snapshots in product(variants, sweep["snapshots"])
    ]
    if len(set(cells)) < len(cells):
        clash = "two share a network's name and snapshots, and so a row of the table of formulas"
        yield "sweeps", f"{clash}. Rename one of those networks."
    if planar and formulas.get("each_run"):
        yield "formulas.each_run", "only kernels in time are fitted run by run. Remove it."
    if coupling := formulas.get("coupling"):
        sweep = experiment["sweeps"].get(coupling["sweep"])
        if not planar:
            yield "formulas.coupling", "a kernel in time has no coupling. Remove it."
        elif sweep is None or coupling["method"] not in sweep["networks"]:
            yield "formulas.coupling", "no such sweep has this method. Name one, or remove the key."
