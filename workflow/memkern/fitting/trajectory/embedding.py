"""A trajectory's stored fit as an equation that can be simulated."""

import warnings

import numpy as np

from memkern.errors import InputError
from memkern.kernels.prony_series import PronySeries, closest_series, drift_matrix, stored_terms
from memkern.kernels.running_integral import running_integral
from memkern.result import FitResult
from memkern.solvers.model import KernelFunction
from memkern.trajectories.fitted import landscape_of, thermal_of
from memkern.trajectories.langevin import Langevin

_TOLERANCE = 0.05  # of the running friction, as for the kernels that are exported


def langevin_of(result: FitResult, kernel: KernelFunction) -> Langevin:
    arrays, summary = result.arrays, result.summary
    terms = stored_terms(arrays, summary)
    if terms is None or min(*terms.amplitude, terms.plateau, terms.instantaneous) < 0:
        terms = _converted(result, kernel)
    return Langevin(drift_matrix(terms), thermal_of(summary), landscape_of(arrays))


def _converted(result: FitResult, kernel: KernelFunction) -> PronySeries:
    """By the running friction, which the motion feels, and not by the kernel's wiggles."""
    lags, summary = result.arrays["lag"].values, result.summary
    lags = lags[lags > 0]
    running = running_integral(kernel, lags) + (summary.instantaneous or 0.0)
    if not running.max() > 0:
        raise InputError(
            f"This {summary.kernel} kernel has no positive friction, so it cannot be simulated. "
            "Fit again with --kernel oscillatory."
        )
    # At first the friction is too small to matter beside the inertia, 1/lag.
    scale = np.maximum(np.maximum.accumulate(np.abs(running)), np.minimum(1 / lags, running.max()))
    terms, found = closest_series(lags, running, scale)
    if (miss := np.abs((found - running) / scale).max()) > _TOLERANCE:
        warnings.warn(
            f"A simulation needs a sum of damped modes, and the nearest misses this "
            f"{summary.kernel} kernel's running friction by up to {miss:.0%}. To simulate just "
            "what was fitted, fit with --kernel oscillatory.",
            stacklevel=5,
        )
    return terms
