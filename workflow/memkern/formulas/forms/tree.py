"""A form as a tree, in which every lag stands over a scale, so that it holds in any units."""

import ast
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from math import isfinite, log
from typing import Any

import numpy as np

from memkern.formulas.expression import FUNCTIONS, OPERATORS, interpret, syntax_tree
from memkern.formulas.formula import Constant

_SYMBOLS = dict(zip(OPERATORS, ("+", "-", "*", "/", "**"), strict=True))
_ARITHMETIC = {_SYMBOLS[kind]: function for kind, function in OPERATORS.items()}
_ARITHMETIC |= {"neg": np.negative, **FUNCTIONS}
_RARE = FUNCTIONS.keys() - {"exp", "sqrt", "abs"}


@dataclass(frozen=True)
class Lag:
    name: str
    scale: Constant


# A Lag, a fitted Constant, an exact int or Fraction, or (operator, *operands). Two places share
# a constant where they hold the same object.
Tree = Any


def is_number(tree: Tree) -> bool:
    return not isinstance(tree, tuple | Lag)


def value_of(number: Tree) -> float:
    return float(number.value if isinstance(number, Constant) else number)


def parts(tree: Tree) -> Iterator[Tree]:
    yield tree
    if isinstance(tree, tuple):
        for operand in tree[1:]:
            yield from parts(operand)


def operators(tree: Tree) -> int:
    """A sign is none: it would be a constant's."""
    return sum(isinstance(part, tuple) and part[0] != "neg" for part in parts(tree))


def _rare_functions(tree: Tree) -> int:
    """All but exp and plain powers."""
    return sum(
        part[0] in _RARE or (part[0] == "**" and not is_number(part[2]))
        for part in parts(tree)
        if isinstance(part, tuple)
    )


def choices(tree: Tree) -> int:
    """The picks that make this form: one for an operator, and another for a rare function."""
    return operators(tree) + _rare_functions(tree)


def is_exponent(constant: Constant, tree: Tree) -> bool:
    return any(isinstance(p, tuple) and p[0] == "**" and p[2] is constant for p in parts(tree))


def named_constants(tree: Tree) -> dict[str, Constant]:
    """The scales as tau1, tau2, …, and then the others as c1, c2, …. A lone one has no number."""
    found = {
        "tau": {id(part.scale): part.scale for part in parts(tree) if isinstance(part, Lag)},
        "c": {id(part): part for part in parts(tree) if isinstance(part, Constant)},
    }
    return {
        f"{stem}{number if len(kind) > 1 else ''}": constant
        for stem, kind in found.items()
        for number, constant in enumerate(kind.values(), 1)
    }


def with_constants(tree: Tree, change: Callable[[Constant], Tree]) -> Tree:
    if isinstance(tree, tuple):
        return (tree[0], *(with_constants(operand, change) for operand in tree[1:]))
    if isinstance(tree, Lag):
        return Lag(tree.name, change(tree.scale))
    return change(tree) if isinstance(tree, Constant) else tree


def template(tree: Tree, names: Mapping[int, str], lags: Mapping[str, str]) -> str:
    """`names` are by each constant's id, and `lags` gives the text of each lag."""
    if isinstance(tree, Lag):
        return f"({lags[tree.name]} / {names[id(tree.scale)]})"
    if not isinstance(tree, tuple):
        return names[id(tree)] if isinstance(tree, Constant) else f"({tree})"
    first, *second = (template(operand, names, lags) for operand in tree[1:])
    if second:
        return f"({first} {tree[0]} {second[0]})"
    return f"(-{first})" if tree[0] == "neg" else f"{tree[0]}({first})"


def read(text: str, scales: Mapping[str, float]) -> Tree:
    """PySR's text, whose variables are the lags over these scales. Each number is fitted alone."""

    def tree(node: ast.expr) -> Tree:
        match node:
            case ast.Name(id=name) if name in scales:
                return Lag(name, Constant(scales[name]))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return ("neg", tree(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _SYMBOLS:
                return (_SYMBOLS[type(op)], tree(left), tree(right))
            case ast.Call(func=ast.Name(id="square"), args=[argument]):
                return ("**", tree(argument), 2)
            case ast.Call(func=ast.Name(id=name), args=[argument]) if name in FUNCTIONS:
                return (name, tree(argument))
        return Constant(float(interpret(node, {})))

    return tree(syntax_tree(text))


def shape_of(tree: Tree) -> Tree:
    """The tree simplified, and without the factors that an amplitude would take."""
    match tree := _simplified(tree):
        case ("neg", rest):
            return shape_of(rest)
        case ("*" | "/" as operator, left, right):
            return _folded((operator, shape_of(left), shape_of(right)))
    return 1 if is_number(tree) else tree


def _simplified(tree: Tree) -> Tree:
    return _folded((tree[0], *map(_simplified, tree[1:]))) if isinstance(tree, tuple) else tree


def _folded(tree: tuple[Any, ...]) -> Tree:
    """One node, whose operands are simple already."""
    match tree:
        case ("*", 1, rest) | ("*" | "/" | "**", rest, 1) | ("neg", ("neg", rest)):
            return rest
        case (operator, *operands) if all(map(is_number, operands)):
            with np.errstate(all="ignore"):
                value = _ARITHMETIC[operator](*(np.float64(value_of(each)) for each in operands))
            return Constant(float(value))
        case ("+", left, ("neg", right)) | ("+", ("neg", right), left):
            return ("-", left, right)
        case ("-", left, ("neg", right)):
            return _folded(("+", left, right))
        case ("*", Constant(value=factor), Lag() as lag) | (
            "*",
            Lag() as lag,
            Constant(value=factor),
        ):
            return _stretched(lag, factor)
        case ("/", Lag() as lag, Constant(value=divisor)) if divisor:
            return _stretched(lag, 1 / divisor)
        case ("+" | "-" as operator, Lag() as one, Lag() as other) if one.name == other.name:
            ratio = one.scale.value / other.scale.value
            return _stretched(one, _ARITHMETIC[operator](1, ratio))
        case ("/", Lag() as one, Lag() as other) if one.name == other.name:
            return Constant(other.scale.value / one.scale.value)
        case ("*", Lag() as one, Lag() as other) if one.name == other.name:
            scale = (one.scale.value * other.scale.value) ** 0.5
            return ("**", Lag(one.name, Constant(scale)), 2)
        case ("*", ("/", 1, below), above) | ("*", above, ("/", 1, below)):
            return _folded(("/", above, below))
        case ("/", above, ("/", 1, below)):
            return _folded(("*", above, below))
        case ("/", above, ("exp", power)):
            return _folded(("*", above, ("exp", _folded(("neg", power)))))
        case ("**", ("/", 1, base), Constant(value=power)):
            return ("**", base, Constant(-power))
        case ("cos" | "cosh" | "abs" as even, ("neg", inner)):
            return (even, inner)
        case ("**", ("neg", inner), 2):
            return ("**", inner, 2)
        case ("**", ("exp", inner), power):
            return ("exp", _folded(("*", inner, power)))
        case ("*", ("neg", left), right) | ("*", left, ("neg", right)):
            return _folded(("neg", _folded(("*", left, right))))
        case ("**", Constant(value=base), power) if base > 0:
            return ("exp", _folded(("*", Constant(log(base)), power)))
        case ("**", base, Fraction(numerator=1, denominator=2)):
            return ("sqrt", base)
        case ("**", ("sqrt", base), 2) | ("exp", ("log", base)) | ("log", ("exp", base)):
            return base
        case ("**", base, int() | Fraction() as power) if power < 0:
            return _folded(("/", 1, _folded(("**", base, -power))))
        case ("+" | "*" as operator, left, right) if _order(right) < _order(left):
            return (operator, right, left)
    return tree


def _stretched(lag: Lag, factor: float) -> Tree:
    if not (factor and isfinite(factor)):
        return Constant(factor)
    lag = replace(lag, scale=Constant(lag.scale.value / abs(factor)))
    return lag if factor > 0 else ("neg", lag)


def _order(tree: Tree) -> tuple[int, str]:
    """Numbers first, then short operands, as people write them."""
    labels = [p[0] if isinstance(p, tuple) else getattr(p, "name", "") for p in parts(tree)]
    return len(labels), "".join(labels)
