"""Fit a formula's constants to a sampled kernel."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from memkern.formulas.expression import evaluate_tree, syntax_tree
from memkern.formulas.rewrite import free_constants, substitute

TOLERANCES = {"ftol": 1e-13, "xtol": 1e-13, "gtol": 1e-14}


def polish(text: str, points: ArrayLike, values: ArrayLike) -> str:
    """The same form, with each occurrence of a number refitted by least squares.

    PySR stops its own optimiser early, and may use one constant in two places.
    """
    template, constants = free_constants(text)
    tree, target = syntax_tree(template), np.asarray(values, dtype=float)

    def residuals(vector: np.ndarray) -> np.ndarray:
        return evaluate_tree(tree, points, dict(zip(constants, vector, strict=True))) - target

    start = np.array(list(constants.values()))
    if not (np.isfinite(residuals(start)).all() and constants):
        return text
    try:
        with np.errstate(all="ignore"):
            best = least_squares(residuals, start, x_scale="jac", **TOLERANCES)
    except ValueError:  # no slope: a constant sits on the edge of the formula's domain
        return text
    return substitute(template, dict(zip(constants, best.x, strict=True)))
