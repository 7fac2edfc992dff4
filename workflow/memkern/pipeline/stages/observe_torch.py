"""Measurements with noise from torch's generator, which gives the paper's draws in experiment I."""

import torch
import xarray as xr

from memkern.pipeline.observing import observe
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    generator = torch.Generator().manual_seed(task.settings["seed"])
    return observe(
        task, lambda shape: torch.randn(shape, generator=generator, dtype=torch.float64).numpy()
    )
