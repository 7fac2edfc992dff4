"""Clean data and finite runs, by methods that share nothing with the solvers that fit them."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft, linalg, signal
from scipy.interpolate import CubicSpline

from memkern.calibration.shapes import TrueKernel

Slope = Callable[[np.ndarray, np.ndarray], np.ndarray]


def modes_of(kernel: TrueKernel) -> tuple[np.ndarray, np.ndarray]:
    if kernel.modes is None:
        raise ValueError("This solution needs a kernel that is a sum of exponentials.")
    return kernel.modes


def marched(slope: Slope, kernel: TrueKernel, start: np.ndarray, end: float) -> CubicSpline:
    """u′ = slope(u, K∗u) from u(0) = start, by the trapezoid rule at two steps, extrapolated."""
    coarse, fine = (_trapezoid(slope, kernel, start, end, steps) for steps in (1000, 2000))
    return CubicSpline(np.linspace(0, end, len(coarse)), (4 * fine[::2] - coarse) / 3)


def _trapezoid(
    slope: Slope, kernel: TrueKernel, start: np.ndarray, end: float, steps: int
) -> np.ndarray:
    """K is integrated against a u that is straight in each step."""
    step = end / steps
    nodes, weights = np.polynomial.legendre.leggauss(6)
    shares = (1 + nodes) / 2
    cells = kernel(step * (np.arange(steps)[:, None] + shares)) * weights * step / 2
    older, whole = cells @ shares, cells.sum(axis=1)
    whole[0] = kernel.integral(step) + kernel.plateau * step  # which may hold a cusp
    newer = whole - older
    between = (older[:-1] + newer[1:])[::-1].copy()
    u, rate = np.tile(start, (steps + 1, 1)).astype(float), slope(start, 0 * start)
    for n in range(1, steps + 1):
        past = older[n - 1] * start + between[steps - n :] @ u[1:n]
        known, later = u[n - 1] + step / 2 * rate, rate
        for _ in range(3):
            u[n] = known + step / 2 * later
            later = slope(u[n], past + newer[0] * u[n])
        rate = later
    return u


def complex_modulus(kernel: TrueKernel, s: np.ndarray) -> np.ndarray:
    """s·K̂(s), which at s = iω is storage + i·loss."""
    amplitudes, rates = modes_of(kernel)
    return kernel.plateau + (s[..., None] / (s[..., None] + rates)) @ amplitudes


def compliance(kernel: TrueKernel, times: np.ndarray) -> np.ndarray:
    """The inverse of 1/(s²·K̂) on Talbot's contour, as fixed by Abate and Valkó (2004)."""
    count = 24
    angle = np.pi * np.arange(1, count) / count
    cotangent = 1 / np.tan(angle)
    path = 0.4 * count * np.r_[1, angle * (cotangent + 1j)]
    weights = np.r_[0.5, 1 + 1j * (angle * (1 + cotangent**2) - cotangent)] * np.exp(path)
    s = path / times[:, None]
    return 0.4 / times * ((1 / (s * complex_modulus(kernel, s))) @ weights).real


def stress(kernel: TrueKernel, times: np.ndarray, strain: np.ndarray) -> np.ndarray:
    """K∗strain′, exactly, for a strain that starts at zero and is straight between rows."""
    amplitudes, rates = modes_of(kernel)
    springs = np.zeros((len(times), len(rates)))
    for row, (step, change) in enumerate(zip(np.diff(times), np.diff(strain), strict=True)):
        lost = -np.expm1(-rates * step)
        springs[row + 1] = springs[row] * (1 - lost) + change * lost / (rates * step)
    return springs @ amplitudes + kernel.plateau * strain


def convolution(kernel: TrueKernel, times: np.ndarray, drive: np.ndarray) -> np.ndarray:
    """K∗drive, as the stress under the kernel ∫₀ᵗK, by parts."""
    amplitudes, rates = modes_of(kernel)
    areas = amplitudes / rates
    return areas.sum() * drive - stress(TrueKernel.of_modes(areas, rates), times, drive)


def langevin_drift(kernel: TrueKernel) -> np.ndarray:
    """A in dx = −A·x dt + noise, whose x₀ has C′ = −K∗C and whose covariance is the identity."""
    blocks, coupling = [], []
    for amplitude, rate in zip(*modes_of(kernel), strict=True):
        if rate.imag:
            tilt = rate.imag * amplitude.imag / amplitude.real
            turn = np.hypot(rate.imag, tilt)
            blocks.append([[rate.real - tilt, turn], [-turn, rate.real + tilt]])
        else:
            blocks.append([[rate.real]])
        coupling += [np.sqrt(amplitude.real), 0][: len(blocks[-1])]
    drift = linalg.block_diag([[0]], *blocks)
    drift[0, 1:], drift[1:, 0] = coupling, np.negative(coupling)
    return drift


def run_autocorrelation(
    generator: Generator, drift: np.ndarray, readout: np.ndarray, lags: np.ndarray, steps: int
) -> np.ndarray:
    """The autocorrelation of readout·x over one stationary run, at even `lags` from 0."""
    transition = linalg.expm(-drift * lags[1])
    variances, axes = np.linalg.eigh(np.eye(len(drift)) - transition @ transition.T)
    kicks = generator.standard_normal((len(drift), steps))
    kicks[:, 1:] = (axes * np.sqrt(variances.clip(0))) @ kicks[:, 1:]
    factors, vectors = np.linalg.eig(transition)
    parts = zip(factors, readout @ vectors, np.linalg.inv(vectors), strict=True)
    series = sum(
        signal.lfilter([weight], [1, -factor], row.real @ kicks + 1j * (row.imag @ kicks)).real
        for factor, weight, row in parts
    )
    size = fft.next_fast_len(steps + len(lags), real=True)
    sums = fft.irfft(np.abs(fft.rfft(series, size)) ** 2, size)[: len(lags)]
    return sums / (steps - np.arange(len(lags)))
