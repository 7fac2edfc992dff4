"""Rows that break off from their neighbours, and come back: spikes, dropouts and sentinels.

A jump does not come back, a peak has flanks, and ringing shakes its neighbours too. So a run of
rows counts only if it lies far outside the rows on both sides of it, while those go on quietly.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, special

FALSE_ALARMS = 0.005  # the share of records of Gaussian noise with a row past the threshold
LONGEST_BURST = 8
_FEWEST_ROWS = 8
MAD = 0.6745  # the median of |z| for a standard normal z
_FEWEST_FLICKERS = 3
_COARSEST = 0.1  # of the peak; larger steps up and down are a programme, not rounding
_NEIGHBOURS = 3  # on each side
_CLEAR = 3.0  # how many times the neighbours' scatter a run must stand off


def threshold(count: int) -> float:
    """In deviations. A median of steps estimates them with a third of the rows' freedom."""
    return float(-special.stdtrit(max(count / 3, 10), FALSE_ALARMS / (2 * count)))


def runs(mask: np.ndarray) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return (slice(first, last) for first, last in edges.reshape(-1, 2).tolist())


def scatter(values: np.ndarray, order: int = 1) -> np.ndarray:
    """The deviation of white noise near each row, from the median of differences of this order."""
    if len(values) <= order:
        return np.zeros(len(values))
    sizes = np.abs(np.diff(values, order)) / (MAD * special.comb(2 * order, order) ** 0.5)
    local = ndimage.median_filter(sizes, min(4 * LONGEST_BURST, len(sizes) - 1) | 1, mode="mirror")
    return np.pad(local, (order // 2, order - order // 2), "edge")


def are_counts(values: np.ndarray) -> bool:
    return bool(values.min() >= 0 and np.all(values == np.round(values)) and values.max() >= 20)


def least_scatter(values: np.ndarray) -> np.ndarray:
    """What rounding or counting explains, however steady the neighbours happen to be."""
    distinct = np.unique(values)
    gaps = np.sort(np.diff(distinct))[:LONGEST_BURST]
    if distinct[0] >= 0 and (distinct == distinct.round()).all() and 1 in gaps:
        return np.sqrt(1 + ndimage.median_filter(values, 5, mode="mirror"))
    # A few levels that the values hardly ever leave are exact, as those of a loading may be.
    if np.count_nonzero(np.diff(values)) < 2 * len(distinct) <= 4 * LONGEST_BURST:
        return np.zeros(len(values))
    is_rounded = np.allclose(gaps / gaps[0], np.round(gaps / gaps[0]), rtol=0, atol=0.15)
    return np.full(len(values), gaps[0] if is_rounded else 0.0)


def flicker(loading: np.ndarray) -> float:
    """The step of a last digit that flickers, or 0. Steps that stay may be what was applied."""
    rises = np.diff(loading)
    step = np.abs(rises[rises != 0]).min(initial=np.inf)
    if not 1e-12 < step / np.abs(loading).max(initial=1e-300) <= _COARSEST:
        return 0.0
    steps = np.round(rises / step)
    # From rest, one step and straight back. A triangle wave turns without resting.
    flickers = np.sum((steps[:-2] == 0) & (steps[1:-1] * steps[2:] == -1))
    is_rounded = np.allclose(rises / step, steps, rtol=0, atol=0.02)
    return float(step) if is_rounded and flickers >= _FEWEST_FLICKERS else 0.0


def filled(values: np.ndarray, gaps: np.ndarray, axis: np.ndarray | None = None) -> np.ndarray:
    """With straight lines across the rows of the mask `gaps`. Counts stay whole."""
    axis = np.arange(len(values)) if axis is None else axis
    lines = np.interp(axis, axis[~gaps], values[~gaps])
    first = int(np.argmin(gaps))
    if 0 < first <= _NEIGHBOURS and first + 1 < len(values) and axis[first + 1] > axis[first]:
        # A record that rises from rest goes on down to it, but not through zero.
        slope = (lines[first + 1] - lines[first]) / (axis[first + 1] - axis[first])
        start = lines[first] + slope * (axis[:first] - axis[first])
        lines[:first] = np.where(start * lines[first] > 0, start, 1e-3 * lines[first])
    return np.where(gaps, lines.round() if are_counts(values[~gaps]) else lines, values)


def dropouts(values: np.ndarray, codes: np.ndarray, lines: np.ndarray | None = None) -> np.ndarray:
    """Those runs of `codes`, of any length, that the rows beside them do not lead to.

    `lines` labels the rows, where several records lie end to end.
    """
    found = np.zeros(len(values), dtype=bool)
    if not codes.any() or np.count_nonzero(~codes) < _FEWEST_ROWS:
        return found
    least, noise = (
        np.interp(np.arange(len(values)), np.flatnonzero(~codes), each)
        for each in (least_scatter(values[~codes]), scatter(values[~codes], 2))
    )
    noise = np.maximum(noise, least)
    bar = threshold(len(values))
    for run in runs(codes):
        before, after = _sides(values, run, codes, lines)
        near = np.r_[before, after]
        if len(near) < _NEIGHBOURS:
            continue
        # Across many rows the curve may move far, so only the steps on each side are its scatter.
        steps = np.r_[np.diff(before), np.diff(after)]
        off = _outside(values[run], np.r_[before[-1:], after[:1]])
        found[run] = (off > bar * noise[run]) & (off > _CLEAR * _rms(steps))
        if (
            near.min() > bar * least[run].max() and len(near) > _NEIGHBOURS
        ):  # a steep curve that is smooth in logs
            bends = np.r_[np.diff(np.log(before), 2), np.diff(np.log(after), 2)]
            steady = len(bends) and bar * np.abs(bends).max() < 1
            turns = len(before) > 1 < len(after) and before[-1] < before[-2] and after[0] < after[1]
            found[run] |= (values[run] <= 0) & bool(steady and not turns)
        found[run] |= np.isin(values[run], values[run][found[run]])
    return found


def spikes(
    values: np.ndarray,
    least: np.ndarray | float,
    exposed: np.ndarray,
    lines: np.ndarray | None = None,
    at_an_end: float = _CLEAR,
) -> np.ndarray:
    """Short runs of any values. `least` is a floor under the noise.

    A run that starts on an `exposed` row is let pass. One near an end of the record must
    stand `at_an_end` times their scatter off.
    """
    count, found = len(values), np.zeros(len(values), dtype=bool)
    if count < _FEWEST_ROWS:
        return found
    width = 2 * min(LONGEST_BURST, count // 4) + 1
    deviations = np.abs(values - ndimage.median_filter(values, width, mode="mirror"))
    far = deviations > threshold(count) * np.maximum(scatter(values), least)
    for run in runs(far):
        before, after = _sides(values, run, far, lines)
        if exposed[run.start] or len(before) + len(after) < _NEIGHBOURS:
            continue
        off = _outside(values[run], np.r_[before[-1:], after[:1]])
        factor = _CLEAR if min(len(before), len(after)) == _NEIGHBOURS else at_an_end
        noise = _rms(np.diff(np.r_[before, after])) / 2**0.5
        found[run] = off.min() > factor * noise and not _is_peak(values[run], before, after)
    return found


def _is_peak(run: np.ndarray, before: np.ndarray, after: np.ndarray) -> bool:
    """Whether it rises and falls once, with a flank under two thirds of its height."""
    heights = run - np.median(np.r_[before, after])
    if len(run) < 3 or np.ptp(np.sign(heights)):
        return False
    heights, top = np.abs(heights), np.abs(heights).argmax()
    single = (np.diff(heights[: top + 1]) > 0).all() and (np.diff(heights[top:]) < 0).all()
    return bool(single and heights.min() < 2 / 3 * heights[top])


def _sides(
    values: np.ndarray, run: slice, suspects: np.ndarray, lines: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest values before and after `run` that are above suspicion."""
    reach = 4 * _NEIGHBOURS
    rows = np.r_[
        max(run.start - reach, 0) : run.start, run.stop : min(run.stop + reach, len(values))
    ]
    rows = rows[~suspects[rows]]
    if lines is not None:
        rows = rows[lines[rows] == lines[run.start]]
    return values[rows[rows < run.start][-_NEIGHBOURS:]], values[
        rows[rows >= run.stop][:_NEIGHBOURS]
    ]


def _outside(values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.maximum(values - ends.max(), ends.min() - values)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0
