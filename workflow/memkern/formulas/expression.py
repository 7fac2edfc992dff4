"""Formulas as text: read safely and evaluated. Text is never executed.

A formula holds numbers, pi, the lags t, x, y or r, + − * / and ^ or **, and `FUNCTIONS`.
"""

import ast
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from memkern.errors import InputError
from memkern.formulas.special import mittag_leffler

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "erf": special.erf,
    "erfc": special.erfc,
    "gamma": special.gamma,
    "abs": np.abs,
    "max": np.maximum,
    "Heaviside": lambda z: np.heaviside(z, 0.5),
    "mittag_leffler": mittag_leffler,
}
_ARGUMENTS = {"max": (2,), "mittag_leffler": (2, 3)}
LAG_NAMES = "txyr"
Program = Callable[[Mapping[str, Any]], Any]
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


def compiled(
    node: ast.expr,
    known: Collection[str],
    number: Callable[[float], Any] = np.float64,
    functions: Mapping[str, Callable[..., Any]] = FUNCTIONS,
) -> Program:
    """A function of the `known` names. `number` is called on each number, from left to right."""

    def program(node: ast.expr) -> Program:
        match node:
            case ast.Constant(value=int() | float() as constant):
                return _fixed(number(constant))
            case ast.Name(id=name) if name in known:
                return operator.itemgetter(name)
            case ast.Name(id="pi"):
                return _fixed(number(np.pi))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return _applied(operator.neg, program(operand))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return program(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                return _applied(OPERATORS[type(op)], program(left), program(right))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if (
                name in functions and len(arguments) in _ARGUMENTS.get(name, (1,))
            ):
                return _applied(functions[name], *map(program, arguments))
        raise InputError(
            f"A formula cannot hold {ast.unparse(node)[:80]!r}. It may use numbers, arithmetic, "
            f"{', '.join([*known, *functions])}."
        )

    try:
        return program(node)
    except OverflowError as error:
        raise InputError("A number in the formula is too large.") from error


def _fixed(value: Any) -> Program:
    return lambda names: value


def _applied(function: Callable[..., Any], *operands: Program) -> Program:
    if len(operands) == 2:
        left, right = operands
        return lambda names: function(left(names), right(names))
    return lambda names: function(*[operand(names) for operand in operands])


@np.errstate(all="ignore")
def interpret(
    node: ast.expr,
    names: Mapping[str, Any],
    number: Callable[[float], Any] = np.float64,
    functions: Mapping[str, Callable[..., Any]] = FUNCTIONS,
) -> Any:
    """The value of a syntax tree."""
    return compiled(node, names, number, functions)(names)


def lag_variables(lags: ArrayLike, axes: Sequence[str]) -> dict[str, np.ndarray]:
    """A lone lag answers to every name."""
    lags = np.asarray(lags, dtype=float)
    columns = lags.reshape(len(lags), -1).T
    if len(columns) == 1:
        return dict.fromkeys(LAG_NAMES, columns[0])
    return dict(zip(axes, columns, strict=True))


def evaluate_tree(
    tree: ast.expr, lags: ArrayLike, constants: Mapping[str, Any], axes: Sequence[str] = "xy"
) -> np.ndarray:
    variables = lag_variables(lags, axes)
    return interpret(tree, {**variables, **constants}) + np.zeros(np.shape(lags)[0])


def evaluate(text: str, lags: ArrayLike, axes: Sequence[str] = "xy") -> np.ndarray:
    """The formula's values (n,), NaN where it is not defined.

    With `lags` (n,) its variable may be t, x, y or r. With more lags, `axes` names the columns.
    """
    return evaluate_tree(syntax_tree(text), lags, {}, axes)
