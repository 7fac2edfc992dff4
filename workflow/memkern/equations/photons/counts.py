"""What a counter adds to a record: closed channels, dark counts, and the width of its channels."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.special import ndtr, ndtri

_EVEN = 0.05  # steps that agree to this share are one width, printed to few digits
_DEVIATIONS = 4.5  # which one channel in 300,000 exceeds by chance
_PARTS = 4  # rows for each channel of a rebuilt input
_MOST_CHANNELS = 20_000  # beyond that they are narrow, whatever the pulse


def recorded(counts: np.ndarray, repeats: bool) -> np.ndarray:
    """All but the runs of zeros at either end that counting cannot explain: closed channels."""
    filled = np.flatnonzero(counts)
    found = np.ones(len(counts), dtype=bool)
    opening = counts[filled[0] :][:40]
    # The decay of the pulse before may be high, but does not rise.
    highest = 2 * opening[0] if repeats else 0.0
    if filled[0] >= 10 and 0.5 < np.median(opening) < max(0.01 * counts.max(), highest):
        found[: filled[0]] = False
    if len(counts) - filled[-1] > 10 and np.median(counts[: filled[-1]][-40:]) > 2:
        found[filled[-1] + 1 :] = False
    return found


def dark_counts(times: np.ndarray, counts: np.ndarray, period: float | None) -> float:
    """The mean count before a pulse arrives, or zero if the input is no pulse."""
    filled = np.flatnonzero(counts)
    opened = slice(filled[0], filled[-1] + 1)
    times, counts = times[opened], counts[opened]
    if period:  # the half period before each pulse
        counts = counts[np.argsort((times - times[counts.argmax()] + period / 2) % period)]
    floor = float(np.median(counts))
    noisy = floor + 5 * floor**0.5 if floor < 0.2 * counts.max() else 0.0
    before = counts[: int(0.8 * np.argmax(counts > max(0.01 * counts.max(), noisy)))]
    # A few rows count only if the input comes back to their level.
    if len(before) < 50 and not (len(before) >= 5 and _scatter_about(before, floor)):
        return 0.0
    early, late = np.array_split(before, 2)
    return float(before.mean()) if late.mean() < 2 * early.mean() else 0.0


def _scatter_about(counts: np.ndarray, level: float) -> bool:
    return bool(
        np.ptp(counts) and abs(counts.mean() - level) < 1 + 3 * (level / len(counts)) ** 0.5
    )


def above_dark(excess: np.ndarray, dark: float) -> np.ndarray:
    """These counts over the dark ones, with zero wherever they are only the noise of those.

    Convolved, that noise would outweigh the output's own between pulses. Ever longer runs of
    channels are tested, so that a weak tail or an afterpulse is kept.
    """
    kept = np.zeros(len(excess), dtype=bool)
    for length in 3 ** np.arange(int(np.log(len(excess)) / np.log(3))):
        sums = length * uniform_filter1d(np.where(kept, 0.0, excess), length, mode="wrap")
        # By Anscombe's transform, twice the root of a count has unit variance.
        scores = 2 * (
            np.sqrt((sums + length * dark).clip(min=0) + 3 / 8) - np.sqrt(length * dark + 3 / 8)
        )
        kept |= maximum_filter1d(scores > _DEVIATIONS, length + 2, mode="wrap")
    return np.where(kept, excess, 0.0)


def channel_width(times: np.ndarray) -> float | None:
    """None unless the times are evenly spaced, but for one seam where a period was closed."""
    steps = np.diff(times)
    even = np.abs(steps / max(np.median(steps), 1e-300) - 1) <= _EVEN
    is_even = steps.min() > 0 and np.sum(~even) <= (len(steps) > 10)
    return float(steps[even].mean()) if is_even else None


def in_channels(
    times: np.ndarray, counts: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """An input as channels of this width would count it, wherever their middles fell.

    Convolution commutes with the mean over a channel, so the output of that input is the counted
    one. The running total is known exactly at the edges of the input's own channels. Between them
    it is interpolated on the probit scale, where that of a Gaussian pulse is a straight line.
    """
    own = channel_width(times)
    if own is None or (len(times) > _MOST_CHANNELS and width < 2 * own):
        return times, counts
    edges = np.r_[times[0] - own / 2, (times[:-1] + times[1:]) / 2, times[-1] + own / 2]
    counts = counts * np.diff(edges) / own
    above, below = (
        np.r_[0.0, np.cumsum(part)] for part in (counts.clip(min=0), counts.clip(max=0))
    )
    if not above[-1]:
        return times, counts
    margin = 1e-6 * above[-1]  # keeps both ends finite
    whole = above[-1] + 2 * margin
    probit = PchipInterpolator(edges, ndtri((above + margin) / whole))

    def total(until: np.ndarray) -> np.ndarray:
        until = until.clip(edges[0], edges[-1])
        return whole * ndtr(probit(until)) + np.interp(until, edges, below)

    step = min(own, max(own, width) / _PARTS)
    beyond = np.ceil((own + width) / 2 / step)
    middles = times[0] + step * np.arange(-beyond, np.ptp(times) / step + beyond + 0.5)
    means = (total(middles + width / 2) - total(middles - width / 2)) * own / width
    # Straight lines between these rows will add a variance of step²/6, which this takes off.
    return middles, means - np.diff(means, 2, prepend=0.0, append=0.0) / 12
