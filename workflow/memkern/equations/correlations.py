"""What the table of an autocorrelation shows before any fit."""

from math import comb

import numpy as np
from scipy import sparse

from memkern.errors import Notice
from memkern.inference.measurement import Autocorrelation
from memkern.inference.spikes import MAD
from memkern.solvers.readout import LinearModel

_RADIANS = 25.0  # a wave that lasts this long is a line, which a geometric grid of lags loses
_FEW_RADIANS = 120.0  # in the whole record; a refined geometric grid follows that many
_FAINTEST_LINE = 0.01  # in the spectrum by log frequency; a line of 0.2% of C(0) is this high
_BLOCK_NODES = 8  # in one step; a wave that they miss has rung for over 60 periods
_REBOUND = 0.02  # of C(0)
_COARSE = 0.75  # of C(0) after one step: a wave of under nine rows
_CLEAR = 6.0  # deviations: the range of a few hundred values of noise
# A cosine turns after twice the time of half its fall, and exp(−t/2)·cos(t) after 2.9 times.
# A decay takes over 4 times to sink into 5% of noise.
_HALF_LIVES = 3.5


def stress_autocorrelation(times: np.ndarray, ringing: bool) -> Autocorrelation | None:
    """A modulus may be one, if it has a row at lag 0 or one step later."""
    step = np.unique(times)[1] - times[0]
    if times[0] > 1.01 * step:
        return None
    return Autocorrelation(
        lambda lags, kernel, numbers: kernel(lags.clip(1e-9 * step)) - kernel.plateau,
        certain=ringing,
        averaged=_as_multiple_tau(times) if ringing else None,
    )


def _as_multiple_tau(times: np.ndarray) -> LinearModel | None:
    """The product of two means over a step weighs the lags around a row by a triangle.

    None unless the step grows along the record, and stays the same for several rows at a time.
    """
    gaps = np.diff(times)
    steps = np.r_[gaps, gaps[-1]]  # a level begins where the last one would have had its next row
    if gaps.min() <= 0 or gaps[-1] < 1.9 * gaps[0] or np.median(gaps[1:] / gaps[:-1]) > 1.01:
        return None
    blocks = np.rint(steps / gaps[0]).clip(1, _BLOCK_NODES)[:, None]
    places = np.arange(1 - _BLOCK_NODES, _BLOCK_NODES) / blocks
    weights = (1 - np.abs(places)).clip(0) / blocks
    rows, columns = np.nonzero(weights)
    nodes = np.abs(times[rows] + places[rows, columns] * steps[rows]).clip(1e-9 * gaps[0])
    matrix = sparse.csr_array((weights[rows, columns], (rows, np.arange(len(rows)))))
    return LinearModel(nodes, len(times), matrix.__getitem__)


def rings(times: np.ndarray, values: np.ndarray) -> bool:
    """Whether the first fall from lag 0 overshoots, or swings back, clear of the noise.

    A measured modulus never does. A dropout in one is no swing, since it ends in one step, and a
    small wave long after the fall is slow noise.
    """
    if times[0] > 0 or len(values) < 12 or np.abs(values).max() > 1.01 * values[0]:
        return False
    late = values[len(values) // 2 :]
    least = max(_REBOUND * values[0], min(_CLEAR * late.std(), values[0] / 4))
    turned = values - np.minimum.accumulate(values) > max(least, _CLEAR * _white_sd(values))
    if not turned.any():
        return False
    trough = int(values[: turned.argmax()].argmin())
    end = max(int(np.searchsorted(times, 4 * times[trough], "right")), trough + 1)
    swing = values[trough:end]
    crest = int(swing.argmax())
    rise, fall = swing[crest] - swing[0], values[0] - swing[0]
    gradual = crest > 1 and np.diff(swing[: crest + 1]).max() < 0.8 * rise
    # Noise may be in proportion to the values, and so be largest here.
    clear = rise > max(least, 2 * _CLEAR * _white_sd(values[: max(end, 24)]))
    halfway = times[np.argmax(values <= values[0] - fall / 2)]
    prompt = times[trough] < _HALF_LIVES * halfway
    # The late rows may hold only a wave or two of slow noise, and then understate it severalfold.
    large = rise > min(max(5 * _CLEAR * late.std(), 5 * _REBOUND * values[0]), values[0] / 3)
    return bool(gradual and clear and fall > rise and (prompt or large))


def highest_line(times: np.ndarray, values: np.ndarray) -> float:
    """The angular frequency of the fastest lasting vibration, such as a bond's, or else 0."""
    step = float(np.median(np.diff(times[:9])))
    if step <= 0 or times[0] > step or len(times) < 40 or not values[0]:
        return 0.0
    even = np.abs(times - times[0] - step * np.arange(len(times))) < 0.51 * step
    count = min(int(np.argmin(np.r_[even, False])), 5000)
    lags, curve = step * np.arange(count), values[:count] / values[0]
    if np.pi * (count - 1) <= _FEW_RADIANS:
        return 0.0
    omega = np.geomspace(_FEW_RADIANS / lags[-1], np.pi / step, 120)
    phases = np.outer(omega, lags)
    # The spectrum for each unit of log frequency, at a resolution of about 10%.
    waves = (
        np.cos(phases) * np.exp(-((phases / _RADIANS) ** 2)) * (2 * step / np.pi * omega)[:, None]
    )
    waves[:, 0] /= 2
    power, noise = waves @ curve, _white_sd(curve) * np.linalg.norm(waves, axis=1)
    for index in np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))[::-1] + 1:
        around = np.abs(np.log(omega / omega[index])) < 0.3
        floor = max(power[around].min(), 0.0)
        if power[index] > 3 * floor + 6 * noise[index] + _FAINTEST_LINE:
            return float(omega[index])
    return 0.0


def coarse_step(times: np.ndarray, values: np.ndarray, unit: str) -> tuple[Notice, ...]:
    """The kernel shows in the bend of C at its start, which one long step skips."""
    first = int(np.argmax(times > 0))
    if times[0] > 0 or not values[0] or values[first] / values[0] > _COARSE:
        return ()
    step = f"{times[first]:.3g} {unit}".rstrip()
    message = (
        f"The correlation falls to {values[first] / values[0]:.0%} of its start within the first "
        f"step, {step}. Very different kernels and frictions fit such data alike: write the "
        "velocities at least five times as often."
    )
    return (Notice("coarse_step", message),)


def _white_sd(values: np.ndarray) -> float:
    """From eighth differences, which a smooth curve hardly enters."""
    return float(np.median(np.abs(np.diff(values, 8))) / MAD / comb(16, 8) ** 0.5)
