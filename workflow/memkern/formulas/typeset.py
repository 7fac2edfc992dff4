"""Formulas for people to read."""

import ast

from memkern.formulas.expression import evaluate, syntax_tree


def rounded(text: str, digits: int = 4) -> str:
    """The formula with each number cut to `digits` significant digits.

    A factor or an exponent that this makes 1 is left out.
    """

    class Rounding(ast.NodeTransformer):
        def visit_Constant(self, node: ast.Constant) -> ast.expr:
            if isinstance(node.value, float):
                return ast.Constant(float(f"{node.value:.{digits}g}"))
            return node

        def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
            self.generic_visit(node)
            if isinstance(node.op, ast.Pow) and ast.unparse(node.right) == "1.0":
                return node.left
            for factor, rest in ((node.left, node.right), (node.right, node.left)):
                if isinstance(node.op, ast.Mult) and ast.unparse(factor) in ("1.0", "-1.0"):
                    return (
                        ast.UnaryOp(ast.USub(), rest) if isinstance(factor, ast.UnaryOp) else rest
                    )
            return node

    return ast.unparse(Rounding().visit(syntax_tree(text))).replace("+ -", "- ")


def latex(text: str, digits: int = 4) -> str:
    """The formula as written, in the part of LaTeX that Matplotlib also reads."""
    evaluate(text, [1.0])  # refuses what is not a formula
    return _typeset(syntax_tree(rounded(text, digits)))[0].replace("+ -", "- ")


_SUM, _SIGNED, _PRODUCT, _POWER, _ATOM = range(5)
_SYMBOLS = {"atan": r"\arctan", "gamma": r"\Gamma"} | {
    name: rf"\mathrm{{{name}}}" for name in ("erf", "erfc", "Heaviside")
}


def _typeset(node: ast.expr) -> tuple[str, int]:
    """LaTeX for a checked tree, and how tightly it binds."""

    def part(child: ast.expr, needed: int = _SUM) -> str:
        text, binding = _typeset(child)
        return text if binding >= needed else rf"\left({text}\right)"

    match node:
        case ast.Constant(value=value):
            mantissa, _, exponent = repr(value).removesuffix(".0").partition("e")
            if exponent:
                return rf"{mantissa}\times 10^{{{int(exponent)}}}", _PRODUCT
            return mantissa, _ATOM
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _typeset(operand)
        case ast.UnaryOp(operand=operand):
            return f"-{part(operand, _PRODUCT)}", _SIGNED
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            return f"{part(left)} + {part(right)}", _SUM
        case ast.BinOp(left=left, op=ast.Sub(), right=right):
            return f"{part(left)} - {part(right, _PRODUCT)}", _SUM
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            first, second = part(left, _SIGNED), part(right, _PRODUCT)
            joint = r" \cdot " if second[0].isdigit() else r"\,"
            return first + joint + second, _SIGNED if first[0] == "-" else _PRODUCT
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            first = part(left, _SIGNED)
            return f"{first}/{part(right, _POWER)}", _SIGNED if first[0] == "-" else _PRODUCT
        case ast.BinOp(left=left, right=right):
            return f"{part(left, _ATOM)}^{{{part(right)}}}", _POWER
        case ast.Call(func=ast.Name(id="mittag_leffler"), args=[*orders, argument]):
            return rf"E_{{{', '.join(map(part, orders))}}}\left({part(argument)}\right)", _POWER
        case ast.Call(func=ast.Name(id="abs"), args=[argument]):
            return rf"\left|{part(argument)}\right|", _ATOM
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
            return rf"\sqrt{{{part(argument)}}}", _POWER
        case ast.Call(func=ast.Name(id=name), args=arguments):
            symbol = _SYMBOLS.get(name, rf"\{name}")
            return rf"{symbol}\left({', '.join(map(part, arguments))}\right)", _POWER
    return ast.unparse(node).replace("pi", r"\pi"), _ATOM
