"""An input that repeats: its period, one period of it, and the sign that a period was left out."""

import re

import numpy as np

from memkern.equations.equation import Settings
from memkern.equations.photons.counts import channel_width
from memkern.errors import InputError, Notice
from memkern.inference.spikes import scatter
from memkern.io.units import conversion, tidy_unit
from memkern.solvers.lag_grid import lagrange_matrix

_AMOUNT = re.compile(r"(\d*\.?\d+(?:[eE][-+]?\d+)?|\d+\.)\s*(.*)")
_FEWEST_ROWS = 4  # in a period
_DEVIATIONS = 5.0


def period_of(settings: Settings, unit: str, times: np.ndarray) -> float | None:
    """In the data's `unit` of time, from a number, a time such as 12.5ns or a rate."""
    if (given := settings.get("period")) is None:
        return None
    found = _AMOUNT.fullmatch(str(given).strip())
    size, own = (float(found[1]), tidy_unit(found[2])) if found else (0.0, "")
    if own and (rate := conversion(own, "Hz") or conversion(own, "1/s")) and size:
        size, own = 1 / (size * rate), "s"
    if not 0 < size < np.inf or (own and not conversion(own, "s")):
        raise InputError(
            f"period={given} is not the time between pulses. Give a positive number, a time or a "
            "rate: --set period=12.5, period=12.5ns or period=80MHz."
        )
    if (factor := conversion(own, unit) if own else 1.0) is None:
        raise InputError(
            f"period={given} has a unit, but the data's times have none. Give it as a plain number "
            "in their unit, or state that in the header, as in 'time (ns)'."
        )
    if size * factor < _FEWEST_ROWS * np.median(np.diff(np.unique(times))):
        raise InputError(
            f"A period of {size * factor:g} holds under {_FEWEST_ROWS} rows of the input, whose "
            f"times span {np.ptp(times):g}. Give it in their unit, or with its own: period=12.5ns."
        )
    return size * factor


def from_quiet_phase(
    times: np.ndarray, values: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray]:
    """One pulse in one piece, however the record cuts or repeats it."""
    step, peak = np.median(np.diff(np.unique(times))), int(np.abs(values).argmax())
    if np.ptp(times) > period - step / 2:
        filled = np.flatnonzero(values)
        if times[filled[-1]] - times[filled[0]] > period - 2.5 * step:
            if not _repeats(times, values, period):
                return times, values
            times, values = _mean_period(times, values, period, step)
            peak = int(np.abs(values).argmax())
        else:  # zeros at the ends are closed channels, or the rest of the period
            kept = slice(max(filled[0] - 1, 0), filled[-1] + 2)
            return times[kept], values[kept]
    if period - np.ptp(times) > 2 * step:
        return times, values
    opposite = (times[peak] - times[0] + period / 2) % period
    later = times >= times[0] + opposite
    moved = np.r_[times[later] - period, times[~later]], np.r_[values[later], values[~later]]
    return moved[0] + period * bool(later[peak]), moved[1]


def _repeats(times: np.ndarray, values: np.ndarray, period: float) -> bool:
    """False if the record shows that no second pulse follows the first, a period later."""
    size = np.abs(values)
    others = times[size.argmax()] + np.array([-period, period])
    others = others[(others >= times[0]) & (others <= times[-1])]
    return not len(others) or bool(np.interp(others, times, size).max() > 0.2 * size.max())


def _mean_period(
    times: np.ndarray, values: np.ndarray, period: float, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """On the rows of the first period. Channels at the end that are closed do not count."""
    first = times < times[0] + period - step / 4
    phases, last = times[first], times[np.flatnonzero(values)[-1]]
    sums, counts = values[first].copy(), np.ones(len(phases))
    # On either side of a jump, which is a repeated time.
    sides = 1e-9 * step * np.where(np.diff(phases, append=np.inf) == 0, -1, 1)
    for turn in range(1, int(np.ptp(times) / period) + 1):
        later = phases + turn * period + sides
        inside = later <= last + step / 2
        if channel_width(times):  # straight lines would widen the pulse
            sums[inside] += lagrange_matrix(times, later[inside]) @ values
        else:
            sums[inside] += np.interp(later[inside], times, values)
        counts += inside
    return phases, sums / counts


def closed_period(
    times: np.ndarray, values: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray]:
    """One period with both its ends. A pulse that is longer overlaps its successors."""
    step, end = np.median(np.diff(np.unique(times))), times[0] + period
    if times[-1] >= end:
        phases = np.unique(np.round((times - times[0]) % period / step, 6)) * step + times[0]
        phases = phases[phases < end - 1e-5 * step]
        turns = period * np.arange(np.ptp(times) // period + 1)
        values = np.interp(phases + turns[:, None], times, values, right=0.0).sum(axis=0)
        times = phases
    elif end - times[-1] > 2.5 * step:  # what was not recorded is dark
        times, values = np.r_[times, times[-1] + step, end - step], np.r_[values, 0.0, 0.0]
    return np.r_[times, end], np.r_[values, values[0]]


def cut_pulse(times: np.ndarray, values: np.ndarray, period: float) -> tuple[Notice, ...]:
    gap = period - np.ptp(times)
    height = np.abs(values[[0, -1]]).max() / np.abs(values).max()
    if gap <= 2.5 * np.median(np.diff(np.unique(times))) or height < 0.05:
        return ()
    message = (
        f"The input's record breaks off at {height:.0%} of its peak, and was taken as zero in the "
        f"remaining {gap:.3g} of the period. Check the period, or record the whole pulse."
    )
    return (Notice("input_incomplete", message),)


def earlier_pulses(times: np.ndarray, output: np.ndarray, onset: float) -> tuple[Notice, ...]:
    """Without a period, the output is level until the input begins."""
    before = output[times < onset]
    if len(before) < 8:
        return ()
    early, late = np.array_split(before, 2)
    noise = np.sqrt(np.mean(scatter(before, 2) ** 2) * (1 / len(early) + 1 / len(late)))
    fall = (early.mean() - late.mean()) * np.sign(output[np.abs(output).argmax()])
    if fall <= max(_DEVIATIONS * noise, 1e-4 * np.ptp(output)):
        return ()
    span = np.ptp(times) + np.median(np.diff(times))
    message = (
        f"The output falls from {early.mean():.4g} to {late.mean():.4g} before the input begins, "
        "as the decay of an earlier pulse would. If the input repeats, give the time or the rate: "
        f"--set period={span:.4g}, if the record is one period, or such as --set period=80MHz."
    )
    return (Notice("earlier_pulses", message),)
