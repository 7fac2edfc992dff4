"""A fitted kernel as a sum of damped modes, converted from its curve where it has to be."""

import numpy as np
from scipy.optimize import least_squares, nnls

from memkern.errors import InputError
from memkern.exports.context import Export
from memkern.exports.extrapolation import extrapolation
from memkern.kernels.prony_series import PronySeries, stored_terms
from memkern.result import LANGEVIN

_GOOD_ENOUGH = 2e-3
_TOLERANCE = 0.05
_NEGLIGIBLE = 0.2  # of the tolerance: a negative part under this share of the peak may be dropped


def prony_terms(export: Export, with_plateau: bool, may_oscillate: bool = False) -> PronySeries:
    """The stored terms, or positive exponentials fitted to the curve of any other kernel."""
    terms = stored_terms(export.arrays, export.summary) or _converted(export, with_plateau)
    if not may_oscillate and (terms.omega != 0).any():
        other = "use --format lammps-gle, or " if export.summary.equation in LANGEVIN else ""
        raise InputError(
            f"This kernel oscillates, and the format {export.format} holds only positive decaying "
            f"exponentials. To go on, {other}fit again with --kernel prony, if that fits as well."
        )
    if not len(terms.rate) or min(*terms.amplitude, terms.plateau, terms.instantaneous) < 0:
        raise InputError(
            f"This kernel has a negative part, or no part that decays, and the format "
            f"{export.format} cannot hold it. Fit again with --kernel prony and --set plateau=zero."
        )
    if warning := extrapolation(export, terms.amplitude, terms.rate, terms.plateau):
        export.notes.append(warning)
    return terms


def _wrong_shape(export: Export, finding: str) -> InputError:
    if export.format == "lammps-gle":
        return InputError(
            f"This {export.summary.kernel} kernel {finding}. The format can hold oscillations, but "
            "a curve is only converted to positive exponentials. Fit again with --kernel "
            "oscillatory, whose modes are written as they are."
        )
    remedy = (
        "Fit again with --kernel oscillatory, and use --format lammps-gle."
        if export.summary.equation in LANGEVIN
        else "If the kernel should be a fading one, check the equation and fit again with --kernel "
        "prony. Otherwise use the fit's kernel.csv, or --format moduli or integral."
    )
    return InputError(
        f"This {export.summary.kernel} kernel {finding}, and for the format {export.format} it "
        f"must become a sum of positive exponentials. {remedy}"
    )


def _converted(export: Export, with_plateau: bool) -> PronySeries:
    tolerance = export.number("tolerance", default=_TOLERANCE)
    stored = export.arrays["lag"].values
    first, last = export.summary.lag_range["t"]
    first = max(first, stored[stored > 0].min())
    lags = np.geomspace(first, last, 100 + int(15 * np.log10(last / first)))
    curve = export.kernel(lags)
    if not curve.max() > 0:
        raise _wrong_shape(export, "is nowhere positive")
    # Where the band is wider than a tenth of the kernel, the curve's wiggles mean little.
    half_band = np.interp(
        lags, stored, (export.arrays["upper"] - export.arrays["lower"]).values / 2
    )
    peak, doubt = np.abs(curve).max(), np.nan_to_num(half_band)
    if (negative := curve + doubt < -_NEGLIGIBLE * tolerance * peak).any():
        lag = lags[negative][np.argmin(curve[negative])]
        raise _wrong_shape(export, f"is clearly negative near lag {lag:.3g}")
    floor = np.where(np.isfinite(half_band), 10 * half_band, 1e-3 * peak)
    scale = np.maximum(np.abs(curve), np.clip(floor, 1e-12 * curve.max(), peak / 2))
    amplitude, times, plateau = _fit_exponentials(lags, curve, scale, with_plateau)

    firm = np.abs(curve) >= scale
    misses = np.abs(np.exp(-lags[:, None] / times) @ amplitude + plateau - curve)
    errors = (misses / scale)[firm]
    worst, rms = errors.max(), np.sqrt(np.mean(errors**2))
    kind, span = export.summary.kernel, f"lags {lags[firm][0]:.3g} to {lags[firm][-1]:.3g}"
    # A miss inside the band only smooths what the data leave open.
    if (errors[(misses > doubt)[firm]] > tolerance).any():
        raise InputError(
            f"Positive exponentials miss this {kind} kernel by up to {worst:.1%} over {span}, "
            f"and the tolerance is {100 * tolerance:g}%. Fit again with --kernel prony, or accept "
            f"the error with --set tolerance={np.ceil(100 * worst) / 100:g}."
        )
    if (beyond := np.where(firm, 0, misses - doubt)).max() > tolerance * peak:
        lag = lags[np.argmax(beyond)]
        raise _wrong_shape(
            export, f"does not fade as a sum of exponentials does near lag {lag:.3g}"
        )
    export.notes.append(
        f"Converted the {kind} kernel to {len(times)} Prony term{'s' * (len(times) != 1)}: error "
        f"{rms:.2%} rms and {worst:.2%} at most, over {span}."
    )
    zeros = np.zeros(len(times))
    return PronySeries(
        amplitude, 1 / times, zeros, zeros, plateau, export.summary.instantaneous or 0.0
    )


def _fit_exponentials(
    lags: np.ndarray, curve: np.ndarray, scale: np.ndarray, with_plateau: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """Amplitudes, times and plateau: the sparsest grid that does nearly as well as the finest."""
    decades = np.log10(lags[-1] / lags[0])
    bounds = (np.log(lags[0] / 3), np.log(lags[-1] * (10 if with_plateau else 100)))

    def solve(log_times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        basis = np.exp(-lags[:, None] / np.exp(log_times))
        basis = np.column_stack([basis, np.full(len(lags), float(with_plateau))]) / scale[:, None]
        norms = np.maximum(np.linalg.norm(basis, axis=0), np.finfo(float).tiny)
        weights = nnls(basis / norms, curve / scale, maxiter=100 * len(norms))[0] / norms
        return weights, basis @ weights - curve / scale

    finest = np.linspace(*bounds, int(5 * decades) + 12)
    enough = max(_GOOD_ENOUGH, 1.2 * np.abs(solve(finest)[1]).max())
    log_times = finest
    for count in np.unique(np.geomspace(1, 2 * decades + 6, 12).astype(int)):
        trial = np.linspace(*bounds, count + 2)[1:-1]
        if count <= 12:
            trial = least_squares(lambda each: solve(each)[1], trial, bounds=bounds, max_nfev=30).x
        if np.abs(solve(trial)[1]).max() <= enough:
            log_times = np.sort(trial)
            break
    weights = solve(log_times)[0]
    used = weights[:-1] > 0
    return weights[:-1][used], np.exp(log_times[used]), float(weights[-1] * with_plateau)
