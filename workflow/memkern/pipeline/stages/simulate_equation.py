"""The reference solution of a general experiment at one sampling, with its true kernels."""

from functools import partial

import xarray as xr

from memkern.formulas.expression import evaluate
from memkern.pipeline.lags import all_lags, tabulate_kernels
from memkern.pipeline.scenario import read_scenario
from memkern.pipeline.simulation import simulate
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    settings = task.settings
    scenario = read_scenario(settings)
    solved = simulate(scenario, settings["kernel"], settings["snapshots"], settings["points"])
    formulas = {"": settings["kernel"]} | settings.get("other_kernels", {})
    truths = {
        name: partial(evaluate, formulas[name], axes=[axis["name"] for axis in axes])
        for name, axes in all_lags(settings).items()
    }
    return solved.assign(tabulate_kernels(truths, settings))
