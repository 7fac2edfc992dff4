"""The formula search for a kernel in two lags whose model has an adjoint."""

import numpy as np

from memkern.formulas.coupled import CoupledSearch
from memkern.formulas.formula import Formula
from memkern.formulas.kernel import FormulaKernel, few_constants
from memkern.formulas.verdict import Criterion, Verdict
from memkern.inference.expansion import ExpandedModel, Expansion
from memkern.inference.parameters import ParametricKernel
from memkern.inference.problem import Problem
from memkern.inference.relinearising import Relinearising, with_surrogates
from memkern.inference.solve import solve
from memkern.solvers.model import Values

_ROUNDS = 8


def formula_in_space(problem: Problem, kernel: ParametricKernel, fit_amplitude: bool) -> Verdict:
    """For a problem expanded around `kernel`, and independent noise. Otherwise K(0, 0) is 1."""
    model, count = _expanded(problem), problem.count
    network, (_, slopes) = model.expansion, kernel.slopes(model.lags)
    curvatures = np.linalg.eigvalsh(slopes.T @ network.gram @ slopes)
    freedom = int(np.sum(curvatures > network.loss / count))
    criterion = Criterion(network.loss, freedom, float(model.observed @ model.observed), count)

    def negligible(loss: float) -> float:
        """A tenth of what one more constant would gain. The problem's loss is a mean."""
        return 0.1 * criterion.share(loss * count) / count

    optimiser = Relinearising(few_constants(lambda loss: negligible(loss) / 5), _ROUNDS, negligible)

    def through_solver(formula: Formula) -> tuple[Formula, Expansion]:
        values = Values(formula(model.exact.lags))
        centred = with_surrogates(problem, lambda surrogate: surrogate.towards(values)[0])
        found = solve(centred, FormulaKernel(formula), optimiser)
        return formula.moved(found.kernel.weights), _expanded(found.problem).expansion

    return CoupledSearch(model.lags, through_solver, criterion).run(network, fit_amplitude)


def _expanded(problem: Problem) -> ExpandedModel:
    (measurement,) = problem.measurements
    assert isinstance(measurement.model, ExpandedModel)
    return measurement.model
