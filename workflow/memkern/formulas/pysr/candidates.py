"""Formulas from PySR's front, as candidates for a refit to the observations."""

import ast
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from memkern.formulas.expression import syntax_tree
from memkern.formulas.formula import Constant, Formula
from memkern.formulas.pysr.environment import build_environment, cache_folder
from memkern.formulas.pysr.search import SearchRequest, find_python, search
from memkern.formulas.rewrite import free_constants, substitute

POINTS, ITERATIONS = 48, 25
# Picking one operator of about eight costs 2·log(8) in the criterion. Without this, some form
# among the thousands that PySR tries would beat the true law by luck.
OPERATOR_PENALTY = 4.0


def own_python() -> Path | None:
    """The Python of the user's own PySR, if one is named."""
    own = os.environ.get("MEMKERN_PYSR_PYTHON")
    return find_python(Path(own)) if own else None


def pysr_formulas(lags: np.ndarray, curve: np.ndarray, seed: int) -> list[str]:
    """PySR's front for the curve. It sees numbers of order one, whatever the units."""
    rows = np.unique(np.linspace(0, len(lags) - 1, POINTS).round().astype(int))
    reach, size = float(lags[-1] / 5), float(curve[np.abs(curve).argmax()])
    request = SearchRequest(
        lags[rows] / reach,
        curve[rows] / size,
        ("+", "-", "*", "/", "^"),
        ("exp", "log", "cos", "tanh"),
        ITERATIONS,
        f"kernel with seed {seed}",
    )
    python = own_python() or build_environment()
    (front,) = search([request], python=python, cache=cache_folder() / "fronts")
    return [
        f"{size!r} * ({substitute(candidate.equation, {'t': f't / {reach!r}'})})"
        for candidate in front.candidates
    ]


def as_candidate(text: str, lags: np.ndarray) -> Formula | None:
    """The formula in t with a free amplitude and free constants, or None if it is not finite.

    A constant whose effect on `lags` the earlier ones can imitate stays as a number.
    """
    template, numbers = free_constants(text)
    constants = {name: Constant(value, size=abs(value) or 1.0) for name, value in numbers.items()}
    formula = Formula(
        "found by PySR", f"amplitude * ({template})", constants | {"amplitude": Constant(1.0)}
    )
    values, slopes = formula.slopes(lags)
    if not (np.isfinite(slopes).all() and np.ptp(values) > 0):
        return None
    free: dict[str, np.ndarray] = {}
    for name, column in zip(formula.constants, slopes.T, strict=True):
        direction = column - sum((known @ column) * known for known in free.values())
        if np.linalg.norm(direction) > 1e-5 * max(np.linalg.norm(column), np.linalg.norm(values)):
            free[name] = direction / np.linalg.norm(direction)
    held = {name: value for name, value in numbers.items() if name not in free}
    operators = sum(isinstance(node, ast.BinOp | ast.Call) for node in ast.walk(syntax_tree(text)))
    return replace(
        formula,
        template=substitute(formula.template if "amplitude" in free else template, held),
        constants={name: formula.constants[name] for name in free},
        penalty=OPERATOR_PENALTY * operators,
    )
