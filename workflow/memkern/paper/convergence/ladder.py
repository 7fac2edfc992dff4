"""What the convergence studies share: ladders of resolutions, fitted orders, and their dataset."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
import xarray as xr

from memkern.formulas.expression import evaluate

# A ladder starts from the experiment's own number of steps, within these bounds on the cost.
FEWEST_STEPS, MOST_STEPS = 32, 2000
ROUNDING_ERROR = 1e-13


@dataclass(frozen=True)
class Study:
    """Errors against a much finer solution. `own` is the resolution that the experiment uses."""

    resolution: str
    norm: str
    conditions: str
    own: float
    resolutions: Sequence[float]
    errors: Sequence[float]


def step_ladder(steps: int, doublings: int) -> list[int]:
    """From about an eighth of `steps`, each twice the last."""
    coarsest = min(max(steps, FEWEST_STEPS), MOST_STEPS) // 8
    return [coarsest * 2**level for level in range(doublings + 1)]


def samples_of(kernel: str, problem: Any) -> torch.Tensor:
    return torch.tensor(evaluate(kernel, problem.lags.numpy()))


def rms(difference: torch.Tensor) -> float:
    return float(difference.square().mean().sqrt())


def orders(study: Study) -> tuple[float, float]:
    """The log-log slope over all levels, and the steepest between two neighbours.

    Levels that blew up, or are exact to rounding, say nothing of the order.
    """
    errors = np.array(study.errors)
    usable = np.isfinite(errors) & (errors > ROUNDING_ERROR)
    if usable.sum() < 2:
        return np.nan, np.nan
    x, y = np.log(study.resolutions)[usable], -np.log(errors[usable])
    return np.polyfit(x, y, 1)[0], (np.diff(y) / np.diff(x)).max()


def as_dataset(**studies: Study) -> xr.Dataset:
    """Along `study` and `level`; shorter ladders end in NaN."""
    plain, parts = {"units": "1"}, []
    for study in studies.values():
        order, steepest = orders(study)
        variables = {
            "resolution": ("level", np.array(study.resolutions, dtype=float)),
            "error": ("level", np.array(study.errors), plain),
            "order": ((), order, plain),
            "steepest_order": ((), steepest, plain),
            "own_resolution": float(study.own),
            "resolution_name": study.resolution,
            "norm": study.norm,
            "conditions": study.conditions,
        }
        parts.append(xr.Dataset(variables, {"level": np.arange(len(study.errors))}))
    return xr.concat(parts, "study", data_vars="all", join="outer").assign_coords(study=[*studies])
