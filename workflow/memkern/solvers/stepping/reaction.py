"""The flow of u′ = N(u, t) at each point of a field, for a splitting scheme."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from memkern.solvers.stepping.semilinear import UnsplittableError

Rate = Callable[[np.ndarray, float], Any]

_NUDGE = 1e-7  # of u: the slope is then as good as the single precision that it is held in
_LINEAR = 1e-5  # of u: the error of a change this small, taken as linear, is as small a share of it
_ROUNDING = 1e-13


@dataclass(frozen=True)
class FlowSlopes:
    """By u (*grid), and by each of the numbers that N depends on (numbers, *grid), if any."""

    by_state: np.ndarray
    by_numbers: np.ndarray | None = None

    def carry(self, changes: np.ndarray, departures: np.ndarray) -> np.ndarray:
        """Changes of u (members, *grid), for members with these departures of the numbers."""
        carried = changes * self.by_state
        if self.by_numbers is not None:
            for shares, slope in zip(departures.T, self.by_numbers, strict=True):
                carried += shares[:, None, None] * slope
        return carried


class Reaction(ABC):
    @abstractmethod
    def flow(self, u: np.ndarray, time: float, span: float) -> np.ndarray:
        """u after this `span` of time."""

    @abstractmethod
    def linearised(self, u: np.ndarray, time: float, span: float) -> tuple[np.ndarray, FlowSlopes]:
        """`flow`, with its slopes in single precision."""


class SteppedReaction(Reaction):
    """One step of the classical Runge-Kutta rule, with slopes by finite differences.

    `rate_for` gives N for any values of its numbers. `nudges` are the largest departures from them.
    """

    def __init__(
        self, rate_for: Callable[[np.ndarray], Rate], numbers: np.ndarray, nudges: np.ndarray
    ) -> None:
        self._rate_for, self._numbers, self._nudges = rate_for, numbers, nudges.copy()
        self._rate = rate_for(numbers)

    def flow(self, u: np.ndarray, time: float, span: float) -> np.ndarray:
        reached, (first, second, third) = _runge_kutta(self._rate, u, time, span)
        # These changes have the ratio span·|∂N/∂u|/2, and the rule is unstable from 1.39.
        later, earlier = _largest(third - second), _largest(second - first)
        if not (later <= earlier or span * later <= _ROUNDING * _largest(u)):
            raise UnsplittableError
        return reached

    def linearised(self, u: np.ndarray, time: float, span: float) -> tuple[np.ndarray, FlowSlopes]:
        reached = self.flow(u, time, span)
        size, nudges = _largest(reached) or 1.0, self._nudges
        nudged = _runge_kutta(self._rate, u + _NUDGE * size, time, span)[0]
        by_state = ((nudged - reached) / (_NUDGE * size)).astype(np.float32)
        by_numbers = np.zeros((len(nudges), *u.shape[-2:]), np.float32)
        for index, unit in enumerate(np.eye(len(nudges))):
            while 0 < nudges[index] < np.inf:
                rate = self._rate_for(self._numbers + nudges[index] * unit)
                change = _runge_kutta(rate, u, time, span)[0] - reached
                if _largest(change) <= _LINEAR * size:
                    by_numbers[index] = change / nudges[index]
                    break
                nudges[index] /= 100  # departures that probe a kernel's size may be huge
        return reached, FlowSlopes(by_state, by_numbers)


def _runge_kutta(
    rate: Rate, u: np.ndarray, time: float, span: float
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """u after one step, and the rates at its first three stages."""
    first = rate(u, time)
    second = rate(u + span / 2 * first, time + span / 2)
    third = rate(u + span / 2 * second, time + span / 2)
    fourth = rate(u + span * third, time + span)
    return u + span / 6 * (2 * (second + third) + first + fourth), (first, second, third)


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values).max())
