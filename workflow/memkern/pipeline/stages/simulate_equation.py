"""The reference solution of a general experiment at one sampling, with its true kernel."""

from functools import partial

import xarray as xr

from memkern.formulas.expression import evaluate
from memkern.pipeline.lags import tabulate_kernel
from memkern.pipeline.scenario import read_scenario
from memkern.pipeline.simulation import simulate
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    settings = task.settings
    scenario = read_scenario(settings)
    solved = simulate(scenario, settings["kernel"], settings["snapshots"], settings["points"])
    truth = partial(evaluate, settings["kernel"], axes=scenario.equation.traits.lags)
    return solved.assign(kernel=tabulate_kernel(truth, settings["lags"]))
