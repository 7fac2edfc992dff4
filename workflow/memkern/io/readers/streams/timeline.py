"""The even step of a trajectory's times, and the stretches between its gaps and restarts."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from memkern.errors import InputError
from memkern.io.readers.streams.precision import PrintedPrecision
from memkern.io.readers.streams.spool import Spool

_ROWS = 1 << 18
_EVEN = 0.01  # steps that agree to this share are even, as for tables
# A few missing or repeated rows also fit some even grid. Rounding shows itself again and again.
_FEWEST_ROUNDED, _WIDEST_APART = 10, 100
_SHORTEST_MEAN_STRETCH = 10


class Stretch(NamedTuple):
    row: int
    length: int
    time: float


class Timeline(NamedTuple):
    step: float
    stretches: list[Stretch]
    was_rounded: bool = False


def find_timeline(
    times: Spool, cuts: np.ndarray, precision: PrintedPrecision | None, place: str
) -> Timeline:
    """`cuts` are rows known to start a stretch. Without a `precision`, the times are exact."""
    if precision and (rounded := _scan(times, cuts, precision, place)):
        return rounded
    found = _scan(times, cuts, None, place)
    assert found
    return found


def _windows(times: Spool) -> Iterator[tuple[int, np.ndarray]]:
    """Each shares its first row with the last before it."""
    for first in range(0, len(times) - 1, _ROWS):
        yield first, times.read(first, min(first + _ROWS + 1, len(times)))[:, 0]


def _slack(times: np.ndarray, precision: PrintedPrecision | None) -> np.ndarray:
    """The range of each time's rounding error. GROMACS prints times that it kept as float32."""
    if precision is None:
        return np.zeros(len(times))
    return precision.spacing(times) + np.spacing(np.abs(times).astype(np.float32))


def _usual_step(times: Spool, precision: PrintedPrecision | None) -> float:
    start = times.read(0, min(len(times), 4096))[:, 0]
    steps = np.diff(start)
    forward = steps[steps >= 0 if precision else steps > 0]
    if not len(forward):
        return 0.0
    middle = np.quantile(forward, 0.5, method="lower")
    near = np.abs(steps - middle) <= _slack(start, precision)[1:] + _EVEN * middle
    return float(steps[near & (steps >= 0)].mean())


def _scan(
    times: Spool, cuts: np.ndarray, precision: PrintedPrecision | None, place: str
) -> Timeline | None:
    """None if rounding to `precision` does not explain the odd steps."""
    usual = _usual_step(times, precision)
    starts, rounded, rounded_rows, count = [np.zeros(1, int), cuts], 0, list[int](), 0
    for first, window in _windows(times):
        off = np.abs(np.diff(window) - usual)
        odd = np.flatnonzero(off > _EVEN * usual)
        larger = np.maximum(np.abs(window[odd]), np.abs(window[odd + 1]))
        is_rounding = (off[odd] <= _slack(larger, precision)) & (window[odd + 1] >= window[odd])
        starts.append(first + 1 + odd[~is_rounding])
        rounded, count = rounded + is_rounding.sum(), count + len(starts[-1])
        rounded_rows += (first + odd[is_rounding][[0, -1]]).tolist() if is_rounding.any() else []
        if usual <= 0 or count > max(3, len(times) / _SHORTEST_MEAN_STRETCH):
            if precision:
                return None
            raise _uneven(place, window, odd)
    is_frequent = rounded >= _FEWEST_ROUNDED and np.ptp(rounded_rows) < _WIDEST_APART * rounded
    if precision and not is_frequent:
        return None
    rows = np.unique(np.concatenate(starts))
    lengths = np.diff(rows, append=len(times))
    begins, ends = _at(times, rows), _at(times, rows + lengths - 1)
    steps = max(np.sum(lengths - 1), 1)
    mean = float(np.sum(ends - begins) / steps) or usual
    slack = np.maximum(_slack(ends, precision), _slack(begins, precision))
    if precision and not _are_on_lines(times, rows, begins, mean, 2 * slack.max()):
        return None
    # Even where steps agree, each end of a stretch may be off by as much as they differ.
    doubt = slack.sum() if precision else len(rows) * _jitter(times, usual)
    stretches = map(Stretch, rows.tolist(), lengths.tolist(), begins.tolist())
    return Timeline(_roundest(mean, doubt / steps), list(stretches), precision is not None)


def _at(times: Spool, rows: np.ndarray) -> np.ndarray:
    found = np.empty(len(rows))
    for first, window in _windows(times):
        within = slice(*np.searchsorted(rows, [first, first + len(window)]))
        found[within] = window[rows[within] - first]
    return found


def _jitter(times: Spool, usual: float) -> float:
    off = np.abs(np.diff(times.read(max(len(times) - 4096, 0), len(times))[:, 0]) - usual)
    return 2 * float(off[off <= _EVEN * usual].max(initial=0))


def _are_on_lines(
    times: Spool, rows: np.ndarray, begins: np.ndarray, step: float, slack: float
) -> bool:
    low = high = 0.0
    for first, window in _windows(times):
        own = first + np.arange(len(window))
        stretch = np.searchsorted(rows, own, side="right") - 1
        off = window - begins[stretch] - step * (own - rows[stretch])
        low, high = min(low, off.min()), max(high, off.max())
    return high - low <= slack * (1 if len(rows) == 1 else 2)


def _roundest(step: float, doubt: float) -> float:
    """People choose a round step, or a round rate."""
    candidates = (
        float(f"{step**power:.{digits}g}") ** power for digits in range(1, 13) for power in (1, -1)
    )
    return next((each for each in candidates if abs(each - step) <= doubt + 1e-12 * step), step)


def _uneven(place: str, window: np.ndarray, odd: np.ndarray) -> InputError:
    at = max(odd[0] - 1, 0) if len(odd) else 0
    listed = ", ".join(f"{time:.10g}" for time in window[at : at + 5])
    return InputError(
        f"{place} does not rise in even steps ({listed}, …), but frames must be evenly spaced. "
        "Keep a part with one step, save the run at a fixed interval, or choose the time with "
        "--column time=NAME_OR_NUMBER."
    )


def without_overlaps(
    line: Timeline, is_repeat: Callable[[int, int], bool]
) -> tuple[list[Stretch], int]:
    """The stretches that are left when a restart replaces the frames that it goes back over.

    A clock that goes back to its very start begins another run, unless `is_repeat` finds the same
    frames from both rows. Also returns how many runs there are.
    """
    kept: list[Stretch] = []
    run, runs = 0, 1  # where the present run starts in `kept`
    for new in line.stretches:
        is_back = kept and new.time < kept[-1].time + (kept[-1].length - 0.5) * line.step
        is_reset = is_back and new.time < kept[run].time + 1.5 * line.step
        if is_reset and kept[run].length > 2 and not is_repeat(kept[run].row, new.row):
            run, runs = len(kept), runs + 1
        while len(kept) > run:
            old = kept.pop()
            if (length := min(old.length, round((new.time - old.time) / line.step))) > 0:
                kept.append(old._replace(length=length))
                break
        kept.append(new)
    return kept, runs
