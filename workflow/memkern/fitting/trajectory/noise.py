"""Fit a trajectory's displacements by generalised least squares, under their sampling error.

That error depends on the kernel, which carries the force's error into the predictions. So the
fit and its covariance are renewed in turn.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from memkern.equations.trajectory import Displacements
from memkern.errors import Status
from memkern.fitting.assessment import CLEARLY_BETTER
from memkern.fitting.search import resolved, search
from memkern.inference.noise import Gaussian
from memkern.inference.problem import RESOLUTION, Problem
from memkern.inference.solution import Solution
from memkern.inference.whitening import FullCovariance, RowMeans
from memkern.kernels.families.prony import FAMILY as PRONY
from memkern.kernels.families.prony import Prony
from memkern.kernels.family import Choice
from memkern.solvers.model import Model, Values
from memkern.trajectories.sampling_error import above_floor, between_runs, excess

# Shares of a spectrum's level, below which it is left out: the first that lets the kernel fit. Far
# down, a spectrum shows the integrator's step and a molecule's collisions, not the memory.
_FLOORS = (1e-4, 1e-3, 1e-2, 1e-1)
_GUESSED_ERROR = 0.003  # of each row, while the covariance is that of a guess
_VELOCITY_ERROR = 0.01  # an integrator's ⟨v²⟩ is off by (ω·dt)²/4, at a usual 30 steps a period
_POOR = 3.0  # deviations of χ²
_SUSPECT = 0.05  # the chance under which the scatter between runs is allowed for


@dataclass(frozen=True)
class BlockNoise:
    """`by_block` (blocks, rows) is what each block adds to the errors of the rows last weighed."""

    rows: Displacements
    by_block: np.ndarray | None = None

    def fitted(self, first: Solution, choice: Choice) -> tuple["BlockNoise", Solution]:
        """The chosen family's kernel, given a first fit with decays."""
        resumes = isinstance(choice.family, Prony) and not choice.options
        noise, found, start = self, first, first if resumes else None
        for floor in _FLOORS:
            for _ in range(2):
                noise, problem = noise.at(found, floor)
                start = found = search(problem, choice, start)
                if found.status == Status.FAILED:
                    return noise, found
            if fits(found):
                break
        if resumes and self.rows.is_coarse:
            # Between far frames a ringing mode can hide, and a spare one is no small change.
            decays = replace(choice, family=PRONY)
            plain = search(found.problem, decays, first)
            if plain.loss < found.loss + CLEARLY_BETTER:
                noise, problem = noise.at(plain, floor)
                found, choice = search(problem, decays, plain), decays
        return noise, resolved(found, choice)

    def guessed(self, guess: Solution) -> tuple["BlockNoise", Problem]:
        return self._weighed(guess, _FLOORS[-2], _GUESSED_ERROR)

    def at(self, fit: Solution, floor: float = _FLOORS[0]) -> tuple["BlockNoise", Problem]:
        """The problem with the covariance that this fit implies."""
        return BlockNoise(self.rows.following(fit.kernel, fit.named_numbers))._weighed(fit, floor)

    def _weighed(
        self, fit: Solution, floor: float, more: float = 0.0
    ) -> tuple["BlockNoise", Problem]:
        rows, (plain,) = self.rows, fit.problem.measurements
        model = rows.model(1)
        values = Values(fit.kernel(model.lags), fit.named_numbers)
        error = rows.sampling_error(model, values)
        sampling, guessed = error.bartlett(), np.diag((more * rows.sizes) ** 2)
        limit = error.of_a_floor(floor) + np.diag((RESOLUTION * rows.sizes) ** 2)
        kept = above_floor(sampling + guessed, limit)
        others = guessed + limit + self._systematic(model, values)
        discretise: Callable[[int], Model] = rows.model
        if not more:
            residuals, pulls = rows.observed.values - model.predict(values), np.zeros(len(kept))
            factor = linalg.cho_factor((sampling + others)[kept][:, kept])
            pulls[kept] = linalg.cho_solve(factor, residuals[kept])
            sampling = (fitted := error.without(pulls)).bartlett()
            if rows.estimates.potential:
                discretise = rows.corrected(fitted.force_beyond(error), values)
        covariance = sampling + others
        means = RowMeans(np.arange(len(kept))).only(kept)
        measurement = replace(
            plain,
            model=discretise(1),
            discretise=discretise,
            noise=Gaussian(np.sqrt(covariance.diagonal()), "blocks"),
            covariance=FullCovariance(means, covariance[kept][:, kept]),
            has_known_noise=True,
        )
        return BlockNoise(rows, error.by_block[:, kept]), fit.problem.having([measurement])

    def widened(self, fit: Solution) -> tuple[Solution, float]:
        """With the variance that blocks or runs show beyond Bartlett's, and the chance that runs
        of one system differ as much as these. Along the fit's own slopes, it moves no estimate."""
        (measurement,) = fit.problem.measurements
        assert measurement.covariance
        assert self.by_block is not None
        root = linalg.cholesky(measurement.covariance.matrix, lower=True)
        basis = _fixed(fit.linearised()[1])
        scatter = linalg.solve_triangular(root, self.by_block.T, lower=True).T @ basis
        by_run, alike = between_runs(scatter, self.rows.estimates.spectra)
        added = max(excess(scatter), excess(by_run) * (alike < _SUSPECT), key=np.trace)
        matrix = measurement.covariance.matrix + (root @ basis) @ added @ (root @ basis).T
        wider = replace(measurement, covariance=replace(measurement.covariance, matrix=matrix))
        return replace(fit, problem=fit.problem.having([wider])), alike

    def _systematic(self, model: Model, values: Values) -> np.ndarray:
        """The covariance of the velocities' size, and of the force's course between frames."""
        predicted = model.predict(values)
        is_velocity = np.arange(len(predicted)) >= len(self.rows.means.centres)
        errors = [_VELOCITY_ERROR * predicted * is_velocity]
        for rival in self.rows.rival_remainders():
            errors.append(self.rows.model(1, rival).predict(values) - predicted)
        return np.transpose(errors) @ errors


def fits(solution: Solution) -> bool:
    """Whether χ² is what the noise explains."""
    freedom = max(solution.problem.count - _fixed(solution.linearised()[1]).shape[1], 1)
    return bool(solution.loss < freedom + _POOR * (2 * freedom) ** 0.5)


def _fixed(slopes: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the changes that the data fix. A network has many more weights."""
    vectors, sizes, _ = linalg.svd(slopes, full_matrices=False)
    return vectors[:, sizes > min(1.0, sizes[0] / 2)]
