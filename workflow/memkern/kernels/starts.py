"""What the families of networks share, and their start, which comes from the data alone."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

import numpy as np
import torch

from memkern.inference.levenberg import MAX_STEPS, LevenbergMarquardt, Patience
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.noise import Gaussian
from memkern.inference.parameters import ParametricKernel, Penalty
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.kernels.base import Kernel
from memkern.kernels.bump import bumps
from memkern.kernels.family import Choice, Family, form_recipe
from memkern.kernels.fold import Fold, FoldedKernel
from memkern.kernels.mode_search import modes_of
from memkern.kernels.network import Network, module_of
from memkern.kernels.series import prony_pilot
from memkern.solvers.model import KernelItself

_CLEARLY_BETTER = 0.8  # of the loss, as for the other shapes that MC-KAN tries


class NetworkFamily(Family):
    """Torch modules. The classes in `forms` are stored by their `arguments` and weights."""

    several_lags = True
    forms: ClassVar[Mapping[str, type[Kernel]]] = {}

    @abstractmethod
    def untrained(
        self, span: Sequence[float], seed: int, options: Mapping[str, Any], dtype: torch.dtype
    ) -> Kernel:
        """The module at random weights, from which the published protocols train it."""

    def recipe(self, solution: Solution) -> dict[str, Any]:
        if isinstance(kernel := solution.kernel, FoldedKernel):
            fold = {"fold": asdict(kernel.fold), "placing": kernel.placing.tolist()}
            return self.recipe(replace(solution, kernel=kernel.inner)) | fold
        module = module_of(kernel)
        for form, kind in self.forms.items():
            if type(module) is kind:
                return form_recipe(form, vars(module)["arguments"], kernel)
        return super().recipe(solution)

    def restore(self, recipe: dict[str, Any]) -> ParametricKernel | None:
        if recipe["form"] not in self.forms:
            return None
        module = self.forms[recipe["form"]](**recipe["arguments"])
        network = Network(module).with_weights(np.array(recipe["weights"], dtype=float))
        if "fold" not in recipe:
            return network
        return FoldedKernel(Fold(**recipe["fold"]), np.array(recipe["placing"]), network)


def descend(
    problem: Problem,
    kernel: ParametricKernel,
    numbers: np.ndarray,
    penalty: Penalty | None = None,
    max_steps: int = MAX_STEPS,
) -> Solution:
    optimiser = LevenbergMarquardt(Patience(problem.count), max_steps)
    return solve(problem, kernel, optimiser, numbers=numbers, penalty=penalty)


@dataclass(frozen=True)
class Start:
    """A rough kernel's `samples` at the problem's lags, and the sizes that a network takes."""

    problem: Problem
    span: list[float]
    knees: list[float]  # the shortest lags at which the kernel changes
    samples: np.ndarray | None
    numbers: np.ndarray

    @classmethod
    def of(cls, problem: Problem, choice: Choice) -> "Start":
        """From a Prony series in one lag, a bump in signed ones, or the measurements' pilots."""
        span = [axis.largest for axis in problem.axes]
        knees = [3 * axis.smallest for axis in problem.axes]
        if problem.axes[-1].signed:
            pilot = bumps(problem)[0]
            return cls(problem, span, knees, pilot.samples, pilot.numbers)
        if len(problem.axes) == 1:
            pilot = prony_pilot(problem, choice)
            fastest = max(mode.rate for mode in modes_of(pilot) if mode.kind != "constant")
            # Laplace transforms read the kernel past the data, where a corner would disturb them.
            span = [float(problem.lags.max())]
            return cls(problem, span, [1 / fastest], pilot.samples, pilot.numbers)
        return cls(problem, span, knees, problem.pilot_samples, problem.start)

    @property
    def amplitude(self) -> float:
        largest = 0.0 if self.samples is None else float(np.abs(self.samples).max())
        return largest or self.problem.scale

    def best_span(self, fit: Callable[["Start"], Solution]) -> Solution:
        """For a network that spreads its weights evenly over its span, and is constant past it.

        The span is the data's, unless the solver's, which for a sweep is a hundred times as long,
        fits clearly better.
        """
        own = replace(self, span=[axis.largest for axis in self.problem.axes])
        near = fit(own)
        if np.allclose(own.span, self.span, atol=0):
            return near
        far = fit(self)
        return far if far.loss < _CLEARLY_BETTER * near.loss else near

    def imitated(self, kernel: ParametricKernel) -> ParametricKernel:
        """`kernel` after a rough fit to the samples, which needs no solve."""
        if self.samples is None:
            return kernel
        inside = (self.problem.lags.reshape(len(self.samples), -1) <= self.span).all(axis=1)
        lags, samples = self.problem.lags[inside], self.samples[inside]
        floor = (0.01 if len(self.span) == 1 else 0.1) * self.amplitude
        return imitation(kernel, lags, samples, floor)


def imitation(
    kernel: ParametricKernel, lags: np.ndarray, samples: np.ndarray, floor: float
) -> ParametricKernel:
    """`kernel` after a rough fit to the samples, in relative terms where they are over `floor`."""
    noise = Gaussian(np.abs(samples) + floor)
    curve = Measurement(KernelItself(lags), Observations(samples), noise=noise)
    optimiser = LevenbergMarquardt(Patience(10), max_steps=60)
    return solve(Problem((curve,), resolution=0), kernel, optimiser).kernel
