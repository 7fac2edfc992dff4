"""Formulas as text: read safely and evaluated. Text is never executed.

A formula holds numbers, pi, the lags t, x, y or r, + − * / and ^ or **, and `FUNCTIONS`.
"""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from memkern.errors import InputError
from memkern.formulas.special import mittag_leffler

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": np.abs,
    "mittag_leffler": mittag_leffler,
}
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
# A Prony series of 100 terms, the most that a fit has, takes 6,000 characters and 105 levels.
LONGEST_TEXT = 10_000
DEEPEST = 150  # a walk takes up to four frames for each level, and Python allows 1,000


def variable_names(axes: int) -> list[str]:
    return ["t"] if axes == 1 else ["x", "y"]


def syntax_tree(text: str) -> ast.expr:
    try:
        if len(text) > LONGEST_TEXT:
            raise ValueError("it is too long")
        tree = ast.parse(text.strip().replace("^", "**"), mode="eval").body
        if _depth(tree) > DEEPEST:
            raise ValueError("it has too many terms")
        return tree
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"Cannot read the formula {text[:80]!r}: {error}.") from error


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level:
        depth, level = depth + 1, [child for node in level for child in ast.iter_child_nodes(node)]
    return depth


def interpret(
    node: ast.expr,
    names: Mapping[str, Any],
    number: Callable[[float], Any] = np.float64,
    functions: Mapping[str, Callable[..., Any]] = FUNCTIONS,
) -> Any:
    """The value of a syntax tree. `number` is called on each number, from left to right."""

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as constant):
                return number(constant)
            case ast.Name(id=name) if name in names:
                return names[name]
            case ast.Name(id="pi"):
                return number(np.pi)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -value(operand)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return value(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                return OPERATORS[type(op)](value(left), value(right))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if (
                name in functions and len(arguments) == 1 + (name == "mittag_leffler")
            ):
                return functions[name](*map(value, arguments))
        raise InputError(
            f"A formula cannot hold {ast.unparse(node)[:80]!r}. It may use numbers, arithmetic, "
            f"{', '.join([*names, *functions])}."
        )

    try:
        with np.errstate(all="ignore"):
            return value(node)
    except OverflowError as error:
        raise InputError("A number in the formula is too large.") from error


def evaluate_tree(
    tree: ast.expr, lags: ArrayLike, constants: Mapping[str, Any], axes: Sequence[str] = "xy"
) -> np.ndarray:
    lags = np.asarray(lags, dtype=float)
    columns = lags.reshape(len(lags), -1).T
    if len(columns) == 1:
        variables = dict.fromkeys("txyr", columns[0])
    else:
        variables = dict(zip(axes, columns, strict=True))
    return interpret(tree, {**variables, **constants}) + np.zeros(len(lags))


def evaluate(text: str, lags: ArrayLike, axes: Sequence[str] = "xy") -> np.ndarray:
    """The formula's values (n,), NaN where it is not defined.

    With `lags` (n,) its variable may be t, x, y or r. With more lags, `axes` names the columns.
    """
    return evaluate_tree(syntax_tree(text), lags, {}, axes)
