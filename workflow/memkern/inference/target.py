"""Several files that share one kernel, as one weighted least-squares problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from memkern.equations.problem import Axis, Extra, Problem
from memkern.inference.condensed import condensed
from memkern.inference.levenberg import MAX_STEPS, minimise
from memkern.inference.objective import Penalty, add_penalty, penalty_loss
from memkern.inference.weights import Weighting, weigh
from memkern.kernels.base import Kernel

MOST_ROWS = 5000
_BINS = 2000
# Below this share of the signal, residuals say more of the solver than of the kernel.
RESOLUTION = 2e-5


@dataclass(frozen=True)
class Solution:
    """`loss` is the sum of the squared weighted residuals, without any penalty."""

    kernel: Kernel
    extras: np.ndarray
    loss: float
    status: str
    steps: int
    penalty: Penalty | None = None


@dataclass(frozen=True)
class _Part:
    problem: Problem
    weighting: Weighting
    bins: Any  # what is still to be applied to the problem's predictions
    samples: slice
    extras: np.ndarray  # indices into the target's


class Target:
    """`plateau` is None when free, else its held value. `keep` masks each file's fitted rows.

    A long table is fitted as the means of runs of rows. The model is averaged in the same way, so
    this adds no bias, and the cost of a step stops growing with the rows.
    """

    def __init__(
        self,
        problems: Sequence[Problem],
        weights: str | None = None,
        plateau: float | None = None,
        keep: Sequence[np.ndarray] | None = None,
    ) -> None:
        self.problems, self.plateau = list(problems), plateau
        self.weightings = weigh([problem.observations for problem in problems], weights)
        self.weights = self.weightings[0].scheme
        self.axes = tuple(map(_widest, zip(*(problem.axes for problem in problems), strict=True)))
        self.lags = np.concatenate([problem.lags for problem in problems])
        self.scale = float(np.exp(np.mean([np.log(problem.scale) for problem in problems])))
        named: dict[str, Extra] = {}
        self._parts, first = [], 0
        for index, problem in enumerate(problems):
            suffix = f"[{index + 1}]" if len(problems) > 1 else ""
            names = [extra.name + suffix * (not extra.shared) for extra in problem.extras]
            for name, extra in zip(names, problem.extras, strict=True):
                named.setdefault(name, replace(extra, name=name))
            own = np.array([list(named).index(name) for name in names], dtype=int)
            samples, weighting = slice(first, first + len(problem.lags)), self.weightings[index]
            first = samples.stop
            bins = _bins(problem, None if keep is None else keep[index])
            if bins is not None:
                weighting = weighting.averaged(bins)
                if cheaper := problem.averaged(bins):
                    problem, bins = cheaper, None
            self._parts.append(_Part(problem, weighting, bins, samples, own))
        self.extras = tuple(named.values())
        self.start = np.array([extra.start for extra in self.extras])
        self.extra_scales = np.array([extra.scale for extra in self.extras])
        self.segments = [len(part.weighting.observed) for part in self._parts]
        self.count = sum(self.segments)
        self.signals = [_signal(part) for part in self._parts]
        self.signal = sum(self.signals)
        self.least_loss = RESOLUTION**2 * self.signal

    @property
    def linearised(self) -> bool:
        """An equation with an optimiser of its own predicts by a linear model between solves."""
        return type(self.problems[0]).optimise is not Problem.optimise

    @np.errstate(all="ignore")
    def weighted(self, predictions: Sequence[np.ndarray]) -> np.ndarray:
        """The residuals of `predictions`, for every row of every file."""
        pairs = zip(self.weightings, predictions, strict=True)
        return np.concatenate([weighting(predicted)[0] for weighting, predicted in pairs])

    def extras_of(self, index: int, extras: np.ndarray) -> np.ndarray:
        return extras[self._parts[index].extras]

    @np.errstate(all="ignore")
    def predictions(self, samples: np.ndarray, extras: np.ndarray) -> list[np.ndarray]:
        """For every row of each file, unweighted."""
        return [
            problem.predict(samples[part.samples], extras[part.extras])
            for problem, part in zip(self.problems, self._parts, strict=True)
        ]

    @np.errstate(all="ignore")
    def residuals(self, samples: np.ndarray, extras: np.ndarray) -> np.ndarray:
        blocks = []
        for part in self._parts:
            predicted = part.problem.predict(samples[part.samples], extras[part.extras])
            blocks.append(part.weighting(predicted if part.bins is None else part.bins @ predicted))
        return np.concatenate([residuals for residuals, _ in blocks])

    @np.errstate(all="ignore")
    def linearise(
        self, samples: np.ndarray, extras: np.ndarray, tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Residuals (N,) and slopes (N, P + E); an extra's column is for a change of its scale."""
        count, row = tangents.shape[1], 0
        residuals, jacobian = np.empty(self.count), np.zeros((self.count, count + len(extras)))
        for part, length in zip(self._parts, self.segments, strict=True):
            predicted, slopes = part.problem.linearise(
                samples[part.samples], extras[part.extras], tangents[part.samples]
            )
            if part.bins is not None:
                predicted, slopes = part.bins @ predicted, part.bins @ slopes
            rows, row = slice(row, row + length), row + length
            residuals[rows], gains = part.weighting(predicted)
            slopes = slopes * gains[:, None]
            jacobian[rows, :count] = slopes[:, :count]
            jacobian[rows, count + part.extras] = slopes[:, count:] * self.extra_scales[part.extras]
        return residuals, jacobian

    def refit(self, kernel: Kernel, extras: np.ndarray | None = None, **options: Any) -> Solution:
        """Fit `kernel` in place, in the equation's own way. The options are those of `descend`."""
        start = self.start if extras is None else extras
        return self.problems[0].optimise(self, kernel, start, **options)

    def descend(
        self,
        kernel: Kernel,
        extras: np.ndarray | None = None,
        *,
        penalty: Penalty | None = None,
        max_steps: int = MAX_STEPS,
        tight: bool = False,
    ) -> Solution:
        """Levenberg-Marquardt from the kernel's present weights. `tight` stops far later."""
        objective = _Objective(condensed(self), kernel, penalty)
        start = (self.start if extras is None else extras) / self.extra_scales
        weights = torch.cat([kernel.weights, torch.from_numpy(start)])
        outcome = minimise(objective, weights, self.count * (100 if tight else 1), max_steps)
        fitted = objective.assign(outcome.weights)[0]
        loss = objective.misfit(fitted)
        return Solution(kernel, fitted, loss, str(outcome.status), len(outcome.losses) - 1, penalty)


class _Objective:
    def __init__(self, target: Target, kernel: Kernel, penalty: Penalty | None) -> None:
        self.target, self.kernel, self.penalty = target, kernel, penalty
        self.lags, self.size = torch.from_numpy(target.lags), len(kernel.weights)
        self.positive = np.array([extra.positive for extra in target.extras], dtype=bool)

    def assign(self, weights: Tensor) -> tuple[np.ndarray, np.ndarray]:
        """Set the kernel's weights; return the extras, and the signs that made some positive."""
        self.kernel.assign(weights[: self.size])
        raw = weights[self.size :].numpy()
        signs = np.where(self.positive & (raw < 0), -1.0, 1.0)
        return signs * raw * self.target.extra_scales, signs

    @torch.no_grad()
    @np.errstate(all="ignore")
    def misfit(self, extras: np.ndarray) -> float:
        residuals = self.target.residuals(self.kernel(self.lags).numpy(), extras)
        return float(np.nan_to_num(residuals @ residuals, nan=np.inf, posinf=np.inf))

    @torch.no_grad()
    def loss(self, weights: Tensor) -> float:
        total = self.misfit(self.assign(weights)[0]) + penalty_loss(self.penalty, self.kernel)
        # Gains far below the solver's resolution are not worth another step.
        return max(float(total), 1e-4 * self.target.least_loss)

    @torch.no_grad()
    def quadratic(self, weights: Tensor) -> tuple[float, Tensor, Tensor]:
        extras, signs = self.assign(weights)
        samples, tangents = self.kernel.jacobian(self.lags)
        residuals, jacobian = self.target.linearise(samples.numpy(), extras, tangents.numpy())
        jacobian[:, self.size :] *= signs
        r, slopes = torch.from_numpy(residuals), torch.from_numpy(jacobian)
        gradient, gram, own = r @ slopes, slopes.T @ slopes, slice(self.size)
        loss, gradient[own], gram[own, own] = add_penalty(
            (float(r @ r), gradient[own], gram[own, own]), self.penalty, self.kernel
        )
        return loss, gradient, gram


def _signal(part: _Part) -> float:
    signal = part.weighting.signal()
    if hasattr(part.problem, "revision") and part.weighting.scheme == "absolute":
        signal = signal - signal.mean()  # a field may ride on an offset, as temperatures do
    return float(signal @ signal)


def _widest(axes: Sequence[Axis]) -> Axis:
    return replace(
        axes[0],
        smallest=float(min(axis.smallest for axis in axes)),
        largest=float(max(axis.largest for axis in axes)),
        from_zero=bool(any(axis.from_zero for axis in axes)),
    )


def _bins(problem: Problem, keep: np.ndarray | None) -> Any:
    """The matrix that selects the kept rows and averages runs of them, or None for all as is."""
    observations = problem.observations
    count = len(observations.values)
    rows = np.arange(count) if keep is None else np.flatnonzero(keep)
    labels = np.arange(len(rows))
    if len(rows) > MOST_ROWS and len(observations.coordinates) == 1:
        # Runs start as single rows, since the shortest lags show at the start.
        width = len(rows) / _BINS
        progress = np.cumsum(1 / np.clip(labels / 50, 1, width))
        labels = np.unique(progress.astype(int), return_inverse=True)[1]
    elif keep is None:
        return None
    sizes = np.bincount(labels)
    return sparse.csr_array((1 / sizes[labels], (labels, rows)), shape=(len(sizes), count))
