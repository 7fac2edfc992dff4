"""Training under the fast protocol, for a kernel in space."""

import xarray as xr

from memkern.inference.objective import KernelObjective
from memkern.inference.outcome import Checkpoint, Outcome
from memkern.inference.surrogate import minimise_in_rounds
from memkern.pipeline.stages.pilot import load_pilot
from memkern.pipeline.task import Task
from memkern.pipeline.training import train


def run(task: Task) -> xr.Dataset:
    def optimise(objective: KernelObjective, checkpoint: Checkpoint) -> Outcome:
        pilot = load_pilot(task.inputs[1], objective.model)
        max_rounds = task.settings["optimiser"]["max_rounds"]
        return minimise_in_rounds(objective, pilot, max_rounds, checkpoint)

    return train(task, optimise)
