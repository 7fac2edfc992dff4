"""A measured input of an equation, on times of its own."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly


@dataclass(frozen=True, eq=False)
class Input:
    """It is straight between its rows and level outside them. A repeated time is a jump."""

    times: np.ndarray
    values: np.ndarray

    def __call__(self, times: np.ndarray | float) -> np.ndarray:
        return np.interp(times, self.times, self.values)

    def just_before(self, times: np.ndarray) -> np.ndarray:
        return np.interp(-times, -self.times[::-1], self.values[::-1])

    def on_steps(self, steps: np.ndarray) -> "Input":
        """For a solver on these even times.

        Steps that pass over rows would see some showers of a daily rain and miss the others. They
        get its means under each step's hat function, which have the same integral.
        """
        inside = np.count_nonzero((self.times >= steps[0]) & (self.times <= steps[-1]))
        if inside <= len(steps):
            return self
        step = steps[1] - steps[0]
        knots = np.union1d(self.times, steps[[0, -1]])
        after, before = self(knots[:-1]), self.just_before(knots[1:])
        twice = PPoly([(before - after) / np.diff(knots), after], knots).antiderivative(2)
        means = np.diff(twice(steps), 2) / step**2
        early = self.times < steps[0]
        return Input(
            np.r_[self.times[early], steps],
            np.r_[self.values[early], self(steps[0]), means, self(steps[-1])],
        )
