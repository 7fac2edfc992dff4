"""The formula trials by group and noise. The texts also give them by law."""

import xarray as xr

from memkern.calibration.formulas.summary import by_group
from memkern.calibration.formulas.tabulating import summaries
from memkern.pipeline.table_files import read_rows, write_table
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    (rows,) = map(read_rows, task.inputs)
    return write_table(task.output, by_group(rows), summaries(rows))
