"""One training run, whichever optimiser drives it. It sees observations only."""

import logging
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import numpy as np
import torch
import xarray as xr

from memkern.errors import InputError
from memkern.inference.objective import KernelObjective
from memkern.inference.outcome import Checkpoint, Outcome
from memkern.io.artifacts import read_artifact
from memkern.pipeline.checkpoints import FileCheckpoint
from memkern.pipeline.named import NETWORKS, setup_module
from memkern.pipeline.sampling import sample_kernel
from memkern.pipeline.task import Task
from memkern.solvers.compiled.switch import compiled_loops

log = logging.getLogger(__name__)


def available_device(name: str) -> torch.device:
    device = torch.device(name)
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        raise InputError(
            f"The device {name} was asked for, but torch {torch.__version__} sees "
            f"{torch.cuda.device_count()} GPUs here. Install a CUDA build of torch and run on a "
            "node with a GPU, or set `device: cpu`."
        )
    return device


def build_problem(settings: Mapping[str, Any], data: xr.Dataset, **placement: Any) -> Any:
    setup = import_module(setup_module(settings["equation"]))
    return setup.problem(settings["problem"], data, **placement)


def observed_places(data: xr.Dataset) -> list[torch.Tensor]:
    """The step and node numbers of the observations, for each axis of u."""
    return [torch.tensor(data[f"{axis}_index"].values) for axis in data["u"].dims]


def build_objective(settings: Mapping[str, Any], data: xr.Dataset, problem: Any) -> KernelObjective:
    module_name, class_name = NETWORKS[settings["method"]]
    module, network = import_module(module_name), settings["network"]
    lags = problem.lags
    span = lags.reshape(len(lags), -1).amax(dim=0).tolist()
    generator = torch.Generator().manual_seed(settings["weight_seed"])
    kernel = getattr(module, class_name)(span, generator=generator, **network).to(lags)
    penalty = None
    if "penalty" in settings:
        penalty = module.ShapePenalty(
            span,
            **settings["penalty"],
            smallest_lag=kernel.smallest_lag,
            dtype=lags.dtype,
            device=lags.device,
        )
    observed = lags.new_tensor(data["u"].values).flatten()
    return KernelObjective(kernel, problem.observed(*observed_places(data)), observed, penalty)


@compiled_loops()
def train(task: Task, optimise: Callable[[KernelObjective, Checkpoint], Outcome]) -> xr.Dataset:
    """A run that diverges is stored like any other, with the status `failed`."""
    settings, data = task.settings, read_artifact(task.inputs[0])
    device = available_device(task.machine["device"])
    problem = build_problem(
        settings, data, dtype=getattr(torch, settings["precision"]), device=device
    )
    objective = build_objective(settings, data, problem)
    interval = task.machine["checkpoint_seconds"]
    outcome = optimise(objective, FileCheckpoint(task.checkpoint, task.fingerprint, interval))
    losses = np.array(outcome.losses)
    log.info("%s after %d steps, loss %.6g", outcome.status, len(losses) - 1, losses[-1])

    kernel = objective.kernel.requires_grad_(False)
    kernel.assign(outcome.weights)

    def values_at(lags: np.ndarray) -> np.ndarray:
        return kernel(problem.lags.new_tensor(lags)).cpu().numpy()

    prediction = objective.model(kernel(problem.lags)).cpu().numpy()
    plain = {"units": "1"}
    return xr.Dataset(
        {
            "weights": ("weight", outcome.weights.cpu().numpy(), plain),
            "kernel": sample_kernel(values_at, problem, settings.get("lags")),
            "prediction": data["u"].copy(data=prediction.reshape(data["u"].shape)),
            "loss": xr.DataArray(losses, [("step", np.arange(len(losses)), plain)], attrs=plain),
        },
        attrs={"status": str(outcome.status), "device": str(device)},
    )
