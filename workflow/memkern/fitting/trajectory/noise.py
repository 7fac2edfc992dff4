"""Fit a trajectory's displacements by generalised least squares, under their sampling error.

That error depends on the kernel, which carries the force's error into the predictions. So the
fit and its covariance are renewed in turn.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from memkern.equations.trajectory import Displacements
from memkern.errors import Status
from memkern.inference.noise import Gaussian
from memkern.inference.problem import RESOLUTION, Problem
from memkern.inference.solution import Search, Solution
from memkern.inference.whitening import FullCovariance, RowMeans
from memkern.solvers.model import Jacobian, Values
from memkern.trajectories.sampling_error import above_floor, between_runs, excess

# Shares of a spectrum's peak, below which it is left out: the first that lets the kernel fit. Far
# down, a spectrum shows the integrator's step and a molecule's collisions, not the memory.
_FLOORS = (1e-4, 1e-3, 1e-2, 1e-1)
_FIRST_ERROR = 0.003  # of each row, while the covariance is that of a guess
_VELOCITY_ERROR = 0.01  # an integrator's ⟨v²⟩ is off by (ω·dt)²/4, at a usual 30 steps a period
_POOR = 3.0  # deviations of χ²
_PROBES = 1.5  # exponentials in each decade of lags, along which the blocks' scatter is checked


@dataclass(frozen=True)
class BlockNoise:
    """`alike` is the chance that runs of one system would differ as much as these."""

    rows: Displacements
    alike: float = 1.0
    inflation: float = 1.0  # the most by which the blocks widen a variance beyond Bartlett's

    def fitted(self, problem: Problem, search: Search) -> tuple["BlockNoise", Solution]:
        lags, numbers = problem.lags, dict(zip(_names(problem), problem.start, strict=True))
        rate = 1 / problem.axes[0].smallest
        guess = Values(self.rows.rough[1] * rate * np.exp(-rate * lags), numbers)
        noise, weighed = self._weighed(problem, guess, _FLOORS[-2], _FIRST_ERROR)
        found = search(weighed, None)
        for floor in _FLOORS:
            if found.status == Status.FAILED:
                break
            noise, found = noise._refitted(found, floor, search)
            freedom = max(found.problem.count - len(found.kernel.weights) - len(found.numbers), 1)
            if found.loss < freedom + _POOR * (2 * freedom) ** 0.5:
                return noise._refitted(found, floor, search)
        return noise, found

    def _refitted(
        self, start: Solution, floor: float, search: Search
    ) -> tuple["BlockNoise", Solution]:
        noise = replace(self, rows=self.rows.following(start.kernel, start.named_numbers))
        values = Values(start.samples, start.named_numbers)
        noise, problem = noise._weighed(start.problem, values, floor)
        return noise, search(problem, start)

    def _weighed(
        self, problem: Problem, values: Values, floor: float, more: float = 0.0
    ) -> tuple["BlockNoise", Problem]:
        rows, (plain,) = self.rows, problem.measurements
        model = rows.model(1)
        error = rows.sampling_error(model, values)
        covariance = error.bartlett + np.diag((more * rows.sizes) ** 2)
        limit = error.of_a_floor(floor) + np.diag((RESOLUTION * rows.sizes) ** 2)
        kept = above_floor(covariance, limit)

        predicted = model.predict(values)
        systematic = [_VELOCITY_ERROR * predicted * (np.asarray(rows.observed.quantity) != "msd")]
        if rival := rows.remainder(power=1, order=4):  # how it runs between frames is not known
            systematic.append(rows.model(1, rival).predict(values) - predicted)
        covariance += np.transpose(systematic) @ systematic
        root = linalg.cholesky(covariance[kept][:, kept], lower=True)

        slopes = _probes(model.linearise(values, _exponentials(problem)))[kept]
        basis = linalg.orth(_unit_columns(linalg.solve_triangular(root, slopes, lower=True)), 1e-3)
        scatter = linalg.solve_triangular(root, error.by_block[:, kept].T, lower=True).T @ basis
        by_run, alike = between_runs(scatter, rows.estimates.spectra)
        added = max(excess(scatter), excess(by_run) * (alike < 0.05), key=np.trace)
        matrix = root @ (np.eye(len(root)) + basis @ added @ basis.T) @ root.T

        means = RowMeans(np.arange(len(kept))).only(kept)
        measurement = replace(
            plain,
            model=model,
            discretise=rows.model,
            noise=Gaussian(np.sqrt(covariance.diagonal()), "blocks"),
            covariance=FullCovariance(means, matrix),
        )
        inflation = 1 + float(np.linalg.eigvalsh(added)[-1])
        return BlockNoise(rows, alike, inflation), problem.having([measurement])


def _names(problem: Problem) -> list[str]:
    return [each.name for each in problem.parameters]


def _exponentials(problem: Problem) -> np.ndarray:
    (axis,) = problem.axes
    count = int(_PROBES * np.log10(axis.largest / axis.smallest)) + 2
    return np.exp(-problem.lags[:, None] / np.geomspace(axis.smallest, axis.largest, count))


def _probes(slopes: Jacobian) -> np.ndarray:
    return np.column_stack([slopes.by_kernel, *slopes.by_number.values()])


def _unit_columns(columns: np.ndarray) -> np.ndarray:
    return columns / (np.linalg.norm(columns, axis=0) + 1e-300)
