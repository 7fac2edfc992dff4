"""Training under the fast protocol, for a kernel in space."""

import xarray as xr

from memkern.inference.levenberg import LevenbergMarquardt, Patience
from memkern.inference.problem import Problem
from memkern.inference.relinearising import Relinearising
from memkern.pipeline.shared_pilot import with_pilot
from memkern.pipeline.task import Task
from memkern.pipeline.training import train


def run(task: Task) -> xr.Dataset:
    def prepare(problem: Problem) -> tuple[Problem, Relinearising]:
        inner = LevenbergMarquardt(Patience(problem.count))
        rounds = Relinearising(inner, task.settings["optimiser"]["max_rounds"])
        return with_pilot(problem, task.inputs[1]), rounds

    return train(task, prepare)
