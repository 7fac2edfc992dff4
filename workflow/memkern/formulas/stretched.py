"""Recognise a^(t^b) and its equivalents as stretched exponentials, by algebra alone."""

import math
from dataclasses import dataclass

import sympy

from memkern.errors import InputError
from memkern.formulas.algebra import LAGS, symbolic


@dataclass(frozen=True)
class Stretched:
    """amplitude · exp(−(t/tau0)^beta)"""

    amplitude: float
    tau0: float
    beta: float

    @property
    def rate(self) -> float:
        """c in exp(−c t^beta)."""
        return self.tau0**-self.beta

    def text(self, variable: str = "t") -> str:
        factor = "" if self.amplitude == 1 else f"{self.amplitude!r} * "
        power = variable if self.beta == 1 else f"{variable} ** {self.beta!r}"
        return f"{factor}exp(-{self.rate!r} * {power})"


def as_stretched(text: str, negligible: float = 0.0) -> Stretched | None:
    """The formula's constants if it is a decaying stretched exponential, else None.

    That is so when its logarithm expands to a − c·t^beta. An added constant smaller than
    `negligible` is dropped first.
    """
    lag = LAGS["t"]
    try:
        formula = symbolic(text, dict.fromkeys(LAGS, lag))
        offset, varying = formula.as_independent(lag, as_Add=True)
        if abs(float(offset)) < negligible:
            formula = varying
        logarithm = sympy.expand(sympy.log(formula), force=True)
        terms: dict[float, float] = {}
        for term in sympy.Add.make_args(logarithm):
            factor, power = map(float, sympy.powsimp(term).as_coeff_exponent(lag))
            terms[power] = terms.get(power, 0.0) + factor
        amplitude = math.exp(terms.pop(0.0, 0.0))
        ((beta, factor),) = terms.items()
        if beta > 0 and factor < 0:
            return Stretched(amplitude, (-factor) ** (-1 / beta), beta)
    except InputError:
        raise
    except (TypeError, ValueError, ArithmeticError):
        pass  # a factor still holds the lag or is complex, or there are several powers
    return None
