"""Exact runs of a particle that is free or in a harmonic trap, and what is estimated from them."""

import numpy as np
from numpy.random import Generator
from scipy import fft, linalg, signal

from memkern.calibration.shapes import TrueKernel
from memkern.calibration.solutions import langevin_drift


def linear_run(
    generator: Generator, kernel: TrueKernel, step: float, frames: int, particles: int
) -> np.ndarray:
    """Positions and velocities (2, particles, frames), for ⟨v²⟩ = 1. The plateau is the spring."""
    drift = langevin_drift(kernel)
    motion = np.pad(-drift, (1, 0))
    motion[0, 1], motion[1, 0] = 1.0, -kernel.plateau
    transition, covariance = exact_step(motion, np.pad(drift + drift.T, (1, 0)), step)
    kicks = generator.standard_normal((len(motion), particles, frames))
    kicks[0, :, 0] *= kernel.plateau**-0.5 if kernel.plateau else 0.0
    kicks[..., 1:] = np.tensordot(root_of(covariance), kicks[..., 1:], 1)
    factors, vectors = np.linalg.eig(transition)
    run = np.zeros((2, particles, frames))
    for factor, column, row in zip(factors, vectors.T, np.linalg.inv(vectors), strict=True):
        mode = signal.lfilter([1], [1, -factor], np.tensordot(row, kicks, 1))
        run += np.multiply.outer(column[:2], mode).real
    return run


def exact_step(
    motion: np.ndarray, diffusion: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """The transition and the noise's covariance of x′ = motion·x + noise (Van Loan, 1978).

    His exponential holds growing terms, so a long step is made by doubling a short one.
    """
    size, doublings = len(motion), int(np.log2(1 + np.abs(motion).max() * step)) + 1
    joint = np.block([[-motion, diffusion], [0 * motion, motion.T]])
    both = linalg.expm(joint * step / 2**doublings)
    transition = both[size:, size:].T
    covariance = transition @ both[:size, size:]
    for _ in range(doublings):
        covariance = covariance + transition @ covariance @ transition.T
        transition = transition @ transition
    return transition, covariance


def root_of(covariance: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0))


def mean_products(series: np.ndarray, count: int) -> np.ndarray:
    """⟨y(0)·y(lag)⟩ over all origins and particles, at the first `count` lags."""
    frames = series.shape[1]
    size = fft.next_fast_len(frames + count, real=True)
    sums = fft.irfft(np.mean(np.abs(fft.rfft(series, size)) ** 2, axis=0), size)[:count]
    return sums / (frames - np.arange(count))


def mean_squares(positions: np.ndarray, lags: np.ndarray, spacing: int) -> np.ndarray:
    """The squared displacement over these frames, averaged over origins `spacing` frames apart."""
    frames = positions.shape[1]
    return np.array(
        [
            np.mean((positions[:, lag::spacing] - positions[:, : frames - lag : spacing]) ** 2)
            for lag in lags
        ]
    )
