"""Solve linear equations with memory through the Laplace transform, at any times."""

import numpy as np
from scipy import fft, sparse
from scipy.special import erfc, factorial

from memkern.solvers.lag_grid import LagGrid, lagrange_matrix

BLOCK_RATIO = 4.0
MOST_TERMS = 2048
_DAMPING = 8.0  # aliases are e^(−16) of the solution; rounding grows by e^8
_MOMENTS = 18  # 1/18! is a rounding error
_DAMPED = 50.0  # so is e^(−50), for a kernel that does not grow


class Inversion:
    """f(t) from F(s), as one filtered Fourier series for each block of times (T/4, T].

    Only Re s > 0 is used, so the kernel need not be analytic, and the cost grows with the number
    of decades, not of times. `growth` is the solution's exponential rate, and `frequency` the
    highest angular frequency at which it rings. `line` is that of a lasting vibration of the
    kernel itself. The values come on a grid of their own, the `nodes`, whose last is t = 0, and
    `readout` carries them to `times`. Several inversions may share one `grid` of the kernel.
    """

    def __init__(
        self,
        times: np.ndarray,
        refinement: int,
        growth: float = 0.0,
        frequency: float = 0.0,
        line: float = 0.0,
        grid: LagGrid | None = None,
    ) -> None:
        longest, positive = times.max(), times > 0
        waves = max(4 * frequency, 3 * line) * longest / np.pi
        wanted = min(waves, MOST_TERMS) + 64 * (1 + refinement)
        terms = 2 * fft.next_fast_len(int(wanted) // 2, real=True)
        # A long series is accurate from an earlier share of its block on, so fewer blocks do.
        ratio = BLOCK_RATIO
        if line and waves < MOST_TERMS:
            ratio *= max(terms / (64 * (1 + refinement)), 1)
        depth = np.floor(np.log(longest / times[positive]) / np.log(ratio))
        depths, block = np.unique(depth, return_inverse=True)
        ends = (longest / ratio**depths)[:, None]
        k = np.arange(terms)
        sigma = _DAMPING / ends + growth
        self.s = sigma + 1j * np.pi * k / ends
        self._filter = erfc(13 * (k / terms - 0.7)) / 2
        self._points = 4 * terms
        self._kept = slice(int(2 * terms / ratio) - 3, 2 * terms + 4)
        fractions = np.arange(self._points)[self._kept] / (2 * terms)
        self.times, self.nodes = times, np.append(ends * fractions, 0.0)
        self._undamping = np.exp(sigma * ends * fractions) * self._points / (2 * ends)

        grid = grid or LagGrid(3e-3 * 128 / terms * ends.min(), 2 * longest, refinement, line)
        self.lags = grid.lags
        self._lines = [_Line(grid, s) for s in self.s]

        local = lagrange_matrix(fractions, times[positive] / ends[block, 0]).tocoo()
        size = len(ends) * len(fractions)
        rows = np.r_[np.flatnonzero(positive)[local.row], np.flatnonzero(~positive)]
        at_zero = np.ones(len(times) - len(block), dtype=int)
        columns = np.r_[local.col + len(fractions) * block[local.row], size * at_zero]
        self.readout = sparse.csr_array(
            (np.r_[local.data, at_zero], (rows, columns)), shape=(len(times), size + 1)
        )

    def transform(self, samples: np.ndarray) -> np.ndarray:
        """Kernel samples (n, P) -> their transforms (P, blocks, terms) at `s`."""
        transforms = np.empty((samples.shape[1], *self.s.shape), dtype=complex)
        pairs = transforms.view(float)
        for block, line in enumerate(self._lines):
            line.transform(samples, pairs[:, block])
        return transforms

    def invert(self, transforms: np.ndarray, at_zero: np.ndarray) -> np.ndarray:
        """Transforms (P, blocks, terms) and values at t = 0 (P,) -> (grid, P)."""
        padded = np.zeros((*transforms.shape[:2], self._points // 2 + 1), dtype=complex)
        np.multiply(transforms, self._filter, out=padded[..., : len(self._filter)])
        series = fft.irfft(padded, overwrite_x=True)[..., self._kept] * self._undamping
        values = np.empty((self._undamping.size + 1, len(transforms)))
        values[:-1], values[-1] = series.reshape(len(transforms), -1).T, at_zero
        return values

    def pulled_back(self, weights: np.ndarray, block: int) -> np.ndarray:
        """Weights (P, grid) -> w (P, terms), so that this block adds Re(w·F) to their sums."""
        size = self._undamping.shape[1]
        series = np.zeros((len(weights), self._points))
        series[:, self._kept] = weights[:, block * size :][:, :size] * self._undamping[block]
        terms = fft.rfft(series)[:, : len(self._filter)].conj() * (2 * self._filter / self._points)
        terms[:, 0] /= 2
        return terms


class _Line:
    """The transform at the points `s` of one block, from the lags that this block resolves.

    Shorter lags, where |s·t| < 1, enter by their moments, through the series of e^(−st). Longer
    ones are damped to nothing. So a block costs the same however many decades the grid has.
    """

    def __init__(self, grid: LagGrid, s: np.ndarray) -> None:
        fastest = np.abs(s).max()
        self._first = int(np.searchsorted(grid.lags, 1 / fastest))
        self._last = max(int(np.sum(grid.lags * s[0].real < _DAMPED)), self._first)
        powers = np.vander(fastest * grid.lags[: self._first], _MOMENTS, increasing=True)
        self._moments = powers.T * grid.weights[: self._first]
        series = np.vander(-s / fastest, _MOMENTS, increasing=True) / factorial(range(_MOMENTS))
        matrix = np.hstack([series, grid.laplace(s, slice(self._first, self._last))])
        self._matrix = np.ascontiguousarray(matrix.T).view(float)

    def transform(self, samples: np.ndarray, out: np.ndarray) -> None:
        """Samples (n, P) -> `out` (P, 2·terms), with real and imaginary parts in turn."""
        moments = self._moments @ samples[: self._first]
        np.matmul(np.concatenate([moments, samples[self._first : self._last]]).T, self._matrix, out)


def outgrows(denominator: np.ndarray) -> bool:
    """Whether 1/denominator has a pole to the right of the lines, which inversion would miss."""
    phase = np.angle(denominator)
    turns = np.rint((phase[:, 1:] - phase[:, :-1]) / (2 * np.pi)).sum(axis=1)
    return bool(turns.any()) or not (denominator[:, 0].real > 0).all()
