"""The potential of mean force W = −ln p, in units of kT, by score matching (Hyvärinen, 2005).

A spline minimises ⟨W′²/2 − W″⟩ over the frames. That fits the force itself, and keeps
⟨x·W′⟩ = 1, on which the slow end of the displacement depends. Its smoothness is chosen by
cross-validation over the parts of the runs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import interpolate, special

from memkern.trajectories.occupancy import BINS, PARTS, Occupancy

_DEGREE, _INTERVALS = 5, 64
# Differences of the coefficients that are penalised. Their limits are a parabola and a quartic.
_ORDERS = (3, 5)
_PENALTIES = np.geomspace(1e-3, 1e11, 29)  # from no smoothing to those limits
_LEAST_GAIN, _MOST_MODES = 0.1, 16  # such a mode has a hundredth of its variance left
# A wall is where three quarters of the parts come within half a spline's interval of the extreme.
_AT_A_WALL = 0.75
_THINNEST = 0.25  # of a step: a wall's force acts in a layer this thick, or in one bin
_POINTS, _FINE = 200, 8192
STUDENT = float(special.stdtrit(PARTS - 1, 0.975))


class _Smoothed(NamedTuple):
    loss: float  # of the parts that were held out
    order: int
    losses: np.ndarray
    solved: np.ndarray
    inverse: np.ndarray


@dataclass(frozen=True)
class Potential:
    """`spline` is W. `left_out` are those of the frames without each part, smoothed less.

    `held_out` is ⟨W′²⟩ as each part confirms it for the fit to the others. `modes` are the shapes
    in which W can err, with orthonormal slopes, and `gains` what smoothing leaves of each.
    `walls` are the bins, at either end, in which a reflecting wall's force acts beside W's.
    """

    occupancy: Occupancy
    spline: interpolate.BSpline
    left_out: interpolate.BSpline
    held_out: np.ndarray
    modes: interpolate.BSpline
    gains: np.ndarray
    walls: np.ndarray

    @classmethod
    def of(cls, occupancy: Occupancy) -> "Potential":
        basis = _basis(occupancy)
        slopes, bends = (basis(occupancy.centres, order) for order in (1, 2))
        shares = occupancy.folds / occupancy.folds.sum()
        fade = _fade(walls := _walls(occupancy))
        grams = np.array([(slopes.T * share * fade) @ slopes for share in shares])
        pulls = shares @ (fade[:, None] * bends - _wall_slopes(occupancy, walls)[:, None] * slopes)
        gram, pull = grams.sum(axis=0), pulls.sum(axis=0)
        # The whole, and then without each part.
        every_gram, every_pull = np.r_[[gram], gram - grams], np.r_[[pull], pull - pulls]
        fits = []
        for order, weight in product(_ORDERS, _PENALTIES):
            penalty = _penalty(len(gram), order, occupancy.periodic)
            inverse = _inverse(every_gram, penalty, weight)
            solved = np.einsum("pij,pj->pi", inverse, every_pull)
            folds = solved[1:]
            losses = np.einsum("pi,pij,pj->p", folds, grams, folds) / 2 - np.sum(pulls * folds, 1)
            fits.append(_Smoothed(losses.sum(), order, losses, solved, inverse[0]))
        best = _simplest(fits, gram)
        supple = min((fit for fit in fits if fit.order == _ORDERS[0]), key=lambda fit: fit.loss)
        modes, gains = _modes(best.inverse, gram)
        return cls(
            occupancy,
            _sum(basis, best.solved[0]),
            _sum(basis, supple.solved[1:].T),
            -2 * PARTS * best.losses,
            _sum(basis, modes),
            gains,
            walls,
        )

    def mean(self, values: np.ndarray) -> float:
        """Over the frames, of values at the centres of the bins."""
        return float(np.average(values, weights=self.occupancy.counts.sum(axis=0)))

    @cached_property
    def curvature(self) -> float:
        """⟨W″⟩. Between walls, that of the parabola with the same variance, if that is more."""
        centres = self.occupancy.centres
        least = self.walls.any() / self.mean((centres - self.mean(centres)) ** 2)
        return max(self.mean(self.spline(centres, 2)), least)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """(1 + modes, points): W′, and then the modes' slopes."""
        points = np.linspace(self.occupancy.low, self.occupancy.high, _FINE + 1)
        return np.vstack([self.spline(points, 1), self.modes(points, 1).T])

    def slopes(self, positions: np.ndarray) -> Iterator[np.ndarray]:
        """Those at these positions, from a table, which is several times faster than the spline."""
        occupancy = self.occupancy
        place = (positions - occupancy.low) * (_FINE / (occupancy.high - occupancy.low))
        place = place % _FINE if occupancy.periodic else place
        cell = place.astype(np.int64).clip(0, _FINE - 1)
        place -= cell
        found = (row[cell] + place * np.diff(row)[cell] for row in self._slopes)
        yield next(found) + _wall_slopes(occupancy, self.walls)[cell // (_FINE // BINS)]
        yield from found

    def errors(self, positions: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """What frames of these weights add to each mode of W, times the number of all frames."""
        counts = np.bincount(self.occupancy.bins(positions).ravel(), weights.ravel(), BINS)
        return counts @ self._scores

    @cached_property
    def _scores(self) -> np.ndarray:
        centres = self.occupancy.centres
        fade = _fade(self.walls)
        slopes = fade * self.spline(centres, 1) + _wall_slopes(self.occupancy, self.walls)
        pulls = fade[:, None] * self.modes(centres, 2) - self.modes(centres, 1) * slopes[:, None]
        return self.gains * pulls

    def table(self) -> tuple[np.ndarray, np.ndarray]:
        """W on the grid, with its minimum at 0, and the half-width of its 95% band.

        The band is for W less its mean over the frames. It joins the jackknife's error of the fit
        that is smoothed less, and what further smoothing has changed.
        """
        positions = grid_of(self.occupancy)
        weights = self.occupancy.counts.sum(axis=0)
        values, supple = (
            each(positions) - np.average(each(self.occupancy.centres), axis=0, weights=weights)
            for each in (self.spline, self.left_out)
        )
        error = np.hypot(supple.std(axis=1) * (PARTS - 1) ** 0.5, supple.mean(axis=1) - values)
        return values - values.min(), STUDENT * error


def _walls(occupancy: Occupancy) -> np.ndarray:
    near = BINS // _INTERVALS // 2
    ends = occupancy.counts[:, :near], occupancy.counts[:, -near:]
    reached = np.array([end.any(axis=1).mean() for end in ends]) >= _AT_A_WALL
    step = np.sqrt(occupancy.steps[:, 1].sum() / occupancy.counts.sum())
    thickness = np.clip(_THINNEST * step * BINS / (occupancy.high - occupancy.low), 1, near // 2)
    return reached * (not occupancy.periodic) * int(thickness)


def _wall_slopes(occupancy: Occupancy, walls: np.ndarray) -> np.ndarray:
    """In each bin. A wall rises by as much as makes its mean force the density there."""
    slopes, width = np.zeros(BINS), (occupancy.high - occupancy.low) / BINS
    slopes[: walls[0]] = -1 / (width * max(walls[0], 1))
    slopes[BINS - walls[1] :] = 1 / (width * max(walls[1], 1))
    return slopes


def _fade(walls: np.ndarray) -> np.ndarray:
    """The weight of each bin, which falls to 0 across a wall's layer (Hyvärinen, 2007)."""
    depths = np.arange(BINS) + 0.5
    low, high = ((depths / wall).clip(max=1) if wall else np.ones(BINS) for wall in walls)
    return low * high[::-1]


def _simplest(fits: list[_Smoothed], gram: np.ndarray) -> _Smoothed:
    """The one with the least freedom, of those within a standard error of the best."""
    best = min(fits, key=lambda fit: fit.loss)
    close = [
        fit
        for fit in fits
        if fit.loss - best.loss <= (fit.losses - best.losses).std(ddof=1) * PARTS**0.5
    ]
    return min(close, key=lambda fit: np.vdot(fit.inverse, gram))


def grid_of(occupancy: Occupancy) -> np.ndarray:
    return np.linspace(occupancy.low, occupancy.high, _POINTS, endpoint=not occupancy.periodic)


def _basis(occupancy: Occupancy) -> interpolate.BSpline:
    """With a column for each coefficient. An angle's last B-splines repeat its first."""
    places = np.arange(-_DEGREE, _INTERVALS + _DEGREE + 1) / _INTERVALS
    knots = occupancy.low + (occupancy.high - occupancy.low) * places
    count = _INTERVALS + _DEGREE
    columns = np.eye(_INTERVALS)[np.arange(count) % _INTERVALS]
    return interpolate.BSpline(knots, columns if occupancy.periodic else np.eye(count), _DEGREE)


def _sum(basis: interpolate.BSpline, coefficients: np.ndarray) -> interpolate.BSpline:
    return interpolate.BSpline(basis.t, basis.c @ coefficients, _DEGREE)


def _penalty(count: int, order: int, periodic: bool) -> np.ndarray:
    rows = np.eye(count)[np.arange(count + order * periodic) % count]
    differences = np.diff(rows, order, axis=0)
    return differences.T @ differences


def _inverse(grams: np.ndarray, penalty: np.ndarray, weight: float) -> np.ndarray:
    """Of each Gram matrix plus the penalty, which has `weight` times their usual diagonal.

    In the penalty's eigenvectors, a huge one leaks no rounding into its null space.
    """
    values, vectors = np.linalg.eigh(penalty)
    values = weight * np.where(values > 1e-14 * values[-1], values, 0.0)
    constant = vectors.sum(axis=0) / len(values)  # which W′ does not fix
    size = grams[0].diagonal().mean()
    system = vectors.T @ grams @ vectors / size + np.outer(constant, constant)
    return vectors @ np.linalg.inv(system + np.diag(values + 1e-12)) @ vectors.T / size


def _modes(inverse: np.ndarray, gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The leading eigenvectors of the smoother `inverse`·`gram`, and their eigenvalues."""
    values, vectors = np.linalg.eigh(gram)
    root = vectors * np.sqrt(values.clip(0))
    gains, turned = np.linalg.eigh(root.T @ inverse @ root)
    kept = np.flatnonzero(gains > _LEAST_GAIN)[-_MOST_MODES:]
    return inverse @ root @ turned[:, kept] / gains[kept], gains[kept]
