"""Training under the published protocol."""

import xarray as xr

from memkern.paper.adam_lbfgs import Schedule
from memkern.pipeline.task import Task
from memkern.pipeline.training import train


def run(task: Task) -> xr.Dataset:
    return train(task, lambda problem: (problem, Schedule(**task.settings["optimiser"])))
