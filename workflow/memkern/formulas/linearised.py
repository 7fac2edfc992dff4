"""The loss as a quadratic in the kernel's values, on which a formula is fitted without a solve."""

import numpy as np

from memkern.inference.expansion import Expansion
from memkern.inference.solution import Solution
from memkern.solvers.lag_grid import lagrange_matrix

_MOST_NODES = 450  # of one lag: what the solvers' own grid has over eight decades
_MOST_DIRECTIONS = 250  # of several lags: about the nodes of two, which three rarely add to


def expansion_at(solution: Solution) -> tuple[np.ndarray, Expansion]:
    """The nodes, and the loss around the fitted curve. The equation's own unknowns follow K."""
    problem = solution.problem
    nodes, places = np.unique(problem.lags, axis=0, return_inverse=True)
    if nodes.ndim == 1 and len(nodes) > _MOST_NODES:
        nodes = _thinned(nodes)
        tangents = lagrange_matrix(nodes, problem.lags).toarray()
    else:
        tangents = np.eye(len(nodes))[places.ravel()]
    local = problem.gradient_and_gram(solution.samples, solution.numbers, tangents)
    gram, gradient, size = local.gram, local.gradient, len(nodes)
    follow = gram[:size, size:] @ np.linalg.pinv(gram[size:, size:], hermitian=True)
    return nodes, Expansion(
        solution.kernel(nodes),
        solution.loss,
        gradient[:size] - follow @ gradient[size:],
        gram[:size, :size] - follow @ gram[size:, :size],
    )


def as_least_squares(nodes: np.ndarray, around: Expansion) -> tuple[np.ndarray, np.ndarray, float]:
    """R, b and c, for which the loss of other values is ‖R·values − b‖² + c."""
    scales = np.sqrt(around.gram.diagonal().clip(1e-300))
    squares, directions = np.linalg.eigh(around.gram / np.outer(scales, scales))
    seen = squares > 1e-12 * squares[-1]  # the rest is rounding
    sizes, directions = np.sqrt(squares[seen]), directions[:, seen].T
    root = sizes[:, None] * directions * scales
    pull = directions @ (around.gradient / scales) / sizes
    if nodes.ndim > 1 and len(root) > _MOST_DIRECTIONS:
        # Those in which a change of the kernel's own size shows most.
        heights = np.abs(around.values) + 0.1 * np.abs(around.values).max()
        kept = np.linalg.svd(root * heights, full_matrices=False)[0][:, :_MOST_DIRECTIONS].T
        root, pull = kept @ root, kept @ pull
    return root, root @ around.values - pull, max(around.loss - float(pull @ pull), 0.0)


def _thinned(nodes: np.ndarray) -> np.ndarray:
    """Half are spread as the nodes are, and half evenly in the logarithm."""
    logs = np.log(nodes.clip(nodes[nodes > 0][0] / 2))
    progress = np.linspace(0, 1, len(nodes)) + (logs - logs[0]) / np.ptp(logs)
    rows = np.searchsorted(progress, np.linspace(0, 2, _MOST_NODES)).clip(max=len(nodes) - 1)
    return nodes[np.unique(rows)]
