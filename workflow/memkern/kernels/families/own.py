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
from memkern.kernels.network import Network, module_of
from memkern.kernels.own_module import OwnModule
from memkern.kernels.starts import NetworkFamily, Start, descend

_FEW_WEIGHTS = 12  # that fit in a line or two of the summary


class OwnFamily(NetworkFamily):
    advice = "Try other start values or more freedom in your module, and compare another --kernel."
    signed_lags = True

    def __init__(self, template: type, path: str) -> None:
        self._template, self._path = template, path

    def untrained(
        self, span: Sequence[float], seed: int, options: Mapping[str, Any], dtype: torch.dtype
    ) -> OwnModule:
        return OwnModule(self._template, self._path, span, seed, options, dtype)

    def search(self, problem: Problem, choice: Choice) -> Solution:
        def untrained(span: Sequence[float]) -> OwnModule:
            return self.untrained(span, choice.seed, choice.options, torch.float64)

        def fit(start: Start) -> Solution:
            module = untrained(start.span)
            module.adapt_units(torch.tensor(problem.lags), start.amplitude)
            return descend(problem, start.imitated(Network(module)), start.numbers)

        untrained([axis.largest for axis in problem.axes])  # a mistake is named before the work
        rough = Start.of(problem, choice)
        choice.progress(self._template.__name__)
        return rough.best_span(fit)

    def recipe(self, solution: Solution) -> dict[str, Any]:
        return super().recipe(solution) | _own(solution).state()

    def notes(self, solution: Solution) -> tuple[str, ...]:
        module, name = _own(solution), self._template.__name__
        text = "K is " + f"{module.factor:g} × " * (module.factor != 1) + name
        if len(solution.kernel.weights) <= _FEW_WEIGHTS:
            values = module.state()["parameters"].items()
            shown = (
                f"{key} = {', '.join(f'{x:.6g}' for x in np.ravel(each))}" for key, each in values
            )
            text += f", with {'; '.join(shown)}"
        return (f"{text}.",)


def _own(solution: Solution) -> OwnModule:
    module = module_of(solution.kernel)
    assert isinstance(module, OwnModule)
    return module


def load(path: Path, name: str) -> OwnFamily:
    """Run the file at `path`, and take the class that `name` ends in."""
    template = find_class(read_source(path, "kernel"), str(path), name.rpartition(":")[2], "kernel")
    if not issubclass(template, torch.nn.Module):
        raise InputError(f"{name} is no torch module. Derive it from torch.nn.Module.")
    return OwnFamily(template, str(path))
