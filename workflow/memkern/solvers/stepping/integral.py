"""The integrals K(F) of an equation, for a batch of slightly different kernels at once.

Member 0 has the kernel itself. Member b has K + δK_b, and to first order its integral is
K·F_b + δK_b·F_0, so the batch shares one set of weights and finite differences over it give every
tangent in one pass. In time, F is piecewise linear and K is integrated exactly against it.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from scipy import fft

from memkern.solvers.stepping.basis import LagAxis
from memkern.solvers.stepping.grids import Grid
from memkern.solvers.stepping.spreading import wave_gains

# For the batch at the coming step; the same, which then counts as taken; for trial states of member
# 0; for those with each integral held at that of the first; and for the batch before the start.
Mode = Literal["batch", "record", "trial", "held", "past"]


class Weights:
    """One kernel on a grid. `kernels` is (batch, nodes): itself, then each member's departure."""

    def __init__(
        self, kernels: np.ndarray, lags: Mapping[str, LagAxis], grid: Grid, steps: int, step: float
    ) -> None:
        self.grid, self.steps, self._step = grid, steps, step
        self.remembers, self._time = "t" in lags, lags.get("t")
        in_space = tuple(axis for name, axis in lags.items() if name != "t")
        self.spreads = bool(in_space)
        values = kernels.reshape(len(kernels), *(axis.count for axis in lags.values()))
        if in_space:
            values = wave_gains(grid, in_space, values)
        self._values = values
        if self._time:
            near, far = map(self._in_time, self._time.hat_moments(steps, step))
            # Reversed, so that a slice of it lines up with the history, oldest first.
            self.inner = np.ascontiguousarray((near[1:] + far[:-1])[::-1])
            self.oldest, values = far, near[0]
        self._newest = self._shaped(values)

    def _in_time(self, moments: np.ndarray) -> np.ndarray:
        return np.tensordot(moments, self._values, (1, 1))

    def _shaped(self, weights: np.ndarray) -> np.ndarray:
        """To multiply waves."""
        return (
            weights
            if self.spreads
            else weights.reshape(*weights.shape, *(1,) * len(self.grid.shape))
        )

    def to_waves(self, fields: np.ndarray) -> np.ndarray:
        return self.grid.to_waves(fields) if self.spreads else fields

    def from_waves(self, waves: np.ndarray) -> np.ndarray:
        return self.grid.from_waves(waves) if self.spreads else waves

    def present(self, integrand: np.ndarray, alone: bool = False) -> np.ndarray:
        """The part of the integral that is over F at the coming step."""
        waves = self.to_waves(integrand)
        result = self._newest[0] * waves
        if not alone:
            result[1:] += self._newest[1:] * waves[0]
        return self.from_waves(result)

    @cached_property
    def total(self) -> np.ndarray:
        """K(1), for a kernel in space alone."""
        return self.present(np.ones((len(self._newest), *self.grid.shape)))

    def steady(self, integrand: np.ndarray) -> np.ndarray:
        """The integral, had F always been as it is."""
        assert self._time
        weights = self._shaped(self._in_time(self._time.beyond(0.0)[None]))
        return self.from_waves(_product(weights, self.to_waves(integrand)[None])[0])

    def summed(self, weights: np.ndarray, history: np.ndarray) -> np.ndarray:
        """Σ weights·history over the first axis."""
        if self.spreads:
            total = np.einsum("j...,jb...->b...", weights[:, 0], history)
            total[1:] += np.einsum("jb...,j...->b...", weights[:, 1:], history[:, 0])
            return total
        count, batch = weights.shape
        total = (weights[:, 0] @ history.reshape(count, -1)).reshape(batch, -1)
        if batch > 1:
            total[1:] += weights[:, 1:].T @ history[:, 0].reshape(count, -1)
        return total.reshape(history.shape[1:])

    def of_past(self, past: np.ndarray) -> np.ndarray:
        """(steps + 1, batch, *waves): the integral over the times before the start.

        `past` is F at the start and at whole steps before it, and then a level for all earlier.
        """
        assert self._time
        past, count = self.to_waves(past), len(past) - 2
        near, far = self._time.hat_moments(self.steps + count, self._step)
        rest = np.cumsum((near + far)[::-1], axis=0)[::-1]
        rest = np.vstack([rest, 0 * rest[:1]])[count:] + self._time.beyond(len(near) * self._step)
        total = _product(self._shaped(self._in_time(rest)), past[-1:])
        size = fft.next_fast_len(len(near) + count)
        for moments, values in ((near, past[:-2]), (far, past[1:-1]))[: 2 * bool(count)]:
            weights = self._shaped(self._in_time(moments))
            pair = (fft.fft(each, size, axis=0) for each in (weights, values[::-1]))
            lagged = fft.ifft(_product(*pair), axis=0)[count - 1 : count + self.steps]
            total += lagged if self.spreads else lagged.real
        return total


def _product(weights: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """To first order in the members, which are on the second axis."""
    product = weights[:, :1] * waves
    product[:, 1:] += weights[:, 1:] * waves[:, :1]
    return product


class Integral:
    """One call of a kernel in an equation, with the history of what it was given."""

    def __init__(self, weights: Weights) -> None:
        self.weights, self._stored = weights, 0
        self._history = np.empty(0)
        self._before: np.ndarray | None = None
        self._past: np.ndarray | None = None
        self.earlier: list[np.ndarray] = []  # F at the start, and at each step before it

    def begin(self) -> None:
        """Before `earlier`, F is taken to have been at the mean of its older half."""
        if self.earlier:
            # An unknown without a history is NaN there, and what depends on it has no past.
            past = np.where(np.isnan(self.earlier), 0.0, self.earlier)
            level = past[len(past) // 2 :].mean(axis=0, keepdims=True)
            self._before = self.weights.of_past(np.concatenate([past, level]))
            self._past, self.earlier = self.weights.from_waves(self._before[0]), []

    def __call__(self, integrand: np.ndarray, alone: bool = False) -> np.ndarray:
        """The integral at the coming step, if F there is `integrand`: (batch, *grid).

        With `alone`, every member is a trial state of member 0.
        """
        if self.weights.remembers and not self._stored:
            result = np.zeros_like(integrand)
        else:
            result = self.weights.present(integrand, alone)
        if self._past is not None:
            result += self._past[:1] if alone else self._past
        return result

    def record(self, integrand: np.ndarray) -> None:
        """Store F at the step just taken, and sum the history for the next."""
        weights, count = self.weights, self._stored
        if not weights.remembers or count == weights.steps:
            return
        waves = weights.to_waves(integrand)
        if count == 0:
            self._history = np.empty((weights.steps, *waves.shape), waves.dtype)
        self._history[count] = waves
        self._stored += 1
        past = weights.summed(weights.oldest[count : count + 1], self._history[:1])
        if count:
            past += weights.summed(weights.inner[-count:], self._history[1 : count + 1])
        if self._before is not None:
            past += self._before[count + 1]
        self._past = weights.from_waves(past)


class Integrals:
    """The kernels as functions for one method. Its n-th call is always the same integral."""

    def __init__(self, weights: Mapping[str, Weights], centred: bool) -> None:
        self._weights, self._centred = weights, centred
        self.remembers = any(each.remembers for each in weights.values())
        self.calls: list[Integral] = []
        self._names: list[str] = []
        self._known = False

    def functions(self) -> dict[str, Callable]:
        """Not kept: the cycle would hold every history until the garbage collector next ran."""
        return {name: partial(self._call, name) for name in self._weights}

    def evaluate(self, method: Callable[[], Any], shape: tuple[int, ...], mode: Mode) -> Any:
        """`method`, with kernels that return the `shape` of a state."""
        self._shape, self._mode, self._made = shape, mode, 0
        value = method()
        if self._made != len(self.calls):
            raise ChangedCallsError
        self._known = True
        return value

    def _call(self, name: str, integrand: Any) -> np.ndarray:
        weights, alone = self._weights[name], self._mode in ("trial", "held")
        if not self._known:
            self.calls.append(Integral(weights))
            self._names.append(name)
        if self._names[self._made : self._made + 1] != [name]:
            raise ChangedCallsError
        integral, self._made = self.calls[self._made], self._made + 1
        members = slice(1 if alone else None)
        if np.ndim(integrand) == 0 and not (weights.remembers or self._centred):
            return np.broadcast_to(integrand * weights.total[members], self._shape)
        if np.shape(integrand) != self._shape:
            integrand = integrand + np.zeros(self._shape)
        if self._mode == "past" and weights.remembers:
            integral.earlier.append(integrand)
            return weights.steady(integrand)
        result = integral(integrand, alone)
        if self._centred and not weights.remembers:
            result -= weights.total[members] * integrand
        if self._mode == "record":
            integral.record(integrand)
        return result[:1].repeat(len(result), axis=0) if self._mode == "held" else result


class ChangedCallsError(RuntimeError):
    """A method called its kernels otherwise than it did the first time."""
