"""Formulas as MathML, which browsers typeset without scripts or fonts to fetch."""

import ast
from itertools import groupby

from memkern.formulas.expression import syntax_tree
from memkern.formulas.typeset import rounded
from memkern.report.page import Html, tag

_SUM, _SIGNED, _PRODUCT, _POWER, _ATOM = range(5)
# Browsers do not wrap inside a math element, so a new one begins wherever a line may break.
_MAY_BREAK = Html("")


def typeset(text: str, left: str = "", digits: int = 4) -> Html:
    """The formula `text`, after "`left` =" if that is given."""
    tokens = [tag("mtext", left), tag("mo", "=")] * bool(left)
    tokens += _part(syntax_tree(rounded(text, digits)))
    pieces = [tag("math", piece) for filled, piece in groupby(tokens, bool) if filled]
    return tag("div", pieces, class_="scroll")


def _tight(symbol: str) -> Html:
    return tag("mo", symbol, lspace="0", rspace="0", stretchy="false")


def _bracketed(tokens: list[Html]) -> list[Html]:
    return [_tight("("), *tokens, _tight(")")]


def _part(node: ast.expr, needed: int = _SUM) -> list[Html]:
    tokens, binding = _tokens(node)
    return tokens if binding >= needed else _bracketed(tokens)


def _listed(nodes: list[ast.expr]) -> list[Html]:
    return [token for node in nodes for token in (tag("mo", ","), *_part(node))][1:]


def _tokens(node: ast.expr) -> tuple[list[Html], int]:
    """MathML elements in a row, and how tightly they bind."""
    match node:
        case ast.Constant(value=int() | float() as value):
            mantissa, _, exponent = f"{value:.12g}".partition("e")
            if not exponent:
                return [tag("mn", mantissa)], _ATOM
            power = tag("msup", tag("mn", 10), tag("mn", str(int(exponent)).replace("-", "−")))
            if mantissa == "1":
                return [power], _POWER
            return [tag("mn", mantissa), _tight("×"), power], _PRODUCT
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return [_tight("−"), *_part(operand, _PRODUCT)], _SIGNED
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as operator, right=right):
            sign = tag("mo", "+" if isinstance(operator, ast.Add) else "−", form="infix")
            return [*_part(left), _MAY_BREAK, sign, *_part(right, _PRODUCT)], _SUM
        case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as operator, right=right):
            first = _part(left, _SIGNED)
            if isinstance(operator, ast.Div):
                rest = [_tight("/"), *_part(right, _POWER)]
            elif ast.unparse(right)[0].isdigit():
                rest = [tag("mo", "·"), *_part(right, _PRODUCT)]
            else:
                gap = [tag("mspace", width=".2em")] + [_MAY_BREAK] * (len(first) > 3)
                rest = [*gap, *_part(right, _PRODUCT)]
            if isinstance(left, ast.BinOp) and isinstance(left.op, ast.Div):
                first = _bracketed(first)
            return first + rest, _SIGNED if first[0] == _tight("−") else _PRODUCT
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            *base, last = _part(left, _ATOM)
            return [*base, tag("msup", last, tag("mrow", _part(right)))], _POWER
        case ast.Call(func=ast.Name(id="mittag_leffler"), args=[*orders, argument]):
            name = tag("msub", tag("mi", "E"), tag("mrow", _listed(orders)))
            return [name, *_bracketed(_part(argument))], _POWER
        case ast.Call(func=ast.Name(id="abs"), args=[argument]):
            return [_tight("|"), *_part(argument), _tight("|")], _ATOM
        case ast.Call(func=ast.Name(id=function), args=arguments):
            return [tag("mi", function), *_bracketed(_listed(arguments))], _POWER
    return [tag("mi", ast.unparse(node))], _ATOM
