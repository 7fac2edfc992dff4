"""The single formula trials. The CSV has all, and the texts those that went wrong."""

import pandas as pd
import xarray as xr

from memkern.calibration.formulas.tabulating import missed_trials
from memkern.pipeline.table_files import read_rows, write_table
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    rows = pd.concat(map(read_rows, task.inputs), ignore_index=True)
    return write_table(task.output, rows, [missed_trials(rows)])
