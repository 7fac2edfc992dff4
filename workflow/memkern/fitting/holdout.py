"""Fit again without some of the data, and see how well the rest is predicted."""

from dataclasses import replace

import numpy as np

from memkern.errors import InputError, Notice
from memkern.fitting.search import search
from memkern.inference.problem import Problem
from memkern.inference.relinearising import exact
from memkern.inference.solution import Solution
from memkern.kernels.family import Choice
from memkern.result import HoldoutScore
from memkern.solvers.latents import OtherKernel, split
from memkern.solvers.simulated import SimulatedModel


def folds(problem: Problem, holdout: float | str) -> list[list[np.ndarray]]:
    """For each refit, the mask of kept rows in each file: all but the last share, or one file."""
    abscissas = [next(iter(each.observed.coordinates.values())) for each in problem.measurements]
    if holdout == "files":
        if len(abscissas) < 2:
            raise InputError("--holdout files needs two files or more. Give a share, such as 0.2.")
        return [[np.full(len(x), x is not out) for x in abscissas] for out in abscissas]
    if isinstance(holdout, str) or not 0 < holdout <= 0.5:
        raise InputError(f"--holdout must be a share up to 0.5, or files, not {holdout!r}.")
    return [[x < np.quantile(np.unique(x), 1 - holdout) for x in abscissas]]


def without_rows(problem: Problem, keep: list[np.ndarray]) -> Problem:
    """The problem of the kept rows, with nothing in it that was fitted to the others."""
    whole = exact(problem).measurements
    return problem.having(
        replace(each, axes=problem.axes, pilot=None).keeping(rows)
        for each, rows in zip(whole, keep, strict=True)
        if (rows & ~each.observed.outliers).any()
    )


def _with_latents(full: Problem, refit: Solution, keep: list[np.ndarray]) -> Problem:
    """With the further kernels of `refit`, and its initial state for each file that it saw."""
    if not refit.problem.marginal:
        return full
    found = (values.latent for _, values in refit.problem.shares(refit.samples, refit.numbers))
    measurements = []
    for each, rows in zip(full.measurements, keep, strict=True):
        model, latent = each.model, next(found) if (rows & ~each.observed.outliers).any() else None
        if isinstance(model, SimulatedModel) and (latents := model.simulation.latents):
            parts = split(latents, model.holding(latent).held)
            for own in latents:
                if isinstance(own, OtherKernel):
                    parts[own.name] = refit.other_kernels[own.name](own.lags)
            model = model.holding(np.concatenate([*parts.values()]))
        measurements.append(replace(each, model=model))
    return full.having(measurements)


def check_holdout(
    fitted: Solution, choice: Choice, holdout: float | str
) -> tuple[np.ndarray, HoldoutScore, tuple[Notice, ...]]:
    """The mask of the held-out rows over all files, the score, and any warning.

    Each refit starts afresh. A file left out keeps its background or shift from the full fit.
    """
    full = exact(fitted.problem)
    observed = np.concatenate([each.observed.values for each in full.measurements])
    sound = ~np.concatenate([each.observed.outliers for each in full.measurements])
    predicted, weighted = np.full((2, len(observed)), np.nan)
    of_full_fit = full.row_residuals(fitted.predictions())
    trained, held = [], np.zeros(len(observed), dtype=bool)
    for keep in folds(full, holdout):
        choice.progress("held-out check")
        refit = search(without_rows(full, keep), choice)
        numbers = np.array([*(fitted.named_numbers | refit.named_numbers).values()])
        files = _with_latents(full, refit, keep).predictions(refit.kernel(full.lags), numbers)
        residuals, kept = full.row_residuals(files), np.concatenate(keep)
        out = sound & ~kept
        predicted[out], weighted[out] = np.concatenate(files)[out], residuals[out]
        # A refit that misses even its own rows is no measure of the noise.
        trained.append(min(np.mean(each[sound & kept] ** 2) for each in (residuals, of_full_fit)))
        held |= out
    residual = np.linalg.norm((predicted - observed)[held]) / np.linalg.norm(observed[held])
    ratio = np.sqrt(np.mean(weighted[held] ** 2) / max(np.mean(trained), 1e-300))
    notices = []
    if not (ratio < 2.5 or residual < 0.01):
        finding = (
            f"Held-out data are predicted {ratio:.2g} times worse than fitted data, with a "
            f"residual of {100 * residual:.2g}%."
            if np.isfinite(ratio)
            else "Fitted without the held-out data, the solution blows up there."
        )
        message = f"{finding} Do not trust this kernel beyond what was measured."
        notices.append(Notice("holdout_worse", message))
    return (
        held & (holdout != "files"),
        HoldoutScore(holdout, float(residual), ratio),
        tuple(notices),
    )
