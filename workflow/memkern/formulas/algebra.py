"""Simplify formulas, and count their nodes as PySR does. Lags are taken to be positive."""

import ast
from collections.abc import Collection, Mapping
from contextlib import suppress
from math import inf
from typing import Any

import numpy as np
import sympy

from memkern.formulas.expression import FUNCTIONS, LAG_NAMES, evaluate, interpret, syntax_tree

LAGS = {name: sympy.Symbol(name, positive=True) for name in LAG_NAMES}
_FUNCTIONS = {name: getattr(sympy, name, None) or sympy.Function(name) for name in FUNCTIONS}
_FUNCTIONS |= {"abs": sympy.Abs, "max": sympy.Max}
_OPERATORS = {sympy.Add: "+", sympy.Mul: "*", sympy.Pow: "^"}


def symbolic(text: str, lags: Mapping[str, sympy.Symbol] = LAGS) -> Any:
    """With like terms and factors gathered, and a^f written as exp(log(a)·f)."""
    formula = interpret(syntax_tree(text), lags, sympy.Float, _FUNCTIONS)
    # SymPy drops a term of 0 or a factor of 1 only if it is exact.
    formula = formula.xreplace({sympy.Float(0.0): sympy.S.Zero, sympy.Float(1.0): sympy.S.One})
    formula = formula.replace(
        lambda part: part.is_Pow and part.base.is_Number and part.base > 0,
        lambda part: sympy.exp(sympy.log(part.base) * part.exp),
    )
    return sympy.powsimp(sympy.powdenest(formula), deep=True)


def simplified(text: str, points: np.ndarray) -> str:
    return reduced(text, points, ())[0]


def reduced(text: str, points: np.ndarray, operators: Collection[str]) -> tuple[str, float]:
    """The simplified formula, and the nodes that it takes in these operators, or else inf.

    The text stays as it came, with inf, unless the simpler one has the same values on `points`.
    """
    values = evaluate(text, points)
    if np.isfinite(values).all():
        with suppress(ArithmeticError, TypeError, ValueError):  # SymPy has made it complex
            formula = symbolic(text)
            formula = formula.xreplace({part: part.n() for part in _unevaluated(formula)})
            simpler = ast.unparse(syntax_tree(sympy.sstr(formula, full_prec=False)))
            if np.abs(evaluate(simpler, points) - values).max() <= 1e-9 * np.abs(values).max():
                return simpler, _nodes(formula, operators)
    return text, inf


def _unevaluated(formula: Any) -> list[Any]:
    """Exact numbers such as exp(1) and cos(1)."""
    return [part for part in sympy.preorder_traversal(formula) if part.is_number > part.is_Number]


def _nodes(part: Any, operators: Collection[str]) -> float:
    if not part.args:
        return 1
    name = _OPERATORS.get(part.func, part.func.__name__)
    joints = max(len(part.args) - 1, 1) if name in operators else inf
    plain = joints + sum(_nodes(operand, operators) for operand in part.args)
    if name == "exp" and "^" in operators:  # exp(c·f) is also a^f
        return min(plain, 2 + _nodes(part.exp.as_coeff_Mul()[1], operators))
    return plain
