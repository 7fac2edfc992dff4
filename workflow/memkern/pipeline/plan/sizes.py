"""Limits on a config's sizes that its schema cannot state: lengths, products and totals."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import prod
from typing import Any

from memkern.errors import InputError
from memkern.pipeline.plan.published import is_published

LONGEST_FILE = 200_000  # bytes: 25 times the shipped config, and about 2 s for PyYAML
LONGEST_LIST = 1000  # of seeds, 200 times the paper's
MOST_VALUES = 100_000  # more than such a file can hold, but for aliases that repeat each other
DEEPEST = 20  # the schema's deepest key has 8 levels
MOST_FITS = 100_000  # the shipped experiments with 1,000 seeds each have 75,000
MOST_NODE_STEPS = 2 * 10**9  # 96 GB at the 48 bytes of `needs`; the paper's largest has 7.9e6
MOST_GRAM_VALUES = 2 * 10**9  # 8 GB in single precision; the paper's pilot has 4.6e6
MOST_WEIGHTS = 50_000  # the optimiser's normal matrix then takes 20 GB; the paper's have under 400
MOST_PENALTY_POINTS = 10**6  # in 2D; the paper has 400
_DEFAULT_DEGREES = {"mc-kan": 6, "cheb-kan": 3}


def check_lengths(config: Mapping[str, Any]) -> None:
    """Comes before any other walk over the config, whose cost it bounds."""
    waiting: list[tuple[tuple[Any, ...], Any]] = [((), config)]
    for path, value in waiting:
        key = ".".join(map(str, path))
        if len(path) > DEEPEST or len(waiting) > MOST_VALUES:
            raise InputError(
                f"config: {key} takes it past the limit of {MOST_VALUES:,} values or {DEEPEST} "
                "levels. Check the YAML aliases there."
            )
        if isinstance(value, Mapping | list | tuple):
            if len(value) > LONGEST_LIST:
                raise _too_large(key or "top level", f"{len(value):,} entries", LONGEST_LIST)
            items = value.items() if isinstance(value, Mapping) else enumerate(value)
            waiting += [((*path, name), item) for name, item in items]


def check_sizes(config: Mapping[str, Any], section: str) -> None:
    """For a config that has passed its schema. `section` names its experiments in messages."""
    fits = {}
    for name, experiment in config["experiments"].items():
        for key, what, size, limit in _products(experiment):
            if size > limit:
                raise _too_large(f"{section}.{name}.{key}", f"{what} = {size:,}", limit)
        fits[f"{section}.{name}"] = _runs(experiment)
    for name, study in config.get("studies", {}).items():
        fits[f"studies.{name}"] = prod(len(study.get(key, [0])) for key in ("kernels", "seeds"))
    if (total := sum(fits.values())) > MOST_FITS:
        largest = max(fits, key=fits.__getitem__)
        raise InputError(
            f"config: it asks for {total:,} fits, {fits[largest]:,} of them in {largest}, and the "
            f"limit is {MOST_FITS:,}. Use fewer seeds, noise levels, snapshots or networks."
        )


def _too_large(key: str, what: str, limit: int) -> InputError:
    return InputError(
        f"config: {key}: {what}, and the limit is {limit:,}. Reduce it; see docs/config.md."
    )


def _products(experiment: Mapping[str, Any]) -> Iterator[tuple[str, str, int, int]]:
    """Each key, what is counted there, its size and its limit."""
    problem, planar = experiment["problem"], experiment["equation"] == "allen-cahn"
    if is_published(experiment):
        nodes, steps = problem.get("nodes", 1), problem["steps"]
        size = steps * (prod(nodes) if planar else nodes)
        yield "problem", f"nodes {nodes} × steps {steps}", size, MOST_NODE_STEPS
    if is_published(experiment) and planar:
        pilot, points = experiment["fast"]["pilot"]["nodes"], experiment["penalty"]["points"]
        yield "fast.pilot.nodes", f"{pilot}⁴ × steps {steps}", pilot**4 * steps, MOST_GRAM_VALUES
        yield "penalty.points", f"{points}²", points**2, MOST_PENALTY_POINTS
    for name, sweep in experiment["sweeps"].items():
        for method, variants in sweep["networks"].items():
            for variant, network in variants.items():
                if method not in _DEFAULT_DEGREES or "hidden" not in network:
                    continue
                edges = sum(map(prod, pairwise([1 + planar, *network["hidden"], 1])))
                degree = network.get("degree", _DEFAULT_DEGREES[method])
                what = f"{edges:,} edges of hidden {network['hidden']} × (degree {degree} + 1)"
                key = f"sweeps.{name}.networks.{method}.{variant}"
                yield key, what, edges * (degree + 1), MOST_WEIGHTS


def _runs(experiment: Mapping[str, Any]) -> int:
    return len(experiment["seeds"]) * sum(
        len(sweep["snapshots"])
        * len(sweep.get("noise", experiment["noise"]))
        * sum(map(len, sweep["networks"].values()))
        for sweep in experiment["sweeps"].values()
    )
