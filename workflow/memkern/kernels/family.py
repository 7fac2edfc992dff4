"""What a family of kernels offers a fit, and what the user chose of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.inference.parameters import ParametricKernel
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.kernels.tabulated import tabulate
from memkern.posterior.closeness import Closeness
from memkern.posterior.hypotheses import Prior
from memkern.solvers.model import KernelFunction

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Choice:
    """`options` are the family's own, such as `terms`. `plateau` insists on a constant part.

    With `auto`, a free kernel takes the family's place where the data reject that.
    """

    family: "Family"
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    plateau: bool = False
    progress: Progress = lambda stage: None
    auto: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.seed, int) and 0 <= self.seed < 2**63):
            raise InputError(f"--seed must be a whole number from 0, not {self.seed!r}.")


class Family(ABC):
    """Only `search` is required. By default a fit is stored as its curve."""

    advice = "Try another --kernel."  # where the residuals show a misfit
    positive = False  # whether every kernel of it is, so that its band stays above zero
    has_plateau = False  # whether it heeds the setting `plateau`
    several_lags = False
    signed_lags = False
    few_weights = False  # then a fit is polished until its constants are exact

    @abstractmethod
    def search(self, problem: Problem, choice: Choice) -> Solution:
        """The best kernel for the problem as it stands, from the data alone."""

    def resume(self, problem: Problem, choice: Choice, start: Solution) -> Solution:
        """The same, given the solution of a coarser problem. The caller polishes it."""
        return start

    def prior(self, solution: Solution, choice: Choice) -> Prior:
        """By default the weights together may move K by its own size, and none moves by over 1."""
        samples, slopes = solution.kernel.slopes(solution.problem.lags)
        return Prior(min(float(np.linalg.norm(samples) / (np.linalg.norm(slopes) + 1e-300)), 1.0))

    def nearest(self, solution: Solution, closeness: Closeness, choice: Choice) -> Solution:
        """The family's kernel at the middle of a posterior in which a smooth spectrum leads."""
        return solve(solution.problem, solution.kernel, numbers=solution.numbers, penalty=closeness)

    def tidied(self, solution: Solution, deviation: float) -> Solution:
        """The kernel to deliver where the fitted form leads. `deviation` is that of a residual."""
        return solution

    def notes(self, solution: Solution) -> tuple[str, ...]:
        """What the summary should say of this kernel beside its curve."""
        return ()

    def recipe(self, solution: Solution) -> dict[str, Any]:
        """The fitted kernel as plain data, with a `form` that tells `restore` what it is."""
        return tabulate(solution.kernel, solution.problem.axes, solution.problem.lags)

    def restore(self, recipe: dict[str, Any]) -> KernelFunction | None:
        """The kernel of a recipe in one of the family's own forms."""
        return None


def form_recipe(
    form: str, arguments: Mapping[str, Any], kernel: ParametricKernel
) -> dict[str, Any]:
    return {"form": form, "arguments": arguments, "weights": kernel.weights.tolist()}
