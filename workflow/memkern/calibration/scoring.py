"""A fit against its problem's truth, as one row of a table."""

from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from memkern.calibration.problems import CalibrationProblem

if TYPE_CHECKING:
    from memkern.fitting.stored import Fit

_MISFITS = frozenset({"misfit", "experiments_disagree"})
ALARMS = _MISFITS | {"undetermined", "coarse_step", "extrapolated"}
COUNTED = 0.02  # lags count where the true |K| is above this share of its peak
# The median error of a normal estimate, over the half-width of its 95% interval.
_MEDIAN_ERROR = special.ndtri(0.75) / special.ndtri(0.975)


def score(problem: CalibrationProblem, fit: "Fit | Exception") -> dict[str, Any]:
    """A fit that failed or raised, or has no band, holds no lag and no integral."""
    row = asdict(problem.labels) | {"well_sampled": problem.well_sampled}
    row |= {"family": "", "coverage": 0.0, "width": np.nan, "error": np.nan}
    row["integral_held"] = 0.0 if problem.integral else np.nan
    if isinstance(fit, Exception):
        status, codes = f"{type(fit).__name__}: {fit}", []
    else:
        status, row["family"] = fit.summary["status"], fit.summary["kernel"]
        codes = sorted({warning["code"] for warning in fit.summary["warnings"]})
        if np.isfinite(fit.result["lower"].values).any():
            row |= _against_truth(problem, fit)
    failed, alarm = bool(np.isnan(row["error"])), not ALARMS.isdisjoint(codes)
    # Blaming the shape is a mistake where it is right, and no way to notice a wrong equation.
    rejected = "shape_rejected" in codes and problem.labels.in_family and row["fault"] == "none"
    return row | {
        "failed": failed,
        "alarm": alarm,
        "misfit": not _MISFITS.isdisjoint(codes) or rejected,
        "silent_failure": row["coverage"] < 0.5 and not alarm and not failed,
        "status": status,
        "warnings": " ".join(codes),
    }


def kernel_scores(kernel: Callable[..., np.ndarray], fit: "Fit") -> dict[str, float]:
    """The band's coverage and width, and the relative L2 error, against the true `kernel`."""
    found, lower, upper = (fit.result[name].values for name in ("kernel", "lower", "upper"))
    lags = [fit.result[name].values for name in fit.result["kernel"].dims]
    true = kernel(*np.meshgrid(*lags, indexing="ij"))
    counted = np.abs(true) > COUNTED * np.abs(true).max()
    # A band may be lopsided, so each error is set against the side that it falls on.
    side = np.abs(np.where(true > found, upper, lower) - found)
    with np.errstate(divide="ignore", invalid="ignore"):
        width = _MEDIAN_ERROR / np.median((np.abs(true - found) / side)[counted])
    return {
        "coverage": float(np.mean(((lower <= true) & (true <= upper))[counted])),
        "width": float(width),
        "error": float(np.linalg.norm(found - true) / np.linalg.norm(true)),
    }


def _against_truth(problem: CalibrationProblem, fit: "Fit") -> dict[str, float]:
    scores = kernel_scores(problem.kernel, fit)
    interval = fit.summary["derived"].get("integral", {})
    if problem.integral and None not in (interval.get("lower"), interval.get("upper")):
        area = problem.integral(fit.result[fit.result["kernel"].dims[0]].values[-1])
        scores["integral_held"] = float(interval["lower"] <= area <= interval["upper"])
    return scores
