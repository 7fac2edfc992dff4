"""Times written as a clock shows them: durations, times of day, and dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from memkern.errors import InputError

_DATE = (
    r"(?!\d\d?\.\d\d?\.\d\d$)"  # 11.50.00 is as likely a time of day
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?[- ][a-z]{3}[- ](?:\d{4}|\d\d)|[a-z]{3} \d\d?,? \d{4}"
    r"|[12]\d{3}-(?:0[1-9]|1[0-2])$)"  # a month, as its first day
)
_TIME = (
    r"(?P<minus>-)?(?:(?P<days>\d+)(?: days?,? |d ?|[.:](?=\d\d:\d\d:\d\d(?!\d))))?"
    r"(?P<first>\d+):(?P<second>[0-5]?\d)(?::(?P<third>[0-5]?\d))?"
    r"(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d+))?"
    r"(?: ?(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt)?(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)
STAMP = re.compile(rf"(?=.)(?P<date>{_DATE})?(?:(?(date)(?:t|,? +)){_TIME})?", re.IGNORECASE)
_DATE_FORMATS = {
    "day-first": ("%d-%m-%Y", "%d-%m-%y"),
    "month-first": ("%m-%d-%Y", "%m-%d-%y"),
}
_UNMISTAKABLE = ("%Y-%m-%d", "%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y", "%Y-%m")
_STOPWATCH = re.compile(r"elapsed|step|interval|action|duration|dauer|relativ|since", re.IGNORECASE)
_HOUR, _DAY = 3600.0, 86400.0
_ANY_DAY = datetime(2000, 1, 1).toordinal()


class Zero(NamedTuple):
    """What a clock showed at time 0. One that shows no date has an arbitrary day."""

    moment: datetime
    dated: bool = True

    def __str__(self) -> str:
        return self.moment.isoformat(" ").removesuffix(" 00:00:00")


class Elapsed(NamedTuple):
    """`remark` says where time 0 is, if not at 0:00. `doubt` is a guess to tell the user of."""

    values: np.ndarray
    unit: str
    remark: str = ""
    doubt: str = ""
    zero: Zero | None = None


def elapsed(
    cells: Sequence[str], place: str, header: str, clock: str | None, dates: str | None
) -> Elapsed:
    """A column's times, NaN where it has none. `clock` and `dates` are the user's settings."""
    matches = [STAMP.fullmatch(cell) for cell in cells]
    stamps = [found for found in matches if found]
    timed = [found for found in stamps if found["first"]]
    is_dated = 2 * sum(bool(found["date"]) for found in stamps) > len(stamps)
    is_time_of_day = is_dated or any(found["half"] for found in timed)
    short = [found for found in timed if not (found["third"] or found["days"])]
    pair, doubt = "hh:mm", ""
    if short and not is_time_of_day:
        pair, doubt = (clock, "") if clock else _pair(short, len(short) < len(timed), place, header)

    values = np.array([_seconds(found, pair) if found else np.nan for found in matches])
    first_day: int | None = _ANY_DAY
    if is_dated:
        texts = {found["date"] for found in stamps if found["date"]}
        days, first_day = _day_numbers(texts, place, dates)
        values += [_DAY * days.get(found["date"], np.nan) if found else np.nan for found in matches]
    known = np.isfinite(values)
    if not known.any():
        return Elapsed(values, "s")
    if not is_dated and (period := _period(timed, pair, len(short) == len(timed))):
        values[known] = _unwrapped(values[known], period)
    is_counted = any(found["days"] or found["minus"] for found in timed) or (
        _STOPWATCH.search(header) or (short and pair == "mm:ss")
    )
    if not is_time_of_day and (is_counted or _is_duration(values[known])):
        return Elapsed(values, "s", doubt=doubt)
    if not is_time_of_day and np.nanmin(values) < _HOUR:
        doubt = (
            f"took its earliest time, {cells[int(np.nanargmin(values))]}, as time 0. If the test "
            f"began at 0:00:00, add --offset time={np.nanmin(values):g}."
        )
    remark = f", from {cells[int(np.nanargmin(values))]}"
    earliest, zero = float(np.nanmin(values)), None
    with suppress(OverflowError):  # exports write the year 1 for a date that they lack
        if first_day:
            zero = Zero(datetime.fromordinal(first_day) + timedelta(seconds=earliest), is_dated)
    values = np.round(values - earliest, 9)
    if not timed:
        return Elapsed(values / _DAY, "day", remark, zero=zero)
    return Elapsed(values, "s", remark, doubt, zero)


def _pair(short: list[re.Match[str]], mixed: bool, place: str, header: str) -> tuple[str, str]:
    """Whether 10:15 is mm:ss or hh:mm, and any doubt about it."""
    if re.search(r"\b(?:hh?|hours?|hrs?)(?::m+(?:in)?)?(?![:\w])", header, re.IGNORECASE):
        return "hh:mm", ""
    in_minutes = re.search(r"\b(?:mm?|min(?:ute)?s?|ss?|sec(?:ond)?s?)\b", header, re.IGNORECASE)
    if in_minutes or mixed or any(found["fraction"] for found in short):
        return "mm:ss", ""
    if min(int(found["first"]) for found in short) == 0:  # a stopwatch, and not a time of day
        return (
            "mm:ss",
            f"took {short[-1][0]} as minutes and seconds. If not, add --set clock=hh:mm.",
        )
    raise InputError(
        f"{place}: {short[0][0]} may be minutes and seconds, or hours and minutes. Say which with "
        "--set clock=mm:ss or --set clock=hh:mm."
    )


def _seconds(found: re.Match[str], pair: str) -> float:
    if not found["first"]:
        return 0.0
    first, fraction = int(found["first"]), float(f"0.{found['fraction'] or 0}")
    if found["half"]:
        first = first % 12 + 12 * (found["half"].lower() == "p")
    total = 60.0 * first + int(found["second"])
    if found["third"]:
        total = 60 * total + int(found["third"]) + fraction
    else:
        total = (total + fraction) * (60 if pair == "hh:mm" or found["days"] else 1)
    if zone := (found["zone"] or "").replace(":", ""):
        total -= int(f"{zone[0]}1") * (_HOUR * int(zone[1:3]) + 60 * int(zone[3:] or 0))
    return (total + _DAY * int(found["days"] or 0)) * (-1 if found["minus"] else 1)


def _day_numbers(
    texts: set[str], place: str, order: str | None
) -> tuple[dict[str, float], int | None]:
    """Days from the earliest date, and its ordinal unless that is in doubt.

    3/4/2024 is read the way round that suits every date.
    """
    if order is None and all("." in text for text in texts):
        order = "day-first"
    readings = []
    for name in [order] if order else _DATE_FORMATS:
        days = {}
        for text in texts:
            for pattern in (*_UNMISTAKABLE, *_DATE_FORMATS[name]):
                with suppress(ValueError):
                    days[text] = datetime.strptime(re.sub(r"\W+", "-", text), pattern).toordinal()
                    break
        earliest = min(days.values(), default=0)
        readings.append(({text: float(day - earliest) for text, day in days.items()}, earliest))
    best, first = max(readings, key=lambda reading: len(reading[0]))
    rivals = [reading for reading in readings if len(reading[0]) == len(best)]
    if any(other != best for other, _ in rivals):
        raise InputError(
            f"{place}: dates such as {max(texts)} may have the day or the month first. Say which "
            "with --set dates=day-first or --set dates=month-first."
        )
    return best, first if all(other == first for _, other in rivals) else None


def _period(timed: list[re.Match[str]], pair: str, all_short: bool) -> float | None:
    """After how long a clock that shows such numbers may start again."""
    firsts = {int(found["first"]) for found in timed}
    if any(found["days"] for found in timed):
        return None
    if all_short and pair == "mm:ss":
        return _HOUR if max(firsts) < 60 else None
    if firsts <= {*range(1, 13)} and not any(found["half"] for found in timed):
        return _DAY / 2
    return _DAY if max(firsts) < 24 else None


def _unwrapped(seconds: np.ndarray, period: float) -> np.ndarray:
    """Carried on past midnight. A clock that was reset for a new step is left as it is."""
    steps = np.diff(seconds)
    if (steps < 0).sum() > (steps > 0).sum():
        return _unwrapped(seconds[::-1], period)[::-1]
    carried = np.zeros(len(seconds))
    for row in np.flatnonzero(steps < -period / 2):
        beside = [step for step in steps[max(row - 1, 0) : row + 2] if step > 0]
        keeps_pace = steps[row] + period <= 3 * min(beside, default=0)
        if keeps_pace or seconds[row + 1] < seconds[0]:
            carried[row + 1 :] += period
    return seconds + carried


def _is_duration(seconds: np.ndarray) -> bool:
    """Whether the clock began with the test. 00:00:01 after a step is not time 0, but 09:00 is."""
    distinct = np.unique(seconds)
    if len(distinct) < 2:
        return False
    # Ten steps, as for the warning late_start. A first hour may be a time of day, so one step.
    return bool(distinct[0] <= (10 if distinct[0] < _HOUR else 1) * (distinct[1] - distinct[0]))
