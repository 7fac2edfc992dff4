"""The forms by which the paper describes formulas, told apart by algebra."""

from enum import StrEnum
from math import isclose
from typing import Any

import sympy

from memkern.formulas.algebra import LAGS, symbolic
from memkern.formulas.rewrite import substitute
from memkern.formulas.stretched import as_stretched

# The paper drops added constants under this size from its slices before it rewrites them.
NEGLIGIBLE_IN_SLICES = 0.02


class Form(StrEnum):
    STRETCHED = "a stretched exponential"
    EXPONENTIAL = "a plain exponential"
    POWER_LAW = "a power law"
    OTHER = "another form"
    NONE = "no formula"


def slice_form(text: str) -> Form:
    """As in the paper's table, the lag may be shifted, and a small added constant is dropped."""
    if not text:
        return Form.NONE
    lag = LAGS["t"]
    formula = symbolic(text, dict.fromkeys(LAGS, lag))
    offset, varying = formula.as_independent(lag, as_Add=True)
    formula = _unshifted(varying if abs(offset) < NEGLIGIBLE_IN_SLICES else formula)
    if law := as_stretched(str(formula)):
        return Form.EXPONENTIAL if isclose(law.beta, 1) else Form.STRETCHED
    factor, power = formula.as_coeff_exponent(lag)
    return Form.POWER_LAW if factor.is_number and power.is_negative else Form.OTHER


def _unshifted(formula: Any) -> Any:
    """With t in place of a·t + b, where the lag occurs only so, under a power."""
    lag = LAGS["t"]
    bases = [part.base for part in formula.atoms(sympy.Pow) if part.base.diff(lag).is_number]
    once = formula.count(lag) == 1
    return formula.xreplace({base: lag for base in bases if once and base.diff(lag) > 0})


def has_stretched_slices(kernel: str) -> bool:
    slices = (substitute(kernel, {other: 0}) for other in "xy")
    return all(slice_form(text) == Form.STRETCHED for text in slices)


def product_powers(formula: Any) -> tuple[float, float] | None:
    """(a, b) if the symbolic formula is c·x^a·y^b, with neither power 0."""
    rest, first = sympy.expand_power_base(formula).as_coeff_exponent(LAGS["x"])
    factor, second = rest.as_coeff_exponent(LAGS["y"])
    is_product = factor.is_number and first.is_positive and second.is_positive
    return (float(first), float(second)) if is_product else None


def coupling_in(kernel: str) -> Any:
    """log K(x, 0) + log K(0, y) − log K(x, y), symbolically."""
    logarithm = sympy.expand(sympy.log(symbolic(kernel)), force=True)
    return logarithm.subs(LAGS["x"], 0) + logarithm.subs(LAGS["y"], 0) - logarithm
