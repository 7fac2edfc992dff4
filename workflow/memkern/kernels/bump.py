"""The start of any family in signed lags or in three: one bump, wherever the data put it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Self

import numpy as np

from memkern.inference.levenberg import LevenbergMarquardt, Patience
from memkern.inference.measurement import Measurement
from memkern.inference.parameters import Axis, ParametricKernel
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.inference.solve import solve
from memkern.kernels.fold import Fold, FoldedKernel
from memkern.solvers.model import AffineModel, Values

# The norm and the power of each fold: a cone, a bell, and in a plane a pyramid.
_METRICS = ((2, 1), (2, 2), (1, 1))
_LENGTHS, _DURATIONS = 5, 3  # that are scanned
_MOST_CENTRES = {1: 65, 2: 13}  # on each axis
_STEPS = 60


def is_folded(axes: Sequence[Axis]) -> bool:
    """Whether a kernel's centre has to be found, or it has too many lags to start without one."""
    return len(axes) > 2 or axes[-1].signed


class Bump(ParametricKernel):
    """size·w₀·exp(−Σ lag·e^w/reach) of a fold's lags, so it may have either sign."""

    def __init__(self, size: float, reaches: np.ndarray, weights: np.ndarray | None = None) -> None:
        self._size, self._reaches = size, reaches
        self.weights = np.r_[1.0, np.zeros(len(reaches))] if weights is None else weights

    @property
    def amplitude(self) -> float:
        return float(self._size * self.weights[0])

    @property
    def reaches(self) -> np.ndarray:
        """The decay length along each lag."""
        return self._reaches * np.exp(-self.weights[1:])

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return self.slopes(lags)[0]

    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        reduced = lags.reshape(len(lags), -1) / self.reaches
        shape = self._size * np.exp(-reduced.sum(axis=1).clip(max=300))
        values = self.weights[0] * shape
        return values, np.column_stack([shape, -reduced * values[:, None]])

    def with_weights(self, weights: np.ndarray) -> Self:
        return type(self)(self._size, self._reaches, weights)


def parts_of(solution: Solution) -> tuple[FoldedKernel, Bump]:
    kernel = solution.kernel
    assert isinstance(kernel, FoldedKernel)
    assert isinstance(kernel.inner, Bump)
    return kernel, kernel.inner


def bumps(problem: Problem) -> list[Solution]:
    """The best bump of each shape, best first, on the problem's surrogates as they are."""
    first, optimiser = _scanned(problem), LevenbergMarquardt(Patience(problem.count), _STEPS)
    found, numbers = [], problem.start
    for norm, power in _METRICS[: first.fold.space + 1]:
        fold = replace(first.fold, norm=norm, power=power)
        start = FoldedKernel(fold, first.placing, first.inner)
        found.append(solve(problem, start, optimiser, numbers=numbers))
        first, numbers = parts_of(found[0])[0], found[0].numbers
    return sorted(found, key=lambda solution: solution.loss)


def best_bump(problem: Problem) -> Solution:
    """Through the solver itself, so that its surrogates are made near the answer."""
    rough = bumps(problem)[0]
    return solve(problem, rough.kernel, numbers=rough.numbers)


def _trials(axes: Sequence[Axis]) -> Iterator[FoldedKernel]:
    """Round cones of unit height, about a decay length apart."""
    space = [axis for axis in axes if axis.name != "t"]
    shortest, longest = min(axis.smallest for axis in space), max(axis.largest for axis in space)
    durations: Sequence[float | None] = [None]
    if len(space) < len(axes):
        durations = np.geomspace(axes[0].smallest, axes[0].largest, _DURATIONS).tolist()
    for length, duration in product(np.geomspace(shortest, longest / 2, _LENGTHS), durations):
        fold = Fold(len(space), space[0].signed, float(length), duration)
        inner = Bump(1.0, np.array([length] if duration is None else [duration, length]))
        steps = [min(int(axis.largest / length), _MOST_CENTRES[len(space)] // 2) for axis in space]
        for centre in product(*(range(-most, most + 1) for most in steps if fold.signed)):
            yield FoldedKernel(fold, np.r_[centre, np.zeros(fold.size - len(centre))], inner)


def _scanned(problem: Problem) -> FoldedKernel:
    """The trial that explains most of the linearised problem, at its best height."""
    samples, count = _pilot(problem), len(problem.lags)
    local = problem.gradient_and_gram(samples, problem.start, np.eye(count))
    gram = local.gram[:count, :count]
    trials = list(_trials(problem.axes))
    shapes = np.array([trial(problem.lags) for trial in trials])
    pulls = shapes @ (gram @ samples - local.gradient[:count])
    heights = pulls / (np.sum(shapes @ gram * shapes, axis=1) + 1e-300)
    best = int(np.nan_to_num(pulls * heights).argmax())
    bump = trials[best].inner
    assert isinstance(bump, Bump)
    return trials[best].having(Bump(heights[best] or problem.scale, bump.reaches))


def _pilot(problem: Problem) -> np.ndarray:
    return np.zeros(len(problem.lags)) if problem.pilot_samples is None else problem.pilot_samples


def in_distance(solution: Solution) -> Problem:
    """The problem of a kernel of the distance alone: linearised at this bump, and in its fold."""
    problem, (kernel, bump) = solution.problem, parts_of(solution)
    fold, (reach,) = kernel.fold, bump.reaches
    nearest = (
        fold.length * (min(axis.smallest for axis in problem.axes) / fold.length) ** fold.power
    )
    furthest = fold(problem.lags, kernel.placing).max()
    axis = Axis("r", float(min(nearest, reach, furthest / 4)), float(furthest))

    def folded(each: Measurement, values: Values) -> Measurement:
        found = each.model.linearise(values, np.eye(len(values.kernel)))
        matrix = np.column_stack([found.by_kernel, *(found.by_number[n] for n in values.numbers)])
        lags = fold(each.model.lags, kernel.placing)
        model = AffineModel(lags, values.point, found.predicted, matrix)
        size = abs(bump.amplitude)
        return replace(each, model=model, axes=(axis,), scale=size, pilot=values, discretise=None)

    shares = problem.shares(solution.samples, solution.numbers)
    return problem.having(folded(*share) for share in shares)
