"""Training under the published protocol."""

import xarray as xr

from memkern.inference.adam_lbfgs import Schedule, follow_schedule
from memkern.pipeline.task import Task
from memkern.pipeline.training import train


def run(task: Task) -> xr.Dataset:
    schedule = Schedule(**task.settings["optimiser"])
    return train(
        task, lambda objective, checkpoint: follow_schedule(objective, schedule, checkpoint)
    )
