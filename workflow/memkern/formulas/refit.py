"""Put formulas in one lag back into the solver, and refit their constants to the observations."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from memkern.formulas.descent import Quadratic, descend, squares
from memkern.formulas.formula import Formula
from memkern.formulas.verdict import Criterion
from memkern.inference.target import Target

SAME_CURVE = 1e-3


@dataclass(frozen=True)
class Refit:
    formula: Formula
    extras: np.ndarray
    residuals: np.ndarray

    @classmethod
    def of(cls, formula: Formula, extras: np.ndarray, target: Target) -> "Refit":
        samples = formula(target.lags)
        if not np.isfinite(samples).all():
            return cls(formula, extras, np.full(target.count, np.inf))
        return cls(formula, extras, target.residuals(samples, extras))

    @property
    def loss(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.nan_to_num(self.residuals @ self.residuals, nan=np.inf, posinf=np.inf))

    def jacobian(self, target: Target) -> np.ndarray:
        """(N, P + E): for the formula's steps, then the extras."""
        samples, tangents = self.formula.slopes(target.lags)
        return target.linearise(samples, self.extras, tangents)[1]


def refit(
    starts: Iterable[Formula], extras: np.ndarray, target: Target, criterion: Criterion
) -> Refit:
    """Fit the best of several starts of one law, with the equation's own unknowns `extras`."""
    start = min((Refit.of(one, extras, target) for one in starts), key=lambda one: one.loss)
    if not np.isfinite(start.loss):
        return start
    size = len(start.formula.constants)
    positive = np.array([extra.positive for extra in target.extras], dtype=bool)

    def place(steps: np.ndarray) -> tuple[Formula, np.ndarray, np.ndarray]:
        moved = extras + steps[size:] * target.extra_scales
        signs = np.where(positive & (moved < 0), -1.0, 1.0)
        return start.formula.moved(steps[:size]), signs * moved, signs

    def at(steps: np.ndarray) -> Refit:
        return Refit.of(*place(steps)[:2], target)

    def quadratic(steps: np.ndarray) -> Quadratic:
        formula, moved, signs = place(steps)
        samples, tangents = formula.slopes(target.lags)
        residuals, jacobian = target.linearise(samples, moved, tangents)
        jacobian[:, size:] *= signs
        return squares(residuals, jacobian)

    steps, _ = descend(
        lambda steps: at(steps).loss,
        quadratic,
        size + len(extras),
        negligible=lambda loss: 0.01 * (loss + 1e-4 * criterion.floor) / criterion.count,
        hopeless=3 * criterion.tolerated(size),
    )
    return at(steps)


def distinct(refits: Iterable[Refit], lags: np.ndarray, criterion: Criterion) -> list[Refit]:
    """Without failures, and without laws that have only shrunk to a simpler one of the list."""

    def repeats(one: Refit, simpler: Refit) -> bool:
        if one.formula.law != simpler.formula.law and (
            criterion.cost(one.formula) == criterion.cost(simpler.formula)
        ):
            return False
        negligible = 0.1 * criterion.share(one.loss)
        curve = simpler.formula(lags)
        # A law can approach its limit, such as a plateau of zero, too slowly to reach it.
        if np.linalg.norm(one.formula(lags) - curve) < SAME_CURVE * np.linalg.norm(curve):
            return one.loss > simpler.loss - negligible
        return bool(np.sum((one.residuals - simpler.residuals) ** 2) < negligible)

    kept: list[Refit] = []
    for one in sorted(refits, key=lambda one: criterion.cost(one.formula)):
        if np.isfinite(one.loss) and not any(repeats(one, other) for other in kept):
            kept.append(one)
    return kept
