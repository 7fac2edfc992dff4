"""`FILE.py:NAME`: the user's torch module, made as NAME(span, **options) and stored as a curve."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from memkern.errors import InputError
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.io.user_code import find_class, read_source
from memkern.kernels.family import Choice
from memkern.kernels.network import Network
from memkern.kernels.own_module import OwnModule
from memkern.kernels.starts import NetworkFamily, Start, descend


class OwnFamily(NetworkFamily):
    advice = "Give your module more freedom, or compare it with another --kernel."

    def __init__(self, template: type, path: str) -> None:
        self._template, self._path = template, path

    def untrained(
        self, span: Sequence[float], seed: int, options: Mapping[str, Any], dtype: torch.dtype
    ) -> OwnModule:
        return OwnModule(self._template, self._path, span, seed, options, dtype)

    def search(self, problem: Problem, choice: Choice) -> Solution:
        span = problem.lags.reshape(len(problem.lags), -1).max(axis=0)
        module = self.untrained(span.tolist(), choice.seed, choice.options, torch.float64)
        start = Start.of(problem, choice)
        choice.progress(self._template.__name__)
        module.factor = _factor(Network(module)(problem.lags), start.amplitude)
        return descend(problem, start.imitated(Network(module)), start.numbers)


def _factor(first: np.ndarray, amplitude: float) -> float:
    """A power of ten for a module that knows nothing of the data's units, and else 1."""
    own = np.abs(first[np.isfinite(first)]).max(initial=0)
    if amplitude / 10 < own < amplitude * 10:
        return 1.0
    return float(10 ** np.trunc(np.log10(amplitude)))


def load(path: Path, name: str) -> OwnFamily:
    """Run the file at `path`, and take the class that `name` ends in."""
    template = find_class(read_source(path, "kernel"), str(path), name.rpartition(":")[2], "kernel")
    if not issubclass(template, torch.nn.Module):
        raise InputError(f"{name} is no torch module. Derive it from torch.nn.Module.")
    return OwnFamily(template, str(path))
