"""u′ = −decay·u + K∗u from u(0) = 1, in closed form where K is a sum of damped waves.

Each wave adds two variables, so that z′ = A·z with u = z₀ (a Markovian embedding). Then u is a sum
of exponentials of A's eigenvalues, and so are its slopes by A's entries, since the derivative of
exp(A·t) holds the divided differences of those exponentials.
"""

from abc import abstractmethod
from functools import lru_cache
from math import isqrt

import numpy as np
from scipy.linalg import lapack

from memkern.solvers.model import Model

# Of the largest eigenvalue. Closer pairs are waves of one rate that u does not feel, and the square
# of such a gap is a rounding error.
_SAME = 1e-8
_LEAST_EXPONENT = -150.0  # products of smaller values would be subnormal, and slow


class SolvableModel(Model):
    """It needs no samples of a kernel that is a sum of damped waves."""

    @abstractmethod
    def of_waves(self, count: int) -> Model:
        """The same model, with the 4·count constants of an `Embedding` in place of samples."""


class Times:
    """Even ones are sums of a coarse and a fine time, so few of their exponentials are needed."""

    def __init__(self, times: np.ndarray) -> None:
        self.column, self._parts, self._fine = times[:, None], times[:, None], isqrt(len(times))
        even = np.linspace(times[0], times[-1], len(times))
        self._even = bool(np.abs(times - even).max() <= 4 * np.spacing(times.max()))
        if self._even:
            self._parts = np.r_[even[: self._fine] - even[0], even[:: self._fine]][:, None]

    def exponentials(self, roots: np.ndarray) -> np.ndarray:
        """(times, roots)."""
        values = self._parts * roots
        np.maximum(values.real, _LEAST_EXPONENT, out=values.real)
        np.exp(values, out=values)
        if not self._even:
            return values
        products = values[self._fine :, None] * values[: self._fine]
        return products.reshape(-1, len(roots))[: len(self.column)]


class Embedding:
    """`waves` (m, 4) has the a, γ, ω and c of K = Σ a·e^(−γt)·(cos ωt + c·γ·sin(ωt)/ω).

    A wave's variables are its cosine and its sine part, each convolved with u. Without a frequency
    it has only the first. Whatever overflows gives values that are not finite.
    """

    def __init__(self, waves: np.ndarray, decay: float, times: Times) -> None:
        self._times, self._rings = times, waves[:, 2] > 0
        self._ringing = waves[self._rings].T
        amplitude, rate, omega, share = self._ringing
        self._places = _places(self._rings.tobytes())
        matrix = np.zeros((1 + len(waves) + len(rate),) * 2)
        matrix[1 : 1 + len(waves), 0] = 1
        moving = [waves[:, 0], -waves[:, 1], amplitude * share, -(omega**2) / rate, rate, -rate]
        matrix[self._places] = np.concatenate([*moving, [-decay]])
        self._roots, right, left = _diagonalised(matrix)
        self._out, self._into = right[0, :, None] * left, right.T * left[:, :1]
        # The other roots are the conjugates of these, and double their real parts.
        self._upper = upper = ~(self._roots.imag < 0)
        self._out_upper = self._out[upper] * (1 + (self._roots.imag[upper, None] > 0))
        self._waves = times.exponentials(self._roots[upper]).view(float)
        self.solution = self._waves @ self._out_upper[:, 0].conj().view(float)

    def slopes(self, tangents: np.ndarray) -> np.ndarray:
        """(times, P + 1): along P changes (4·m, P) of the waves' constants, then by the decay."""
        upper, (rows, columns) = self._upper, self._places
        gaps = self._roots[upper, None] - self._roots
        gaps[np.abs(gaps) <= _SAME * np.abs(self._roots).max()] = np.inf
        inverse, counts = 1 / gaps, 1 + (self._roots.imag[upper, None] > 0)
        out, into = self._out_upper[:, rows], self._into[upper][:, columns]
        steady = out * (inverse @ self._into)[:, columns]
        steady += into * (counts * inverse @ self._out)[:, rows]
        # For each entry, the factors of exp(λt) and then of t·exp(λt), as `_waves` lists them.
        factors = np.concatenate([steady, out * into]).T.conj().copy().view(float)
        waves = np.concatenate([self._waves, self._times.column * self._waves], axis=1)
        return waves @ (factors.T @ self._changes(tangents))

    def _changes(self, tangents: np.ndarray) -> np.ndarray:
        """(entries, P + 1): of the entries of A that move."""
        every = tangents.reshape(len(self._rings), 4, -1)
        amplitude, rate, omega, share = self._ringing[:, :, None]
        by_amplitude, by_rate, by_omega, by_share = every[self._rings].transpose(1, 0, 2)
        sine, ratio = share * by_amplitude + amplitude * by_share, omega / rate
        turning = ratio * (ratio * by_rate - 2 * by_omega)
        parts = [every[:, 0], -every[:, 1], sine, turning, by_rate, -by_rate]
        changes = np.zeros((len(self._places[0]), tangents.shape[1] + 1))
        changes[:-1, :-1], changes[-1, -1] = np.concatenate(parts), -1
        return changes


@lru_cache
def _places(rings: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the entries of A that move, for this mask of the waves that ring."""
    cosines = 1 + np.arange(len(rings))
    paired = cosines[np.frombuffer(rings, dtype=bool)]
    sines = 1 + len(cosines) + np.arange(len(paired))
    rows = np.concatenate([0 * cosines, cosines, 0 * sines, paired, sines, sines, [0]])
    return rows, np.concatenate([cosines, cosines, sines, sines, paired, sines, [0]])


def _diagonalised(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The eigenvalues, the right eigenvectors and their inverse, or NaN for each."""
    if np.isfinite(matrix).all():
        real, imaginary, _, packed, failed = lapack.dgeev(matrix, compute_vl=False)
        right, firsts = packed.astype(complex), np.flatnonzero(imaginary > 0)
        right.imag[:, firsts] = packed[:, firsts + 1]
        right[:, firsts + 1] = right[:, firsts].conj()
        *_, left, singular = lapack.zgesv(right, np.eye(len(right)))
        if not (failed or singular):
            return real + 1j * imaginary, right, left
    undefined = np.full(matrix.shape, np.nan, dtype=complex)
    return undefined[0], undefined, undefined
