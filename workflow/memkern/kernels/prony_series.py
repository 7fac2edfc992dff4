"""A fitted kernel as a sum of damped modes, and the Markovian system that has it as its memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from scipy.linalg import block_diag
from scipy.optimize import nnls

from memkern.errors import InputError
from memkern.result import Summary
from memkern.solvers.waves import RingingTerms

# Rates in a decade, and the radians through which a ringing mode turns in its decay time.
_MODE_SETS = ((8, ()), (6, (1.0, 3.0)), (16, (0.7, 1.5, 3.0, 6.0, 12.0)))
_CLOSE, _NEGLIGIBLE = 0.01, 1e-3


@dataclass(frozen=True)
class PronySeries:
    """K(t) = plateau + instantaneous·δ(t) + Σ exp(−rate·t)(amplitude·cos ωt + sine·sin ωt)."""

    amplitude: np.ndarray
    rate: np.ndarray
    omega: np.ndarray
    sine: np.ndarray
    plateau: float
    instantaneous: float

    def rescaled(self, time: float, value: float) -> Self:
        """In units where lags are `time` times, and the kernel `value` times, as large."""
        return replace(
            self,
            amplitude=self.amplitude * value,
            rate=self.rate / time,
            omega=self.omega / time,
            sine=self.sine * value,
            plateau=self.plateau * value,
            instantaneous=self.instantaneous * value * time,
        )

    @property
    def waves(self) -> RingingTerms:
        """The terms that ring."""
        rings = self.omega != 0
        pairs = self.amplitude + 1j * self.sine, self.rate + 1j * self.omega
        return RingingTerms(*(tuple(each[rings]) for each in pairs))

    def complex_modulus(self, omega: np.ndarray) -> np.ndarray:
        """iω∫K(t)e^(−iωt)dt."""
        shifted = 1j * omega[:, None] + self.rate
        modes = (self.amplitude * shifted + self.sine * self.omega) / (shifted**2 + self.omega**2)
        return self.plateau + 1j * omega * (self.instantaneous + modes.sum(axis=1))


def stored_terms(arrays: xr.Dataset, summary: Summary) -> PronySeries | None:
    """The terms of a prony or oscillatory fit, fastest first."""
    if "amplitude" not in arrays:
        return None
    names = ("amplitude", "rate", "angular_frequency", "sine_amplitude")
    amplitude, rate, omega, sine = (arrays[name].values for name in names)
    order = [index for index in np.argsort(-rate) if amplitude[index] != 0]
    return PronySeries(
        amplitude[order],
        rate[order],
        omega[order],
        sine[order],
        float(summary.plateau or 0),
        float(summary.instantaneous or 0),
    )


def drift_matrix(terms: PronySeries) -> np.ndarray:
    """A = [[instantaneous, cᵀ], [−c, M]], so that K(t) = cᵀ·exp(−Mt)·c.

    An exponential takes one row of M, and an oscillation two. A + Aᵀ is diagonal, and it is not
    negative if each term is positive-definite, as the noise of the thermostat requires.
    """
    blocks, couplings = [], []
    for amplitude, rate, omega, sine in zip(
        terms.amplitude, terms.rate, terms.omega, terms.sine, strict=True
    ):
        couplings += [np.sqrt(amplitude), 0.0][: 2 if omega else 1]
        skew = sine * omega / amplitude
        if abs(skew) > rate * (1 + 1e-9):
            raise InputError(
                "A term of this kernel is not positive-definite, so no thermostat has it. Fit "
                "again with --kernel oscillatory."
            )
        turn = np.hypot(omega, skew)
        pair = [[max(rate - skew, 0), turn], [-turn, max(rate + skew, 0)]]
        blocks.append(pair if omega else [[rate]])
    if terms.plateau:
        blocks.append([[0.0]])
        couplings.append(np.sqrt(terms.plateau))
    matrix = block_diag([[terms.instantaneous]], *blocks).astype(float)
    matrix[0, 1:] += couplings
    matrix[1:, 0] -= couplings
    return matrix


def closest_series(
    lags: np.ndarray, running: np.ndarray, scale: np.ndarray
) -> tuple[PronySeries, np.ndarray]:
    """The positive-definite series with the nearest running integral, and that integral.

    Misses count in units of `scale`. What is faster than the lags becomes instantaneous, and the
    integral is to stay at its last value. Each mode costs time in a simulation, so the first set
    of modes that is close enough is taken.
    """
    for per_decade, turns in _MODE_SETS:
        count = 2 + int(per_decade * np.log10(lags[-1] / lags[0]))
        paces = np.geomspace(1 / lags[-1], 1 / lags[0], count)
        series, found = _mixture(paces, turns, lags, running, scale)
        if (np.abs(found - running) < _CLOSE * scale).all():
            break
    return series, found


def _mixture(
    paces: np.ndarray,
    turns: Sequence[float],
    lags: np.ndarray,
    running: np.ndarray,
    scale: np.ndarray,
) -> tuple[PronySeries, np.ndarray]:
    waves = np.outer(paces, np.exp(1j * np.arctan(turns))).ravel()
    # Each ringing mode in both its extreme phases, of which every other is a mixture.
    poles, skews = np.r_[paces, waves, waves], waves.real / waves.imag
    sines = np.r_[0 * paces, skews, -skews]
    later = np.r_[lags, lags[-1] * np.geomspace(1.2, 100, len(lags) // 4)]
    target, scale = (np.interp(later, lags, each) for each in (running, scale))
    areas = ((1 + 1j * sines) * -np.expm1(-later[:, None] * poles) / poles).real
    basis = np.column_stack([areas, np.ones(len(later))]) / scale[:, None]
    norms = np.linalg.norm(basis, axis=0)
    weights = nnls(basis / norms, target / scale, maxiter=100 * len(norms))[0] / norms
    shares = (np.abs(basis) * weights).max(axis=0)
    weights[shares < _NEGLIGIBLE] = 0.0
    used = np.flatnonzero(weights[:-1])
    terms = (weights[used], poles.real[used], poles.imag[used], weights[used] * sines[used])
    return PronySeries(*terms, 0.0, float(weights[-1])), (scale * (basis @ weights))[: len(lags)]
