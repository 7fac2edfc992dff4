"""Unknown functions beside the kernel: a further kernel, or the state that a field starts from.

A simulation takes their coefficients after the kernel and the fitted numbers.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import ClassVar, Literal

import numpy as np

from memkern.solvers.stepping.basis import LagAxis, node_lags, node_masses
from memkern.solvers.stepping.grids import Interval, along

# Cosines have no slope at their ends, so these lie this share of its length outside a domain.
_MARGIN = 0.25


@dataclass(frozen=True, eq=False)
class OtherKernel:
    """Its coefficients are its values on the nodes."""

    name: str
    axes: dict[str, LagAxis]

    @cached_property
    def lags(self) -> np.ndarray:
        return node_lags(tuple(self.axes.values()))

    @cached_property
    def masses(self) -> np.ndarray:
        return node_masses(tuple(self.axes.values()))

    @property
    def start(self) -> np.ndarray:
        return np.zeros(len(self.masses))

    def at(self, lags: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """(..., nodes) -> (..., lags)."""
        columns, weights = lags.reshape(len(lags), len(self.axes)).T, np.ones((len(lags), 1))
        for axis, column in zip(self.axes.values(), columns, strict=True):
            pairs = weights[:, :, None] * axis.interpolation(column)[:, None]
            weights = pairs.reshape(len(lags), weights.shape[1] * axis.count)
        return coefficients @ weights.T


@dataclass(frozen=True)
class Waves:
    """`count` waves along one axis, each with a mean square of about one."""

    interval: Interval
    count: int
    kind: Literal["fourier", "cosine", "sine"]

    @classmethod
    def resolving(cls, interval: Interval, points: int, vanishing: bool = False) -> "Waves":
        """As many as this many even points can tell apart. `vanishing` ones are 0 at both ends."""
        if interval.periodic:
            return cls(interval, points, "fourier")
        if vanishing:
            return cls(interval, points - 2, "sine")
        return cls(interval, round((points - 1) * (1 + 2 * _MARGIN)), "cosine")

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        index = np.arange(self.count)
        halves = {"fourier": (index + 1) // 2 * 2, "sine": index + 1}.get(self.kind)
        return (
            np.pi / self.interval.length * (index / (1 + 2 * _MARGIN) if halves is None else halves)
        )

    def at(self, positions: np.ndarray) -> np.ndarray:
        """(positions, count)."""
        index, interval = np.arange(self.count), self.interval
        origin = interval.start - _MARGIN * interval.length * (self.kind == "cosine")
        sines = {"fourier": (index % 2 == 0) & (index > 0), "sine": index >= 0}.get(self.kind, 0)
        phases = np.outer(positions - origin, self.wavenumbers) - np.pi / 2 * sines
        return np.cos(phases) * np.where(self.wavenumbers > 0, np.sqrt(2), 1.0)


@dataclass(frozen=True, eq=False)
class WaveSpectrum:
    """The variance of a wave is deviation²/(1 + (wavenumber/knee)^steepness)."""

    deviation: float
    knee: float
    steepness: float
    # From a field that is barely continuous in the plane to one with a sharp cut-off.
    STEEPNESS: ClassVar = (2.5, 60.0)

    def __call__(self, wavenumbers: np.ndarray) -> np.ndarray:
        """The deviation of each wave."""
        logs = self.steepness * np.log(np.maximum(wavenumbers / self.knee, 1e-300))
        return self.deviation * np.exp(-np.logaddexp(0, logs) / 2)


@dataclass(frozen=True, eq=False)
class UnknownState:
    """A field as a sum of waves. Its coefficients are the amplitudes of the `chosen` ones.

    `amplitudes` is a first estimate of all, which the others keep. `spectrum` is a first one too.
    """

    name: str
    waves: tuple[Waves, ...]
    amplitudes: np.ndarray
    chosen: np.ndarray
    spectrum: WaveSpectrum

    @property
    def start(self) -> np.ndarray:
        return self.amplitudes[self.chosen]

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        """Of the chosen waves."""
        return wavenumbers_of(self.waves)[self.chosen]

    @property
    def half_waves(self) -> tuple[float, ...]:
        """How many of the shortest chosen half waves fit along each axis."""
        used = [own.max() for own in np.nonzero(self.chosen)]
        pairs = zip(self.waves, used, strict=True)
        return tuple(each.wavenumbers[own] * each.interval.length / np.pi for each, own in pairs)

    def all_amplitudes(self, coefficients: np.ndarray) -> np.ndarray:
        """(batch, chosen) -> (batch, *waves)."""
        amplitudes = np.repeat(self.amplitudes[None], len(coefficients), axis=0)
        amplitudes[:, self.chosen] = coefficients
        return amplitudes

    def fields(
        self, coefficients: np.ndarray, points: list[np.ndarray], cells: tuple[int, ...] = ()
    ) -> np.ndarray:
        """(batch, *points). On a grid of `cells`, without the waves that are too short for it."""
        matrices = [each.at(own) for each, own in zip(self.waves, points, strict=True)]
        for matrix, each, count in zip(matrices, self.waves, cells, strict=False):
            matrix[:, each.wavenumbers * each.interval.length > np.pi * (count + 1e-9)] = 0
        return along(matrices, self.all_amplitudes(coefficients))


Latent = OtherKernel | UnknownState


def wavenumbers_of(waves: tuple[Waves, ...]) -> np.ndarray:
    return np.sqrt(reduce(np.add.outer, (each.wavenumbers**2 for each in waves)))


def split(latents: tuple[Latent, ...], coefficients: np.ndarray) -> dict[str, np.ndarray]:
    """Each one's own, by its name, from the last axis."""
    parts = np.split(coefficients, np.cumsum([len(each.start) for each in latents]), axis=-1)
    return {each.name: part for each, part in zip(latents, parts, strict=False)}
