"""Solve with a kernel whose ringing terms are known, so that no grid of lags must follow them."""

import warnings
from dataclasses import dataclass

import numpy as np

from memkern.solvers.inversion import BLOCK_RATIO, MOST_TERMS, Inversion
from memkern.solvers.lag_grid import LagGrid

_GONE = 7.0  # decay times, after which 0.1% is left
_FOLLOWED = 30.0  # radians, after which a plain grid of lags has under four steps to a period
_MOST_RADIANS = np.pi * MOST_TERMS / 2  # the inversion's filter passes half of its terms whole


@dataclass(frozen=True)
class RingingTerms:
    """Re Σ amplitude·exp(−pole·t), in complex numbers."""

    amplitudes: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return (np.exp(-np.outer(lags, self.poles)) @ self.amplitudes).real

    def transform(self, s: np.ndarray) -> np.ndarray:
        amplitudes, poles, s = np.array(self.amplitudes), np.array(self.poles), s[..., None]
        return (amplitudes / (s + poles) + amplitudes.conj() / (s + poles.conj())).sum(axis=-1) / 2

    def radians(self, longest: float) -> float:
        """The most through which a wave turns, by the end of the last block in which it lasts."""
        ends = (longest / max(z.real * longest / (BLOCK_RATIO * _GONE), 1) for z in self.poles)
        return max((z.imag * end for z, end in zip(self.poles, ends, strict=True)), default=0.0)

    def warn_if_unresolved(self, longest: float) -> None:
        if self.radians(longest) > _MOST_RADIANS:
            reach = _MOST_RADIANS / max(z.imag for z in self.poles)
            warnings.warn(
                "A vibration of the kernel outlasts what the solver can follow, so the later "
                f"solution may lack it. To keep it, ask for times up to {reach:.3g} only.",
                stacklevel=2,
            )


class WaveInversion(Inversion):
    """For samples of kernels that hold these `waves`. Only the rest goes through the grid."""

    def __init__(
        self,
        times: np.ndarray,
        refinement: int,
        growth: float,
        frequency: float,
        waves: RingingTerms,
    ) -> None:
        frequency = max(frequency, waves.radians(times.max()) / times.max())
        # A draw departs from the fitted kernel by waves too, so the grid follows them for a while.
        lasting = (z.imag for z in waves.poles if _GONE * z.imag > _FOLLOWED * z.real)
        line = max(lasting, default=0.0)
        shortest = 0.4 / MOST_TERMS * times[times > 0].min()  # as for the longest series
        grid = LagGrid(shortest, 4 * times.max(), refinement, line) if line else None
        super().__init__(times, refinement, growth, frequency, grid=grid)
        self._samples, self._exact = waves(self.lags)[:, None], waves.transform(self.s)

    def transform(self, samples: np.ndarray) -> np.ndarray:
        return super().transform(samples - self._samples) + self._exact
