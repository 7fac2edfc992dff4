"""A particle's fit against its truth, as one row of a table, and those rows by kind."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from memkern.calibration.attempt import timed_attempt
from memkern.calibration.dynamics.problems import DynamicsProblem, friction_of
from memkern.calibration.scoring import kernel_scores

if TYPE_CHECKING:
    from memkern.fitting.stored import Fit

_WELL_SAMPLED = 4.0  # in kT above the minimum
_HELD = ("coverage", "friction_held", "diffusion_held")
_WARNINGS = ("coarse_step", "record_too_short")
_SCORES = (
    *("error", *_HELD, "diffusion_error", "trapped", "spring_held"),
    *("potential_error", "crossing_ratio"),
)
FORMATS = {
    **dict.fromkeys(("error", "coverage", "diffusion_error"), ".1%"),
    **dict.fromkeys(("potential_error", "worst_potential_error", "crossing_ratio"), ".2f"),
    "worst_crossing_ratio": ".2f",
    "seconds": ".1f",
}


def attempt_dynamics(problem: DynamicsProblem) -> dict[str, Any]:
    """The scores of its fit. One that raised, or has no band, holds nothing."""
    fit, seconds = timed_attempt(problem.data, problem.options, problem.seed)
    row: dict[str, Any] = {key: getattr(problem, key) for key in ("seed", "kind", "variant")}
    row |= dict.fromkeys(_SCORES, np.nan) | {"seconds": seconds}
    if isinstance(fit, Exception) or "draws" not in fit.result:
        status = f"{type(fit).__name__}: {fit}" if isinstance(fit, Exception) else "no band"
        return row | dict.fromkeys(_HELD, 0.0) | {"failed": True, "status": status, "warnings": ""}
    summary, kernel = fit.summary, problem.kernel
    scores, derived = kernel_scores(kernel, fit), summary["derived"]
    row |= {key: scores[key] for key in ("error", "coverage")}
    row["friction_held"] = _holds(
        derived["integral"], kernel.integral(summary["lag_range"]["t"][1])
    )
    diffusion, found = problem.thermal / friction_of(kernel), derived.get("diffusion", {})
    row["diffusion_held"] = _holds(found, diffusion)
    row["diffusion_error"] = abs((found.get("value") or np.inf) / diffusion - 1)
    if problem.potential:
        row |= _in_potential(problem, fit)
    else:
        row["trapped"] = float("spring" in summary["extras"])
        if kernel.plateau:
            row["spring_held"] = _holds(summary["extras"].get("spring", {}), kernel.plateau)
    codes = sorted({warning["code"] for warning in summary["warnings"]})
    return row | {"failed": False, "status": summary["status"], "warnings": " ".join(codes)}


def _holds(estimate: Mapping[str, Any], truth: float) -> float:
    """An end that is None is open."""
    if estimate.get("lower") is None:
        return 0.0
    return float(estimate["lower"] <= truth <= (estimate["upper"] or np.inf))


def _in_potential(problem: DynamicsProblem, fit: "Fit") -> dict[str, float]:
    """The potential has no absolute level, so the two are matched where the frames are."""
    assert problem.potential
    true = problem.potential.above_minimum(fit.result["position"].values)
    sampled = true < _WELL_SAMPLED
    errors = (fit.result["potential"].values - true)[sampled]
    errors -= np.average(errors, weights=np.exp(-true[sampled]))
    scores = {"potential_error": np.abs(errors).max()}
    if measured := (fit.summary["trajectory"].get("crossing_time") or {}).get("value"):
        scores["crossing_ratio"] = float(fit.predict(problem.data[0])["crossing_time"]) / measured
    return scores


def summarise_dynamics(scores: pd.DataFrame, by: str = "kind") -> pd.DataFrame:
    """Errors, ratios and seconds are medians. What holds, and what is warned of, is counted."""
    return pd.DataFrame([{by: name, **_figures(own)} for name, own in scores.groupby(by)])


def _figures(group: pd.DataFrame) -> dict[str, Any]:
    def counted(column: pd.Series) -> str:
        return f"{column.sum():.0f} of {column.count()}" if column.count() else "–"

    def median(name: str) -> float:
        return group[name].median() if group[name].count() else np.nan

    ratios, warnings = group["crossing_ratio"].dropna(), group["warnings"].astype(str)
    return {
        "problems": len(group),
        "failed": int(group["failed"].sum()),
        "error": median("error"),
        "coverage": group["coverage"].mean(),
        **{key: counted(group[key]) for key in ("friction_held", "diffusion_held")},
        "diffusion_error": median("diffusion_error"),
        **{key: counted(group[key]) for key in ("trapped", "spring_held")},
        "potential_error": median("potential_error"),
        "worst_potential_error": group["potential_error"].max(),
        "crossing_ratio": median("crossing_ratio"),
        "worst_crossing_ratio": max(ratios, key=lambda ratio: abs(ratio - 1), default=np.nan),
        **{code: int(warnings.str.contains(code).sum()) for code in _WARNINGS},
        "seconds": median("seconds"),
    }
