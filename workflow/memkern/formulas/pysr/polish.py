"""Fit a formula's constants to a sampled kernel."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import leastsq

from memkern.formulas.expression import FUNCTIONS, compiled, lag_variables, syntax_tree
from memkern.formulas.rewrite import free_constants, substitute

TOLERANCES = {"ftol": 1e-13, "xtol": 1e-13, "gtol": 1e-14}


@np.errstate(all="ignore")
def polish(text: str, points: ArrayLike, values: ArrayLike) -> str:
    """The same form, with each occurrence of a number refitted by least squares.

    PySR stops its own optimiser early, and may use one constant in two places.
    """
    template, constants = free_constants(text)
    lags, target = lag_variables(points, "xy"), np.asarray(values, dtype=float)
    program = compiled(syntax_tree(template), [*lags, *constants], np.float64, FUNCTIONS)

    def residuals(vector: np.ndarray) -> np.ndarray:
        return program(lags | dict(zip(constants, vector, strict=True))) - target

    start = np.array(list(constants.values()))
    if not (0 < len(start) <= len(target) and np.isfinite(residuals(start)).all()):
        return text
    best = leastsq(residuals, start, full_output=True, **TOLERANCES)[0]
    if not np.isfinite([*best, *residuals(best)]).all():  # a constant on the edge of the domain
        return text
    return substitute(template, dict(zip(constants, best, strict=True)))
