"""The two Gaussian-process priors: a kernel of any shape, and a departure from a fitted form."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from memkern.inference.parameters import ParametricKernel
from memkern.posterior.frame import Frame, compressed
from memkern.posterior.gaussian import Process
from memkern.posterior.scales import Scales
from memkern.posterior.splines import SplineKernel, Splines


def matern(distance: np.ndarray, order: float) -> np.ndarray:
    """The Matérn correlation of order 3/2, 5/2 or infinity."""
    if order == np.inf:
        return np.exp(-np.minimum(distance**2 / 2, 300))
    reduced = np.minimum(np.sqrt(2 * order) * distance, 300)
    return (1 + reduced + (order > 2) * reduced**2 / 3) * np.exp(-reduced)


class AnyShape(Process):
    """K = amplitude·envelope(lag/range)·f(lag), where f has zero mean and varies smoothly.

    The grid is over the envelope's tail, the order of f, its length over the range, whether its
    pace slows with the lag or starts from rest, and the range of each lag. Signed lags count from
    the centre of the nearby kernel, along its own axes. In a lone one, the grid is also over that
    centre, and over how much further K reaches on one side than on the other.
    """

    about_fit = False
    _TAILS = (
        lambda r: np.exp(-(r**4)),
        lambda r: np.exp(-(r**2)),
        lambda r: np.exp(-r),
        lambda r: (1 + r) ** -2.0,
        lambda r: (1 + r) ** -0.7,
    )
    _FAR = 10.0
    _NARROWER = _FAR  # than the nearby kernel: the shortest range
    _ORDERS = (1.5, 2.5, np.inf)
    _LENGTHS: tuple[float, ...] = (0.25, 0.5, 1.0, 2.0, 4.0)
    _KNEES = (np.inf, 1.0, 0.1, 0.0)  # over the range; past it, f varies with the lag's logarithm
    _ROUNDING = 0.5  # of the range; within it, a smooth even f is one of the lag's square
    _SHIFTS = np.linspace(-1, 1, 21)  # of the centre, over the half-width at half the height
    _SKEWS = (1 / 4, 1 / 2, 2**-0.5, 1.0, 2**0.5, 2.0, 4.0)  # from one-sided to even
    _AMPLITUDES = np.geomspace(0.3, 1e6, 46)  # log-uniform, from unseen to exact data

    def __init__(self, splines: Splines, near: ParametricKernel, scale: float) -> None:
        """The equation was linearised at `near`, and says nothing of kernels far larger or far
        shorter. Among those are spikes at lag 0 that only seem to explain everything."""
        self._centres = Frame.of(splines, near).offsets(splines.centres)
        self._knees = splines.knees
        sizes = np.abs(splines.at_centres(near))
        resolved = (np.abs(splines.centres) >= splines.knees).all(axis=1)
        self._largest = self._FAR * max(sizes[resolved].max(), scale)
        widths = np.abs(self._centres[sizes >= sizes[resolved].max() / 2]).max(axis=0)
        self._ranges = []
        for axis, knee, width in zip(splines.axes, splines.knees, widths, strict=True):
            ends = max(knee, min(width, axis.largest) / self._NARROWER), 4 * axis.largest
            self._ranges.append(np.geomspace(*ends, int(min(np.log2(ends[1] / ends[0]), 24)) + 2))
        self._even = np.array([axis.name != "t" and not axis.signed for axis in splines.axes])
        self._paces = (None,) * bool(self._even.any()) + self._KNEES
        # To start from: a flat top, a bell, a decay and a power law.
        steady = self._paces.index(np.inf)
        self._shapes = [(0, 1, 1, 0), (1, 2, 2, 0), (2, 1, 2, steady), (3, 1, 3, steady + 2)]
        options = (self._TAILS, self._ORDERS, self._LENGTHS, self._paces, *self._ranges)
        self._sliding = splines.signed.tolist() == [True]
        self._width = max(widths[0], splines.knees[0])
        self.grid = (*map(len, options), *(len(self._SHIFTS), len(self._SKEWS)) * self._sliding)
        self._few_starts = self._near_starts(near, widths) if splines.costly else []
        if splines.costly:  # enough for about four steps from a start that is already near
            self.most_scales = 8 * len(self.grid)

    def _near_starts(self, near: ParametricKernel, widths: np.ndarray) -> list[Scales]:
        """The scales of the last round, or else each shape at about the kernel's own ranges."""
        if isinstance(near, SplineKernel) and near.scales:
            return [tuple(np.minimum(near.scales, np.array(self.grid) - 1).tolist())]
        pairs = list(zip(self._ranges, widths, strict=True))
        return [
            (*shape, *(int(np.abs(own - times * width).argmin()) for own, width in pairs))
            for shape in self._shapes
            for times in (1, 2, 4)
        ]

    def covariance(self, scales: Scales) -> np.ndarray:
        tail, order, length, pace, *places = scales
        lags = self._centres
        if self._sliding:
            *places, shift, skew = places
            lags = lags - self._SHIFTS[shift] * self._width
            lags = lags / self._SKEWS[skew] ** np.sign(lags)
        ranges = np.array([own[place] for own, place in zip(self._ranges, places, strict=True)])
        lags = lags / ranges
        envelope = self._TAILS[tail](np.minimum(np.linalg.norm(lags, axis=1), 1e9)).clip(1e-60)
        lags = self._warped(lags, pace, ranges)
        correlation = matern(cdist(lags, lags) / self._LENGTHS[length], self._ORDERS[order])
        return envelope[:, None] * correlation * envelope

    def _warped(self, lags: np.ndarray, pace: int, ranges: np.ndarray) -> np.ndarray:
        """The variables in which f is stationary, from the lags over their ranges."""
        if (knee := self._paces[pace]) is None:
            return np.where(self._even, np.hypot(lags, self._ROUNDING), lags)
        if not np.isfinite(knee):
            return lags
        knees = np.maximum(knee, self._knees / ranges)
        return compressed(lags, knees) * (1 + knees)

    def starts_fast(self, scales: Scales) -> bool:
        """Whether f already slows down well within the range."""
        knee = self._paces[scales[3]]
        return knee is not None and knee < 1

    def amplitudes(self, noticed: float) -> np.ndarray:
        return min(noticed, self._largest) * self._AMPLITUDES

    def log_chances(self, amplitudes: np.ndarray) -> np.ndarray:
        return -np.log(len(amplitudes)) - (amplitudes / self._largest) ** 2 / 2

    def _starting_ranges(self) -> Iterator[list[int]]:
        for share in np.linspace(0.1, 1, 7):
            yield [round(share * (len(own) - 1)) for own in self._ranges]

    def starts(self) -> Iterator[Scales]:
        if self._few_starts:
            yield from self._few_starts
            return
        even = [len(self._SHIFTS) // 2, len(self._SKEWS) // 2] * self._sliding
        for places in self._starting_ranges():
            yield from ((*shape, *places, *even) for shape in self._shapes)
        yield (
            4,
            1,
            3,
            len(self._paces) - 1,
            *(0 for _ in self._ranges),
            *even,
        )  # one over many decades


class Departure(Process):
    """What a fitted form may miss: amplitude·size(lag)·f(log lag) (Kennedy and O'Hagan, 2001).

    The size is that of the kernel's fading part, or falls half as fast. The amplitude is uniform
    up to `largest` (as Gelman, 2006, advises for a deviation), so the posterior keeps departures
    that are just too small for these data to show.
    """

    about_fit = True
    _POWERS = (1.0, 0.5)
    _LENGTHS = (0.5, 1.0, 2.0)
    _AMPLITUDES = np.geomspace(1e-7, 1, 50)
    grid = (len(_POWERS), len(_LENGTHS))
    USUAL: Scales = (0, 1)
    WIDE: Scales = (1, 1)

    def __init__(
        self, splines: Splines, kernel: ParametricKernel, whole: bool = False, largest: float = 1.0
    ) -> None:
        """With `whole`, the plateau counts towards the size."""
        self._amplitudes = largest * self._AMPLITUDES
        self._sizes = splines.at_centres(kernel, envelope=True)
        self._sizes = np.abs(self._sizes - (0 if whole else kernel.plateau))
        knees = np.array([axis.smallest for axis in splines.axes])
        resolved = (np.abs(splines.centres) >= knees / 3).all(axis=1)
        self._peak = self._sizes[resolved].max()
        logs = compressed(Frame.of(splines, kernel).offsets(splines.centres), knees)
        self._distances = cdist(logs, logs)

    def covariance(self, scales: Scales) -> np.ndarray:
        power, length = self._POWERS[scales[0]], self._LENGTHS[scales[1]]
        sizes = np.maximum(self._sizes**power * self._peak ** (1 - power), self._sizes)
        return sizes[:, None] * matern(self._distances / length, 2.5) * sizes

    def amplitudes(self, noticed: float) -> np.ndarray:
        return self._amplitudes

    def log_chances(self, amplitudes: np.ndarray) -> np.ndarray:
        return np.log(amplitudes / self._amplitudes.sum())

    def starts(self) -> Iterator[Scales]:
        return np.ndindex(self.grid)
