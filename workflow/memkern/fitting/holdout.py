"""Fit again without some of the data, and see how well the rest is predicted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from memkern.errors import InputError, Notice
from memkern.fitting.driver import Choice, Fitted, search
from memkern.inference.target import Target
from memkern.kernels.catalogue import sample
from memkern.kernels.mode_search import Progress


@dataclass(frozen=True)
class Holdout:
    held_out: np.ndarray  # (N,), over all files
    summary: dict[str, Any]
    notices: tuple[Notice, ...]


def folds(target: Target, holdout: float | str) -> list[list[np.ndarray]]:
    """For each refit, the mask of kept rows in each file: all but the last share, or one file."""
    abscissas = [next(iter(each.observations.coordinates.values())) for each in target.problems]
    if holdout == "files":
        if len(abscissas) < 2:
            raise InputError("--holdout files needs two files or more. Give a share, such as 0.2.")
        return [[np.full(len(x), x is not out) for x in abscissas] for out in abscissas]
    if isinstance(holdout, str) or not 0 < holdout <= 0.5:
        raise InputError(f"--holdout must be a share up to 0.5, or files, not {holdout!r}.")
    return [[x < np.quantile(np.unique(x), 1 - holdout) for x in abscissas]]


def check_holdout(
    fitted: Fitted, choice: Choice, holdout: float | str, progress: Progress
) -> Holdout:
    """Each refit starts afresh. A file left out keeps its background or shift from the full fit."""
    full = fitted.target
    observed = np.concatenate([problem.observations.values for problem in full.problems])
    predicted, weighted = np.full((2, len(observed)), np.nan)
    trained = []
    for keep in folds(full, holdout):
        progress("held-out check")
        target = Target(full.problems, full.weights, full.plateau, keep)
        solution = search(target, choice, progress)
        extras = np.where(solution.extras == target.start, fitted.solution.extras, solution.extras)
        files = full.predictions(sample(solution.kernel, full.lags), extras)
        residuals = full.weighted(files)
        out = ~np.concatenate(keep)
        predicted[out], weighted[out] = np.concatenate(files)[out], residuals[out]
        trained.append(np.mean(residuals[~out] ** 2))
    out = ~np.logical_and.reduce([np.concatenate(keep) for keep in folds(full, holdout)])
    residual = np.linalg.norm((predicted - observed)[out]) / np.linalg.norm(observed[out])
    ratio = np.sqrt(np.mean(weighted[out] ** 2) / max(np.mean(trained), 1e-300))
    notices = []
    if not (ratio < 2.5 or residual < 0.01):
        message = (
            f"Held-out data are predicted {ratio:.2g} times worse than fitted data, with a "
            f"residual of {100 * residual:.2g}%. Do not trust this kernel beyond what was measured."
        )
        notices.append(Notice("holdout_worse", message))
    summary = {"held_out": holdout, "relative_residual": residual, "over_fitted": ratio}
    return Holdout(out & (holdout != "files"), summary, tuple(notices))
