"""The settings that the user fixed, which every formula keeps."""

from dataclasses import dataclass, replace

import numpy as np

from memkern.formulas.expression import LAG_NAMES
from memkern.formulas.formula import Formula
from memkern.formulas.rewrite import substitute
from memkern.formulas.starts import on_plateau
from memkern.result import FOUND


@dataclass(frozen=True)
class Held:
    """`plateau` is None where it is free. With `normalised`, K is 1 at lag 0."""

    plateau: float | None = None
    normalised: bool = False

    def applied_to(self, formula: Formula) -> Formula | None:
        """Laws are started on the curve less a held plateau. None if the law cannot comply."""
        if self.plateau is not None and "plateau" in formula.constants:
            formula = _without(formula.rewritten(plateau=self.plateau), "plateau")
        elif self.plateau:
            raised = on_plateau(formula, float(self.plateau))
            keeps_name = formula.offered or formula.law == FOUND
            formula = replace(raised, law=formula.law) if keeps_name else raised
        return _normalised(formula) if self.normalised else formula


def _without(formula: Formula, name: str) -> Formula:
    return replace(formula, constants={n: c for n, c in formula.constants.items() if n != name})


def _normalised(formula: Formula) -> Formula | None:
    """The first constant in which K(0) is linear follows from the others."""
    at_zero = substitute(formula.template, dict.fromkeys(LAG_NAMES, 0.0))
    for name in formula.constants:
        low, high = (substitute(at_zero, {name: value}) for value in (0.0, 1.0))
        tied = replace(_without(formula, name), tied={name: f"(1 - ({low})) / ({high} - ({low}))"})
        origin = np.zeros((1, len(formula.axes)))
        if tied.constants and np.allclose(tied(origin), 1):
            return tied
    return None
