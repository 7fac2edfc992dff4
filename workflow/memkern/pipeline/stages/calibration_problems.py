"""The calibration's single problems. The CSV has all, and the texts those that went wrong."""

import pandas as pd
import xarray as xr

from memkern.calibration.tabulating import mishaps
from memkern.pipeline.table_files import read_rows, write_table
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    scores = pd.concat(map(read_rows, task.inputs), ignore_index=True)
    return write_table(task.output, scores, [mishaps(scores)])
