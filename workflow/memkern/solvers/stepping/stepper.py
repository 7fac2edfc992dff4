"""Time stepping for u = G, u_t = G or u_tt = G, where G holds integrals over u.

With w for u (first order) or u_t (second order), a step solves

    w' = w + h·((1 − θ)·G + θ·G')

by a simplified Newton iteration whose Jacobian is diagonal in the grid's modes. That Jacobian is
measured from the user's terms, by their response to an impulse; where coefficients vary too much
for that, or unknowns are tightly coupled, a small grid takes the whole Jacobian instead. In first
order, θ is chosen for each mode so that its linear decay is exact: ½ for slow modes, and near 1 for
stiff ones, which therefore do not ring. In second order θ = ½, Newmark's average acceleration. The
rule is symmetric, so its error has even powers of h only. In order 0 a step solves u' = G'.
"""

from collections.abc import Iterator

import numpy as np

from memkern.solvers.stepping.integral import Mode
from memkern.solvers.stepping.system import System

_ITERATIONS = 40
_EXTRA_ITERATIONS = 6  # for the departures alone: two renewals of the Jacobian, and their use
_SLOPE_TOLERANCE = 1e-5  # in each step, so that a thousand steps leave slopes good to 1%
_ROUNDING = 1e-13
_PROBES = 4
_DENSE_LIMIT = 600


class DivergedError(ArithmeticError):
    """The solution left the finite numbers, or a step was too long for the iteration."""


class Stepper:
    """States are (batch, unknowns, *grid)."""

    def __init__(self, system: System, times: np.ndarray, tolerance: float) -> None:
        self.system, self.grid, self.times = system, system.grid, times
        self.step = float(times[1] - times[0])
        self._dense: np.ndarray | None = None
        self.order, self.tolerance = system.definition.order, tolerance

    def run(self, state: np.ndarray, rate: np.ndarray) -> Iterator[np.ndarray]:
        """Yield what is observed, (batch, outputs, *grid), at each of the times."""
        grid, step, system, second_order = self.grid, self.step, self.system, self.order == 2
        unknown = rate if second_order else state
        self._lead, self._anchor = 0.0, state
        system.recall(state.shape, self.times)
        system.move_to(self.times[0])
        self._edges = np.where(grid.fixed, 0.0 if second_order else state, 0.0)
        if not self.order:
            self._implicit = np.ones(())
            self._relinearise(state, state)
            unknown = self._solve(0 * state, state)
        force = earlier_force = grid.to_modes(self._force(unknown))
        modes = earlier = grid.to_modes(unknown)
        yield system.take_step(*self._states(unknown))
        for index, time in enumerate(self.times[1:]):
            self._edges = system.edges(self._edges, time, step)
            system.move_to(time)
            if second_order:
                self._lead, self._anchor = step / 2, state + step / 2 * unknown
            if index == 0:
                self._choose_theta(unknown, modes)
            known = modes + (step - self._implicit) * force if self.order else 0 * modes
            guess = 2 * modes - earlier
            if self._dense is None:  # extrapolating G as well gives one iteration for free
                guess += (
                    known + self._implicit * (2 * force - earlier_force) - guess
                ) * self._inverse
            modes, earlier = self._solve(known, guess), modes
            force, earlier_force = (modes - known) / self._implicit, force
            unknown = self._field(modes)
            state, rate = self._states(unknown)
            yield system.take_step(state, rate)

    def _field(self, modes: np.ndarray) -> np.ndarray:
        field = self.grid.from_modes(modes)
        return field + self._edges if self.system.definition.has_fixed_end else field

    def _states(self, unknown: np.ndarray, alone: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """u, and in second order u_t."""
        if self.order < 2:
            return unknown, unknown
        return (self._anchor[:1] if alone else self._anchor) + self._lead * unknown, unknown

    def _force(self, unknown: np.ndarray, mode: Mode = "batch") -> np.ndarray:
        return self.system.rates(*self._states(unknown, mode != "batch"), mode)

    def _measure(self, unknown: np.ndarray) -> list[tuple[int, ...]]:
        """Take the Jacobian's symbol, nearer its stiffest than its softest so as to converge.

        Returns, for each unknown, its index and its stiffest spot.
        """
        grid, base, slopes, stiffest = self.grid, unknown[0], [], []
        for index, own in enumerate(base):
            spots: list[tuple[int, ...]] = [(index,)]
            if grid.shape:
                ends = [np.unravel_index(pick(own), grid.shape) for pick in (np.argmin, np.argmax)]
                spread = np.linspace(0, 1, _PROBES)[:, None] * grid.shape
                inside = np.clip([*ends, *spread], 3, np.subtract(grid.shape, 4)).astype(int)
                spots = [(index, *spot) for spot in inside]
            responses = self._impulse_responses(base, spots, "trial")
            diagonal = [each[spot] for each, spot in zip(responses, spots, strict=True)]
            stiff, soft = (
                grid.symbol(responses[member, index], spots[member][1:])
                for member in (np.argmin(diagonal), np.argmax(diagonal))
            )
            slopes.append(0.65 * stiff + 0.35 * soft)
            stiffest.append(spots[np.argmin(diagonal)])
        self._slope = np.array(slopes)
        return stiffest

    def _impulse_responses(
        self, base: np.ndarray, spots: list[tuple[int, ...]], mode: Mode
    ) -> np.ndarray:
        impulses = np.zeros((len(spots), *base.shape))
        for member, spot in enumerate(spots):
            impulses[(member, *spot)] = 1
        return self._responses(base, impulses, mode)

    def _responses(self, base: np.ndarray, shapes: np.ndarray, mode: Mode) -> np.ndarray:
        """The derivatives of G at `base` along `shapes`, each of which moves one unknown."""
        sizes = np.abs(base).reshape(len(base), -1).max(axis=1)
        sizes = 1e-6 * np.where(sizes > 0, sizes, sizes.max() or 1.0)
        moved = np.abs(shapes).reshape(len(shapes), len(base), -1).max(axis=2).argmax(axis=1)
        size = sizes[moved].reshape(-1, *(1,) * base.ndim)
        forces = self._force(np.concatenate([base[None], base + size * shapes]), mode)
        return (forces[1:] - forces[0]) / size

    def _choose_theta(self, unknown: np.ndarray, modes: np.ndarray) -> None:
        """By the terms outside the integrals, so that θ hardly depends on the kernel."""
        spots = self._measure(unknown)
        if self.order:
            responses = self._impulse_responses(unknown[0], spots, "held")
            local = [self.grid.symbol(responses[own, own], at[1:]) for own, at in enumerate(spots)]
            decay = np.clip(-self.step * np.real(local) * (self.order == 1), 1e-4, 1e12)
            theta = np.where(decay > 1e-4, -1 / np.expm1(-decay) - 1 / decay, 0.5)
            self._implicit = self.step * theta
        self._inverse = 1 / (1 - self._implicit * self._slope)
        if len(spots) > 1 and not self.grid.shape:
            self._relinearise(unknown, modes)

    def _relinearise(self, unknown: np.ndarray, modes: np.ndarray) -> None:
        """For a slow iteration: the whole Jacobian on a small grid, else a fresh symbol."""
        size = _flat(modes).shape[1]
        if not 1 < size <= _DENSE_LIMIT:
            self._measure(unknown)
            self._inverse = 1 / (1 - self._implicit * self._slope)
            return
        units = np.eye(size).view(modes.dtype).reshape(size, *modes.shape[1:])
        responses = self._responses(unknown[0], self.grid.from_modes(units), "trial")
        matrix = _flat(units - self._implicit * self.grid.to_modes(responses))
        try:
            self._dense = np.linalg.inv(matrix)
        except np.linalg.LinAlgError as error:
            raise DivergedError from error
        if not np.isfinite(self._dense).all():
            raise DivergedError

    def _solve(self, known: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """The modes of w' in w' = known + hθ·G', from a guess.

        The other members' departures from member 0 must settle too. An iteration that is unstable
        in a mode which the solution hardly has lets rounding errors grow there, up to the
        tolerance. That does the solution no harm, but it swamps the departures.
        """
        own, departures = _Convergence(), _Convergence()
        slow, extra = 0.4 if len(self.grid.shape) > 1 else 0.1, 0
        for iteration in range(_ITERATIONS):
            field = self._field(modes)
            if iteration % 3 == 2 and (departures if extra else own).rate > slow:
                self._relinearise(field, modes)
            gap = known + self._implicit * self.grid.to_modes(self._force(field)) - modes
            if self._dense is None:
                change = gap * self._inverse
            else:
                change = (_flat(gap) @ self._dense).view(gap.dtype).reshape(gap.shape)
            modes = modes + change
            own.record(float(abs(change[:1]).max()))
            if not np.isfinite(own.size):
                break
            if len(modes) > 1:
                departures.record(_spread(change))
            if iteration and own.left <= self.tolerance * (size := abs(modes[:1]).max()):
                if len(modes) == 1 or extra == _EXTRA_ITERATIONS:
                    return modes
                spread = _spread(modes)
                allowed = max(self.tolerance, _SLOPE_TOLERANCE) * spread + _ROUNDING * size
                # Large departures only probe the kernel's size, and may blow up.
                if departures.left <= allowed or not spread < 1e-3 * size:
                    return modes
                extra += 1
        raise DivergedError


class _Convergence:
    """The size of an iteration's last change, and its ratio to the one before."""

    size = rate = 0.0

    def record(self, size: float) -> None:
        self.size, self.rate = size, size / self.size if self.size else 0.0

    @property
    def left(self) -> float:
        """The change still to come."""
        return self.size * min(self.rate, 1.0)


def _spread(batch: np.ndarray) -> float:
    """The largest departure from member 0."""
    return float(abs(_flat(batch[1:] - batch[0])).max())


def _flat(modes: np.ndarray) -> np.ndarray:
    """(batch, numbers), with real and imaginary parts apart."""
    return np.ascontiguousarray(modes).reshape(len(modes), -1).view(float)
