"""A training run on a published scheme, whichever optimiser drives it."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import torch
import xarray as xr

from memkern.errors import InputError, MemkernError, Status
from memkern.fitting.search import search
from memkern.inference.objective import Optimiser
from memkern.inference.parameters import ParametricKernel
from memkern.inference.problem import RESOLUTION, Problem
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.io.artifacts import read_artifact
from memkern.kernels.family import Choice
from memkern.kernels.network import Network, NetworkPenalty
from memkern.kernels.registry import find_family
from memkern.kernels.starts import NetworkFamily
from memkern.paper.problems import final_prediction, published_problem
from memkern.pipeline.checkpoints import FileCheckpoint
from memkern.pipeline.named import setup_module
from memkern.pipeline.run_artifact import run_artifact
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


def build_scheme(settings: Mapping[str, Any], data: xr.Dataset, **placement: Any) -> Any:
    setup = import_module(setup_module(settings["equation"]))
    return setup.problem(settings["problem"], data, **placement)


def observed_places(data: xr.Dataset) -> list[torch.Tensor]:
    """The step and node numbers of the observations, for each axis of u."""
    return [torch.tensor(data[f"{axis}_index"].values) for axis in data["u"].dims]


def observed_problem(scheme: Any, data: xr.Dataset) -> Problem:
    return published_problem(scheme.observed(*observed_places(data)), data["u"].values)


def first_network(
    family: NetworkFamily, settings: Mapping[str, Any], lags: torch.Tensor
) -> tuple[Network, NetworkPenalty | None]:
    """A run's network at its random weights, placed as the scheme's `lags` are, and its penalty."""
    span, options = lags.reshape(len(lags), -1).amax(dim=0).tolist(), settings["network"]
    module = family.untrained(span, settings["weight_seed"], options, lags.dtype).to(lags.device)
    if "penalty" not in settings:
        return Network(module), None
    # By name, so that only Cheb-KAN's runs depend on its code.
    penalty = import_module("memkern.kernels.cheb_kan").ShapePenalty(
        span,
        **settings["penalty"],
        smallest_lag=options.get("smallest_lag", 0.0),
        dtype=lags.dtype,
        device=lags.device,
    )
    return Network(module), NetworkPenalty(penalty)


def _searched(problem: Problem, choice: Choice) -> Solution:
    try:
        return search(problem, choice)
    except InputError:
        raise
    except MemkernError as error:  # as when no trial kernel has a finite solution
        log.warning("The fit failed: %s", error)
        return Solution(problem, _Undefined(), problem.start, Status.FAILED, [np.nan])


class _Undefined(ParametricKernel):
    weights = np.zeros(0)

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return np.full(len(lags), np.nan)

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self(lags), np.zeros((len(lags), 0))

    def with_weights(self, weights: np.ndarray) -> "_Undefined":
        return self


@compiled_loops()
def train(task: Task, prepare: Callable[[Problem], tuple[Problem, Optimiser]]) -> xr.Dataset:
    """`prepare` gives the problem as a network is trained on it, and the optimiser.

    Other families search as in `memkern fit`. A run that diverges is stored like any other, with
    the status `failed`.
    """
    settings, data = task.settings, read_artifact(task.inputs[0])
    device, dtype = available_device(task.machine["device"]), getattr(torch, settings["precision"])
    scheme = build_scheme(settings, data, dtype=dtype, device=device)
    problem, family = observed_problem(scheme, data), find_family(settings["method"])
    if isinstance(family, NetworkFamily):
        network, penalty = first_network(family, settings, scheme.lags)
        trained, optimiser = prepare(problem)
        interval = task.machine["checkpoint_seconds"]
        checkpoint = FileCheckpoint(task.checkpoint, task.fingerprint, interval)
        solution = solve(trained, network, optimiser, penalty=penalty, checkpoint=checkpoint)
    else:
        choice = Choice(family, settings["weight_seed"], settings["network"])
        solution = _searched(replace(problem, resolution=RESOLUTION), choice)
    losses, kernel = np.array(solution.losses), solution.kernel
    log.info("%s after %d steps, loss %.6g", solution.status, len(losses) - 1, losses[-1])
    prediction = final_prediction(problem, solution)
    return run_artifact(
        solution.status,
        sample_kernel(kernel, scheme, settings.get("lags")),
        data["u"].copy(data=prediction.reshape(data["u"].shape)),
        kernel.weights.astype(prediction.dtype),
        losses,
        str(device),
    )
