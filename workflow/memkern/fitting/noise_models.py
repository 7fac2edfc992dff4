"""Noise that only shows beside a first fit, after which the kernel is fitted again."""

from collections.abc import Callable

from memkern.inference.problem import Problem
from memkern.inference.solution import Solution

# Finds the kernel of a problem, afresh or from a solution.
Search = Callable[[Problem, Solution | None], Solution]


def with_its_noise(problem: Problem, search: Search) -> Solution:
    """The solution, on a problem whose rows and noise models suit the data."""
    return search(problem, None)
