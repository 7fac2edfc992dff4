"""The potential of mean force W = −ln p, in units of kT, by score matching (Hyvärinen, 2005).

A spline minimises ⟨W′²/2 − W″⟩ over the frames. That fits the force itself, and keeps
⟨x·W′⟩ = 1, on which the slow end of the displacement depends. Its smoothness is chosen by
cross-validation over the parts of the runs.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import interpolate, special

from memkern.trajectories.occupancy import PARTS, Occupancy

_DEGREE, _INTERVALS = 5, 64
# Differences of the coefficients that are penalised. Their limits are a parabola and a quartic.
_ORDERS = (3, 5)
_PENALTIES = np.geomspace(1e-3, 1e11, 29)  # from no smoothing to those limits
_POINTS, _FINE = 200, 8192
_STUDENT = float(special.stdtrit(PARTS - 1, 0.975))


@dataclass(frozen=True)
class Potential:
    """`spline` is W. `left_out` are those of the frames without each part, smoothed less.

    `significant` says whether parts that were held out confirm that there is a force.
    """

    occupancy: Occupancy
    spline: interpolate.BSpline
    left_out: interpolate.BSpline
    significant: bool

    @classmethod
    def of(cls, occupancy: Occupancy) -> "Potential":
        basis = _basis(occupancy)
        slopes, bends = (basis(occupancy.centres, order) for order in (1, 2))
        shares = occupancy.counts / occupancy.counts.sum()
        grams = np.array([(slopes.T * share) @ slopes for share in shares])
        pulls = shares @ bends
        gram, pull = grams.sum(axis=0), pulls.sum(axis=0)
        size = np.trace(gram) / len(gram)
        fits = {}
        for order, weight in product(_ORDERS, _PENALTIES):
            whole, *folds = _solved(
                np.r_[[gram], gram - grams] / size,
                np.r_[[pull], pull - pulls] / size,
                weight * _penalty(len(gram), order, occupancy.periodic),
            )
            losses = np.einsum("pi,pij,pj->p", folds, grams, folds) / 2 - np.sum(pulls * folds, 1)
            fits[order, weight] = (losses, whole, np.array(folds))
        losses, best, _ = min(fits.values(), key=lambda fit: fit[0].sum())
        supple = (fit for (order, _), fit in fits.items() if order == _ORDERS[0])
        folds = min(supple, key=lambda fit: fit[0].sum())[2]
        significant = -losses.mean() > _STUDENT * losses.std(ddof=1) / PARTS**0.5
        return cls(occupancy, _sum(basis, best), _sum(basis, folds.T), bool(significant))

    def mean(self, values: np.ndarray) -> float:
        """Over the frames, of values at the centres of the bins."""
        return float(np.average(values, weights=self.occupancy.counts.sum(axis=0)))

    @cached_property
    def curvature(self) -> float:
        """⟨W″⟩."""
        return self.mean(self.spline(self.occupancy.centres, 2))

    @property
    def confines(self) -> bool:
        """Whether the frames travel far beyond the length over which W changes by kT.

        A free particle's frames crowd too, but only over about the distance of its whole run.
        """
        steepness = self.mean(self.spline(self.occupancy.centres, 1) ** 2)
        wanders = self.occupancy.periodic or steepness * self.occupancy.far_displacement > 1
        return self.significant and wanders

    @cached_property
    def _slopes(self) -> np.ndarray:
        return self.spline(np.linspace(self.occupancy.low, self.occupancy.high, _FINE + 1), 1)

    def slope(self, positions: np.ndarray) -> np.ndarray:
        """W′, from a table, which is several times faster than the spline."""
        occupancy = self.occupancy
        place = (positions - occupancy.low) * (_FINE / (occupancy.high - occupancy.low))
        place = place % _FINE if occupancy.periodic else place
        cell = place.astype(np.int64).clip(0, _FINE - 1)
        return self._slopes[cell] + (place - cell) * np.diff(self._slopes)[cell]

    def table(self) -> tuple[np.ndarray, np.ndarray]:
        """W on the grid, with its minimum at 0, and the half-width of its 95% band.

        The band is the jackknife's, for W less its mean over the frames.
        """
        positions = grid_of(self.occupancy)
        weights = self.occupancy.counts.sum(axis=0)
        levels = np.average(self.left_out(self.occupancy.centres), axis=0, weights=weights)
        spread = (self.left_out(positions) - levels).std(axis=1) * (PARTS - 1) ** 0.5
        values = self.spline(positions)
        return values - values.min(), _STUDENT * spread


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


def _solved(grams: np.ndarray, pulls: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """In the penalty's eigenvectors, where a huge one leaks no rounding into its null space."""
    values, vectors = np.linalg.eigh(penalty)
    values = np.where(values > 1e-13 * values[-1], values, 0.0)
    constant = vectors.sum(axis=0) / len(values)  # which W′ does not fix
    system = vectors.T @ grams @ vectors + np.diag(values + 1e-12) + np.outer(constant, constant)
    return np.linalg.solve(system, (pulls @ vectors)[..., None])[..., 0] @ vectors.T
