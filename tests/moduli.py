"""The formula search on a modulus that is the kernel itself."""

import numpy as np
import xarray as xr

from memkern.equations.equation import Request
from memkern.equations.registry import find_equation
from memkern.fitting.search import search
from memkern.formulas.expression import evaluate
from memkern.formulas.search import Wishes, find_formula
from memkern.inference.problem import Problem
from memkern.kernels.family import Choice
from memkern.kernels.registry import find_family

DECADES = np.geomspace(0.01, 30, 120)
EVEN = np.linspace(0.05, 6, 120)


def verdict_for(times, values, kind="prony", plateau=None, weights=None, terms=None, **options):
    equation = find_equation("relaxation")
    data = xr.Dataset({"time": ("row", times), "modulus": ("row", values)})
    problem = Problem.of([equation.measure(data, Request(equation.settings))], weights, plateau)
    choice = Choice(find_family(kind), options={"terms": terms} if terms else {})
    return find_formula(search(problem, choice), Wishes(**options))


def noisy(text, times, seed=0, noise=0.01):
    return evaluate(text, times) * (
        1 + noise * np.random.default_rng(seed).standard_normal(len(times))
    )
