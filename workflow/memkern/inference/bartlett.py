"""The covariance of an autocorrelation that was estimated from a finite run.

For a Gaussian process of spectrum S, averaged over a time T (Bartlett's formula),

    Cov(Ĉ(a), Ĉ(b)) = (2 / πT) ∫₀^∞ S(ω)² cos(ωa) cos(ωb) dω.

An average over M time origins that are far apart, or over M particles at one origin, has instead

    Cov(Ĉ(a), Ĉ(b)) = (C(0)·C(a − b) + C(a)·C(b)) / M.

A longer lag loses the origins at a run's ends, so Ĉ′(a) has such a term too. It is small, but gives
Ĉ a kink at lag 0, and outlasts Bartlett's noise at high frequencies.

A mean over N particles has Σᵢⱼ|Sᵢⱼ|²/N² in place of S². The cross terms can only add, and in a
liquid they do at low frequencies, where shear waves carry many particles along together.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, ndimage
from scipy.special import erfc

from memkern.inference.whitening import RowMeans
from memkern.solvers.lag_grid import cumulative_trapezoid

# The fitted curve is followed this many records far, under a Gaussian that is e⁻¹¹ there. That
# window keeps the spectrum positive, and leaks nothing from its peaks into its valleys.
_EXTENT, _WINDOW = 5.0, 1.5
_MOST_STEPS = 400  # a wave is followed over this many of the finest steps that resolve it
_NODES = 3  # in each step of frequency that the record resolves
_RADIANS = 20.0  # of a wave, over which the residuals correct the spectrum: to 10% in frequency
_SHORTEST_RUN = 10.0  # in records
_TAIL = 0.03  # of the spectrum's peak
_SHAPE_WIDTH = 0.2  # in log frequency
# The widths of a band of excess noise, in steps of frequency that the record resolves. A fit
# absorbs all of a narrower one, and a wider one holds enough residuals to size Bartlett's factor.
SLOW_BANDS = {"slowest": 2.0, "slower": 4.0, "slow": 8.0}

Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Lags:
    """For each mean of rows: its lag, the step between its rows, and how many they are."""

    centres: np.ndarray
    steps: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, times: np.ndarray, means: RowMeans) -> "Lags":
        distinct, index, repeats = np.unique(times, return_inverse=True, return_counts=True)
        gaps = np.diff(distinct)
        if np.abs(gaps - gaps.mean()).max() <= 0.51 * gaps.mean():  # even, if perhaps rounded
            gaps = np.full_like(gaps, gaps.mean())
        matrix = means.matrix
        counts = np.diff(matrix.indptr) * (matrix @ (1 / repeats[index]))
        return cls(matrix @ times, matrix @ np.r_[gaps, gaps[-1]][index], counts)

    @property
    def widths(self) -> np.ndarray:
        return self.steps * self.counts

    @property
    def are_thinned(self) -> bool:
        """Whether the step grows along the record, as on a multiple-tau grid."""
        return bool(self.steps.max() > 1.9 * self.steps.min())


def covariance_parts(
    lags: Lags, curve: Curve, residuals: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Matrices or diagonals that sum to the covariance with positive factors, and C at the lags.

    `time_average` is Bartlett's for T = 1, and `origins` is for M = 1. Where the step grows, a
    multiple-tau correlator has averaged the signal over one step, and a plain one has not. So
    what is too fast for the step is a part of its own, and so is what the step just resolves.
    Each of `SLOW_BANDS` is Bartlett's again, at the lowest frequencies alone.
    """
    finest = lags.steps.min()
    omega, shares = _frequencies(lags)
    spectrum, fitted, values = _spectra(lags, curve, residuals, omega)
    turns = omega / (2 * np.pi)
    sincs = np.sinc(np.outer(lags.steps, turns))
    by_mean = np.sinc(np.outer(lags.widths, turns)) / np.where(np.abs(sincs) > 1e-9, sincs, np.inf)
    by_correlator = (sincs / np.sinc(finest * turns)) ** 2
    # Waves far above a row's Nyquist frequency alias, and neighbours do not share them.
    cycles = np.outer(lags.widths, turns)
    resolved = by_mean * by_correlator * erfc(10 * (cycles - 0.9)) / 2
    phases = np.outer(lags.centres, omega)
    cosines, sines = resolved * np.cos(phases), resolved * np.sin(phases)
    power, density = 2 * shares * spectrum**2 / np.pi, shares * spectrum / np.pi
    parts = {
        "time_average": (cosines * power) @ cosines.T,
        "origins": density.sum() * ((cosines * density) @ cosines.T + (sines * density) @ sines.T)
        + np.outer(values, values),
    }
    # The ends' factor is 1/2T² where Bartlett's is 1/T, so they vouch for some of that too.
    shortest_run = _SHORTEST_RUN * lags.centres.max()
    summing = cumulative_trapezoid(np.eye(len(values)), lags.centres).T
    parts["ends"] = (
        summing @ parts["origins"] @ summing.T + 2 * shortest_run * parts["time_average"]
    )
    for name, width in SLOW_BANDS.items():
        band = np.exp(-((omega * lags.centres.max() / np.pi / width) ** 2))
        inside = band > np.finfo(float).eps
        parts[name] = (cosines * power * band)[:, inside] @ cosines[:, inside].T
    aliased = ((by_mean * by_correlator) ** 2 - resolved**2) @ power / 2
    parts["time_average"] += np.diag(aliased)
    shapes = (cosines * shares / np.pi) @ _tail_shapes(omega, fitted)
    parts["misfit_in_tail"] = shapes @ shapes.T
    if lags.are_thinned:
        parts["too_fast"] = (by_mean**2 * (1 - by_correlator**2)) @ power / 2
        parts["just_resolved"] = (resolved * np.sin(np.pi * cycles)) ** 2 @ power / 2
    return parts, values


def bartletts_factor(sizes: Mapping[str, float], longest: float) -> float:
    """1/T, from the factors of the two parts that hold it."""
    return sizes["time_average"] + 2 * _SHORTEST_RUN * longest * sizes["ends"]


def _frequencies(lags: Lags) -> tuple[np.ndarray, np.ndarray]:
    """Nodes up to the Nyquist frequency, and their weights in the midpoint rule.

    They are as close as the longest lag needs that resolves them, so decades cost little.
    """
    longest, highest = lags.centres.max(), np.pi / lags.steps.min()
    steps = min(np.max(lags.centres / lags.widths), _MOST_STEPS) + 1
    fine = np.r_[0, np.geomspace(0.01 / longest, highest, 4000)]
    reach = 1 / np.hypot(1 / longest, fine / (2 * np.pi * steps))
    progress = cumulative_trapezoid(_NODES * reach / np.pi, fine)
    edges = np.interp(np.linspace(0, progress[-1], int(progress[-1]) + 2), progress, fine)
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def _spectra(
    lags: Lags, curve: Curve, residuals: np.ndarray, omega: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """S(ω) of the data and of the fitted curve, as the finest step aliases it; and C at the lags.

    The data's is the curve's, less the residuals' under a window that averages out their noise.
    """
    finest, longest = lags.steps.min(), lags.centres.max()
    knee = finest * np.clip(4 * np.max(lags.centres / lags.steps), 100, _MOST_STEPS)
    # Nodes that are even in x, for t = knee·sinh x, keep the trapezoid rule spectrally accurate.
    x = np.arange(0, np.arcsinh(_EXTENT * longest / knee), finest / knee)
    nodes, steps = knee * np.sinh(x), finest * np.cosh(x)
    on_nodes, values = np.split(curve(np.r_[nodes, lags.centres]), [len(nodes)])
    weights = np.where(x > 0, 2, 1) * steps
    terms = weights * on_nodes * np.exp(-((nodes / _WINDOW / longest) ** 2))
    left = interpolate.CubicSpline(lags.centres, residuals)(nodes.clip(lags.centres[0], longest))
    left *= weights * np.exp(-((4 * nodes / longest) ** 2)) * (lags.centres[0] < finest / 2)
    fitted, excess = np.empty((2, len(omega)))
    for part in np.array_split(np.arange(len(omega)), len(omega) // 64 + 1):
        seen = steps * omega[part[0]] < 1.7 * np.pi
        phases = np.outer(omega[part], nodes[seen])
        waves = np.cos(phases) * erfc(12 * (np.outer(omega[part], steps[seen]) / np.pi - 1.35)) / 2
        fitted[part] = waves @ terms[seen]
        excess[part] = (waves * np.exp(-((phases / _RADIANS) ** 2))) @ left[seen]
    # A spare term cuts a notch narrower than the record resolves. Trusting it would confirm it.
    return ndimage.grey_closing(np.abs(fitted - excess), 4 * _NODES + 1), np.abs(fitted), values


def _tail_shapes(omega: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """(frequencies, shapes): smooth relative changes of the spectrum, where it has fallen far."""
    logs, level = np.log(omega), _TAIL * np.maximum.accumulate(fitted)
    centres = np.arange(logs[0], logs[-1] + _SHAPE_WIDTH, _SHAPE_WIDTH)
    bumps = np.exp(-(((logs[:, None] - centres) / _SHAPE_WIDTH) ** 2) / 2)
    return bumps * (fitted / (1 + (fitted / level) ** 2))[:, None]
