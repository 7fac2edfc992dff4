"""Whether a found formula is the true form, tested numerically."""

import ast
from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from memkern.formulas.expression import evaluate_tree, syntax_tree

TOLERANCE = 1e-7  # of |K|, or where that is less, of this share of its peak:
_FLOOR = 1e-3
_NEARER, _FURTHER = 10, 4  # how far the test reaches beyond the data's lags
_STEP = 1e-5  # of central differences, which then err by about 1e-10
_DEPENDENT = 1e-6  # a singular value of unit slopes below this is none

Misfit = Callable[[np.ndarray], np.ndarray]


def is_equivalent(
    text: str, truth: Callable[[np.ndarray], np.ndarray], lags: np.ndarray, freedom: int
) -> bool:
    """With its floats refitted, `text` matches `truth` well beyond `lags`, (n,) or (n, 2).

    Its integers are exact. None of its floats may be idle, and at most `freedom` independent.
    """
    tree, start = _with_free_floats(text)
    wide = np.concatenate([lags / _NEARER, lags, lags * _FURTHER])

    def misfit_on(points: np.ndarray, floor: float) -> Misfit:
        true = truth(points)
        scale = np.maximum(np.abs(true), floor * np.abs(true).max())

        def misfit(factors: np.ndarray) -> np.ndarray:
            constants = {f"c{index}": value for index, value in enumerate(start * factors)}
            values = (evaluate_tree(tree, points, constants) - true) / scale
            return np.clip(np.nan_to_num(values, nan=1e6), -1e6, 1e6)

        return misfit

    misfit = misfit_on(wide, _FLOOR)
    with np.errstate(all="ignore"):
        # The data's lags come first, since a wave has false minima over a long range.
        factors = _refitted(misfit, _refitted(misfit_on(lags, 1), np.ones(len(start))))
        return (
            _matches(misfit(factors))
            and not _has_idle_constant(misfit, factors)
            and _independent_constants(misfit, factors) <= freedom
        )


def _with_free_floats(text: str) -> tuple[ast.expr, np.ndarray]:
    """The formula with a name, c0, c1, …, for each occurrence of a float, and their values."""
    values: list[float] = []

    class FloatFreeing(ast.NodeTransformer):
        def visit_Constant(self, node: ast.Constant) -> ast.expr:
            if not isinstance(node.value, float):
                return node
            values.append(node.value)
            return ast.Name(f"c{len(values) - 1}")

    tree = FloatFreeing().visit(syntax_tree(text))
    return tree, np.array(values)


def _matches(misfit: np.ndarray) -> bool:
    return bool(np.abs(misfit).max() < TOLERANCE)


def _refitted(misfit: Misfit, factors: np.ndarray) -> np.ndarray:
    if not len(factors):
        return factors
    limits = {"ftol": 1e-14, "xtol": 1e-14, "gtol": None, "max_nfev": 200}
    return least_squares(misfit, factors, "3-point", **limits).x


def _has_idle_constant(misfit: Misfit, factors: np.ndarray) -> bool:
    """One that can go to zero or to infinity unnoticed belongs to a term that does nothing.

    The count of constants misses such a term where the true form's exponents leave room for it.
    """
    return any(
        _matches(misfit(np.where(turn, limit, factors)))
        for turn in np.eye(len(factors), dtype=bool)
        for limit in (0, np.inf)
    )


def _independent_constants(misfit: Misfit, factors: np.ndarray) -> int:
    """The rank of the slopes, so that a·exp(b − c·t) has two."""
    if not len(factors):
        return 0
    steps = np.diag(_STEP * factors)
    slopes = np.array([misfit(factors + step) - misfit(factors - step) for step in steps])
    sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
    return int(np.linalg.matrix_rank(slopes / np.maximum(sizes, 1e-300), tol=_DEPENDENT))
