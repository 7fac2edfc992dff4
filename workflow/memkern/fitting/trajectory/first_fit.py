"""A first fit with decays alone, which also shows how well the frames show ⟨v²⟩.

A freer kernel would follow the errors of a guessed covariance, and might alias a fast vibration
onto the frames.
"""

from dataclasses import dataclass, replace

import numpy as np

from memkern.equations.trajectory import Displacements
from memkern.errors import Status
from memkern.fitting.trajectory.noise import BlockNoise
from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.kernels.family import Progress
from memkern.kernels.mode_search import CONSTANT_PENALTY, ModeSearch, modes_of
from memkern.kernels.modes import Mode, ModeSum
from memkern.posterior.hypotheses import STRONG
from memkern.solvers.displacement import THERMAL

_DOUBLINGS = 4  # of ⟨v²⟩ that are tried. Inertia then lasts a 32nd of a step, as good as none.
_SUDDEN = 2.0  # decays in a frame, which a mode at its usual limit of 5 may stand for
_MOSTLY_FLIGHT = 0.5  # of ⟨v²⟩·step²: with a smaller step, ⟨v²⟩ is more inferred than seen


@dataclass(frozen=True)
class FirstFit:
    """Where the frames hide ⟨v²⟩, it is held, and may be between the two `factors` times that."""

    noise: BlockNoise
    solution: Solution
    factors: tuple[float, float] | None = None

    @classmethod
    def of(cls, rows: Displacements, plain: Problem, progress: Progress) -> "FirstFit":
        guess = _guess(rows, plain)
        noise, problem = BlockNoise(rows).guessed(guess)
        found = ModeSearch(problem, False, progress, terms=2).run(guess)
        if max(found.kernel.terms()["rate"]) * rows.estimates.step > _SUDDEN:
            noise = replace(noise, rows=(rows := replace(rows, is_sudden=True)))
            wider = replace(problem.measurements[0], axes=rows.measurement().axes)
            found = replace(found, problem=problem.having([wider]))
        if rows.is_coarse and THERMAL in found.named_numbers and not rows.estimates.has_velocities:
            return cls(*_decays(noise, found, progress))._with_hidden_inertia(progress)
        return cls(noise, found)

    def _with_hidden_inertia(self, progress: Progress) -> "FirstFit":
        """A lighter particle under more friction moves alike, but for its first instants. So ⟨v²⟩
        is profiled, from the least that a step allows. The least that fits is taken."""
        estimates, best = self.noise.rows.estimates, self.solution.named_numbers[THERMAL]
        least = estimates.displacement[1] / estimates.step**2
        grid, found = least * 2.0 ** np.arange(_DOUBLINGS + 1), {best: self.solution}
        for thermal in grid[1:]:
            start = self._holding(thermal)[1]
            found[thermal] = ModeSearch(start.problem, False, progress).run(start)
        scores = {
            thermal: each.loss + CONSTANT_PENALTY[False] * len(each.kernel.weights)
            for thermal, each in found.items()
        }
        lowest = min(scores.values())
        fitting = [thermal for thermal in found if scores[thermal] < lowest + 2 * STRONG]
        if least > _MOSTLY_FLIGHT * best and max(fitting) < 2 * best:
            return self
        chosen = min(fitting)
        low = (
            least if least < _MOSTLY_FLIGHT * chosen / 2 else grid[grid < chosen].max(initial=least)
        )
        high = grid[grid > max(fitting)].min(initial=np.inf)
        noise, start = self._holding(chosen)
        start = replace(start, kernel=found[chosen].kernel)
        return FirstFit(*_decays(noise, start, progress), factors=(low / chosen, high / chosen))

    def _holding(self, thermal: float) -> tuple[BlockNoise, Solution]:
        """With this ⟨v²⟩, and the kernel scaled to the same diffusion."""
        fit, rows = self.solution, self.noise.rows
        rows = replace(rows, settings={**rows.settings, THERMAL: thermal})
        (weighed,), plain = fit.problem.measurements, rows.measurement()
        problem = fit.problem.having(
            [
                replace(
                    plain, noise=weighed.noise, covariance=weighed.covariance, has_known_noise=True
                )
            ]
        )
        ratio = thermal / fit.named_numbers[THERMAL]
        assert isinstance(fit.kernel, ModeSum)
        modes = [replace(mode, amplitude=ratio * mode.amplitude) for mode in modes_of(fit)]
        start = Solution(problem, fit.kernel.with_modes(modes), problem.start, fit.status, [])
        return replace(self.noise, rows=rows), start


def _guess(rows: Displacements, problem: Problem) -> Solution:
    """One decay with the rough friction, as fast as the motion."""
    rate = rows.pace
    blank = ModeSum([1 / rate], ["decay"], (rate / 100, 100 * rate), 0.0)
    kernel = blank.with_modes([Mode("decay", rows.rough[1] * rate, rate)])
    return Solution(problem, kernel, problem.start, Status.CONVERGED, [])


def _decays(noise: BlockNoise, fit: Solution, progress: Progress) -> tuple[BlockNoise, Solution]:
    for _ in range(2):
        noise, problem = noise.at(fit)
        fit = ModeSearch(problem, False, progress).run(fit)
    return noise, fit
