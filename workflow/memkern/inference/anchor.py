"""A simulation's exact solution and Jacobian at one point, which stand in for it nearby."""

import copy
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from memkern.inference.latent_slopes import AffineInLatents, Beliefs, LatentSlopes, TallMatrix
from memkern.inference.relinearising import SteeringSurrogate
from memkern.solvers.model import AffineModel, Values
from memkern.solvers.simulated import SimulatedModel
from memkern.solvers.simulation import calibrate, rms

# Caps on the estimated seconds of one solve and of one Jacobian.
_SOLVE_SECONDS = 3.0
_JACOBIAN_SECONDS = 20.0
_RENEWAL_SECONDS = 30.0  # for all later Jacobians together
# Errors as shares of the signal: the least that is asked of a solve, and what a Jacobian may have.
_FINEST = 1e-5
_JACOBIAN_ERROR = 3e-3
_CHEAP_SECONDS = 0.3  # a Jacobian under this is taken at the full resolution
# A unit change of the weights that moves the residuals by under this many deviations can gain
# a tenth of one observation's share of the loss.
_VISIBLE = 0.3
_CLEARLY_CLOSER = 0.7  # of the rms misfit, so half of the loss


class Anchor:
    """An optimiser's working state: `model` at the resolution reached, solved at `point`.

    The latents are those that the model holds. All rows are multiplied by the model's gains.
    """

    point: np.ndarray
    values: np.ndarray
    jacobian: np.ndarray
    latent_matrix: TallMatrix | None = None
    beliefs: Beliefs | None = None
    is_exact = False  # whether the whole Jacobian was taken here, at the full resolution
    sign = 1.0  # of the exponentials that place it
    first: "Anchor | None" = None  # as it was placed, at a kernel of no family
    _change = _surprise = 0.0  # of the values in the last move, and beyond what was predicted

    def __init__(
        self, model: SimulatedModel, observed: np.ndarray, levels: np.ndarray | None = None
    ) -> None:
        """`levels` are those of the observations' own quantities, where there are several."""
        self.simulation, self.observed, self.levels = model.simulation, observed, levels
        self.model = self._steering = model.at(self.simulation.draft)
        self.signal = float((observed if levels is None else observed - levels).std()) or rms(
            observed
        )
        self.error, self._spent = np.inf, 0.0
        self.nodes = len(model.lags)

    @property
    def misfit(self) -> float:
        return rms(self.values - self.observed)

    def calibrate(
        self, point: np.ndarray, tolerance: float, seconds: float = _SOLVE_SECONDS
    ) -> None:
        """Move to `point`, at a resolution whose error is under `tolerance` if affordable."""
        found = calibrate(
            lambda resolution: self.model.at(resolution).solve(point),
            self.model.resolution,
            max(tolerance, _FINEST * self.signal),
            lambda resolution: self.simulation.seconds(resolution) <= seconds,
        )
        self.point, self.values = point, found.values
        self.model, self.error = self.model.at(found.resolution), found.error
        self._tolerance = tolerance

    def keep_under_noise(self) -> bool:
        """Refine if the misfit has fallen far enough to show the solver's error. True if it did.

        That error is systematic, so it is held to the noise of the mean of all observations.
        """
        tolerance = max(self.misfit * min(0.05, len(self.observed) ** -0.5), _FINEST * self.signal)
        before = self.model.resolution
        if self.error > tolerance and tolerance < self._tolerance / 3:
            self.calibrate(self.point, tolerance)
        return self.model.resolution != before

    @property
    def unknowns(self) -> int:
        return len(self.point) + len(self.model.held)

    @property
    def is_cheap(self) -> bool:
        return self.simulation.seconds(self.model.resolution, self.unknowns) < _CHEAP_SECONDS

    def linearise(self) -> None:
        """Take the Jacobian here, unless it blows up."""
        jacobian = self.steering_jacobian()
        if finite := bool(np.isfinite(jacobian).all()):
            self.jacobian = jacobian
        if self.simulation.latents:
            slopes = self._steering.latent_slopes(self.point)
            if np.isfinite(slopes.sum()):
                self.latent_matrix = TallMatrix(slopes)
        self.is_exact = finite and self._steering.resolution == self.model.resolution

    def steering_jacobian(self) -> np.ndarray:
        """The Jacobian here. It only steers, so a costly one is taken on a coarser grid."""
        simulation, point, count = self.simulation, self.point, self.unknowns
        self._steering = self.model
        if not self.is_cheap:
            coarse = calibrate(
                lambda resolution: self.model.at(resolution).solve(point),
                simulation.draft,
                max(_JACOBIAN_ERROR * self.signal, 0.05 * self.misfit),
                lambda resolution: simulation.seconds(resolution, count) <= _JACOBIAN_SECONDS,
            )
            self._steering = self.model.at(coarse.resolution)
        return self._steering.slopes(point, np.eye(len(point)))

    def affine(self, point: np.ndarray, latent: np.ndarray | None = None) -> np.ndarray:
        values = self.values + self.jacobian @ (point - self.point)
        if latent is None or self.latent_matrix is None:
            return values
        return values + self.latent_matrix.times(latent - self.model.held)

    def on_the_way(
        self, point: np.ndarray, latent: np.ndarray | None, share: float
    ) -> tuple[np.ndarray, np.ndarray | None]:
        held = self.model.held
        between = None if latent is None else held + share * (latent - held)
        return self.point + share * (point - self.point), between

    def move(self, point: np.ndarray, latent: np.ndarray | None, values: np.ndarray) -> None:
        """Go to `point` and `latent`, whose exact `values` are known."""
        self._change = rms(values - self.values)
        self._surprise = rms(values - self.affine(point, latent))
        self.point, self.values, self.is_exact = point, values, False
        self.model = self.model.holding(latent)

    def renew(self) -> None:
        """After a move: refine if the misfit calls for it, and renew a Jacobian that misled."""
        refined = self.keep_under_noise()
        seconds = self.simulation.seconds(self._steering.resolution, self.unknowns)
        if seconds < 1:
            stale = refined or self._surprise > max(0.01 * self._change, 1e-5 * self.signal)
        else:
            stale = self._surprise > 0.1 * self._change > 1e-3 * self.signal
        if stale and self._spent + seconds <= _RENEWAL_SECONDS:
            self._spent += seconds
            self.linearise()


class AnchoredModel(AffineInLatents, SteeringSurrogate):
    """The surrogate of a simulation. It takes over `anchor`, and moves only copies of it."""

    exact: SimulatedModel

    def __init__(self, anchor: Anchor) -> None:
        gains, jacobian = anchor.model.gains, anchor.jacobian
        jacobian = (jacobian.T / gains).T if np.ndim(gains) else jacobian
        super().__init__(anchor.model.lags, anchor.point, anchor.values / gains, jacobian)
        self.exact, self._anchor = anchor.model, anchor
        if anchor.latent_matrix and anchor.beliefs:
            self.slopes = LatentSlopes(
                anchor.latent_matrix, 1 / gains, self.exact.held, anchor.beliefs
            )

    def towards(self, values: Values) -> tuple["AnchoredModel", bool]:
        """Backtracks until the exact misfit is no worse than it was, or near what was promised."""
        anchor = self._anchor
        for share in (1.0, 0.5, 0.2, 0.05):
            trial = anchor.on_the_way(values.point, values.latent, share)
            promised = rms(anchor.affine(*trial) - anchor.observed)
            moved = self._at(*trial)
            if moved._anchor.misfit <= max(anchor.misfit, 2 * promised):
                return moved.renewed(), share == 1
        return self, False

    def or_first(self) -> "AnchoredModel":
        """The first surrogate, if a family that misfits has led this one far from the data."""
        first = self._anchor.first
        if first is None or first.misfit > _CLEARLY_CLOSER * self._anchor.misfit:
            return self
        anchor = copy.copy(first)
        anchor.first = first
        return AnchoredModel(anchor)

    def at(self, values: Values) -> "AnchoredModel":
        return self._at(values.point, values.latent)

    def _at(self, point: np.ndarray, latent: np.ndarray | None) -> "AnchoredModel":
        anchor = copy.copy(self._anchor)
        if latent is not None or not np.array_equal(point, anchor.point):
            anchor.move(point, latent, self.exact.holding(latent).solve(point))
        return AnchoredModel(anchor)

    def renewed(self) -> "AnchoredModel":
        anchor = copy.copy(self._anchor)
        if not anchor.is_exact:
            anchor.renew()
        return AnchoredModel(anchor)

    def stiffened(self, factor: float) -> AffineModel:
        anchor, root = self._anchor, factor**0.5
        values = anchor.observed + (anchor.values - anchor.observed) / root
        stiff = AffineInLatents(
            self.lags, anchor.point, values / self.exact.gains, root * self._matrix
        )
        stiff.slopes = self.slopes and replace(self.slopes, pull=1 / root)
        return stiff

    def sharpened(self, tangents: np.ndarray) -> "AnchoredModel":
        anchor = copy.copy(self._anchor)
        if anchor.is_cheap and not anchor.is_exact:
            anchor.linearise()
        if anchor.is_exact:
            return AnchoredModel(anchor)
        changes = block_diag(tangents, np.diag(self.exact.scales))
        gram = anchor.jacobian.T @ anchor.jacobian
        squares, mixes = np.linalg.eigh(changes.T @ gram @ changes)
        seen = squares > max((_VISIBLE * anchor.misfit) ** 2, 1e-14 * squares[-1])
        directions = (changes @ mixes[:, seen] / np.sqrt(squares[seen])).T
        return self._corrected(anchor.point, directions, directions @ gram)

    def corrected(
        self, values: Values, directions: np.ndarray, shares: np.ndarray
    ) -> "AnchoredModel":
        """With the exact model's slopes at `values` along the rows of `directions`.

        `shares` (directions, unknowns) says how much of each direction a change is made of.
        """
        if self._anchor.is_exact and np.allclose(values.point, self._anchor.point, atol=0):
            return self
        return self._corrected(values.point, directions, shares)

    def _corrected(
        self, point: np.ndarray, directions: np.ndarray, shares: np.ndarray
    ) -> "AnchoredModel":
        anchor = copy.copy(self._anchor)
        errors = self.exact.slopes(point, directions) - anchor.jacobian @ directions.T
        if np.isfinite(errors).all():
            anchor.jacobian = anchor.jacobian + errors @ shares
        return AnchoredModel(anchor)
