"""The calibration's Langevin particles. The CSV has each of them, and the texts their kinds."""

import pandas as pd
import xarray as xr

from memkern.calibration.dynamics.scoring import FORMATS, summarise_dynamics
from memkern.calibration.tabulating import captioned
from memkern.pipeline.table_files import read_rows, write_table
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    rows = pd.concat(map(read_rows, task.inputs), ignore_index=True)
    caption = "Trajectories, mean squared displacements and traps, by kind."
    return write_table(task.output, rows, [captioned(caption, summarise_dynamics(rows), FORMATS)])
