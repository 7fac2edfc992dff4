"""The input of `response`, as the solver takes it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from memkern.equations import table
from memkern.equations.equation import Settings
from memkern.equations.photons import counts, repetition
from memkern.errors import InputError, Notice
from memkern.inference.spikes import are_counts
from memkern.solvers.history import History, PeriodicHistory

# A mode's rate is at least a hundredth of 1 over the longest lag, so this is ten lifetimes.
_PERIODS = 1000
_LONGEST_PULSE = 0.25  # of the rows, above half of its height


@dataclass(frozen=True)
class Excitation:
    """The input less its `dark` counts. With a `period`, one pulse of it."""

    times: np.ndarray
    values: np.ndarray
    dark: float
    period: float | None
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, data: xr.Dataset, settings: Settings) -> "Excitation":
        times = data["input_time" if "input_time" in data else "time"].values
        values = data["input"].values.copy()
        if not values.any():
            raise InputError("The input is zero throughout. Check its column in the file.")
        period = repetition.period_of(settings, table.unit_of(data, "time"), times)
        if settings["input_background"] is not None:
            dark = table.held(settings, "input_background")
            values -= dark
        else:
            dark = counts.dark_counts(times, values, period) if are_counts(values) else 0.0
            filled = np.flatnonzero(values)
            values[filled[0] : filled[-1] + 1] -= dark
            values = counts.above_dark(values, dark) if dark and period else values
        if not period:
            return cls(times, values, dark, None)
        times, values = repetition.from_quiet_phase(times, values, period)
        return cls(times, values, dark, period, repetition.cut_pulse(times, values, period))

    @cached_property
    def history(self) -> History | PeriodicHistory:
        if self.period:
            return PeriodicHistory(*repetition.closed_period(self.times, self.values, self.period))
        return History(self.times, self.values, integrated=True)

    @property
    def onset(self) -> float:
        return float(self.times[table.onset(self.values)])

    @property
    def is_pulse(self) -> bool:
        size = np.abs(self.values)
        high = size > size.max() / 2
        length = np.gradient(self.times)[high].sum()
        return bool(length < _LONGEST_PULSE * max(np.ptp(self.times), self.period or 0.0))

    @property
    def rests_at_zero(self) -> bool:
        """Whether no floor is left under the pulse, which the background would have to undo."""
        span = self.period or np.ptp(self.times)
        values = self.history.rate(self.times[0] + np.linspace(0, span, 1000))
        return bool(self.dark or abs(np.median(values)) <= 1e-3 * abs(values.mean()))

    def longest_lag(self, end: float) -> float:
        """That an output until time `end` depends on."""
        return _PERIODS * self.period if self.period else end - self.times[0]

    def in_channels(self, width: float) -> "Excitation":
        times, values = counts.in_channels(self.times, self.values, width)
        return replace(self, times=times, values=values)

    def delay_of(self, times: np.ndarray, output: np.ndarray) -> float:
        """A start for the shift: zero, unless the output's rise is clear of a lone pulse."""
        size = np.abs(self.values)
        high = np.flatnonzero(size > size.max() / 2)
        if not self.is_pulse or high[-1] - high[0] > 2 * len(high):
            return 0.0
        width = np.ptp(self.times[high]) + max(
            np.ptp(each) / len(each) for each in (times, self.times)
        )
        earlier = np.interp(times - width, times, output, period=self.period)
        rise = (output - earlier) * np.sign(output[np.abs(output).argmax()])
        delay = times[rise.argmax()] - width / 2 - self.times[size.argmax()]
        if self.period:
            delay = (delay + self.period / 2) % self.period - self.period / 2
        return float(delay) if abs(delay) > width else 0.0
