"""The figures of one experiment. The artifact keeps their captions and the scores of each run."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from memkern.io.artifacts import read_artifact, settings_of
from memkern.paper.figures import in_space, in_time
from memkern.paper.figures.convergence import convergence
from memkern.paper.figures.losses import losses
from memkern.paper.shape import shape_violation
from memkern.pipeline.runs import MEAN, Cell, Run
from memkern.pipeline.task import Task
from memkern.report.experiments import figures as general
from memkern.report.experiments.drawing import Drawn
from memkern.report.experiments.files import save
from memkern.report.experiments.groups import Condition, Group, Results
from memkern.report.experiments.scoring import kernel_error, solution_error, solution_of
from memkern.report.style import styled

DRAWINGS: dict[str, Callable[..., Drawn]] = {
    "noise": in_time.noise,
    "kernels": in_time.kernels,
    "trajectories": in_time.trajectories,
    "displacements": in_time.displacements,
    "kernel_errors": in_space.kernel_errors,
    "slices": in_space.slices,
    "normalisations": in_space.normalisations,
    "final_fields": in_space.final_fields,
    "losses": losses,
    "convergence": convergence,
    "any_kernels": general.kernels,
    "any_errors": general.errors,
    "any_solutions": general.solutions,
    "any_losses": general.losses,
}


def run(task: Task) -> xr.Dataset:
    """The reference; then, in any order, the runs and whatever else the figures show."""
    stored: dict[str, dict[Path, xr.Dataset]] = {}
    for path in task.inputs:
        artifact = read_artifact(path)
        stored.setdefault(artifact.attrs["stage"].split("_")[0], {})[path] = artifact
    references = [*stored["simulate"].values()]
    (studies,) = stored.get("convergence", {}).values() or [xr.Dataset()]
    runs = {path: Run(settings_of(data), data) for path, data in stored["train"].items()}
    results = Results(references[0], studies, _groups([*runs.values()], references, stored))

    captions = {}
    with styled():
        for name, drawing, options in task.settings["figures"]:
            figure, captions[name] = DRAWINGS[drawing](results, **options)
            save(figure, task.output.with_name(name))
    _remove_earlier_figures(task.output, set(captions))
    scores = pd.DataFrame([{"path": str(path), **_scores(runs[path], references)} for path in runs])
    dataset = xr.Dataset.from_dataframe(scores.rename_axis("run"))
    return dataset.assign_attrs(captions=json.dumps(captions))


def _cell(labels: Any) -> Cell:
    return Cell(*(labels[key] for key in Cell._fields))


def _condition(settings: dict[str, Any], field: xr.DataArray) -> Condition:
    return Condition(settings["noise"], settings["snapshots"], field.sizes.get("x", 0))


def _groups(
    runs: list[Run], references: list[xr.Dataset], stored: dict[str, dict[Path, xr.Dataset]]
) -> list[Group]:
    observed = {
        _condition(settings_of(data), data["u"]): data
        for data in stored.get("observe", {}).values()
    }
    formulas = {
        _cell(fit): fit["formula"]
        for fits in stored.get("recover", {}).values()
        for fit in fits.to_dataframe().to_dict("records")
        if fit["seed"] == MEAN
    }
    cells: dict[Cell, list[Run]] = {}
    for one in runs:
        cells.setdefault(_cell(one.settings), []).append(one)
    groups = []
    for cell, own in cells.items():
        condition = _condition(own[0].settings, own[0].data["prediction"])
        finished = [one.data for one in own if not one.failed]
        reference = solution_of(own[0].data, references)
        errors = [kernel_error(data, reference) for data in finished]
        extras = observed.get(condition), formulas.get(cell, ""), reference
        groups.append(
            Group(own[0].settings, condition, finished, errors, len(own) - len(finished), *extras)
        )
    return groups


def _scores(one: Run, references: list[xr.Dataset]) -> dict[str, Any]:
    data, reference = one.data, solution_of(one.data, references)
    row = _cell(one.settings)._asdict() | _condition(one.settings, data["prediction"])._asdict()
    row |= {"seed": one.seed, "exponent": str(one.settings["network"].get("exponent", 1))}
    row |= {key: data.attrs[key] for key in ("status", "device", "versions")}
    row["cause"] = data.attrs.get("cause", "")
    names = ("kernel_error", "solution_error", "shape_violation", "largest_miss")
    if one.failed:
        return row | dict.fromkeys(names, np.nan)
    kernel = data["kernel"].values
    # The first lag is clamped, and in space it cancels from the equation.
    largest_miss = np.abs(kernel - reference["kernel"].values).ravel()[1:].max()
    errors = kernel_error(data, reference), solution_error(data, reference)
    return row | dict(zip(names, (*errors, shape_violation(kernel), largest_miss), strict=True))


def _remove_earlier_figures(artifact: Path, current: set[str]) -> None:
    """Only these two kinds come and go with the config. Left there, they would look current."""
    ours = re.compile(rf"{artifact.stem}_(normalisations|slices_\d+(x\d+)?)\.(png|pdf)")
    for path in artifact.parent.iterdir():
        if ours.fullmatch(path.name) and path.stem not in current:
            path.unlink()
