"""Fit a mean squared displacement with the noise of its finite run, if it has that noise.

Its rows span decades, so every residual and covariance here is relative to the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from memkern.errors import Status
from memkern.inference.displacement_noise import (
    ORIGINS,
    SPARSE_ORIGINS,
    TIME_AVERAGES,
    bartletts_factor,
    sampling_parts,
    sparse_origin_parts,
)
from memkern.inference.measurement import Measurement
from memkern.inference.noise import Gaussian
from memkern.inference.problem import RESOLUTION, Problem
from memkern.inference.run_noise import STRONG
from memkern.inference.solution import Search, Solution
from memkern.inference.solve import solve
from memkern.inference.variance_components import (
    Block,
    Components,
    estimate_components,
    mean_excess,
)
from memkern.inference.whitening import FullCovariance, RowMeans, informative
from memkern.kernels.modes import ModeSum

_FEWEST_ROWS = 8
# Neighbours share their noise, so rows that are closer than this share of the lag add nothing.
_CLOSEST = 0.02
_MOST_ROUNDS = 4
_SOLVER_SCATTER = 1e-6
_FINEST_SHARE = 0.03  # of the noise: however small that is, rows that add this much are fitted
_ASTRAY = 5 * STRONG  # more than pruning a few spare terms can lose
_ROWS_FOR_A_CONSTANT = 5
_ROUGH = 0.01  # of each row: the first fit need only give the spectrum
# Rounding to so many digits; and motion too fast for the fitted kernel, times the displacement.
_ROUGHNESS = ("proportional", "unresolved")
_SCATTER = ("white", "as_weighted")
_SAMPLING = (*TIME_AVERAGES, *ORIGINS, *SPARSE_ORIGINS)


def with_displacement_noise(plain: Problem, search: Search) -> Solution | None:
    """The solution under that noise. None for other data, and for those in white noise."""
    if not all(each.is_estimated_msd for each in plain.measurements) or plain.weights:
        return None
    if min(plain.segments) < _FEWEST_ROWS:
        return None
    # A full fit would turn the smooth noise into spare terms, and leave nothing to size it by.
    found = search(
        replace(plain, resolution=_ROUGH).having(map(_roughly, plain.measurements)), None
    )
    if _is_exact(plain, found):
        return search(plain, found)
    noise = DisplacementNoise.of(plain, found, mixed=False)
    best: tuple[Solution, DisplacementNoise] | None = None
    for _ in range(_MOST_ROUNDS):
        if not (noise and noise.shows):
            return None
        found = search(noise.problem(), found)
        if _is_exact(plain, found):
            return search(plain, found)
        noise = DisplacementNoise.of(plain, found)
        # Under a covariance that is far off, the fit may leave the data altogether.
        if not noise or (best and noise.components.akaike > best[1].components.akaike + _ASTRAY):
            break
        settled, best = best and _has_settled(best[0], found), (found, noise)
        if settled:
            break
    if best and best[1].shows and best[1].components.akaike < best[1].as_white:
        return _without_spare_tail(plain, best[0], search)
    return None


def _without_spare_tail(plain: Problem, found: Solution, search: Search) -> Solution:
    """Test the slowest term under the noise that there would be without it.

    Where the last rows fall short by chance, a slow term follows them. That lowers the noise which
    is expected of them, and so seems to confirm the term.
    """
    kernel = found.kernel
    if not isinstance(kernel, ModeSum) or kernel.plateau or len(kernel.modes) < 2:
        return found
    others = sorted(kernel.modes, key=lambda mode: mode.rate)[1:]
    simpler = solve(found.problem, kernel.with_modes(others), numbers=found.numbers)
    if simpler.loss > found.loss * (1 + _ASTRAY / found.problem.count):
        return found
    noise = DisplacementNoise.of(plain, simpler)
    again = search(noise.problem(), simpler) if noise else found
    shorter = len(again.kernel.weights) < len(kernel.weights)
    return again if shorter and again.status != Status.FAILED else found


def _is_exact(plain: Problem, found: Solution) -> bool:
    """Whether the data are clean: so many rows that no fit could have swallowed their noise."""
    constants = len(found.kernel.weights) + len(found.numbers)
    close = plain.loss(found.samples, found.numbers) <= plain.least_loss
    return close and plain.count >= _ROWS_FOR_A_CONSTANT * constants


def _has_settled(before: Solution, found: Solution) -> bool:
    gain = found.problem.loss(before.samples, before.numbers) - found.loss
    same = len(found.kernel.weights) == len(before.kernel.weights)
    return same and gain < found.loss / found.problem.count


@dataclass(frozen=True)
class DisplacementNoise:
    """`blocks` have the residuals of the `rows` of each file."""

    plain: Problem
    rows: Sequence[RowMeans]
    blocks: Sequence[Block]
    slow_bands: Sequence[Sequence[np.ndarray]]
    as_white: float = np.inf  # Akaike's criterion, were all of it independent from row to row

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls, plain: Problem, solution: Solution, mixed: bool = True
    ) -> "DisplacementNoise | None":
        """`mixed` allows both kinds of average at once, which a misfit would also call for."""
        if solution.status == Status.FAILED:
            return None
        rows = [_spaced_rows(each) for each in plain.measurements]
        bare = plain.having(
            _under(each, own, np.eye(own.matrix.shape[0]))
            for each, own in zip(plain.measurements, rows, strict=True)
        )
        samples, tangents = solution.kernel.slopes(plain.lags)
        pieces = bare.split(np.column_stack(bare.linearise(samples, solution.numbers, tangents)))
        blocks, bands = [], []
        for (each, values), own, piece in zip(
            plain.shares(samples, solution.numbers), rows, pieces, strict=True
        ):
            times, sizes = each.observed.coordinates["time"], own.matrix @ _sizes(each)
            step = min(np.diff(np.unique(np.r_[0, times])))
            numbers = {**each.held, **values.numbers}
            sampling, slow = sampling_parts(own.matrix @ times, step, solution.kernel, numbers)
            bands.append([band / np.outer(sizes, sizes) for band in slow])
            parts = {name: part / np.outer(sizes, sizes) for name, part in sampling.items()}
            parts |= {"white": sizes**-2.0, "unresolved": 1 / sizes, "proportional": sizes**0}
            parts |= sparse_origin_parts(parts, own.matrix @ times, times, each.observed.values)
            if each.noise.scheme == "sd":
                parts["as_weighted"] = (own.matrix @ each.noise.size / sizes) ** 2
            if not all(np.isfinite(part).all() and part.any() for part in (piece, *parts.values())):
                return None
            blocks.append(Block(piece[:, 0], piece[:, 1:], parts, _SOLVER_SCATTER**2))
        whole = cls(plain, rows, blocks, bands)
        white = whole.only([*_ROUGHNESS, *_SCATTER]).components.akaike
        return replace(whole, as_white=white).simplest(mixed)

    @cached_property
    def components(self) -> Components:
        return estimate_components(self.blocks)

    @property
    def shows(self) -> bool:
        """Whether the sampling error accounts for any residuals, above the solver's own error."""
        shown = sum(own.get(name, 0) for own in self.components.freedoms for name in _SAMPLING)
        variance = sum(
            size * block.parts[name].diagonal().mean()
            for block, sizes in zip(self.blocks, self.components.sizes, strict=True)
            for name, size in sizes.items()
            if name in _SAMPLING
        )
        return bool(shown > 1 and variance > RESOLUTION**2)

    def only(self, names: Sequence[str]) -> "DisplacementNoise":
        blocks = [
            replace(each, parts={name: part for name, part in each.parts.items() if name in names})
            for each in self.blocks
        ]
        return replace(self, blocks=blocks)

    def simplest(self, mixed: bool) -> "DisplacementNoise":
        """With one kind of average and no scatter, unless the residuals call for more.

        The other kind would take a share by chance, and with it the slow noise that the band
        depends on. Scatter would hide the first rows, which show the kernel's start.
        """
        kinds = [TIME_AVERAGES, ORIGINS, SPARSE_ORIGINS, *[_SAMPLING] * mixed]
        best = _first_good([self.only([*kind, *_ROUGHNESS, *_SCATTER]) for kind in kinds], 3)
        names = {name for block in best.blocks for name in block.parts}
        return _first_good([best.only([*names - {*_SCATTER}]), best], 1)

    def problem(self) -> Problem:
        """The problem under this noise. Whitened residuals are about as large as relative ones."""
        matrices = [self._covariance(index) for index in range(len(self.blocks))]
        typical = np.median(np.concatenate([matrix.diagonal() for matrix in matrices]))
        files = []
        for each, rows, matrix in zip(self.plain.measurements, self.rows, matrices, strict=True):
            floor = min(RESOLUTION, _FINEST_SHARE * matrix.diagonal().min() ** 0.5)
            news = informative(matrix, floor)
            files.append(_under(each, rows.only(news), matrix[news][:, news] / typical))
        return self.plain.having(files)

    def _covariance(self, index: int) -> np.ndarray:
        block, sizes = self.blocks[index], self.components.sizes[index]
        times = self.plain.measurements[index].observed.coordinates["time"]
        factor = bartletts_factor(sizes, (self.rows[index].matrix @ times)[-1])
        bands = [factor * band for band in self.slow_bands[index] if factor]
        return block.covariance(sizes) + (mean_excess(block, sizes, bands) if bands else 0.0)


def _first_good(models: Sequence[DisplacementNoise], simple: int) -> DisplacementNoise:
    """The likeliest. Those after the first `simple` must win by strong evidence."""
    costs = [each.components.deviance + STRONG * (i >= simple) for i, each in enumerate(models)]
    return models[int(np.argmin(costs))]


def _sizes(measurement: Measurement) -> np.ndarray:
    """The data, but for rows that scatter has taken near zero."""
    values = np.abs(measurement.observed.values)
    return np.maximum.accumulate(values).clip(values[values > 0].min())


def _under(measurement: Measurement, rows: RowMeans, relative: np.ndarray) -> Measurement:
    sizes = _sizes(measurement)
    own = rows.matrix @ sizes
    covariance = FullCovariance(rows, relative * np.outer(own, own))
    return replace(measurement, noise=Gaussian(sizes, "relative"), covariance=covariance)


def _roughly(measurement: Measurement) -> Measurement:
    """With noise that wanders in log time, so that the curve's slope is fitted in every decade.

    Its steps grow with the lag, which has ever fewer independent displacements.
    """
    rows = _spaced_rows(measurement)
    lags = rows.matrix @ measurement.observed.coordinates["time"]
    walk = lags / lags[np.searchsorted(lags, np.sqrt(lags[0] * lags[-1]))]
    return _under(measurement, rows, np.minimum.outer(walk, walk) + 0.1 * np.diag(_CLOSEST * walk))


def _spaced_rows(measurement: Measurement) -> RowMeans:
    times = measurement.observed.coordinates["time"]
    kept = np.arange(len(times)) if measurement.kept is None else np.flatnonzero(measurement.kept)
    labels, count, place = np.full(len(times), -1), 0, 0
    lags = times[kept]
    while place < len(kept):
        labels[kept[place]], count = count, count + 1
        place = int(np.searchsorted(lags, (1 + _CLOSEST) * lags[place]))
    return RowMeans(labels)
