"""A simulation's exact solution and Jacobian at one point, which stand in for it nearby."""

import copy

import numpy as np

from memkern.inference.relinearising import Surrogate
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


class Anchor:
    """An optimiser's working state: `model` at the resolution reached, solved at `point`."""

    point: np.ndarray
    values: np.ndarray
    jacobian: np.ndarray

    def __init__(self, model: SimulatedModel, observed: np.ndarray) -> None:
        self.simulation, self.observed = model.simulation, observed
        self.model = self._steering = model.at(self.simulation.draft)
        self.signal = float(observed.std()) or rms(observed)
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

    def steering_jacobian(self) -> np.ndarray:
        """The Jacobian here. It only steers, so a costly one is taken on a coarser grid."""
        simulation, point, count = self.simulation, self.point, len(self.point)
        self._steering = self.model
        if simulation.seconds(self.model.resolution, count) >= 0.3:
            coarse = calibrate(
                lambda resolution: self.model.at(resolution).solve(point),
                simulation.draft,
                max(_JACOBIAN_ERROR * self.signal, 0.05 * self.misfit),
                lambda resolution: simulation.seconds(resolution, count) <= _JACOBIAN_SECONDS,
            )
            self._steering = self.model.at(coarse.resolution)
        return self._steering.slopes(point, np.eye(count))

    def affine(self, point: np.ndarray) -> np.ndarray:
        return self.values + self.jacobian @ (point - self.point)

    def move(self, point: np.ndarray, values: np.ndarray) -> None:
        """Go to `point`, whose exact `values` are known, and renew the Jacobian if it misled."""
        change, surprise = rms(values - self.values), rms(values - self.affine(point))
        self.point, self.values = point, values
        refined = self.keep_under_noise()
        seconds = self.simulation.seconds(self._steering.resolution, len(point))
        if seconds < 1:
            stale = refined or surprise > max(0.01 * change, 1e-5 * self.signal)
        else:
            stale = surprise > 0.1 * change > 1e-3 * self.signal
        if stale and self._spent + seconds <= _RENEWAL_SECONDS:
            self._spent += seconds
            if np.isfinite(jacobian := self.steering_jacobian()).all():
                self.jacobian = jacobian


class AnchoredModel(AffineModel, Surrogate):
    """The surrogate of a simulation. It takes over `anchor`, and moves only copies of it."""

    exact: SimulatedModel

    def __init__(self, anchor: Anchor) -> None:
        super().__init__(anchor.model.lags, anchor.point, anchor.values, anchor.jacobian)
        self.exact, self._anchor = anchor.model, anchor

    def towards(self, values: Values) -> tuple["AnchoredModel", bool]:
        """Backtracks until the exact misfit is no worse than it was, or near what was promised."""
        anchor = self._anchor
        for share in (1.0, 0.5, 0.2, 0.05):
            trial = anchor.point + share * (values.point - anchor.point)
            solved, expected = self.exact.solve(trial), anchor.affine(trial)
            surprise, promised = rms(solved - expected), rms(expected - anchor.observed)
            if rms(solved - anchor.observed) <= max(anchor.misfit, 2 * promised):
                moved = copy.copy(anchor)
                moved.move(trial, solved)
                # Under the noise of the mean of all observations, or far under a true misfit.
                allowed = max(promised * max(0.01, len(solved) ** -0.5), 1e-5 * anchor.signal)
                return AnchoredModel(moved), share == 1 and surprise <= allowed
        return self, False

    def corrected(
        self, values: Values, directions: np.ndarray, shares: np.ndarray
    ) -> "AnchoredModel":
        """With the exact model's slopes at `values` along the rows of `directions`.

        `shares` (directions, unknowns) says how much of each direction a change is made of.
        """
        anchor = copy.copy(self._anchor)
        errors = self.exact.slopes(values.point, directions) - anchor.jacobian @ directions.T
        if np.isfinite(errors).all():
            anchor.jacobian = anchor.jacobian + errors @ shares
        return AnchoredModel(anchor)
