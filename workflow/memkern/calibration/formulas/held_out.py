"""Forms outside the table of laws. They are a blind test: do not develop the search on them.

Tables and logs know them by number only. Each has a random height and unit of the lag, beside the
constants named here.
"""

import ast

import numpy as np
from numpy.random import Generator

from memkern.calibration.formulas.known import RHEOLOGY, monotone_kernel
from memkern.calibration.formulas.truth import LawSource, TrueLaw, planar
from memkern.calibration.shapes import TrueKernel
from memkern.formulas.expression import FUNCTIONS, interpret, syntax_tree

_FUNCTIONS = FUNCTIONS | {"sinh": np.sinh, "expm1": np.expm1}
_PLANE = ("allen-cahn",)


def _is_fixed_exponent(node: ast.AST) -> bool:
    match node:
        case ast.BinOp(op=ast.Pow(), right=exponent):
            return not any(isinstance(part, ast.Name) for part in ast.walk(exponent))
    return isinstance(node, ast.Name) and node.id == "sqrt"


def _form(text: str, equations: tuple[str, ...], **spans: tuple[float, float]) -> LawSource:
    """A form for the equations of rheology must be completely monotone."""
    tree, fades = syntax_tree(text), equations == RHEOLOGY

    def draw(generator: Generator, equation: str) -> TrueLaw:
        drawn = {name: generator.uniform(*span) for name, span in spans.items()}

        def at(**lags: np.ndarray) -> np.ndarray:
            return interpret(tree, drawn | lags, functions=_FUNCTIONS)

        if equations == _PLANE:
            return planar(lambda x, y: at(x=x, y=y), {})
        kind = monotone_kernel if fades else TrueKernel
        return TrueLaw(kind(lambda t: at(t=t + 1e-30)), fades=fades)  # clear of 0/0

    return LawSource(draw, equations, 2 + len(spans) + sum(map(_is_fixed_exponent, ast.walk(tree))))


_FORMS = (
    _form("1 / (1 + exp(t - c))", ("ring", "response", "volterra"), c=(1.5, 4)),
    _form("-expm1(-t) / t", RHEOLOGY),
    _form("exp(-t**2) * cos(c * t)", ("gle", "ring", "volterra"), c=(2.5, 5)),
    _form("1 / ((1 + x**2) * (1 + (c * y)**2))", _PLANE, c=(1.1, 1.6)),
    _form("t / (1 + t**2)**2", ("response", "delay")),
    _form("1 / (1 + t**c)", ("volterra", "rod", "response", "ring"), c=(2.6, 3.8)),
    _form("log(1 + 1 / t)", RHEOLOGY),
    _form("(1 + x**2 + y**2)**-1.5", _PLANE),
    _form("t / sinh(t)", ("gle", "volterra", "rod")),
    _form("exp(-c * expm1(t))", ("response", "volterra"), c=(0.2, 0.7)),
    _form("exp(-c * t) * sin(t) / t", ("gle", "volterra"), c=(0.1, 0.25)),
    _form("exp(-x) / (1 + (c * y)**2)", _PLANE, c=(1.2, 2)),
    _form("1 / ((1 + t) * sqrt(1 + c * t))", RHEOLOGY, c=(0.04, 0.15)),
    _form("(1 + t**2)**-c", ("ring", "gle", "rod"), c=(1.4, 2.5)),
    _form("t**3 / expm1(t)", ("delay", "response")),
    _form("exp(-x**2 - y**2) * cos(c * x)", _PLANE, c=(2, 3.5)),
    _form("exp(-c * sqrt(1 + t**2))", ("volterra", "ring", "gle"), c=(0.7, 1.8)),
    _form("cos(c * t) / (1 + t**2)", ("gle", "response"), c=(1.5, 3)),
)
HELD_OUT = {f"form {number:02}": form for number, form in enumerate(_FORMS, 1)}
