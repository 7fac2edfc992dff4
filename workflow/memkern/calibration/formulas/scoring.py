"""A trial's fit against its true law, as one row of a table."""

import logging
import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from memkern.calibration.formulas.equivalence import is_equivalent
from memkern.calibration.formulas.trials import FormulaTrial, formula_trial
from memkern.fitting.fit import fit_data
from memkern.formulas.expression import evaluate

logger = logging.getLogger(__name__)
_SEARCH = "searching for a formula"
_FAILURES = frozenset({"formula_failed", "pysr_failed"})


def run_trial(group: str, seed: int) -> dict[str, Any]:
    """Simulate, fit and score. The search is a fit's last stage, so it lasts until the fit ends."""
    trial, searches = formula_trial(group, seed), []

    def note(stage: str) -> None:
        if stage.startswith(_SEARCH):
            searches.append(_processor_seconds())

    start = _processor_seconds()
    outcome: Mapping[str, Any] | Exception
    try:
        outcome = fit_data(trial.data, **trial.options, progress=note).summary
    except (MemoryError, OSError):  # faults of the machine, which a retry may not meet
        raise
    except Exception as error:  # a fit that raises is a result, which the tables count
        logger.exception("The fit of %s raised.", trial.labels)
        outcome = error
    end = _processor_seconds()
    seconds = {"search_seconds": end - searches[0] if searches else np.nan, "seconds": end - start}
    return score_formula(trial, outcome) | seconds


def _processor_seconds() -> float:
    """Of this process, and of its children that have ended."""
    return sum(os.times()[:4])


def score_formula(trial: FormulaTrial, summary: Mapping[str, Any] | Exception) -> dict[str, Any]:
    """A held-out form wins where the formula is equivalent to it, which only PySR is asked for."""
    details: Mapping[str, Any] = {}
    if isinstance(summary, Exception):
        status, codes = f"{type(summary).__name__}: {summary}", []
    else:
        status, details = summary["status"], summary.get("formula_details") or {}
        codes = sorted({warning["code"] for warning in summary["warnings"]})
    text, verdict = details.get("formula"), details.get("verdict") or ""
    true = [
        each
        for each in (details, *details.get("rivals", ()))
        if each.get("law") == trial.labels.truth
    ]
    wins, equivalent = bool(true) and true[0] is details, np.nan
    if trial.options.get("pysr") and trial.freedom:
        wins = bool(text and is_equivalent(text, trial.law, trial.lags, trial.freedom))
        equivalent = float(wins)
    return asdict(trial.labels) | {
        "winner": details.get("law") or "",
        "verdict": verdict,
        "truth_wins": wins,
        "truth_is_rival": bool(true) and not wins,
        "constants_held": _held(trial.law.constants, true[0]["constants"]) if true else np.nan,
        "wrong_singled_out": verdict == "singled_out" and not wins,
        "equivalent": equivalent,
        "error": _error(text, trial) if text else np.nan,
        "failed": not details or not _FAILURES.isdisjoint(codes),
        "status": status,
        "warnings": " ".join(codes),
        "formula": text or "",
    }


def _held(constants: Mapping[str, float], estimates: Mapping[str, Mapping[str, Any]]) -> float:
    """The share inside their intervals. An end of None is open, and a missing constant is out."""

    def holds(name: str, value: float) -> bool:
        if name not in estimates:
            return False
        lower, upper = estimates[name].get("lower"), estimates[name].get("upper")
        return (lower is None or lower <= value) and (upper is None or value <= upper)

    return float(np.mean([holds(name, value) for name, value in constants.items()]))


def _error(text: str, trial: FormulaTrial) -> float:
    """Relative, in L2 over the trial's lags. It is infinite where the formula is not defined."""
    true = trial.law(trial.lags)
    error = np.linalg.norm(evaluate(text, trial.lags) - true) / np.linalg.norm(true)
    return float(np.inf if np.isnan(error) else error)
