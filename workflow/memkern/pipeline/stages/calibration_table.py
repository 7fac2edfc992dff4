"""The calibration by equation. The texts also group it by the kernel's shape and by the noise."""

import xarray as xr

from memkern.calibration.summary import summarise
from memkern.calibration.tabulating import grouped
from memkern.pipeline.table_files import read_rows, write_table
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    (scores,) = map(read_rows, task.inputs)
    grids = [grouped(scores, label) for label in ("equation", "shape", "noise_kind")]
    return write_table(task.output, summarise(scores), grids)
