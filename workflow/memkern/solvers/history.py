"""The convolution of a kernel with a measured history."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import PPoly

# Of the elapsed time. On a narrower cell, a difference of areas keeps under ten of its digits.
_NARROW = 1e-6
_GUIDES = 4  # to a row; even of random times, only one in 100 then lies two pieces past its guide
_BLOCK = 512  # rows; eight arrays of them fit a processor's first cache of 32 kB


class History:
    """A loading f, zero before its first row and straight between rows. A repeated time is a jump.

    `matrix` gives ∫K(t−s) df(s), the first jump included, or K∗f when `integrated`.
    """

    def __init__(self, times: np.ndarray, values: np.ndarray, integrated: bool = False) -> None:
        self.start, self.integrated = times[0], integrated
        edges = np.r_[times, 2 * times[-1] - times[0]] - self.start
        self._curve = _straight(edges, np.r_[values, values[-1]])
        if integrated:
            self._curve = self._curve.antiderivative()
        self._area = self._curve.antiderivative()

    def at(self, times: np.ndarray) -> np.ndarray:
        elapsed = times - self.start
        return np.where(elapsed >= 0, self._curve(elapsed), 0.0)

    def rate(self, times: np.ndarray) -> np.ndarray:
        """The slope just before each time, which an instantaneous term responds to."""
        elapsed = np.nextafter(times - self.start, -np.inf)
        return np.where(elapsed >= 0, self._curve(elapsed, 1), 0.0)

    def step_response(
        self, lags: np.ndarray, kernel: np.ndarray, numbers: Mapping[str, float]
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """What this loading is convolved with: its lags, its values and the weight of a δ."""
        return lags, kernel, numbers.get("instantaneous", 0.0)

    def matrix(self, times: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """(N, n), exact for a kernel that is straight between `lags` and flat before the first.

        Summed by parts, the integral is K₀·f(t) + Σ (K_{k+1} − K_k)·(mean of f(t − τ) on cell k).
        """
        elapsed = (times - self.start)[:, None]
        widths = np.diff(lags)
        area = self._area(np.maximum(elapsed - lags, 0.0))
        means = (area[:, :-1] - area[:, 1:]) / widths
        rows, cells = np.nonzero(widths < _NARROW * elapsed)
        means[rows, cells] = self._curve(elapsed[rows, 0] - lags[cells] - widths[cells] / 2)
        return -np.diff(means, prepend=self.at(times)[:, None], append=0.0)

    def means_times(self, times: np.ndarray, lags: np.ndarray, rises: np.ndarray) -> np.ndarray:
        """(P, N): the cells' means at rising `times`, multiplied by `rises` (n − 1, P)."""
        starts = np.r_[0 : len(times) : _BLOCK, len(times)]
        return self._summed(times, starts, lags, rises, np.empty(0))[0]

    def binned_means(
        self, times: np.ndarray, lags: np.ndarray, bins: sparse.csr_array
    ) -> np.ndarray:
        """(bins, n − 1): `bins` times the cells' means. The times in each bin must rise."""
        no_rises = np.empty((len(lags) - 1, 0))
        return self._summed(times[bins.indices], bins.indptr, lags, no_rises, bins.data)[1]

    def _summed(
        self,
        times: np.ndarray,
        starts: np.ndarray,
        lags: np.ndarray,
        rises: np.ndarray,
        shares: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        from memkern.solvers.compiled.history import sum_means  # short tables are spared Numba

        by_row = np.zeros((rises.shape[1], len(times)))
        by_block = np.zeros((len(starts) - 1, len(lags) - 1))
        elapsed, lags, rises, shares = (
            np.require(each, float, ("C", "W"))
            for each in (times - self.start, lags, rises, shares)
        )
        blocks = elapsed, starts.astype(np.int64), shares
        sum_means(self._indexed, *blocks, lags, _NARROW, rises, by_row, by_block)
        return by_row, by_block

    @cached_property
    def _indexed(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The area as the compiled loop reads it: edges, cubics, and a guide to the pieces."""
        edges, cubics = self._area.x, np.pad(self._area.c, ((4 - len(self._area.c), 0), (0, 0)))
        density = _GUIDES * len(edges) / edges[-2]
        earlier = np.cumsum(np.bincount((edges[:-1] * density).astype(int)))
        return edges, cubics, np.r_[0, earlier - 1].astype(np.uint32), density


class PeriodicHistory:
    """An input that has always repeated, given over one period with both of its ends.

    It is its mean, plus a part whose first and second integrals repeat too. So the sum over all
    earlier pulses costs no more than one pulse does.
    """

    def __init__(self, times: np.ndarray, values: np.ndarray) -> None:
        self.start, self.period = times[0], times[-1] - times[0]
        self._input = _straight(times - self.start, values)
        self._mean = float(self._input.integrate(0, self.period)) / self.period
        self._swing = _straight(times - self.start, values - self._mean).antiderivative()
        self._swing.c[-1] -= self._swing.integrate(0, self.period) / self.period
        self._area = self._swing.antiderivative()

    def rate(self, times: np.ndarray) -> np.ndarray:
        return self._input(np.nextafter(times - self.start, -np.inf) % self.period)

    def matrix(self, times: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """As `History.matrix` for K∗f. Beyond the last lag, K adds nothing to the mean output."""
        elapsed = ((times - self.start) % self.period)[:, None]
        widths = np.diff(lags)
        means = -np.diff(self._area((elapsed - lags) % self.period)) / widths
        narrow = widths < _NARROW * self.period
        means[:, narrow] = self._swing((elapsed - (lags[:-1] + widths / 2)[narrow]) % self.period)
        cells = np.diff(np.r_[0.0, lags[:-1] + widths / 2, lags[-1]])
        return self._mean * cells - np.diff(means, prepend=self._swing(elapsed), append=0.0)


def _straight(edges: np.ndarray, values: np.ndarray) -> PPoly:
    gaps = np.diff(edges)
    slopes = np.divide(np.diff(values), gaps, out=np.zeros(len(gaps)), where=gaps > 0)
    return PPoly(np.array([slopes, values[:-1]]), edges)
