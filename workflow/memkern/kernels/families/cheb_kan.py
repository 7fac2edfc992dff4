"""`cheb-kan`: an unconstrained network, with penalties that ask for a fading kernel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, ClassVar

import numpy as np
import torch
from scipy import sparse

from memkern.inference.parameters import ParametricKernel
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.kernels.base import Kernel
from memkern.kernels.cheb_kan import ChebKAN
from memkern.kernels.family import Choice
from memkern.kernels.graded import GradedChebKAN
from memkern.kernels.lags import graded_line, mesh
from memkern.kernels.network import Network
from memkern.kernels.starts import NetworkFamily, Start, descend
from memkern.posterior.hypotheses import Prior

_PENALTY_POINTS = {1: 200, 2: 16, 3: 7}


class Chebyshev(NetworkFamily):
    advice = (
        "cheb-kan is held to a positive, decreasing, convex shape and a narrow range of sizes: "
        "try --kernel prony or oscillatory."
    )
    forms: ClassVar = {"graded-cheb-kan": GradedChebKAN}

    def untrained(
        self, span: Sequence[float], seed: int, options: Mapping[str, Any], dtype: torch.dtype
    ) -> Kernel:
        chosen = {"hidden": (4, 4), **options}
        return ChebKAN(span, generator=torch.Generator().manual_seed(seed), **chosen).to(dtype)

    def search(self, problem: Problem, choice: Choice) -> Solution:
        start, options = Start.of(problem, choice), dict(choice.options)
        choice.progress("cheb-kan")
        amplitude = options.pop("amplitude", None if options.get("normalised") else start.amplitude)
        kernel = Network(GradedChebKAN(start.span, start.knees, amplitude, choice.seed, **options))
        loss = min(problem.loss(kernel(problem.lags), start.numbers), problem.signal)
        penalty = GradedPenalty(start.span, start.knees, kernel, loss)
        return descend(problem, start.imitated(kernel), start.numbers, penalty)

    def prior(self, solution: Solution, choice: Choice) -> Prior:
        return replace(super().prior(solution, choice), spectrum=len(solution.problem.axes) == 1)


class GradedPenalty:
    """The three shape penalties on a graded grid, with each derivative times lag + knee.

    That makes them comparable across decades and independent of units. By the paper's rule, the
    penalty of the `first` kernel is as large as its `loss`.
    """

    def __init__(
        self, span: Sequence[float], knees: Sequence[float], first: ParametricKernel, loss: float
    ) -> None:
        count = _PENALTY_POINTS[len(span)]
        lines = [graded_line(*pair, count) for pair in zip(span, knees, strict=True)]
        self._lags = mesh(lines)
        rows = [-sparse.identity(len(self._lags))]
        for axis, (line, knee) in enumerate(zip(lines, knees, strict=True)):
            slope = np.diff(np.eye(count), axis=0) / np.diff(line)[:, None]
            bend = 2 * np.diff(slope, axis=0) / (line[2:] - line[:-2])[:, None]
            for stencil in (
                slope * (line[1:, None] + knee),
                -bend * (line[1:-1, None] + knee) ** 2,
            ):
                factors = [stencil if i == axis else np.eye(count) for i in range(len(span))]
                rows.append(reduce(sparse.kron, factors, sparse.identity(1)))
        stencils = sparse.csr_array(sparse.vstack(rows))
        stencils.eliminate_zeros()
        signed = stencils @ first(self._lags)
        # A start that happens to have the right shape must not make the weight infinite.
        size = np.square(signed.clip(0)).sum() + 0.01 * np.square(signed).sum()
        self._stencils = stencils * (loss / size) ** 0.5

    def residuals(self, kernel: ParametricKernel) -> np.ndarray:
        return (self._stencils @ kernel(self._lags)).clip(0)

    def linearise(self, kernel: ParametricKernel) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = kernel.slopes(self._lags)
        signed = self._stencils @ values
        return signed[signed > 0], (self._stencils @ slopes)[signed > 0]


FAMILY = Chebyshev()
