"""For each seed of one cell, the formula that its observations support. It never sees the truth.

The inputs are each run followed by its observations, then the pilot in 2D or any PySR fronts.
"""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from memkern.errors import Status
from memkern.formulas.on_expansion import formula_in_space
from memkern.formulas.pysr.front import Front
from memkern.formulas.search import Wishes, find_formula
from memkern.inference.solution import Solution
from memkern.io.artifacts import read_artifact, settings_of
from memkern.kernels.registry import FAMILIES, find_family
from memkern.kernels.starts import NetworkFamily
from memkern.pipeline.runs import Cell, Run
from memkern.pipeline.shared_pilot import with_pilot
from memkern.pipeline.task import Task
from memkern.pipeline.training import build_scheme, first_network, observed_problem


def run(task: Task) -> xr.Dataset:
    count = task.settings["runs"]
    pairs, shared = task.inputs[: 2 * count], task.inputs[2 * count :]
    runs = [Run(settings_of(data), data) for data in map(read_artifact, pairs[::2])]
    verdicts = [
        json.dumps(_verdict(one, read_artifact(path), shared))
        for one, path in zip(runs, pairs[1::2], strict=True)
    ]
    return xr.Dataset(
        {
            "verdict": ("seed", verdicts),
            "kernel": xr.concat([one.data["kernel"] for one in runs], "seed"),
            "failed": ("seed", [int(one.failed) for one in runs], {"units": "1"}),
        },
        {"seed": ("seed", [one.seed for one in runs], {"units": "1"})},
        {key: runs[0].settings[key] for key in Cell._fields},
    )


def _verdict(trained: Run, observed: xr.Dataset, shared: list[Path]) -> dict[str, Any]:
    if trained.failed:
        return {"formula": None, "law": None, "reason": "The training failed."}
    settings = trained.settings
    scheme, family = build_scheme(settings, observed), find_family(settings["method"])
    if not isinstance(family, NetworkFamily):
        return {"formula": None, "law": None, "reason": "Only networks are judged here."}
    problem = observed_problem(scheme, observed)
    weights = trained.data["weights"].values.astype(float)
    kernel = first_network(family, settings, scheme.lags)[0].with_weights(weights)
    if len(problem.axes) == 1:
        texts = [text for path in shared for text in _front_of(trained, path)]
        solution = Solution(problem, kernel, problem.start, Status.CONVERGED, [])
        return find_formula(solution, Wishes(texts=texts)).summary()
    # The formula knows as much of K(0, 0) as the network was told.
    fit_amplitude = "amplitude" in settings["network"] or settings["method"] not in FAMILIES
    problem = with_pilot(problem, shared[0], kernel(problem.lags))
    return formula_in_space(problem, kernel, fit_amplitude).summary()


def _front_of(trained: Run, path: Path) -> list[str]:
    """PySR's formulas for this run, or else for the mean kernel of its cell."""
    fits = read_artifact(path).to_dataframe()
    for key in Cell._fields:
        fits = fits[fits[key] == trained.settings[key]]
    own = fits[fits["seed"] == trained.seed]
    stored = (own if len(own) else fits)["front"]
    return [row.equation for text in stored if text for row in Front.from_text(text).candidates]
