"""The calibration's figure. The artifact keeps its caption."""

import json

import xarray as xr

from memkern.calibration.figure import calibration_figure
from memkern.pipeline.table_files import read_rows
from memkern.pipeline.task import Task
from memkern.report.experiments.files import save
from memkern.report.style import styled


def run(task: Task) -> xr.Dataset:
    (scores,) = map(read_rows, task.inputs)
    with styled():
        figure, caption = calibration_figure(scores)
        save(figure, task.output.parents[1] / "figures" / "calibration")
    return xr.Dataset(attrs={"captions": json.dumps({"calibration": caption})})
