"""The pilot kernel and the Gram matrices that all fast runs of a 2D experiment share."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
import xarray as xr

from memkern.errors import MemkernError
from memkern.inference.pilot import fit_pilot, node_jacobian
from memkern.inference.surrogate import NodeBasis, Pilot
from memkern.io.artifacts import open_artifact, read_artifact, settings_of
from memkern.pipeline.sampling import sample_kernel
from memkern.pipeline.task import Task
from memkern.pipeline.training import build_problem, observed_places


def run(task: Task) -> xr.Dataset:
    """One Gram matrix for each time step serves any choice of snapshots."""
    data = read_artifact(task.inputs[0])
    # The result only shapes steps, so single precision is enough.
    problem = build_problem(task.settings, data, dtype=torch.float32)
    steps, *nodes = observed_places(data)
    observed = problem.lags.new_tensor(data["u"].values).flatten()
    # Start where the nonlocal term is as fast as the reaction.
    samples = fit_pilot(problem.observed(steps, *nodes), observed, 1 / abs(problem.strength))
    kernel = sample_kernel(lambda _: samples.double().numpy(), problem, None)

    basis = NodeBasis.graded(kernel.shape, samples, task.settings["nodes"])
    every_step = torch.arange(problem.steps + 1)
    slopes = node_jacobian(problem.observed(every_step, *nodes), samples, basis)
    slopes = slopes.unflatten(0, (len(every_step), -1))
    grams = (slopes.mT @ slopes / slopes.shape[1]).numpy()
    if not np.isfinite(grams).all():
        raise MemkernError("The solver diverged at the pilot kernel. Give it more `steps`.")
    plain = {"units": "1"}
    return xr.Dataset(
        {"kernel": kernel, "gram": (("step", "node", "other_node"), grams, plain)},
        {"step": ("step", every_step.numpy(), plain)},
    )


def load_pilot(path: Path, model: Any) -> Pilot:
    """The pilot for the observed steps of `model`."""
    like = model.lags
    with open_artifact(path) as stored:
        basis = NodeBasis.graded(stored["kernel"].shape, like, settings_of(stored)["nodes"])
        gram = np.mean([stored["gram"][step].values for step in model.steps], axis=0)
        samples = like.new_tensor(stored["kernel"].values).flatten()
    return Pilot(basis, samples, like.new_tensor(gram))
