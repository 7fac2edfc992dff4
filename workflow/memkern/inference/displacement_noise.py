"""The covariance of a mean squared displacement that was estimated from a finite run.

Take Gaussian displacements whose positions have the spectrum P, and write φ(a) = 1 − exp(iωa). One
origin gives

    Cov(M̂(a), M̂(b)) = 2·g(a, b)²,  with g(a, b) = (1/π) ∫ P·Re(φ(a)·φ(b)*) dω,

and the mean over all origins of a long run T gives

    Cov(M̂(a), M̂(b)) = (2/πT) ∫ P²·|φ(a)|²·|φ(b)|² dω.

A lag also loses the origins near the run's two ends, so M̂′ has the noise of two single origins.
"""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage
from scipy.special import erfc

from memkern.inference.parameters import ParametricKernel
from memkern.solvers.displacement import THERMAL
from memkern.solvers.lag_grid import LagGrid, cumulative_trapezoid

# The run's length in records. The lags of a table often go on to the end of the run.
_LENGTHS = {"whole_run": 1.0, "short_run": 4.0, "long_run": 40.0, "endless_run": 4000.0}
TIME_AVERAGES = tuple(_LENGTHS)
ORIGINS = ("origins",)
SPARSE_ORIGINS = ("fewer_origins", "jumps")
# In steps of frequency that the record resolves. Short lags see far higher ones than the last.
_SLOW_WIDTHS = 2.0 * 4 ** np.arange(6)
_BELOW_NYQUIST = 4.0  # the rest of the frequencies size the time average itself
_NODES = 4  # in each step of frequency that a lag resolves
_AROUND = 21  # rows, among which a jump stands out
_STANDS_OUT = 16.0  # lower quartiles of the size of normal noise are five of its deviations
_ALIASES = 30  # on either side; those left out hold 0.7% of a random walk's steps


def sampling_parts(
    lags: np.ndarray, step: float, kernel: ParametricKernel, numbers: Mapping[str, float]
) -> tuple[dict[str, np.ndarray], list[np.ndarray]]:
    """Matrices that sum to the covariance with positive factors, for frames `step` apart.

    With them come slow bands of the time average for T = 1. Particles that move together add to it.
    """
    gaps = np.diff(lags, prepend=0.0)
    radians = 2 * np.pi * max(np.max(lags / gaps), 10)
    omega, shares = _frequencies(lags[-1], step, radians)
    spectrum = _position_spectrum(omega, step, lags[-1], kernel, numbers)
    phases = np.outer(lags, omega)
    # Waves far above a row's Nyquist frequency are shared with no neighbour.
    resolved = erfc(10 * (phases / radians - 1.3)) / 2
    real, imaginary, lost = (
        1 - resolved * np.cos(phases),
        resolved * np.sin(phases),
        1 - resolved**2,
    )
    density, power = shares * spectrum / np.pi, 8 * shares * spectrum**2 / np.pi
    overlap = (real * density) @ real.T + (imaginary * density) @ imaginary.T
    origins = 2 * (overlap + np.diag(lost @ density)) ** 2
    averaged = (real * power) @ real.T + np.diag(lost @ power / 2)
    parts = {"origins": origins}
    # The sum over the frames before each lag, from the values at the lags.
    summing = cumulative_trapezoid(np.eye(len(lags) + 1), np.r_[0, lags]).T[1:, 1:]
    summing -= step / 2 * np.eye(len(lags))
    for name, records in _LENGTHS.items():
        length = records * lags[-1] + gaps[-1]
        ends = summing / (length - lags)
        parts[name] = averaged / length + 2 * ends @ origins @ ends.T
    bands = []
    for width in _SLOW_WIDTHS[_SLOW_WIDTHS * step < lags[-1] / _BELOW_NYQUIST]:
        weights = power * np.exp(-((omega * lags[-1] / np.pi / width) ** 2))
        bands.append((real * weights) @ real.T + np.diag(lost @ weights / 2))
    return parts, bands


def bartletts_factor(sizes: Mapping[str, float], longest: float) -> float:
    """1/T, from the factors of the time averages."""
    return sum(sizes.get(name, 0.0) / records for name, records in _LENGTHS.items()) / longest


def sparse_origin_parts(
    dense: Mapping[str, np.ndarray], lags: np.ndarray, times: np.ndarray, values: np.ndarray
) -> dict[str, np.ndarray]:
    """Relative ones, from the relative `sampling_parts`, for a table of these `times` and `values`.

    Where origins are many frames apart, as in `gmx msd`, long lags have fewer of them, and the mean
    jumps whenever it loses one. Jumps that are too close to show are spread over all lags.
    """
    places, sizes = _jumps(times, values)
    passed = lags[:, None] > places
    if not passed.any():
        left = 2 * times[-1] - times[-2] - lags
        return {"fewer_origins": dense["origins"] / np.maximum.outer(left, left)}
    # Lags under the origins' spacing see them apart, and far longer ones see a time average.
    left = 1 + np.sum(~passed, axis=1)
    fewer = dense["origins"] / np.maximum.outer(left, left) + dense["whole_run"]
    return {"fewer_origins": fewer, "jumps": (passed * sizes**2) @ passed.T}


def _jumps(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The last time before each jump, and its relative size."""
    gaps = np.diff(times)
    if len(times) < 2 * _AROUND or np.ptp(gaps) > 0.51 * gaps.mean() or values.min() <= 0:
        return np.zeros(0), np.zeros(0)
    # A unit jump's fifth differences are 1, −4, 6, −4, 1. Those of t² vanish.
    sizes = np.abs(np.diff(values, 5)) / values[2:-3] / 6
    usual = ndimage.percentile_filter(sizes, 25, _AROUND, mode="mirror")
    found = (sizes > _STANDS_OUT * usual) & (sizes == ndimage.maximum_filter1d(sizes, 5))
    found[0] = False  # a fast start is no jump
    return times[2:-3][found], sizes[found]


def _frequencies(longest: float, step: float, radians: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes up to the Nyquist frequency, and their weights in the midpoint rule.

    They are even at first and then geometric, as close as the longest lag needs that keeps a wave.
    """
    knee = 2 * radians / longest
    last = np.arcsinh(np.pi / step / knee)
    count = int(last * _NODES * 2 * radians / np.pi) + 1
    x = (np.arange(count) + 0.5) * last / count
    return knee * np.sinh(x), knee * np.cosh(x) * last / count


def _position_spectrum(
    omega: np.ndarray,
    step: float,
    longest: float,
    kernel: ParametricKernel,
    numbers: Mapping[str, float],
) -> np.ndarray:
    """P(ω) of one component, as the frames alias it, with the error of the recorded positions."""
    folds = 2 * np.pi / step * np.arange(1, _ALIASES + 1)[:, None]
    aliases = np.vstack([omega, folds - omega, folds + omega])
    nodes = np.geomspace(omega[0], aliases.max(), int(50 * np.log10(aliases.max() / omega[0])))
    # The kernel is faded over the record, so that no spare term cuts a narrower notch.
    # A Gaussian leaves its start as smooth as it is, which sets the noise of fast waves.
    grid = LagGrid(0.01 / nodes[-1], 6 * longest, 2)
    faded = (kernel(grid.lags) - kernel.plateau) * np.exp(-((grid.lags / longest) ** 2))
    memory = grid.laplace(1j * nodes) @ faded
    friction = np.abs(memory.real) + numbers["instantaneous"]
    logs = np.log(aliases), np.log(nodes)
    real = np.exp(np.interp(*logs, np.log(friction.clip(1e-300))))
    imaginary = aliases - kernel.plateau / aliases + np.interp(*logs, memory.imag)
    velocity = 2 * numbers[THERMAL] * real / (real**2 + imaginary**2)
    return np.sum(velocity / aliases**2, axis=0) + numbers["position_variance"] * step
