"""The viscoelastic rod, density·u_tt = K∗u_xxt with fixed ends, for any initial velocity.

Each sine mode's velocity obeys v′ = −c·K∗v, with c = wavenumber²/density. The trapezoid rule, with
K integrated exactly against a piecewise linear v, makes that one division of power series:

    V = (1 + g·A) / (1 − z + g·W),    g = (h·c/2)(1 + z)

where W holds the weights of the history and A what they overcount of its first value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from scipy import fft

from memkern.solvers import series
from memkern.solvers.simulation import Resolution, Simulation, first_steps, time_sampling
from memkern.solvers.stepping.basis import lag_axes
from memkern.solvers.stepping.grids import Interval

_FINE_CELLS = 4096
# The slow term's share of K(0), then the two rates in units of one over the record's length.
_SCANNED_SHAPES = ((0.01, 0.2, 0.5, 0.8), (2.0, 8.0, 30.0, 120.0), (0.1, 1.0))


@dataclass
class RodModes(Simulation):
    density: float
    rod: Interval
    velocity: Callable[[np.ndarray], np.ndarray]
    times: np.ndarray
    positions: np.ndarray

    def __post_init__(self) -> None:
        (self._axis,) = lag_axes([float(self.times.max())])
        self.axes = {"t": self._axis}
        self.coarsest = Resolution(4 * first_steps(self.times), (8,))
        inside = self.rod.points(_FINE_CELLS)[1:-1]
        self._amplitudes = fft.dst(self.velocity(inside), 1) / _FINE_CELLS
        # A mode's displacement is about its velocity over its frequency.
        sizes = np.abs(self._amplitudes) / np.arange(1, _FINE_CELLS)
        self._excited = np.flatnonzero(sizes > 1e-7 * sizes.max()) + 1

    def _modes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """c for the lowest `count` excited modes, and their initial velocity at the positions."""
        numbers = self._excited[:count]
        wavenumbers = numbers * np.pi / self.rod.length
        shapes = np.sin(np.outer(wavenumbers, self.positions - self.rod.start))
        return wavenumbers**2 / self.density, self._amplitudes[numbers - 1, None] * shapes

    def seconds(self, resolution: Resolution, batch: int = 1) -> float:
        modes = min(resolution.cells[0], len(self._excited))
        return 0.01 + resolution.total_steps * (modes * (1e-6 + 1e-7 * batch) + 1e-5)

    def march(self, unknowns: np.ndarray, resolution: Resolution, halved: bool) -> np.ndarray:
        steps = resolution.steps * (1 + halved)
        step = self._axis.span / steps
        near, far = (torch.tensor(unknowns @ part.T) for part in self._axis.hat_moments(steps))
        overcount = torch.nn.functional.pad(near, (0, 1))
        weights = overcount + torch.nn.functional.pad(far, (1, 0))
        stiffness, shapes = self._modes(resolution.cells[0])
        one = torch.zeros(steps + 1, dtype=torch.float64)
        one[0] = 1

        def gained(terms: torch.Tensor) -> torch.Tensor:
            return torch.tensor(step / 2 * stiffness)[:, None] * (terms + series.delay(terms))

        inverse = series.reciprocal(one - series.delay(one) + gained(weights[0]))
        velocity = series.multiply(one + gained(overcount[0]), inverse)
        response = gained(inverse)
        echo = series.multiply(response, velocity)
        sampling = time_sampling(self.times, steps)

        def displacement(rates: torch.Tensor) -> np.ndarray:
            travelled = step * (rates.cumsum(-1) - (rates + rates[:, :1]) / 2)
            return sampling @ travelled.numpy().T @ shapes

        base = displacement(velocity)
        changes = (
            displacement(series.multiply(response, first) - series.multiply(echo, others))
            for first, others in zip(overcount[1:], weights[1:], strict=True)
        )
        return np.stack([base, *(base + change for change in changes)])

    def starts(self, observed: np.ndarray) -> list[np.ndarray]:
        """The best of many sums of two exponentials, under which each mode has a closed form.

        The misfit has a local minimum for each miscounted wave, so the scan must be dense.
        """
        count = len(self.times)
        rows = np.unique(np.r_[np.arange(min(count, 8)), np.linspace(0, count - 1, 14)].astype(int))
        columns = slice(None, None, 1 + len(self.positions) // 40)
        stiffness, shapes = self._modes(64)
        strongest = np.argsort(-np.abs(shapes).max(axis=1) / np.sqrt(stiffness))[:5]
        stiffness, shapes = stiffness[strongest] * self._axis.span**2, shapes[strongest]
        # In units of the record's length, an undamped mode would swing this far under K = middle.
        field = observed[rows][:, columns] / self._axis.span
        middle = (np.abs(shapes[0]).max() * self._axis.span / np.nanmax(np.abs(observed))) ** 2
        amplitudes = middle / stiffness[0] * np.logspace(-1.5, 2.5, 240)
        found = []
        for slow_share, quick_rate, slow_rate in product(*_SCANNED_SHAPES):
            shares, rates = (
                np.array([1 - slow_share, slow_share]),
                np.array([quick_rate, slow_rate]),
            )
            swings = _swings(
                np.outer(amplitudes, stiffness), shares, rates, self.times[rows] / self._axis.span
            )
            misfits = np.nansum((swings @ shapes[:, columns] - field) ** 2, axis=(1, 2))
            terms = np.c_[amplitudes[misfits.argmin()] * shares, self._axis.span / rates]
            found.append((misfits.min(), np.log(terms).ravel()))
        return [guess for _, guess in sorted(found, key=lambda pair: pair[0])[:3]]


def _swings(
    forces: np.ndarray, shares: np.ndarray, rates: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """(kernels, times, modes): u from unit velocity, where c·K = force·Σ share·exp(−rate·t).

    Its transform is (s + α)(s + β) / (s·P(s)) for the two rates and a cubic P.
    """
    companion = np.zeros((*forces.shape, 3, 3))
    companion[..., [1, 2], [0, 1]] = 1
    linear = rates.prod() + forces
    companion[..., 0, 0], companion[..., 0, 1] = -rates.sum(), -linear
    companion[..., 0, 2] = -forces * (shares @ rates[::-1])
    s = np.linalg.eigvals(companion)
    slope = 3 * s**2 + 2 * rates.sum() * s + linear[..., None]
    residues = (s + rates[0]) * (s + rates[1]) / (s * slope)
    return np.einsum("akr,atkr->atk", residues, np.exp(s[:, None] * times[:, None, None]) - 1).real
