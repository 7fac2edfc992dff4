"""For each seed of one cell, the formula that its observations support. It never sees the truth.

The inputs are each run followed by its observations, then the pilot in 2D or any PySR fronts.
"""

import json
from pathlib import Path
from typing import Any

import torch
import xarray as xr

from memkern.formulas.on_model import formula_in_space, formula_in_time
from memkern.formulas.pysr.front import Front
from memkern.io.artifacts import read_artifact, settings_of
from memkern.pipeline.runs import Cell, Run
from memkern.pipeline.stages.pilot import load_pilot
from memkern.pipeline.task import Task
from memkern.pipeline.training import build_objective, build_problem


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
    objective = build_objective(settings, observed, build_problem(settings, observed))
    objective.kernel.assign(torch.tensor(trained.data["weights"].values))
    if objective.model.lags.ndim == 1:
        texts = [text for path in shared for text in _front_of(trained, path)]
        return formula_in_time(objective, texts).summary()
    # The formula knows as much of K(0, 0) as the network was told.
    pilot, fit_amplitude = (
        load_pilot(shared[0], objective.model),
        "amplitude" in settings["network"],
    )
    return formula_in_space(objective, pilot, fit_amplitude).summary()


def _front_of(trained: Run, path: Path) -> list[str]:
    """PySR's formulas for this run, or else for the mean kernel of its cell."""
    fits = read_artifact(path).to_dataframe()
    for key in Cell._fields:
        fits = fits[fits[key] == trained.settings[key]]
    own = fits[fits["seed"] == trained.seed]
    stored = (own if len(own) else fits)["front"]
    return [row.equation for text in stored if text for row in Front.from_text(text).candidates]
