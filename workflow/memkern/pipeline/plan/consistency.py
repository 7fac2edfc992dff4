"""Checks on experiments that a schema cannot make, since they relate one key to another."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.formulas.expression import evaluate
from memkern.pipeline.plan.families import MODES, SEARCHED, check_family
from memkern.pipeline.plan.published import is_published

Mistakes = Iterator[tuple[str, str]]  # each key, and what is wrong with it

# Each experiment's name becomes a target.
RULE_NAMES = {
    *("all", "quick", "tables", "studies", "beyond", "docs", "simulate", "observe", "pilot"),
    *("judge_formulas", "train", "recover", "table", "comparison", "convergence", "report_page"),
    *("simulate_sampling", "train_equation", "calibration_fits", "calibration_figure"),
    *("gallery_fit", "gallery_figure"),
}
_OF_ANY_EQUATION = ("other_kernels", "observed", "withheld")


def check_experiments(experiments: Mapping[str, Any], section: str, protocol: str) -> None:
    tables = {"comparison", *(f"{name}_formulas" for name in experiments)}
    for name, experiment in experiments.items():
        if name in RULE_NAMES:
            raise InputError(f"config: {section}.{name}: a rule has this name. Choose another.")
        try:
            for key, complaint in _mistakes(experiment, tables, protocol):
                raise InputError(f"{key}: {complaint}")
        except InputError as error:
            raise InputError(f"config: {section}.{name}.{error}") from error


def _mistakes(experiment: Mapping[str, Any], tables: set[str], protocol: str) -> Mistakes:
    if is_published(experiment):
        lags: tuple[str, ...] = ("x", "y") if experiment["equation"] == "allen-cahn" else ("t",)
        yield from _scheme_mistakes(experiment, len(lags) == 2)
    else:
        from memkern.pipeline.plan.feasibility import check_general  # slow to import

        lags = check_general(experiment)
    for name, sweep in experiment["sweeps"].items():
        if name in tables:
            yield f"sweeps.{name}", "another table has this name. Rename the sweep."
        tables.add(name)
        for method, variants in sweep["networks"].items():
            key = f"sweeps.{name}.networks.{method}"
            for complaint in _family_mistakes(method, variants, lags):
                yield key, complaint
            terms = method == "mc-kan" and any("terms" in each for each in variants.values())
            if terms and is_published(experiment):
                yield key, "the paper's MC-KAN has one time scale. Remove `terms`, or use prony."
            rates = experiment.get("paper", {}).get("adam_rate")
            by_adam = protocol == "paper" and is_published(experiment) and method not in SEARCHED
            if by_adam and isinstance(rates, Mapping) and method not in rates:
                yield "paper.adam_rate", f"it has no rate for {method}. Add one under that name."
    yield from _formula_mistakes(experiment, lags)


def _family_mistakes(
    method: str, variants: Mapping[str, Any], lags: tuple[str, ...]
) -> Iterator[str]:
    options = [option for variant in variants.values() for option in variant]
    try:
        check_family(method, options)
    except InputError as error:
        yield str(error)
    if len(lags) > 1 and (method in MODES or (method == "mc-kan" and "terms" in options)):
        yield (
            f"terms and modes are functions of one lag, and this kernel has {' and '.join(lags)}. "
            "Use a network, without `terms`."
        )


def _scheme_mistakes(experiment: Mapping[str, Any], planar: bool) -> Mistakes:
    problem = experiment["problem"]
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
    for key in experiment.keys() & {unused, "times", "noise_kind", *_OF_ANY_EQUATION}:
        yield key, f"the published scheme of {experiment['equation']} has no use for it. Remove it."

    samplings = {f"sweeps.{name}.": sweep for name, sweep in experiment["sweeps"].items()}
    samplings |= {"": experiment, "fast.pilot.": experiment["fast"].get("pilot", {})}
    for prefix, sampling in samplings.items():
        if np.max(sampling.get("snapshots", 0)) > problem["steps"] + 1:
            times = problem["steps"] + 1
            yield f"{prefix}snapshots", f"the solver has {times} times. Ask for no more than that."
        if sampling.get("points", 0) > (nodes := np.min(problem.get("nodes", 0))):
            yield f"{prefix}points", f"the grid has {nodes} nodes. Ask for no more than that."


def _formula_mistakes(experiment: Mapping[str, Any], lags: tuple[str, ...]) -> Mistakes:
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
    if len(lags) > 1 and formulas.get("each_run"):
        yield "formulas.each_run", "only kernels of one lag are fitted run by run. Remove it."
    if coupling := formulas.get("coupling"):
        sweep = experiment["sweeps"].get(coupling["sweep"])
        if lags != ("x", "y"):
            yield "formulas.coupling", "only a kernel in x and y has a coupling. Remove it."
        elif sweep is None or coupling["method"] not in sweep["networks"]:
            yield "formulas.coupling", "no such sweep has this method. Name one, or remove the key."
