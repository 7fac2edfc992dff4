"""The formula search for a kernel in two lags whose model has an adjoint."""

import numpy as np

from memkern.formulas.coupled import CoupledSearch
from memkern.formulas.formula import Formula
from memkern.formulas.verdict import Criterion, Verdict
from memkern.inference.expansion import ExpandedModel, Expansion
from memkern.inference.parameters import ParametricKernel
from memkern.inference.problem import Problem
from memkern.solvers.model import Values


def formula_in_space(problem: Problem, kernel: ParametricKernel, fit_amplitude: bool) -> Verdict:
    """For a problem expanded around `kernel`, and independent noise. Otherwise K(0, 0) is 1."""
    model, count = problem.measurements[0].model, problem.count
    assert isinstance(model, ExpandedModel)
    network, (_, slopes) = model.expansion, kernel.slopes(model.lags)
    curvatures = np.linalg.eigvalsh(slopes.T @ network.gram @ slopes)
    freedom = int(np.sum(curvatures > network.loss / count))
    criterion = Criterion(network.loss, freedom, float(model.observed @ model.observed), count)

    def expand(formula: Formula) -> Expansion:
        return model.towards(Values(formula(model.exact.lags)))[0].expansion

    return CoupledSearch(model.lags, expand, criterion).run(network, fit_amplitude)
