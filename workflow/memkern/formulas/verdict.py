"""Rank formulas that were refitted to the observations, and say how far to trust the winner."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from math import log
from typing import Any

import numpy as np
from scipy.special import chdtri, stdtrit

from memkern.errors import Notice
from memkern.formulas.formula import SLOPE_STEP, Constant, Formula
from memkern.formulas.typeset import latex

# Misfits under this share of the signal are the solver's and the file's, not the kernel's.
# A formula that fits far more closely shows them to be smaller, down to the precision of slopes.
_RESOLUTIONS = (1e-6, 1e-4)
# What one more constant divides a wrong law's squared misfit by, in one lag. This is Halphen's
# constant: the best rational approximation of exp(−t) gains it in error with every two constants.
GAIN_PER_CONSTANT = 9.29
_ABSORBED = GAIN_PER_CONSTANT**3  # so far can three idle constants hide the solver's error
FEWEST_INDEPENDENT = 10
_OPEN = log(1e6)  # an interval that spans this factor each way has no ends worth a number
# Picking one operator of about eight costs 2·log(8) in the criterion. Without this, some form
# among the thousands that are tried would beat the true law by luck. One of the eight is "another
# function than a power or exp", which is then picked in its turn.
OPERATOR_PENALTY = 4.0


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
    leeway: float = 0.02  # the share of the loss that a formula may always add
    closest: float = np.inf  # the least loss of any formula

    @property
    def independent(self) -> float:
        return max(self.count / self.inflation, min(FEWEST_INDEPENDENT, self.count))

    @cached_property
    def floor(self) -> float:
        """The loss that may be the solver's own."""
        return float(np.clip(_ABSORBED * self.closest, *self.signal * np.square(_RESOLUTIONS)))

    def is_rounding(self, loss: float) -> bool:
        return loss < self.signal * _RESOLUTIONS[0] ** 2

    def resolving(self, loss: float) -> "Criterion":
        return replace(self, closest=loss) if loss < self.closest else self

    @property
    def window(self) -> float:
        """How far behind the winner a rival can be: always further than one idle constant."""
        return max(10.0, np.log(self.independent) + 4)

    def share(self, loss: float) -> float:
        """The loss that one more constant removes by chance."""
        return (max(loss, 0) + self.floor) / self.independent

    def cost(self, formula: Formula) -> float:
        """A hidden constant pays only what it gains by chance, which is 1."""
        hidden = len(formula.constants) - formula.size
        return formula.size * np.log(self.independent) + hidden + formula.penalty

    def score(self, trial: Trial) -> float:
        """Schwarz's Bayesian criterion, for the independent observations. Lower is better."""
        return self.deviance(trial.loss + trial.sharp_misfit) + self.cost(trial.formula)

    def deviance(self, loss: float) -> float:
        """Losses that differ from the least by no more than the solver may err count as equal."""
        least = self.closest + self.floor if np.isfinite(self.closest) else 0.0
        return self.independent * log(max(loss, least) + self.floor)

    def accepts(self, trial: Trial) -> bool:
        return trial.loss + trial.sharp_misfit <= self.tolerated(trial.formula.size)

    def tolerated(self, constants: int) -> float:
        """The largest loss that is about as good as the network's.

        The network's extra freedom explains such a gap once in a thousand fits. With few
        independent observations that test is weak, so the residual may at most double.
        """
        freedom = self.network_freedom
        left = max(self.independent - freedom, self.independent / 2)
        by_chance = chdtri(max(freedom - constants, 2), 1e-3) / left
        return self.network_loss * (1 + np.clip(by_chance, self.leeway, 3)) + self.floor


class Standing(StrEnum):
    SINGLED_OUT = "singled_out"
    ONE_OF_SEVERAL = "one_of_several"
    APPROXIMATION = "approximation"


@dataclass(frozen=True)
class Verdict:
    """`winner` is None when no formula fits about as well as the network.

    `reason` says why, or why a winner is only an approximation. `within` is the distance from the
    kernel of the winner, or else of the `approximation`.
    """

    criterion: Criterion
    winner: Trial | None = None
    rivals: tuple[Trial, ...] = ()
    reason: str = ""
    standing: Standing | None = None
    within: float | None = None
    approximation: Trial | None = None
    offered: tuple[Trial, ...] = ()
    fits_as_well: bool = False  # as a kernel of free shape, by a sharper test than the winner's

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
        described: dict[str, Any] = {"formula": None, "law": None, "constants": {}}
        if self.winner:
            described = self._describe(self.winner)
        described["rivals"] = [*map(self._ranked, self.rivals)]
        extras = {
            "independent_observations": self.winner and float(self.criterion.independent),
            "reason": self.reason,
            "verdict": self.standing,
            "within": self.within,
            "approximation": self.approximation and self._ranked(self.approximation),
            "offered": [*map(self._ranked, self.offered)],
        }
        return described | {key: value for key, value in extras.items() if value}

    def _ranked(self, trial: Trial) -> dict[str, Any]:
        score = self.criterion.score
        behind = float(score(trial) - score(self.winner)) if self.winner else None
        return self._describe(trial) | {"behind": behind}

    def _describe(self, trial: Trial) -> dict[str, Any]:
        formula = trial.formula
        return {
            "formula": formula.text,
            "latex": latex(formula.text),
            "law": formula.law,
            **({"known_as": formula.known_as} if formula.known_as else {}),
            "constants": intervals(trial, self.criterion.independent),
            "residual_over_network": _residual_ratio(trial, self.criterion),
        }


def with_reasons(verdict: Verdict, *reasons: str) -> Verdict:
    """With its winner as an approximation. A flaw often explains a misfit, so it is told too."""
    assert verdict.winner
    reason = ", and ".join(dict.fromkeys([*reasons, *verdict.winner.formula.flaws]))
    return replace(verdict, standing=Standing.APPROXIMATION, reason=reason)


def decide(trials: Sequence[Trial], criterion: Criterion) -> Verdict:
    finite = [trial for trial in trials if np.isfinite(trial.loss)]
    adequate = sorted(filter(criterion.accepts, finite), key=criterion.score)
    if adequate:
        limit = criterion.score(adequate[0]) + criterion.window
        near = [one for one in adequate if criterion.score(one) <= limit]
        at_home = [one for one in near if not one.formula.borrowed]
        yields = any(criterion.cost(o.formula) <= criterion.cost(near[0].formula) for o in at_home)
        winner = at_home[0] if yields else near[0]
        return Verdict(criterion, winner, tuple(one for one in near if one is not winner))
    reason = "No formula fits about as well as a flexible curve, so none is given."
    if finite:
        closest = min(finite, key=lambda trial: trial.loss)
        reason += (
            f" Even the closest ({closest.formula.law}) leaves about "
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
            if (index < size and formula.constants[name].hidden) or not np.isfinite(value):
                continue
            if index < size:
                constant, variance = formula.constants[name], trial.covariance[index, index]
            else:  # a derived quantity keeps its sign too, and a share stays under 1
                is_share = name.startswith("share") and 0 < value < 1
                constant = Constant(value, limit=1.0 if is_share else None)
                slopes = np.log(np.broadcast_to(nudged[name], size) / value) / SLOPE_STEP
                slopes /= 1 - value * is_share
                variance = slopes @ trial.covariance @ slopes
            half = reach * np.sqrt(variance)
            half = np.inf if half > _OPEN and constant.size is None else half
            ends = [constant.moved(step) for step in (-half, half)]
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
