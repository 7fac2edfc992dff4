"""A batch of the calibration's Langevin particles, each fitted with the defaults, and scored."""

import pandas as pd
import xarray as xr

from memkern.calibration.dynamics.problems import dynamics_problem
from memkern.calibration.dynamics.scoring import attempt_dynamics
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    rows = [attempt_dynamics(dynamics_problem(seed)) for seed in task.settings["seeds"]]
    return xr.Dataset.from_dataframe(pd.DataFrame(rows).rename_axis("problem"))
