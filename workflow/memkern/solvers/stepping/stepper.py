"""Time stepping for u_t = G or u_tt = G, where G = N[u] + factor·∫∫K·F[u] + S.

With w for u (first order) or u_t (second order), a step solves

    w' = w + h·((1 − θ)·G + θ·G')

by a simplified Newton iteration whose Jacobian is diagonal in the grid's modes. That Jacobian is
measured from the user's terms, by their response to an impulse; where coefficients vary too much
for that, a small grid takes the whole Jacobian instead. In first order, θ is chosen for
each mode so that its linear decay is exact: ½ for slow modes, and near 1 for stiff ones, which
therefore do not ring. In second order θ = ½, Newmark's average acceleration. The rule is
symmetric, so its error has even powers of h only.
"""

from collections.abc import Callable, Iterator

import numpy as np

from memkern.solvers.stepping.grids import Grid
from memkern.solvers.stepping.integral import Integral
from memkern.solvers.stepping.terms import Terms

_ITERATIONS = 40
_EXTRA_ITERATIONS = 6  # for the departures alone: two renewals of the Jacobian, and their use
_SLOPE_TOLERANCE = 1e-5  # in each step, so that a thousand steps leave slopes good to 1%
_ROUNDING = 1e-13
_PROBES = 4
_DENSE_LIMIT = 600


class DivergedError(ArithmeticError):
    """The solution left the finite numbers, or a step was too long for the iteration."""


class Stepper:
    """`terms` serves the batch, and `alone` the same equation for member 0's trial states."""

    def __init__(
        self,
        terms: Terms,
        alone: Terms,
        integral: Integral,
        grid: Grid,
        times: np.ndarray,
        drive: Callable[[float], float] | None,
        tolerance: float,
    ) -> None:
        self.terms, self.alone, self.integral, self.grid = terms, alone, integral, grid
        self.times, self.drive = times, drive
        self.step = float(times[1] - times[0])
        self.scope = grid.scope()
        self._dense: np.ndarray | None = None
        self.second_order = terms.definition.order == 2
        self.tolerance = tolerance

    def run(self, state: np.ndarray, rate: np.ndarray) -> Iterator[np.ndarray]:
        """Yield u, (batch, *grid), at each of the times."""
        grid, step = self.grid, self.step
        unknown = rate if self.second_order else state
        self._move_to(self.times[0])
        self._lead = 0.0
        self._anchor = state
        force = earlier_force = grid.to_modes(self._force(unknown))
        modes = earlier = grid.to_modes(unknown)
        self._edges = np.where(grid.fixed, 0.0 if self.second_order else state, 0.0)
        yield state
        for index, time in enumerate(self.times[1:]):
            if self.integral.remembers:
                self._place(unknown)
                self.integral.record(self.terms.integrand(self.scope, unknown))
            self._move_to(time)
            self._move_edges(time)
            if self.second_order:
                self._lead, self._anchor = step / 2, state + step / 2 * unknown
            if index == 0:
                self._choose_theta(unknown)
            known = modes + (step - self._implicit) * force
            guess = 2 * modes - earlier
            if self._dense is None:  # extrapolating G as well gives one iteration for free
                guess += (
                    known + self._implicit * (2 * force - earlier_force) - guess
                ) * self._inverse
            modes, earlier = self._solve(known, guess), modes
            force, earlier_force = (modes - known) / self._implicit, force
            unknown = self._field(modes)
            state = self._anchor + self._lead * unknown if self.second_order else unknown
            yield state

    def _move_to(self, time: float) -> None:
        self.scope["t"] = time
        if self.drive is not None:
            self.scope["input"] = self.drive(time)
        self._source = self.terms.value("source", self.scope, 0.0)

    def _move_edges(self, time: float) -> None:
        if "edge" not in self.terms.definition.methods:
            return
        value = self.terms.value("edge", self.scope, 0.0)
        if self.second_order:
            nudge = 1e-3 * self.step
            self._move_to(time - nudge)
            value = (value - self.terms.value("edge", self.scope, 0.0)) / nudge
            self._move_to(time)
        self._edges = np.where(self.grid.fixed, value, 0.0)

    def _field(self, modes: np.ndarray) -> np.ndarray:
        field = self.grid.from_modes(modes)
        return field + self._edges if self.terms.definition.has_fixed_end else field

    def _place(self, unknown: np.ndarray, alone: bool = False) -> None:
        if self.second_order:
            self.scope["u_t"] = unknown
            unknown = (self._anchor[:1] if alone else self._anchor) + self._lead * unknown
        # A term that wrote into its argument would corrupt the state.
        self.scope["u"] = unknown = unknown.view()
        unknown.flags.writeable = False

    def _force(self, unknown: np.ndarray, alone: bool = False) -> np.ndarray:
        """G, without the source for trial states."""
        terms = self.alone if alone else self.terms
        self._place(unknown, alone)
        total = self.integral(terms.integrand(self.scope, unknown), alone)
        if "factor" in terms.definition.methods:
            total *= terms.value("factor", self.scope, 1.0)
        self._local = terms.value("local", self.scope, 0.0)
        return total + self._local if alone else total + (self._local + self._source)

    def _measure(self, unknown: np.ndarray) -> np.ndarray:
        """Take the Jacobian's symbol, nearer its stiffest than its softest so as to converge.

        Returns the stiffest symbol of the local term alone.
        """
        grid, base = self.grid, unknown[0]
        spots: list[tuple[int, ...]] = [()]
        if grid.shape:
            extremes = [np.unravel_index(pick(base), grid.shape) for pick in (np.argmin, np.argmax)]
            spread = np.linspace(0, 1, _PROBES)[:, None] * grid.shape
            inside = np.clip([*extremes, *spread], 3, np.subtract(grid.shape, 4)).astype(int)
            spots = [tuple(spot) for spot in inside]
        impulses = np.zeros((len(spots), *grid.shape))
        for member, spot in enumerate(spots):
            impulses[(member, *spot)] = 1
        whole, local = self._responses(base, impulses)
        diagonal = [whole[(member, *spot)] for member, spot in enumerate(spots)]
        stiffest, softest = int(np.argmin(diagonal)), int(np.argmax(diagonal))
        stiff, soft = (grid.symbol(whole[member], spots[member]) for member in (stiffest, softest))
        self._slope = 0.65 * stiff + 0.35 * soft
        return grid.symbol(local[stiffest], spots[stiffest])

    def _responses(self, base: np.ndarray, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of G and of N at `base`, along each of `shapes`."""
        size = 1e-6 * (np.abs(base).max() or 1.0)
        whole = self._force(np.concatenate([base[None], base + size * shapes]), alone=True)
        local = self._local + np.zeros_like(whole)
        return (whole[1:] - whole[0]) / size, (local[1:] - local[0]) / size

    def _choose_theta(self, unknown: np.ndarray) -> None:
        decay = -self.step * self._measure(unknown).real
        decay = np.clip(0 * decay if self.second_order else decay, 1e-4, 1e12)
        self._implicit = self.step * np.where(decay > 1e-4, -1 / np.expm1(-decay) - 1 / decay, 0.5)
        self._inverse = 1 / (1 - self._implicit * self._slope)

    def _relinearise(self, unknown: np.ndarray, modes: np.ndarray) -> None:
        """For a slow iteration: the whole Jacobian on a small grid, else a fresh symbol."""
        size = _flat(modes).shape[1]
        if not 1 < size <= _DENSE_LIMIT:
            self._measure(unknown)
            self._inverse = 1 / (1 - self._implicit * self._slope)
            return
        units = np.eye(size).view(modes.dtype).reshape(size, *modes.shape[1:])
        slopes = self.grid.to_modes(self._responses(unknown[0], self.grid.from_modes(units))[0])
        matrix = _flat(units - self._implicit * slopes)
        if not np.isfinite(matrix).all():
            raise DivergedError
        self._dense = np.linalg.inv(matrix)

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
