"""Two numerical methods that share nothing with memkern's solvers: waves, and a plain march."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft


@dataclass(frozen=True)
class Torus:
    """A ring or a periodic square, on which derivatives and convolutions multiply each wave."""

    length: float
    shape: tuple[int, ...]

    @property
    def line(self) -> np.ndarray:
        return self.length * np.arange(self.shape[0]) / self.shape[0]

    @cached_property
    def _wavenumbers(self) -> list[np.ndarray]:
        count = self.shape[0]
        whole = [fft.fftfreq(count, self.length / count)] * (len(self.shape) - 1)
        return [2 * np.pi * each for each in (*whole, fft.rfftfreq(count, self.length / count))]

    @property
    def dx(self) -> np.ndarray:
        return 1j * np.meshgrid(*self._wavenumbers, indexing="ij")[0]

    @cached_property
    def laplacian(self) -> np.ndarray:
        return -np.sum(np.square(np.meshgrid(*self._wavenumbers, indexing="ij")), axis=0)

    @cached_property
    def _quadrature(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Gauss's rule in each cell of the grid, so that a kink on a grid point costs nothing."""
        nodes, weights = np.polynomial.legendre.leggauss(4)
        half = self.length / self.shape[0] / 2
        lags = np.ravel(self.line[:, None] + half * (1 + nodes)) - self.length / 2
        widths = np.tile(half * weights, self.shape[0])
        return lags, [np.exp(-1j * np.outer(k, lags)) * widths for k in self._wavenumbers]

    def gains(self, kernel: Callable[..., np.ndarray]) -> np.ndarray:
        """∫K(z)·exp(−ikz) dz over one period about 0. `kernel` takes signed lags."""
        lags, matrices = self._quadrature
        if len(matrices) == 1:
            return matrices[0] @ kernel(lags)
        return matrices[0] @ kernel(lags[:, None], lags) @ matrices[1].T

    def apply(self, factors: np.ndarray, u: np.ndarray) -> np.ndarray:
        return fft.irfftn(factors * fft.rfftn(u), self.shape)


def march(
    slope: Callable[[np.ndarray, np.ndarray, int], np.ndarray],
    samples: np.ndarray,
    start: np.ndarray,
    step: float,
) -> np.ndarray:
    """u′ = slope(u, K∗u, n) at the steps n where K has its `samples`, by the trapezoid rule."""
    u = np.empty((len(samples), *start.shape), start.dtype)
    u[0], rate = start, slope(start, 0 * start, 0)
    for n in range(1, len(samples)):
        past = _past(samples, u, n)
        known = u[n - 1] + step / 2 * rate
        for _ in range(4):  # each pass gains an order, from the first
            u[n] = known + step / 2 * rate
            rate = slope(u[n], step * (past + samples[0] * u[n] / 2), n)
    return u


def renew(rate: np.ndarray, earlier: np.ndarray, samples: np.ndarray, step: float) -> np.ndarray:
    """u = rate·(earlier + K∗u) at the steps where K has its `samples`, by the trapezoid rule."""
    u = rate * earlier
    for n in range(1, len(samples)):
        u[n] += rate[n] * step * _past(samples, u, n)
        u[n] /= 1 - rate[n] * step * samples[0] / 2
    return u


def _past(samples: np.ndarray, u: np.ndarray, n: int) -> np.ndarray:
    return samples[n] * u[0] / 2 + np.einsum("i...,i...->...", samples[n - 1 : 0 : -1], u[1:n])


def extrapolated(
    solve: Callable[[np.ndarray], np.ndarray], times: np.ndarray, steps: int
) -> np.ndarray:
    """A solution of second order at even `times`, from about `steps` steps and twice as many."""
    parts = -(-steps // (len(times) - 1))
    coarse, fine = (
        solve(np.linspace(0, times[-1], each * (len(times) - 1) + 1))[::each]
        for each in (parts, 2 * parts)
    )
    return (4 * fine - coarse) / 3
