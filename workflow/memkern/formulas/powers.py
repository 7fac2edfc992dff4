"""Kernels in two lags whose logarithm is a sum of products of powers."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from memkern.formulas.formula import Constant, Formula, scaled_lag

LARGEST_POWER = 5.0
# A lower power is a step at lag 0, with which a product would pass for a simpler term.
SMALLEST_POWER = 0.05
# Under 0.15, a power has made half of its rise within a hundredth of the range.
_POWERS = (0.15, 0.99 * LARGEST_POWER)


@dataclass(frozen=True)
class Term:
    """coefficient · x^a · y^b in −log K, for `powers` (a, b). A power of None leaves a lag out."""

    coefficient: float
    powers: tuple[float | None, float | None]

    @property
    def lags(self) -> tuple[int, ...]:
        return tuple(axis for axis, power in enumerate(self.powers) if power is not None)


@dataclass(frozen=True)
class PowerSum:
    """amplitude · exp(−Σ terms). An amplitude of None is 1, and is not fitted."""

    terms: tuple[Term, ...]
    amplitude: float | None

    @property
    def structure(self) -> tuple[tuple[int, ...], ...]:
        return tuple(term.lags for term in self._ordered())

    def formula(self, axes: tuple[str, ...], nodes: np.ndarray) -> Formula:
        """With constants c_x, beta_x for a term in x, and c_xy, gamma_x, gamma_y for a product.

        Further terms of a kind are numbered from 2.
        """
        bases = [scaled_lag(name, lags) for name, lags in zip(axes, nodes.T, strict=True)]
        constants = {} if self.amplitude is None else {"amplitude": Constant(self.amplitude)}
        kinds, products = [], []
        for term in self._ordered():
            kinds.append(kind := "".join(axes[axis] for axis in term.lags))
            number = str(kinds.count(kind)) if kinds.count(kind) > 1 else ""
            factors = [f"c_{kind}{number}"]
            constants[factors[0]] = Constant(term.coefficient)
            for name, base, power in zip(axes, bases, term.powers, strict=True):
                if power is not None:
                    label = f"{'beta' if len(term.lags) == 1 else 'gamma'}_{name}{number}"
                    constants[label] = Constant(power, limit=LARGEST_POWER, span=_POWERS)
                    factors.append(f"{base} ** {label}")
            products.append(" * ".join(factors))
        factor = "" if self.amplitude is None else "amplitude * "
        coupled = (0, 1) in self.structure
        return Formula(
            f"{'coupled' if coupled else 'separable'} ({' + '.join(kinds)})",
            f"{factor}exp(-({' + '.join(products)}))",
            constants,
            _lengths(axes, bases, constants, Counter(kinds)),
            axes=axes,
        )

    def with_constants(self, formula: Formula) -> "PowerSum":
        """The same structure with the numbers of its own, refitted `formula`."""
        numbers = (float(constant.value) for constant in formula.constants.values())
        amplitude = None if self.amplitude is None else next(numbers)
        terms = []
        for term in self._ordered():
            coefficient = next(numbers)
            a, b = (None if power is None else next(numbers) for power in term.powers)
            terms.append(Term(coefficient, (a, b)))
        return PowerSum(tuple(terms), amplitude)

    def without_steps(self) -> "PowerSum":
        """Without the factors whose power has sunk towards 0, and the terms that this empties."""
        terms = []
        for term in self.terms:
            a, b = (power if (power or 0) > SMALLEST_POWER else None for power in term.powers)
            terms.append(Term(term.coefficient, (a, b)))
        return PowerSum(tuple(term for term in terms if term.lags), self.amplitude)

    def _ordered(self) -> list[Term]:
        return sorted(self.terms, key=lambda term: (len(term.lags), term.lags))


def _lengths(
    axes: tuple[str, ...], bases: list[str], constants: dict[str, Constant], kinds: Counter[str]
) -> dict[str, str]:
    """tau_x, where c_x·x^beta_x = (x/tau_x)^beta_x, and delta, a product's coefficient in those."""
    derived, reaches = {}, []
    for name, base in zip(axes, bases, strict=True):
        if kinds[name] == 1 and constants[f"c_{name}"].value > 0:
            reach = f"c_{name} ** (-1 / beta_{name})"
            derived[f"tau_{name}"] = f"{reach} / {base.replace(name, '1')}"
            reaches.append(f"({reach}) ** gamma_{name}")
    if len(reaches) == 2 and kinds["".join(axes)] == 1:
        derived["delta"] = " * ".join([f"c_{''.join(axes)}", *reaches])
    return derived
