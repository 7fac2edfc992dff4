"""Replace a Jacobian that was only fit to steer by one that is fit for error bars.

An anchor's may come from a coarser grid and an earlier kernel. A whole new one would cost more
than the fit, so it is made exact along those changes of the kernel that the data can see.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from memkern.inference.anchor import AnchoredModel
from memkern.inference.solution import Solution
from memkern.posterior.processes import Departure
from memkern.posterior.splines import Splines

# A change that moves the residuals by s deviations is shrunk by s²/(s² + 1). Under this s, an
# error of 10% in its slope moves its interval by under 1%.
_VISIBLE = 0.3


def with_exact_slopes(solution: Solution) -> Solution:
    problem, kernel, measurements = solution.problem, solution.kernel, []
    deviation = (max(solution.loss, problem.least_loss) / problem.count) ** 0.5
    for each, values in problem.shares(solution.samples, solution.numbers):
        if isinstance(model := each.model, AnchoredModel):
            splines = Splines(problem)
            root = Departure(splines, kernel, whole=True).root(Departure.WIDE)
            smooth = np.hstack([kernel.slopes(model.lags)[1], splines(model.lags) @ root])
            changes = block_diag(smooth, np.diag(model.exact.scales))
            slopes = each.misfit.linearise(values, np.eye(len(model.lags)))[1]
            gram = slopes.T @ slopes
            squares, mixes = np.linalg.eigh(changes.T @ gram @ changes)
            seen = squares > max((_VISIBLE * deviation) ** 2, 1e-14 * squares[-1])
            # Their effects on the residuals are orthonormal, so `gram` resolves any change in them.
            directions = (changes @ mixes[:, seen] / np.sqrt(squares[seen])).T
            each = replace(each, model=model.corrected(values, directions, directions @ gram))
        measurements.append(each)
    return replace(solution, problem=problem.having(measurements))
