"""Rebuild an even grid from times that were rounded as they were printed."""

from dataclasses import replace

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.record import Columns

_EVEN = 0.01  # steps that agree to this share are even already
# One missing or repeated row also fits some even grid. Rounding shows itself again and again.
_FEWEST_ODD_STEPS = 3
_TINY = 1e-300


def on_even_grid(record: Columns) -> Columns:
    """With the user's dt, the times must be on that grid. Otherwise they are left as they are."""
    if record.layout[0] != "time" or record.rows_are_the_clock or len(record.axis) < 2:
        return record
    times, given = record.axis, record.timing.step
    rows = record.beside["row"].values - record.beside["row"].values[0]
    are_dates = record.timing.zero and record.units["time"] == "day"  # which are never rounded
    if not are_dates and (found := _grid(record, rows)) is not None:
        start, step = found
        origin = f"{record.origins['time']}, rounded from an even grid of step {step:.7g}"
        return replace(
            record,
            values=record.values | {"time": start + step * rows},
            origins=record.origins | {"time": f"{origin} {record.units['time']}".strip()},
        )
    gaps = np.diff(np.unique(times))
    if given and len(gaps):
        spacing = float(gaps[0] if record.timing.counts_timesteps else np.median(gaps))
        multiple = max(round(spacing / given), 1) if record.timing.counts_timesteps else 1
        if abs(given * multiple / spacing - 1) > _EVEN:
            raise InputError(
                f"{record.source} has its own times in {record.origins['time']}, {spacing:.4g} "
                f"apart, but dt is {given:g} {record.units['time']}".strip()
                + ". Leave out --set dt"
                + (
                    ", or choose the right columns with --column."
                    if record.has_spare_columns
                    else "."
                )
            )
    return record


def _grid(record: Columns, rows: np.ndarray) -> tuple[float, float] | None:
    """The start and step of the grid that the times were rounded from."""
    times, given = record.axis, record.timing.step
    adjacent = np.diff(rows) == 1
    steps = np.diff(times)[adjacent]
    mean = (times[-1] - times[0]) / max(rows[-1], 1)
    if not len(steps) or steps.min() < 0 or np.ptp(steps) <= _EVEN * mean:
        return None
    slack = _rounding(times, record.timing.decimals)
    if np.ptp(steps) > 4 * slack.max():
        return None

    def starts(step: float) -> tuple[float, float]:
        return (times - slack - step * rows).max(), (times + slack - step * rows).min()

    if given and np.subtract(*starts(given)) <= 0:
        step = given
    else:
        odd = np.count_nonzero(np.abs(steps - np.median(steps)) > _EVEN * mean)
        if given or odd < _FEWEST_ODD_STEPS or not _signal_agrees(record):
            return None
        # The range of starts is concave in the step, so a ternary search finds its widest.
        low, high = mean + np.array([-2, 2]) * slack.max() / rows[-1]
        for _ in range(60):
            near, far = (2 * low + high) / 3, (low + 2 * high) / 3
            is_nearer = np.subtract(*starts(near)) < np.subtract(*starts(far))
            low, high = (low, far) if is_nearer else (near, high)
        roundest = (  # people choose a round step, or a round rate
            float(f"{low**power:.{digits}g}") ** power
            for digits in range(1, 13)
            for power in (1, -1)
        )
        if (step := next((each for each in roundest if np.subtract(*starts(each)) <= 0), 0)) <= 0:
            return None
    first, last = starts(step)
    if times[0] == 0 and (record.timing.stamped or first <= 0 <= last):
        return 0.0, step
    starts_by_preference = (step * round((first + last) / 2 / step), times[0], (first + last) / 2)
    return next(each for each in starts_by_preference if first <= each <= last), step


def _rounding(times: np.ndarray, printed_decimals: int) -> np.ndarray:
    """How far each time may be from its true value, printed to fixed places or to fixed digits."""
    size = np.abs(times)
    decades = np.floor(np.log10(np.where(size > 0, size, size[size > 0].min())))

    def is_multiple(unit: np.ndarray | float) -> bool:
        return bool(np.abs(times / unit - np.round(times / unit)).max() < 1e-4)

    most = 11 - int(decades.max())  # beyond that, float64 hides whether a time is a multiple
    fewest = max(printed_decimals, -int(decades.max()))  # in a far larger unit, all times are 0
    places = next((n for n in range(fewest, most) if is_multiple(10.0**-n)), None)
    digits = next((n for n in range(1, 11) if is_multiple(10.0 ** (decades - n + 1))), 0)
    unit = np.full(len(times), 0.0 if places is None else 10.0**-places)
    # A short list of round numbers has few digits too. Zeros that are printed are not rounding.
    if digits >= 3 and printed_decimals <= digits - 1 - decades.min():
        unit = np.maximum(unit, 10.0 ** (decades - digits + 1) * (size > 0))
    return unit / 2 * (1 + 1e-6) + np.finfo(np.float32).eps * size  # GROMACS keeps times as float32


def _signal_agrees(record: Columns) -> bool:
    """Whether the signal moves evenly from row to row, where the times could also be exact.

    Between replicates it stands still, and at a jump of the load it leaps. Over readings on
    Mondays, Wednesdays and Fridays it follows the days.
    """
    times, signal = record.axis, record.values[record.signal]
    steps, change, trend = np.diff(times)[1:-1], np.diff(signal)[1:-1], signal[3:] - signal[:-3]
    spans, counted = times[3:] - times[:-3], record.beside["row"].values
    whole = (counted[3:] - counted[:-3] == 3) & np.isfinite(change + trend)  # nothing is missing
    steps, change, trend, spans = (each[whole] for each in (steps, change, trend, spans))

    def slope(cause: np.ndarray, effect: np.ndarray) -> float:
        return float(effect @ cause / max(cause @ cause, _TINY))

    if record.timing.stamped:
        return True
    is_whole = bool((times == np.round(times)).all())
    if (repeats := steps == 0).any() and not repeats.all():
        within, between = (slope(trend[rows], change[rows]) for rows in (repeats, ~repeats))
        weight = max(min(trend[rows] @ trend[rows] for rows in (repeats, ~repeats)), _TINY)
        doubt = np.std(change - slope(trend, change) * trend) * np.sqrt(2 / weight)
        # Programs round the lags of correlations, so there noise gets the benefit of the doubt.
        is_excused = record.signal == "correlation" and not is_whole
        allowed = max((within + between) / 3, 4 * doubt * is_excused)  # a factor of 2
        return bool(abs(within - between) < allowed)
    if not is_whole:
        return True
    even, printed = (
        np.sum((change - slope(cause, change) * cause) ** 2)
        for cause in (trend, trend * steps / np.maximum(spans, 1))
    )
    return bool(printed - even > 9 * even / max(len(change), 1))  # by three deviations
