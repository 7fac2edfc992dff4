"""The terms of a fitted series, as a formula with intervals."""

from typing import Any

import numpy as np

from memkern.formulas.baseline import Baseline
from memkern.formulas.formula import Constant, Formula
from memkern.formulas.refit import Refit
from memkern.formulas.verdict import Verdict
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution


def fitted_terms(solution: Solution) -> Verdict | None:
    """With the series as its winner. None for a kernel that has no terms."""
    problem = solution.problem
    if not len(solution.kernel.terms().get("amplitude", ())):
        return None
    own = Refit.of(_series(solution), solution.numbers, problem)
    jacobian = own.jacobian(problem)
    if not (np.isfinite(jacobian).all() and np.isfinite(own.loss)):
        return None
    baseline = Baseline.of(own.residuals, jacobian, problem)
    criterion = baseline.criterion(problem)
    return Verdict(criterion, baseline.trial(own, problem, criterion))


def described_terms(terms: Verdict, problem: Problem) -> dict[str, dict[str, Any]]:
    """Each constant with its interval and its unit."""
    lag, kernel = problem.axes[0].unit, problem.measurements[0].kernel_unit
    units = {"tau": lag, "omega": lag and f"rad/{lag}", "share": ""}
    return {
        name: each | {"unit": units.get(name.rstrip("0123456789"), kernel)}
        for name, each in terms.summary()["constants"].items()
    }


def _series(solution: Solution) -> Formula:
    terms, problem = solution.kernel.terms(), solution.problem
    lag, count = problem.axes[0].name, len(terms["amplitude"])
    marks = [""] if count == 1 else [str(index + 1) for index in range(count)]
    amplitudes = [f"amplitude{mark}" for mark in marks]
    constants = dict(zip(amplitudes, map(Constant, terms["amplitude"]), strict=True))
    parts = []
    for index, mark in enumerate(marks):
        constants[f"tau{mark}"], height = Constant(1 / terms["rate"][index]), f"amplitude{mark}"
        if omega := terms["angular_frequency"][index]:
            sine = Constant(terms["sine_amplitude"][index], size=terms["amplitude"][index])
            constants |= {f"omega{mark}": Constant(omega), f"sine_amplitude{mark}": sine}
            turn = f"omega{mark} * {lag}"
            height = f"({height} * cos({turn}) + sine_amplitude{mark} * sin({turn}))"
        parts.append(f"{height} * exp(-{lag} / tau{mark})")
    rings, template = terms["angular_frequency"].any(), " + ".join(parts)
    law = f"{count} {'oscillatory' if rings else 'Prony'} term{'s' * (count > 1)}"
    if plateau := float(solution.kernel.plateau):
        law, template = f"{law} with plateau", f"{template} + {problem.plateau or 'plateau'}"
        constants |= {} if problem.plateau else {"plateau": Constant(plateau)}
    total = " + ".join(amplitudes)
    shares = {f"share{mark}": f"amplitude{mark} / ({total})" for mark in marks if mark}
    return Formula(law, template, constants, {} if rings else shares)
