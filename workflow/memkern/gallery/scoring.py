"""A fit against its problem's truth, as one row of a table."""

from functools import reduce
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings

import numpy as np

from memkern.calibration.scoring import COUNTED
from memkern.gallery.problems import GalleryProblem

if TYPE_CHECKING:
    from memkern.fitting.stored import Fit

_CELLS = {1: 1000, 2: 100, 3: 40}  # on each axis, by the number of lags


def score(problem: GalleryProblem, fit: "Fit | Exception") -> dict[str, Any]:
    """A fit that failed or raised has an infinite error, and a missing band holds no lag."""
    row: dict[str, Any] = {"error": np.inf, "coverage": 0.0, "family": "", "warnings": ""}
    row |= {"row_error": np.inf, "row_coverage": 0.0}
    if isinstance(fit, Exception):
        return row | {"status": f"{type(fit).__name__}: {fit}"}
    codes = sorted({warning["code"] for warning in fit.summary["warnings"]})
    row |= {"family": fit.summary["kernel"], "warnings": " ".join(codes)}
    if fit.summary["status"] != "failed":
        row |= _against_truth(problem, fit)
    return row | {"status": fit.summary["status"]}


def _against_truth(problem: GalleryProblem, fit: "Fit") -> dict[str, float]:
    """Every lag counts alike. The rows of kernel.csv crowd near 0, and have scores of their own."""
    count = _CELLS[len(problem.ranges)]
    edges = [np.linspace(low, high, count + 1) for low, high in problem.ranges.values()]
    sizes = np.abs(problem.truth(*np.meshgrid(*edges, indexing="ij")))
    least = COUNTED * sizes[np.isfinite(sizes)].max()

    def error(found: np.ndarray, true: np.ndarray) -> float:
        counted = np.abs(true) > least
        return float(np.linalg.norm((found - true)[counted]) / np.linalg.norm(true[counted]))

    centres = np.meshgrid(*((line[1:] + line[:-1]) / 2 for line in edges), indexing="ij")
    with catch_warnings(action="ignore"):  # of lags outside the fitted range, which count too
        found = fit.kernel(*centres)

    rows = [fit.result[name].values for name in fit.result["kernel"].dims]
    true = problem.truth(*np.meshgrid(*rows, indexing="ij"))
    held = (fit.result["lower"].values <= true) & (true <= fit.result["upper"].values)
    counted = np.abs(true) > least
    widths = reduce(np.multiply.outer, map(np.gradient, rows))
    return {
        "error": error(found, problem.truth(*centres)),
        "coverage": float(np.average(held[counted], weights=widths[counted])),
        "row_error": error(fit.result["kernel"].values, true),
        "row_coverage": float(held[counted].mean()),
    }
