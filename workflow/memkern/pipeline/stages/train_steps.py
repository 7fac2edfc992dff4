"""Training under the fast protocol, for a kernel in time."""

import xarray as xr

from memkern.inference.levenberg import minimise
from memkern.pipeline.task import Task
from memkern.pipeline.training import train


def run(task: Task) -> xr.Dataset:
    max_steps = task.settings["optimiser"]["max_steps"]
    return train(
        task,
        lambda objective, checkpoint: minimise(
            objective, objective.kernel.weights, len(objective.observed), max_steps, checkpoint
        ),
    )
