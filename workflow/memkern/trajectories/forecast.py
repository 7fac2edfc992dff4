"""Simulations of a fitted equation, as long as small errors ask and a few seconds allow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from memkern.errors import InputError
from memkern.trajectories.langevin import Langevin, Run

# Work is counted in steps times variables, of about 20 ns each.
_USUAL_WORK, _MOST_WORK = 2e8, 2e11
_FRAMES = 200  # in the longest lag of a decade of times
_LAGS_IN_A_RUN = 20
_PARTICLES = 700  # with those runs, a diffusion's msd is known to √(4/3/20/700) = 1%
_FEWEST_PARTICLES = 8  # and to 10%


@dataclass(frozen=True)
class Forecast:
    """`duration` is that of each particle's run. What is None is chosen here."""

    equation: Langevin
    duration: float | None
    particles: int | None
    generator: np.random.Generator

    def _work(self, step: float) -> int:
        return self.equation.substeps(step) * (len(self.equation.drift) + 1)

    def size(self, step: float, frames: int, total: int) -> tuple[int, int]:
        """The frames of a run and the particles: by default `frames`, and `total` of all."""
        affordable = int(_USUAL_WORK / self._work(step))
        if self.duration is not None:
            frames = round(self.duration / step) + 1
        elif self.particles is None:
            frames = min(frames, max(affordable, _FRAMES))
        return frames, self.particles or max(1, min(total, affordable) // frames)

    def runs(self, step: float, frames: int, particles: int) -> Iterator[Run]:
        if (work := self._work(step) * frames * particles) > _MOST_WORK:
            raise InputError(
                f"{particles} run(s) of duration {step * (frames - 1):.3g} would take "
                f"{work / (len(self.equation.drift) + 1):.1g} steps, which is hours. Ask for "
                "shorter times or fewer particles."
            )
        return self.equation.runs(step, frames, particles, self.generator)

    def msd(self, times: np.ndarray) -> np.ndarray:
        """At any times. Each decade of them has a simulation at a step of its own."""
        found, waiting = np.zeros(len(times)), times > 0
        while waiting.any():
            step = times[waiting].max() / _FRAMES
            own = waiting & (times >= step * _FRAMES / 10)
            lags = np.union1d(np.floor(times[own] / step), np.ceil(times[own] / step)).astype(int)
            logs = np.log(self._mean_squares(step, lags))
            found[own] = np.exp(np.interp(np.log(times[own] / step), np.log(lags), logs))
            waiting &= ~own
        return found

    def _mean_squares(self, step: float, lags: np.ndarray) -> np.ndarray:
        frames, sums = _FRAMES * _LAGS_IN_A_RUN, np.zeros(len(lags))
        affordable = int(_USUAL_WORK / self._work(step) / frames)
        particles = self.particles or min(_PARTICLES, max(affordable, _FEWEST_PARTICLES))
        starts = np.arange(0, frames - lags[-1], _FRAMES // 20)
        for run in self.runs(step, frames, particles):
            positions = np.concatenate(list(run))
            sums += [np.sum((positions[starts + lag] - positions[starts]) ** 2) for lag in lags]
        return sums / (particles * len(starts))
