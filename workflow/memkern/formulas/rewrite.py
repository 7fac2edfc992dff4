"""Exchange the numbers and the names in a formula's text."""

import ast
from collections.abc import Mapping

from memkern.formulas.expression import syntax_tree


def free_constants(text: str) -> tuple[str, dict[str, float]]:
    """The formula with a name, c0, c1, …, for each occurrence of a number, and their values."""
    constants: dict[str, float] = {}

    def name(value: float) -> ast.expr:
        constants[label := f"c{len(constants)}"] = float(value)
        return ast.Name(label)

    class Freeing(ast.NodeTransformer):
        def visit_Constant(self, node: ast.Constant) -> ast.expr:
            return name(node.value) if isinstance(node.value, int | float) else node

        def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
            match node:
                case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(int() | float() as value)):
                    return name(-value)
            return self.generic_visit(node)

    return ast.unparse(Freeing().visit(syntax_tree(text))), constants


def substitute(text: str, replacements: Mapping[str, float | str]) -> str:
    """The formula with names replaced by numbers or by other formulas."""

    class Replacing(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            value = replacements.get(node.id, node.id)
            return syntax_tree(value if isinstance(value, str) else repr(float(value)))

        def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
            """A difference of orders, such as alpha − beta, becomes one number."""
            match self.generic_visit(node):
                case ast.BinOp(
                    ast.Constant(int() | float() as left), ast.Sub(), ast.Constant(float() as right)
                ):
                    return syntax_tree(repr(left - right))
            return node

    return (
        ast.unparse(Replacing().visit(syntax_tree(text))).replace("+ -", "- ").replace("- -", "+ ")
    )
