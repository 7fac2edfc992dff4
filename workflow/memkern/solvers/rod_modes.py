"""The viscoelastic rod, density·u_tt = K∗u_xxt with fixed ends, for any initial velocity.

Each sine mode's velocity obeys v′ = −c·K∗v, with c = wavenumber²/density. The trapezoid rule, with
K integrated exactly against a piecewise linear v, makes that one division of power series:

    V = (1 + g·A) / (1 − z + g·W),    g = (h·c/2)(1 + z)

where W holds the weights of the history and A what they overcount of its first value.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import fft

from memkern.solvers.latents import UnknownState, split
from memkern.solvers.simulation import Resolution, Simulation, first_steps, time_sampling
from memkern.solvers.stepping.basis import lag_axes
from memkern.solvers.stepping.grids import Interval

_FINE_CELLS = 4096
# The slow term's share of K(0), then the two rates in units of one over the record's length.
_SCANNED_SHAPES = ((0.01, 0.2, 0.5, 0.8), (2.0, 8.0, 30.0, 120.0), (0.1, 1.0))


@dataclass
class RodModes(Simulation):
    """`latents` stand in for the `velocity` or the `displacement` at the start, as sums of sines.

    With `paired`, each of the positions has its own time.
    """

    density: float
    rod: Interval
    velocity: Callable[[np.ndarray], np.ndarray] | None
    times: np.ndarray
    positions: np.ndarray
    displacement: Callable[[np.ndarray], np.ndarray] | None = None
    paired: bool = False
    latents: tuple[UnknownState, ...] = ()
    node_factor: int = 1  # times the usual number of the kernel's nodes

    def __post_init__(self) -> None:
        self.axes = lag_axes({"t": float(self.times.max())}, factor=self.node_factor)
        self._axis, self._states = self.axes["t"], {each.name: each for each in self.latents}
        if self.velocity is None:
            self._amplitudes = self._states["initial_velocity"].amplitudes * np.sqrt(2)
            self._excited = np.arange(len(self._amplitudes)) + 1
        else:
            self._amplitudes = fft.dst(self.velocity(self.rod.points(_FINE_CELLS)[1:-1]), 1)
            self._amplitudes /= _FINE_CELLS
            # A mode's displacement is about its velocity over its frequency.
            sizes = np.abs(self._amplitudes) / np.arange(1, _FINE_CELLS)
            self._excited = np.flatnonzero(sizes > 1e-7 * sizes.max()) + 1
        modes = 8 if self.velocity else len(self._excited)
        self.coarsest = Resolution(4 * first_steps(self.times), (modes,))

    def until(self, count: int) -> "RodModes":
        positions = self.positions[: count if self.paired else None]
        return replace(self, times=self.times[:count], positions=positions)

    def _modes(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the lowest `count` excited modes: c, the initial velocity, and sines at positions."""
        numbers = self._excited[:count]
        wavenumbers = numbers * np.pi / self.rod.length
        sines = np.sin(np.outer(wavenumbers, self.positions - self.rod.start))
        return wavenumbers**2 / self.density, self._amplitudes[numbers - 1], sines

    def seconds(self, resolution: Resolution, batch: int = 1) -> float:
        modes = min(resolution.cells[0], len(self._excited))
        return 0.01 + resolution.total_steps * (modes * (1e-6 + 1e-7 * batch) + 1e-5)

    def march(self, unknowns: np.ndarray, resolution: Resolution, halved: bool) -> np.ndarray:
        kernels, rest = np.split(unknowns, [self._axis.count], axis=1)
        stiffness, amplitudes, sines = self._modes(resolution.cells[0])
        swings = self._unit_swings(kernels, stiffness, resolution.steps * (1 + halved))
        # The solution is linear in the initial state, so each member simply has its own.
        states = split(self.latents, np.vstack([rest[:1], rest[:1] + rest[1:]]))
        speeds, offsets = np.tile(amplitudes, (len(rest), 1)), np.zeros((len(rest), len(sines.T)))
        if "initial_velocity" in states:
            own = self._states["initial_velocity"].all_amplitudes(states["initial_velocity"])
            speeds = own[:, : len(amplitudes)] * np.sqrt(2)
        if "initial" in states:
            offsets = self._states["initial"].fields(states["initial"], [self.positions])
        elif self.displacement:
            offsets += self.displacement(self.positions)
        return np.stack(
            [
                offset
                + (np.sum(swing * speed * sines.T, 1) if self.paired else swing * speed @ sines)
                for swing, speed, offset in zip(swings, speeds, offsets, strict=True)
            ]
        )

    def _unit_swings(
        self, kernels: np.ndarray, stiffness: np.ndarray, steps: int
    ) -> Iterator[np.ndarray]:
        """(times, modes) for each member: the displacement from a unit velocity."""
        step = self._axis.span / steps
        near, far = (kernels @ part.T for part in self._axis.hat_moments(steps))
        overcount = np.pad(near, ((0, 0), (0, 1)))
        weights = overcount + np.pad(far, ((0, 0), (1, 0)))
        one = np.eye(1, steps + 1)[0]

        def gained(terms: np.ndarray) -> np.ndarray:
            return step / 2 * stiffness[:, None] * (terms + _delay(terms))

        inverse = _reciprocal(one - _delay(one) + gained(weights[0]))
        velocity = _multiply(one + gained(overcount[0]), inverse)
        sampling = time_sampling(self.times, steps)

        def displacement(rates: np.ndarray) -> np.ndarray:
            return sampling @ (step * (rates.cumsum(-1) - (rates + rates[:, :1]) / 2)).T

        base, size = displacement(velocity), fft.next_fast_len(2 * steps + 1, real=True)
        yield base
        if len(kernels) > 1:
            response = gained(inverse)
            by_first, by_others = fft.rfft([response, _multiply(response, velocity)], size)
            for first, others in zip(*fft.rfft([overcount[1:], weights[1:]], size), strict=True):
                change = by_first * first - by_others * others
                moved = displacement(fft.irfft(change, size)[:, : steps + 1]) if others.any() else 0
                yield base + moved

    def starts(self, observed: np.ndarray) -> list[np.ndarray] | None:
        """The best of many sums of two exponentials, under which each mode has a closed form.

        The misfit has a local minimum for each miscounted wave, so the scan must be dense.
        """
        if self.paired:
            return None
        if "initial" in self._states:
            state = self._states["initial"]
            observed = observed - state.fields(state.start[None], [self.positions])
        count = len(self.times)
        rows = np.unique(np.r_[np.arange(min(count, 8)), np.linspace(0, count - 1, 14)].astype(int))
        columns = slice(None, None, 1 + len(self.positions) // 40)
        stiffness, speeds, sines = self._modes(64)
        shapes = speeds[:, None] * sines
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


def _delay(series: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros_like(series[..., :1]), series[..., :-1]], axis=-1)


def _multiply(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The product of two series, to as many terms as `a` has."""
    size = fft.next_fast_len(a.shape[-1] + b.shape[-1], real=True)
    return fft.irfft(fft.rfft(a, size) * fft.rfft(b, size), size)[..., : a.shape[-1]]


def _reciprocal(series: np.ndarray) -> np.ndarray:
    """By Newton's iteration, each turn of which doubles the known terms."""
    inverse = 1 / series[..., :1]
    while (known := inverse.shape[-1]) < series.shape[-1]:
        defect = _multiply(series[..., : 2 * known], inverse)[..., known:]
        inverse = np.concatenate([inverse, -_multiply(defect, inverse)], axis=-1)
    return inverse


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
