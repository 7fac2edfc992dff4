"""The convergence studies of an experiment's published scheme."""

from importlib import import_module

import xarray as xr

from memkern.pipeline.named import convergence_module
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    settings = task.settings
    module = import_module(convergence_module(settings["equation"]))
    return module.studies(settings["problem"], settings["kernel"])
