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


def _cell_weights(kernel: TrueKernel, step: float, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """K's weights on the older and the newer end of each step, for values straight between them."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    shares = (1 + nodes) / 2
    cells = kernel(step * (np.arange(steps)[:, None] + shares)) * weights * step / 2
    older, whole = cells @ shares, cells.sum(axis=1)
    whole[0] = kernel.integral(step) + kernel.plateau * step  # which may hold a cusp
    return older, whole - older


def _trapezoid(
    slope: Slope, kernel: TrueKernel, start: np.ndarray, end: float, steps: int
) -> np.ndarray:
    """K is integrated against a u that is straight in each step."""
    step = end / steps
    older, newer = _cell_weights(kernel, step, steps)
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
    if kernel.modulus:
        return kernel.plateau + kernel.modulus(s)
    amplitudes, rates = modes_of(kernel)
    return kernel.plateau + (s[..., None] / (s[..., None] + rates)) @ amplitudes


def modulus_on_ray(fading: Callable[[np.ndarray], np.ndarray], s: np.ndarray) -> np.ndarray:
    """s·K̂(s) of a completely monotone K that takes complex lags, for s off the negative axis.

    The integral runs along the ray on which lag and s·lag have opposite angles, so both keep a
    positive real part. The trapezoid rule in the lag's logarithm converges exponentially.
    """
    step = 0.06
    products = np.exp(np.arange(-36, 6, step) + 0.5j * np.angle(s)[..., None])
    return step * np.sum(fading(products / s[..., None]) * products * np.exp(-products), axis=-1)


def compliance(kernel: TrueKernel, times: np.ndarray) -> np.ndarray:
    """The inverse of 1/(s²·K̂)."""
    return talbot_inverse(lambda s: 1 / (s * complex_modulus(kernel, s)), times)


def talbot_inverse(transform: Callable[[np.ndarray], np.ndarray], times: np.ndarray) -> np.ndarray:
    """The inverse Laplace transform, on Talbot's contour as fixed by Abate and Valkó (2004)."""
    count = 24
    angle = np.pi * np.arange(1, count) / count
    cotangent = 1 / np.tan(angle)
    path = 0.4 * count * np.r_[1, angle * (cotangent + 1j)]
    weights = np.r_[0.5, 1 + 1j * (angle * (1 + cotangent**2) - cotangent)] * np.exp(path)
    return 0.4 / times * (transform(path / times[:, None]) @ weights).real


def stress(kernel: TrueKernel, times: np.ndarray, strain: np.ndarray) -> np.ndarray:
    """K∗strain′, exactly, for a strain that starts at zero and is straight between rows."""
    amplitudes, rates = modes_of(kernel)
    springs = np.zeros((len(times), len(rates)))
    for row, (step, change) in enumerate(zip(np.diff(times), np.diff(strain), strict=True)):
        lost = -np.expm1(-rates * step)
        springs[row + 1] = springs[row] * (1 - lost) + change * lost / (rates * step)
    return springs @ amplitudes + kernel.plateau * strain


def convolution(kernel: TrueKernel, times: np.ndarray, drive: np.ndarray) -> np.ndarray:
    """K∗drive, for a drive that starts at zero and is straight between rows.

    For modes it is the stress under the kernel ∫₀ᵗK, by parts. Other kernels need even `times`.
    """
    if kernel.modes is None:
        parts = 16  # of each row, since the quadrature's error at a cusp grows with the step
        fine = np.linspace(0, times[-1], parts * (len(times) - 1) + 1)
        older, newer = _cell_weights(kernel, fine[1], len(fine))
        weights = newer + np.r_[0, older[:-1]]
        return signal.fftconvolve(weights, np.interp(fine, times, drive))[: len(fine) : parts]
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
