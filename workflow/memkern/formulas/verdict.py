"""Rank formulas that were refitted to the observations, and say how far to trust the winner."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri, stdtrit

from memkern.errors import Notice
from memkern.formulas.formula import SLOPE_STEP, Formula
from memkern.formulas.typeset import latex

# Misfits under this share of the signal are the solver's and the file's, not the kernel's.
RESOLUTION = 1e-4
FEWEST_INDEPENDENT = 10


@dataclass(frozen=True)
class Trial:
    """A formula at its best fit: the sum of squared residuals, and the covariance of its steps.

    `sharp_misfit` adds to the loss where the misfit is sharper than correlated noise could be.
    """

    formula: Formula
    loss: float
    covariance: np.ndarray
    sharp_misfit: float = 0.0


@dataclass(frozen=True)
class Criterion:
    """What formulas are measured against. Losses and `signal` are weighted sums of squares."""

    network_loss: float
    network_freedom: int  # the directions of its weights that the data fix
    signal: float
    count: int
    inflation: float = 1.0  # observations for each independent one

    @property
    def independent(self) -> float:
        return max(self.count / self.inflation, min(FEWEST_INDEPENDENT, self.count))

    @property
    def floor(self) -> float:
        return RESOLUTION**2 * self.signal

    @property
    def window(self) -> float:
        """How far behind the winner a rival can be: always further than one idle constant."""
        return max(10.0, np.log(self.independent) + 4)

    def share(self, loss: float) -> float:
        """The loss that one more constant removes by chance."""
        return (max(loss, 0) + self.floor) / self.independent

    def cost(self, formula: Formula) -> float:
        return len(formula.constants) * np.log(self.independent) + formula.penalty

    def score(self, trial: Trial) -> float:
        """Schwarz's Bayesian criterion, for the independent observations. Lower is better."""
        loss = trial.loss + trial.sharp_misfit + self.floor
        return self.independent * np.log(loss) + self.cost(trial.formula)

    def accepts(self, trial: Trial) -> bool:
        return trial.loss + trial.sharp_misfit <= self.tolerated(len(trial.formula.constants))

    def tolerated(self, constants: int) -> float:
        """The largest loss that is about as good as the network's.

        The network's extra freedom explains such a gap once in a thousand fits. With few
        independent observations that test is weak, so the residual may at most double.
        """
        freedom = self.network_freedom
        left = max(self.independent - freedom, self.independent / 2)
        by_chance = chdtri(max(freedom - constants, 2), 1e-3) / left
        return self.network_loss * (1 + np.clip(by_chance, 0.02, 3)) + self.floor


@dataclass(frozen=True)
class Verdict:
    """`winner` is None when no formula fits about as well as the network; `reason` says why."""

    criterion: Criterion
    winner: Trial | None = None
    rivals: tuple[Trial, ...] = ()
    reason: str = ""

    @property
    def text(self) -> str | None:
        return self.winner.formula.text if self.winner else None

    @property
    def notices(self) -> tuple[Notice, ...]:
        if not (self.winner and self.winner.formula.law.startswith("separable")):
            return ()
        message = (
            "The formula has no coupling, since the data do not call for one. One that is too weak "
            "to detect could still move its constants by more than their intervals."
        )
        return (Notice("coupling_not_detected", message),)

    def summary(self) -> dict[str, Any]:
        """For JSON. Intervals hold 95%, given the law; a bound that does not exist is None."""
        if self.winner is None:
            return {
                "formula": None,
                "law": None,
                "constants": {},
                "rivals": [],
                "reason": self.reason,
            }
        best = self.criterion.score(self.winner)
        return self._describe(self.winner) | {
            "rivals": [
                self._describe(rival) | {"behind": float(self.criterion.score(rival) - best)}
                for rival in self.rivals
            ],
            "independent_observations": float(self.criterion.independent),
        }

    def _describe(self, trial: Trial) -> dict[str, Any]:
        return {
            "formula": trial.formula.text,
            "latex": latex(trial.formula.text),
            "law": trial.formula.law,
            "constants": intervals(trial, self.criterion.independent),
            "residual_over_network": _residual_ratio(trial, self.criterion),
        }


def decide(trials: Sequence[Trial], criterion: Criterion) -> Verdict:
    finite = [trial for trial in trials if np.isfinite(trial.loss)]
    adequate = sorted(filter(criterion.accepts, finite), key=criterion.score)
    if adequate:
        limit = criterion.score(adequate[0]) + criterion.window
        rivals = tuple(one for one in adequate[1:] if criterion.score(one) <= limit)
        return Verdict(criterion, adequate[0], rivals)
    reason = "No formula fits about as well as a flexible curve, so none is given."
    if finite:
        closest = min(finite, key=lambda trial: trial.loss)
        reason += (
            f" The closest ({closest.formula.law}) leaves about "
            f"{_residual_ratio(closest, criterion):.3g} times its residual."
        )
    return Verdict(criterion, reason=reason)


def _residual_ratio(trial: Trial, criterion: Criterion) -> float:
    floor = criterion.floor
    return float(np.sqrt((trial.loss + floor) / (criterion.network_loss + floor)))


def intervals(trial: Trial, independent: float) -> dict[str, dict[str, float | None]]:
    """Each constant and derived quantity with its 95% interval, from the linearised fit."""
    formula, size = trial.formula, len(trial.formula.constants)
    reach = float(stdtrit(max(independent - size, 1), 0.975))
    nudged = formula.nudged_quantities()
    described = {}
    with np.errstate(all="ignore"):
        for index, (name, value) in enumerate(formula.quantities().items()):
            if index < size:
                half = reach * np.sqrt(trial.covariance[index, index])
                ends = [formula.constants[name].moved(step) for step in (-half, half)]
            else:  # derived quantities keep their sign too
                slopes = np.log(np.broadcast_to(nudged[name], size) / value) / SLOPE_STEP
                half = reach * np.sqrt(slopes @ trial.covariance @ slopes)
                ends = list(value * np.exp([-half, half]))
            numbers = zip(("value", "lower", "upper"), (value, *sorted(ends)), strict=True)
            described[name] = {key: float(n) if np.isfinite(n) else None for key, n in numbers}
    return described


def inverse(gram: np.ndarray) -> np.ndarray:
    """(JᵀJ)⁻¹, in which a direction that the data do not see is huge instead of missing."""
    if not np.isfinite(gram).all():
        return np.full_like(gram, np.nan)
    scales = np.sqrt(np.maximum(gram.diagonal(), 1e-150))
    curvatures, directions = np.linalg.eigh(gram / np.outer(scales, scales))
    return (directions / np.maximum(curvatures, 1e-14)) @ directions.T / np.outer(scales, scales)
