"""The gallery's figure. The artifact keeps its caption."""

import json

import xarray as xr

from memkern.gallery.figure import gallery_figure
from memkern.io.artifacts import read_artifact
from memkern.pipeline.table_files import read_rows
from memkern.pipeline.task import Task
from memkern.report.experiments.files import save
from memkern.report.style import styled


def run(task: Task) -> xr.Dataset:
    table, *fits = task.inputs
    by_problem: dict[str, list[xr.Dataset]] = {}
    for fit in sorted(map(read_artifact, fits), key=lambda fit: _scores(fit)["error"]):
        by_problem.setdefault(_scores(fit)["problem"], []).append(fit)
    # Of an even number, the worse of the two in the middle.
    medians = {name: ranked[len(ranked) // 2] for name, ranked in by_problem.items()}
    with styled():
        figure, caption = gallery_figure(read_rows(table), medians)
        save(figure, task.output.parents[1] / "figures" / "gallery")
    return xr.Dataset(attrs={"captions": json.dumps({"gallery": caption})})


def _scores(fit: xr.Dataset) -> dict:
    return json.loads(fit.attrs["scores"])
