"""Training under the fast protocol, for a kernel in time."""

import xarray as xr

from memkern.inference.levenberg import LevenbergMarquardt, Patience
from memkern.inference.problem import Problem
from memkern.pipeline.task import Task
from memkern.pipeline.training import train


def run(task: Task) -> xr.Dataset:
    def prepare(problem: Problem) -> tuple[Problem, LevenbergMarquardt]:
        max_steps = task.settings["optimiser"]["max_steps"]
        return problem, LevenbergMarquardt(Patience(problem.count), max_steps)

    return train(task, prepare)
