"""Dates as times: a record's clock, and the windows that may be given on it."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from memkern.errors import InputError, Notice
from memkern.io.readers.dates import is_date, moment_of


@dataclass(frozen=True)
class Calendar:
    """Time 0 is at `zero`, and a unit of time lasts that many `seconds`."""

    zero: datetime
    seconds: float

    def time_of(self, moment: datetime) -> float:
        return (moment - self.zero).total_seconds() / self.seconds

    def dates_of(self, times: np.ndarray) -> np.ndarray:
        # Floating point holds the microseconds of a few years only.
        tick = 1 if np.abs(times).max() * self.seconds < 1e8 else 1000
        ticks = np.round(times * self.seconds * 1e6 / tick).astype(np.int64) * tick
        return np.datetime64(self.zero, "us") + ticks.astype("timedelta64[us]")

    def adjusted(self, factor: float, offset: float) -> "Calendar | None":
        """For the times factor·t + offset, unless their zero is beyond any calendar."""
        seconds = self.seconds / factor
        with suppress(OverflowError):
            return Calendar(self.zero - timedelta(seconds=offset * seconds), seconds)
        return None


def time_of(value: Any, calendar: Calendar | None, option: str, order: str | None) -> float:
    """A date that the user gave for `option`, on the record's clock."""
    moment = moment_of(value, option, order)
    if calendar is None:
        raise InputError(
            f"{option} has the date {value}, but the data's times are not dates. Give a number in "
            "their unit. Where their dates may have the day or the month first, add --set dates=."
        )
    return calendar.time_of(moment)


def window_ends(window: Any) -> tuple[Any, Any]:
    """From `START:END` or a pair: numbers or dates. A missing end is open."""
    pairs: list[Any] = [(None, None) if window is None else window]
    if isinstance(window, str):  # a date's time of day has colons too
        cuts = [(window[:at], window[at + 1 :]) for at, mark in enumerate(window) if mark == ":"]
        dated = [cut for cut in cuts if all(is_date(end) or not end for end in cut)]
        pairs = cuts if len(cuts) == 1 else dated
    with suppress(TypeError, ValueError):
        ((first, last),) = pairs
        start, end = (
            each if is_date(each) else limit if each in (None, "") else float(each)
            for each, limit in ((first, -np.inf), (last, np.inf))
        )
        if is_date(start) or is_date(end) or float(start) < float(end):
            return start, end
    raise _no_window(window)


def window_on(window: Any, calendar: Calendar | None, order: str | None) -> tuple[float, float]:
    start, end = (
        time_of(each, calendar, "--window", order) if is_date(each) else each
        for each in window_ends(window)
    )
    if not start < end:
        raise _no_window(window)
    return start, end


def _no_window(window: Any) -> InputError:
    return InputError(
        f"The window {window!r} is not START:END with START below END. Give, for example, "
        "--window 0.3:140, or 2: for everything from 2, or 1990-01-01:2000-01-01 for dates."
    )


def years_mistaken(window: Any, calendar: Calendar | None, times: np.ndarray) -> list[Notice]:
    """On a dated record, `1990:2000` is likelier to mean years than what it does mean."""
    ends = [each for each in window_ends(window) if is_date(each) or np.isfinite(each)]
    if not (calendar and ends) or any(map(is_date, ends)):
        return []
    years = calendar.dates_of(times).astype("datetime64[Y]").astype(int) + 1970
    if not np.ptp(years) or not any(each in range(years.min(), years.max() + 2) for each in ends):
        return []
    message = (
        f"The window {window} counts in the unit of time from {calendar.zero.date()}, and does "
        f"not name years. For those, write dates such as {ends[0]:.0f}-01-01."
    )
    return [Notice("window_not_years", message)]
