"""Sparse, noisy measurements of a reference solution. The true kernel is left behind."""

import numpy as np
import xarray as xr

from memkern.pipeline.observing import observe
from memkern.pipeline.task import Task


def run(task: Task) -> xr.Dataset:
    # A `stream` keeps a draw apart from that of any seed.
    generator = np.random.default_rng([task.settings["seed"], task.settings.get("stream", 0)])
    return observe(task, generator.standard_normal)
