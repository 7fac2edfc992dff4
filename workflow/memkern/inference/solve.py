"""`solve`: the one way from a problem to its kernel, for training jobs and users' fits alike."""

import numpy as np

from memkern.inference.first_anchor import anchored
from memkern.inference.levenberg import LevenbergMarquardt, Patience
from memkern.inference.objective import Checkpoint, Objective, Optimiser
from memkern.inference.parameters import ParametricKernel, Penalty
from memkern.inference.problem import Problem
from memkern.inference.relinearising import Relinearising
from memkern.inference.solution import Solution


def solve(
    problem: Problem,
    kernel: ParametricKernel,
    optimiser: Optimiser | None = None,
    *,
    numbers: np.ndarray | None = None,
    penalty: Penalty | None = None,
    checkpoint: Checkpoint | None = None,
) -> Solution:
    """Fit from the kernel's weights, and from `numbers` or else the parameters' starts.

    Simulations are first replaced by surrogates. The default optimiser renews those until they
    are exact at the solution. A bare `LevenbergMarquardt` takes them as they are, which suits the
    many trial fits of a search. A fit that blows up has the status `failed`, and raises nothing.
    """
    problem = anchored(problem)
    objective = Objective(problem, kernel, penalty)
    optimiser = optimiser or Relinearising(LevenbergMarquardt(Patience(problem.count)))
    point = objective.point(kernel, problem.start if numbers is None else numbers)
    return optimiser.minimise(objective, point, checkpoint)
