"""A simulation's exact solution and Jacobian at one point, which stand in for it nearby."""

import numpy as np

from memkern.solvers.simulation import Resolution, Simulation, calibrate

_NUDGE = 1e-7
# Caps on the estimated seconds of one solve and of one Jacobian.
_SOLVE_SECONDS = 3.0
_JACOBIAN_SECONDS = 20.0
_RENEWAL_SECONDS = 30.0  # for all later Jacobians together
# Errors as shares of the signal: the least that is asked of a solve, and what a Jacobian may have.
_FINEST = 1e-5
_JACOBIAN_ERROR = 3e-3


def rms(values: np.ndarray) -> float:
    """The root mean square, or infinity if any value is not finite."""
    with np.errstate(over="ignore"):
        return float(np.nan_to_num(np.sqrt(np.mean(values**2)), nan=np.inf, posinf=np.inf))


class Anchor:
    """`field` is (times, *positions), with NaN where nothing was measured.

    A point is the kernel on the simulation's nodes, followed by constants of sizes `scales`.
    Vectors of observations are flat, with time running fastest.
    """

    point: np.ndarray
    values: np.ndarray
    jacobian: np.ndarray

    def __init__(self, simulation: Simulation, field: np.ndarray, scales: np.ndarray) -> None:
        self.simulation, self.field, self.scales = simulation, field, scales
        self._measured = np.isfinite(np.moveaxis(field, 0, -1))
        self.observed = self.flatten(field)
        self.signal = float(self.observed.std()) or rms(self.observed)
        self.resolution = self._rough = simulation.draft
        self.error, self._spent = np.inf, 0.0
        self.nodes = len(simulation.masses)

    def flatten(self, fields: np.ndarray) -> np.ndarray:
        """(..., times, *positions) -> (..., N)."""
        return np.moveaxis(fields, -self._measured.ndim, -1)[..., self._measured]

    def solve(self, point: np.ndarray, resolution: Resolution | None = None) -> np.ndarray:
        return self.flatten(self.simulation.solve(point[None], resolution or self.resolution)[0])

    def slopes(
        self, point: np.ndarray, directions: np.ndarray, resolution: Resolution | None = None
    ) -> np.ndarray:
        """(N, D): derivatives along the rows of `directions`, each about as large as the point."""
        unknowns = np.vstack([point, _NUDGE * directions])
        batch = self.flatten(self.simulation.solve(unknowns, resolution or self.resolution))
        return (batch[1:] - batch[0]).T / _NUDGE

    def calibrate(
        self, point: np.ndarray, tolerance: float, seconds: float = _SOLVE_SECONDS
    ) -> None:
        """Move to `point`, at a resolution whose error is under `tolerance` if affordable."""
        found = calibrate(
            lambda resolution: self.solve(point, resolution),
            self.resolution,
            max(tolerance, _FINEST * self.signal),
            lambda resolution: self.simulation.seconds(resolution) <= seconds,
        )
        self.point, self.values = point, found.values
        self.resolution, self.error = found.resolution, found.error
        self._tolerance = tolerance

    def keep_under_noise(self) -> bool:
        """Refine if the misfit has fallen far enough to show the solver's error. True if it did.

        That error is systematic, so it is held to the noise of the mean of all observations.
        """
        noise = rms(self.values - self.observed)
        tolerance = max(noise * min(0.05, len(self.observed) ** -0.5), _FINEST * self.signal)
        before = self.resolution
        if self.error > tolerance and tolerance < self._tolerance / 3:
            self.calibrate(self.point, tolerance)
        return self.resolution != before

    @property
    def jacobian_seconds(self) -> float:
        return self.simulation.seconds(self._rough, len(self.point))

    def linearise(self) -> None:
        """Take the Jacobian here. It only steers, so a costly one is taken on a coarser grid."""
        simulation, point, count = self.simulation, self.point, len(self.point)
        if simulation.seconds(self.resolution, count) < 0.3:
            self._rough = self.resolution
        else:
            self._rough = calibrate(
                lambda resolution: self.solve(point, resolution),
                simulation.draft,
                max(_JACOBIAN_ERROR * self.signal, 0.05 * rms(self.values - self.observed)),
                lambda resolution: simulation.seconds(resolution, count) <= _JACOBIAN_SECONDS,
            ).resolution
        # Each node is nudged by the same share of ∫|K|, however narrow it is.
        masses = simulation.masses
        sizes = np.r_[np.abs(point[: self.nodes]) @ masses / masses, self.scales]
        jacobian = self.slopes(point, np.diag(sizes), self._rough) / sizes
        if np.isfinite(jacobian).all() or not hasattr(self, "jacobian"):
            self.jacobian = np.nan_to_num(jacobian)

    def affine(self, point: np.ndarray) -> np.ndarray:
        return self.values + self.jacobian @ (point - self.point)

    def move(self, point: np.ndarray, values: np.ndarray) -> None:
        """Go to `point`, whose exact `values` are known, and renew the Jacobian if it misled."""
        change, surprise = rms(values - self.values), rms(values - self.affine(point))
        self.point, self.values = point, values
        refined = self.keep_under_noise()
        cheap = self.jacobian_seconds < 1
        if cheap:
            stale = refined or surprise > max(0.01 * change, 1e-5 * self.signal)
        else:
            stale = surprise > 0.1 * change > 1e-3 * self.signal
        if stale and self._spent + self.jacobian_seconds <= _RENEWAL_SECONDS:
            self._spent += self.jacobian_seconds
            self.linearise()
