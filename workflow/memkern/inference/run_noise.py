"""The noise of autocorrelations from finite runs, sized by the residuals of a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memkern.inference.bartlett import SLOW_BANDS, Lags, bartletts_factor, covariance_parts
from memkern.inference.measurement import Measurement
from memkern.inference.noise import Gaussian
from memkern.inference.parameters import ParametricKernel
from memkern.inference.problem import RESOLUTION, Problem
from memkern.inference.solution import Solution
from memkern.inference.variance_components import (
    Block,
    Components,
    estimate_components,
    mean_excess,
    variances_of,
)
from memkern.inference.weights import weigh
from memkern.inference.whitening import FullCovariance, RowMeans, informative

_MOST_MEANS = 500  # a full covariance costs their cube
_SAMPLING = ("time_average", "origins", "ends")
_USUAL = ("time_average", "ends", "too_fast", "just_resolved", "as_weighted", "white")
MISFITS = ("misfit", "misfit_in_bends", "misfit_in_tail")
# Of the peak. A finely sampled run is smoother than the solver's own error, which would otherwise
# set the sizes of the parts.
_SOLVER_SCATTER = 1e-6
STRONG = 6.0  # evidence, as twice the log of a Bayes factor (Kass and Raftery, 1995)
_AS_EXPECTED = 4.0  # the factor within which 96% of the mean squares of six values lie
_FINEST_SHARE = 0.03  # of the noise: however small that is, rows that add this much are fitted


@dataclass(frozen=True)
class RunNoise:
    """`blocks` have the residuals of `means` of each file's rows, in the units of the data.

    `slow_bands` are each file's, which are no parts: too few residuals show them for a best size.
    """

    plain: Problem
    means: Sequence[RowMeans]
    blocks: Sequence[Block]
    slow_bands: Sequence[Sequence[np.ndarray]]

    @classmethod
    def of(cls, plain: Problem, solution: Solution) -> "RunNoise | None":
        """None where the kernel gives no finite autocorrelation past the record."""
        means = [_means(each) for each in plain.measurements]
        bare = plain.having(
            replace(
                each,
                noise=Gaussian(1.0),
                covariance=FullCovariance(own, np.eye(own.matrix.shape[0])),
            )
            for each, own in zip(plain.measurements, means, strict=True)
        )
        samples, tangents = solution.kernel.slopes(plain.lags)
        rows = np.column_stack(bare.linearise(samples, solution.numbers, tangents))
        if not (np.isfinite(rows).all() and rows[:, 0].any()):
            return None
        pieces, blocks, bands = bare.split(rows), [], []
        shares = plain.shares(samples, solution.numbers)
        for (each, values), own, piece in zip(shares, means, pieces, strict=True):
            parts = _parts(each, own, solution.kernel, values.numbers, piece[:, 0])
            if not all(np.isfinite(part).all() for part in parts.values()):
                return None
            bands.append([parts.pop(name) for name in SLOW_BANDS])
            floor = _SOLVER_SCATTER * np.abs(each.observed.values).max()
            blocks.append(Block(piece[:, 0], piece[:, 1:], parts, floor**2))
        return cls(plain, means, blocks, bands)

    def simplest(self) -> "RunNoise":
        """Without the parts that the residuals do not call for.

        Each would take a share of Bartlett's by chance, and with it the slow noise, which the fit
        has absorbed and the band depends on.
        """
        usual = self.only(_USUAL)
        return usual if usual.components.deviance < self.components.deviance + STRONG else self

    def only(self, names: Sequence[str]) -> "RunNoise":
        """With no other parts than these."""
        blocks = [
            replace(each, parts={name: part for name, part in each.parts.items() if name in names})
            for each in self.blocks
        ]
        return replace(self, blocks=blocks)

    @cached_property
    def components(self) -> Components:
        return estimate_components(self.blocks)

    @property
    def shows(self) -> bool:
        """Whether the sampling error accounts for any residuals, above the solver's own error."""
        shown = sum(own.get(name, 0) for own in self.components.freedoms for name in _SAMPLING)
        signal = sum(np.mean(each.observed.values**2) for each in self.plain.measurements)
        return bool(shown > 1 and self._variance(_SAMPLING) > RESOLUTION**2 * signal)

    def outweighs_misfit(self, allowance: float = 1.0) -> bool:
        """A misfit is smooth too, but it dies away with the signal, and a run's noise does not."""
        return self.shows and allowance**2 * self._variance(_SAMPLING) > self._variance(MISFITS)

    @property
    def fills_the_tail(self) -> bool:
        """Whether the sampling error is what the second half of the records shows.

        It then holds however large the misfit of the first rows is, where the spectrum has fallen.
        """
        shown, expected = 0.0, 0.0
        for block, sizes in zip(self.blocks, self.components.sizes, strict=True):
            late = slice(len(block.residuals) // 2, None)
            shown += np.sum(block.residuals[late] ** 2)
            expected += sum(
                sizes[name] * variances_of(block.parts[name])[late].sum()
                for name in _SAMPLING
                if name in sizes
            )
        return self.shows and bool(expected / _AS_EXPECTED < shown < expected * _AS_EXPECTED)

    def _variance(self, names: Sequence[str]) -> float:
        pairs = zip(self.blocks, self.components.sizes, strict=True)
        return sum(
            sizes[name] * float(variances_of(block.parts[name]).mean())
            for block, sizes in pairs
            for name in names
            if name in sizes
        )

    def problem(self) -> Problem:
        """The problem under this noise. Whitened residuals are about as large as plain ones."""
        files = self.plain.measurements
        noises = [each.noise for each in files]
        if noises[0].scheme != "sd":
            noises = weigh([each.observed for each in files], "absolute")
        covariances = [self._covariance(index) for index in range(len(files))]
        variances = [
            own.matrix.diagonal() / noise.averaged(own.means.matrix).size ** 2
            for own, noise in zip(covariances, noises, strict=True)
        ]
        typical = np.concatenate(variances).mean()
        return self.plain.having(
            replace(each, noise=noise, covariance=replace(own, matrix=own.matrix / typical))
            for each, noise, own in zip(files, noises, covariances, strict=True)
        )

    def _covariance(self, index: int) -> FullCovariance:
        block, sizes = self.blocks[index], self.components.sizes[index]
        file, matrix = self.plain.measurements[index], block.covariance(sizes)
        if file.autocorrelation and file.autocorrelation.of_particles:
            factor = bartletts_factor(sizes, file.observed.coordinates["time"].max())
            matrix += mean_excess(block, sizes, [factor * band for band in self.slow_bands[index]])
        peak = np.abs(file.observed.values).max()
        floor = min(RESOLUTION * peak, _FINEST_SHARE * matrix.diagonal().min() ** 0.5)
        news = informative(matrix, floor)
        return FullCovariance(self.means[index].only(news), matrix[news][:, news])


def _means(measurement: Measurement) -> RowMeans:
    """Single rows at first, then means of ever more, so that a long table costs no more."""
    times = measurement.observed.coordinates["time"]
    kept = np.full(len(times), True) if measurement.kept is None else measurement.kept
    distinct, index = np.unique(times[kept], return_inverse=True)
    places = np.arange(len(distinct))
    for singles in np.geomspace(_MOST_MEANS, 10, 60):
        progress = (np.cumsum(1 / np.maximum(places / singles, 1)) - 1).astype(int)
        if progress[-1] < _MOST_MEANS:
            break
    labels = np.full(len(times), -1)
    labels[kept] = progress[index]
    return RowMeans(labels)


@np.errstate(all="ignore")
def _parts(
    measurement: Measurement,
    means: RowMeans,
    kernel: ParametricKernel,
    numbers: Mapping[str, float],
    residuals: np.ndarray,
) -> dict[str, np.ndarray]:
    """Those of the sampling error, then white noise, then what the kernel's family cannot fit."""
    observed, kind = measurement.observed, measurement.autocorrelation
    assert kind
    times = observed.coordinates["time"]
    lags = Lags.of(times, means)
    parts, curve = covariance_parts(lags, lambda at: kind.curve(at, kernel, numbers), residuals)
    if times[0] == 0 and measurement.held.get("initial") == observed.values[0]:
        # The table was divided by its first row. A fitted first value would absorb that factor.
        normalising = np.eye(len(curve)) - np.outer(curve / curve[0], np.eye(1, len(curve)))
        for name in (*_SAMPLING, *SLOW_BANDS):
            parts[name] = normalising @ parts[name] @ normalising.T
    squares = means.matrix.power(2)
    slopes = measurement.noise.weights(observed.values)
    parts["as_weighted"] = squares @ np.broadcast_to(slopes**-2.0, len(times))
    if np.ndim(slopes):
        parts["white"] = squares @ np.ones(len(times))
    # The noise vanishes at high frequencies, where no short series follows a real spectrum. Without
    # these parts the fit would give up the slow ones for them.
    for name, size in {"misfit": curve, "misfit_in_bends": np.r_[np.diff(curve, 2), 0, 0]}.items():
        parts[name] = np.maximum.accumulate(size[::-1] ** 2)[::-1]
    return parts
