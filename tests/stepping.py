"""Runs of the solver for users' equations, and independent solutions at the same times."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from memkern.equations.own.definition import define
from memkern.solvers.simulation import Resolution
from memkern.solvers.stepping.grids import Interval
from memkern.solvers.stepping.marching import Marching

TIMES = np.array([0.0, 0.13, 0.5, 0.77, 1.4, 2.0])
PLACES = np.array([0.0, 0.21, 0.5, 0.93])


def experiment(body, times=TIMES, **options):
    source = "import numpy as np\nclass E:\n" + "".join(f"    {line}\n" for line in body)
    definition = define(source, "equation.py", "E")
    dimensions = len(definition.space)
    domain = (Interval(0.0, 1.0, definition.ends),) * dimensions
    options = {"domain": domain, "positions": (PLACES,) * dimensions} | options
    return Marching(definition, definition.settings, times, **options)


def solved(run, kernel, steps=64, cells=32):
    return run.solve(kernel(run.lags)[None], Resolution(steps, (cells,) * len(run.domain)))[0]


def fading(lags):
    return 0.8 * np.exp(-lags / 0.7)


def integrated(slope, start, method="DOP853"):
    return solve_ivp(slope, (0, 2), start, method, TIMES, rtol=1e-10, atol=1e-12).y


def first_component(matrix, start):
    return np.array([(expm(np.array(matrix) * time) @ start)[0] for time in TIMES])
