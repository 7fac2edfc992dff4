"""The pilot kernel and the Gram matrices that all fast runs of a 2D experiment share."""

import numpy as np
import torch
import xarray as xr

from memkern.errors import MemkernError
from memkern.inference.expansion import NodeBasis
from memkern.io.artifacts import read_artifact
from memkern.paper.pilot import fit_pilot
from memkern.pipeline.sampling import sample_kernel
from memkern.pipeline.task import Task
from memkern.pipeline.training import build_scheme, observed_places, observed_problem
from memkern.solvers.model import Values
from memkern.solvers.published.base import PublishedModel


def run(task: Task) -> xr.Dataset:
    """One Gram matrix for each time step serves any choice of snapshots."""
    data = read_artifact(task.inputs[0])
    # The result only shapes steps, so single precision is enough.
    scheme = build_scheme(task.settings, data, dtype=torch.float32)
    # Start where the nonlocal term is as fast as the reaction.
    samples = fit_pilot(observed_problem(scheme, data), 1 / abs(scheme.strength))
    kernel = sample_kernel(lambda _: samples, scheme, None)

    basis = NodeBasis.graded(kernel.shape, task.settings["nodes"])
    every_step, (_, *nodes) = torch.arange(scheme.steps + 1), observed_places(data)
    model = PublishedModel(scheme.observed(every_step, *nodes))
    slopes = model.linearise(Values(samples), basis.matrix()).by_kernel
    slopes = slopes.reshape(len(every_step), -1, slopes.shape[1])
    grams = np.array([step.T @ step.astype(float) for step in slopes]) / slopes.shape[1]
    if not np.isfinite(grams).all():
        raise MemkernError("The solver diverged at the pilot kernel. Give it more `steps`.")
    plain = {"units": "1"}
    return xr.Dataset(
        {"kernel": kernel, "gram": (("step", "node", "other_node"), grams, plain)},
        {"step": ("step", every_step.numpy(), plain)},
    )
