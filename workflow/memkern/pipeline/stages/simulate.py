"""The reference solution of an experiment, with its true kernel for scoring."""

from functools import partial
from importlib import import_module

import numpy as np
import torch
import xarray as xr

from memkern.errors import InputError
from memkern.formulas.expression import evaluate
from memkern.pipeline.named import setup_module
from memkern.pipeline.sampling import sample_kernel
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    settings = task.settings
    setup = import_module(setup_module(settings["equation"]))
    data = setup.initial_data(settings["problem"])
    problem = setup.problem(settings["problem"], data)
    truth = partial(evaluate, settings["kernel"])
    u = problem.solve(torch.tensor(truth(problem.lags.numpy()))).numpy()
    if not np.isfinite(u).all():
        raise InputError(
            f"The reference solution for the kernel {settings['kernel']} is not finite. Check that "
            "the kernel is finite at every lag from 0, or give the experiment more `steps`."
        )
    times = ("t", np.linspace(0, problem.duration, problem.steps + 1), {"units": "s"})
    space = [(str(name)[0], grid.values, grid.attrs) for name, grid in data.coords.items()]
    return data.assign(
        u=xr.DataArray(u, [times, *space], attrs={"units": "1"}),
        kernel=sample_kernel(truth, problem, settings.get("lags")),
    )
