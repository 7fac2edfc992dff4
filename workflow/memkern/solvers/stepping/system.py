"""A user's equation on a grid, at one moment of a run: what its methods are handed, and return."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.solvers.stepping.grids import Grid
from memkern.solvers.stepping.inputs import Input
from memkern.solvers.stepping.integral import ChangedCallsError, Integrals, Mode, Weights
from memkern.solvers.stepping.terms import SAME_CALLS, Terms

_RECALLED = 2  # record lengths of a varying history that are followed; before that it is level
_NUDGE = 1e-3  # of a step, for the rate of a given function of time


class QuickPowers(np.ndarray):
    """NumPy's u**3 is some 50 times slower than u*u*u where u is negative."""

    def __pow__(self, exponent: Any) -> Any:  # type: ignore[override]
        if isinstance(exponent, int | float) and exponent in range(3, 9):
            return self ** (exponent - 1) * self
        return super().__pow__(exponent)


class System:
    """`terms` serves the batch, and `alone` the same equation for member 0's trial states.

    States are (batch, unknowns, *grid). `rate` is u_t, and is only read in second order.
    """

    def __init__(
        self,
        terms: Terms,
        alone: Terms,
        weights: Mapping[str, Weights],
        grid: Grid,
        inputs: Mapping[str, Input],
    ) -> None:
        self.terms, self.alone, self.grid, self.inputs = terms, alone, grid, inputs
        self.definition = definition = terms.definition
        self._scope: dict[str, Any] = grid.scope()
        self._integrals = {
            name: Integrals(weights, definition.centred) for name in ("rhs", "observe")
        }
        self._moves_edges = terms.gives("edge")

    def move_to(self, time: float) -> None:
        self._scope["t"] = time
        for name, measured in self.inputs.items():
            self._scope[name] = measured(time)

    def rates(self, state: np.ndarray, rate: np.ndarray, mode: Mode) -> np.ndarray:
        """G, in the shape of `state`."""
        terms = self.terms if mode == "batch" else self.alone
        self._place(state, rate)
        return self._stacked(self._through("rhs", lambda: terms.rhs(self._scope), mode))

    def take_step(self, state: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """Add this state to the memory, and return what is observed of it."""
        self._place(state, rate)
        observed = self._commit("record")
        return state if observed is None else self._stacked(observed)

    def recall(self, shape: tuple[int, ...], times: np.ndarray) -> None:
        """Before the first of `times`: give each integral its part over the history."""
        if not self.terms.gives("history"):
            return
        step, methods = times[1] - times[0], self.definition.methods
        varies = any("t" in names for names in methods.values())
        varies |= any(each.times[0] < times[0] for each in self.inputs.values())
        for time in times[0] - step * np.arange(1 + varies * _RECALLED * (len(times) - 1)):
            before = np.full(shape, np.nan)
            self._place(
                self._given("history", time, before), self._rate("history", time, step, before)
            )
            self._commit("past")
        for integrals in self._integrals.values():
            for integral in integrals.calls:
                integral.begin()

    def edges(self, held: np.ndarray, time: float, step: float) -> np.ndarray:
        """u, or in second order u_t, on the fixed ends. It is `held` where no `edge` says."""
        if not self._moves_edges:
            return held
        if self.definition.order == 2:
            return np.where(self.grid.fixed, self._rate("edge", time, step, held), 0.0)
        return np.where(self.grid.fixed, self._given("edge", time, held), 0.0)

    def _given(self, role: str, time: float, defaults: np.ndarray) -> np.ndarray:
        self.move_to(time)
        values = defaults.copy()
        for index, name in enumerate(self.definition.unknowns):
            values[:, index] = self.terms.given(role, name, self._scope, defaults[:, index])
        return values

    def _rate(self, role: str, time: float, step: float, defaults: np.ndarray) -> np.ndarray:
        if self.definition.order < 2:
            return defaults
        earlier = self._given(role, time - _NUDGE * step, defaults)
        return (self._given(role, time, defaults) - earlier) / (_NUDGE * step)

    def _place(self, state: np.ndarray, rate: np.ndarray) -> None:
        self._shape = (len(state), *self.grid.shape)
        for suffix, values in (("", state), ("_t", rate))[: max(self.definition.order, 1)]:
            # A term that wrote into its argument would corrupt the state.
            values = values.view(QuickPowers if self.grid.shape else np.ndarray)
            values.flags.writeable = False
            for index, name in enumerate(self.definition.unknowns):
                self._scope[name + suffix] = values[:, index]

    def _commit(self, mode: Mode) -> tuple[Any, ...] | None:
        if self.definition.remembers:
            self._through("rhs", lambda: self.terms.rhs(self._scope, integrals_only=True), mode)
        if "observe" not in self.definition.methods:
            return None
        return self._through("observe", lambda: self.terms.values("observe", self._scope), mode)

    def _through(self, method: str, evaluate: Callable[[], Any], mode: Mode) -> tuple[Any, ...]:
        integrals = self._integrals[method]
        self._scope.update(integrals.functions())
        try:
            return integrals.evaluate(evaluate, self._shape, mode)
        except ChangedCallsError as error:
            raise InputError(f"{self.definition.where(method)}: `{method}` {SAME_CALLS}") from error

    def _stacked(self, values: tuple[Any, ...]) -> np.ndarray:
        stacked = np.empty((self._shape[0], len(values), *self._shape[1:]))
        for index, value in enumerate(values):
            stacked[:, index] = value
        return stacked
