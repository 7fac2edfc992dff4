"""One file under one equation: what was observed, what predicts it, and with what noise."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from memkern.errors import Notice
from memkern.inference.misfit import Misfit
from memkern.inference.noise import Gaussian, Noise
from memkern.inference.parameters import Axis, Parameter, ParametricKernel
from memkern.inference.spikes import filled
from memkern.inference.whitening import FullCovariance, RowMeans
from memkern.solvers.history import History
from memkern.solvers.model import KernelFunction, Model, Values
from memkern.solvers.simulated import SimulatedModel

_MOST_ROWS = 5000
_BINS = 2000


@dataclass(frozen=True)
class Observations:
    """The N fitted values of one file, flat. Neighbours in time should be neighbours here."""

    values: np.ndarray
    coordinates: dict[str, np.ndarray] = field(default_factory=dict)  # (N,); the first is plotted
    quantity: str | np.ndarray = "u"  # one name, or one for each value
    units: dict[str, str] = field(default_factory=dict)  # of the coordinates and of "value"
    sd: np.ndarray | None = None
    weights: str = "absolute"  # the weighting that suits this quantity
    on_offset: bool = False  # whether their mean is no signal, as with temperatures
    rows: np.ndarray | None = None  # of the table that each value is from
    # Where a fast part of the kernel may show in one row alone: at the start, and after a corner.
    exposed: np.ndarray | None = None
    # As in the file, if there are outliers. In their place `values` has plausible stand-ins.
    recorded: np.ndarray | None = None
    # A rough size of each value's noise, where the quantities are of different kinds.
    scatter: np.ndarray | None = None

    @property
    def as_recorded(self) -> np.ndarray:
        return self.values if self.recorded is None else self.recorded

    @property
    def outliers(self) -> np.ndarray:
        return self.as_recorded != self.values

    def series(self) -> list[tuple[str, np.ndarray]]:
        """Each quantity, with the indices of its values."""
        if isinstance(self.quantity, str):
            return [(self.quantity, np.arange(len(self.values)))]
        names = dict.fromkeys(self.quantity.tolist())
        return [(name, np.flatnonzero(self.quantity == name)) for name in names]

    def keeping(self, rows: np.ndarray) -> "Observations":
        def part(each: np.ndarray | None) -> np.ndarray | None:
            return None if each is None else each[rows]

        return replace(
            self,
            values=self.values[rows],
            coordinates={name: each[rows] for name, each in self.coordinates.items()},
            quantity=self.quantity if isinstance(self.quantity, str) else self.quantity[rows],
            sd=part(self.sd),
            rows=part(self.rows),
            exposed=part(self.exposed),
            recorded=part(self.recorded),
            scatter=part(self.scatter),
        )


@dataclass(frozen=True)
class Autocorrelation:
    """Says that the data may be an autocorrelation, estimated from a run of finite length."""

    # At any lags, from a kernel and the model's fitted numbers.
    curve: Callable[[np.ndarray, ParametricKernel, Mapping[str, float]], np.ndarray]
    certain: bool  # whether they can be nothing else
    averaged: Model | None = None  # as a multiple-tau correlator would see the same kernel
    of_particles: bool = False  # whether they may be a mean over particles that move together


@dataclass(frozen=True, eq=False)
class MeasuredLoading:
    """A measured strain or input, with `rebuild` for the measurement under other values of it."""

    role: str
    times: np.ndarray
    recorded: np.ndarray
    outliers: np.ndarray  # the rows that are bridged by a straight line
    suspects: np.ndarray  # rows that are outliers or true pulses, which only a fit can tell apart
    rebuild: Callable[[np.ndarray], "Measurement"]
    deviation: float = 0.0  # of its noise, if that was smoothed away
    log_determinant: float = 0.0  # of the residuals' covariance then, in units of their own noise

    @property
    def values(self) -> np.ndarray:
        return filled(self.recorded, self.outliers, self.times)


@dataclass(frozen=True, eq=False)
class Measurement:
    """`bindings` maps the model's name for each fitted number to the problem's parameter."""

    model: Model
    observed: Observations
    axes: tuple[Axis, ...] = ()
    noise: Noise = field(default_factory=lambda: Gaussian(1.0))
    bindings: Mapping[str, Parameter] = field(default_factory=dict)
    held: Mapping[str, float] = field(default_factory=dict)  # what could have been fitted
    equation: Hashable = None  # equal for measurements of one equation
    scale: float = 1.0  # a rough size of the kernel, from the data and settings alone
    kernel_unit: str = ""
    notices: tuple[Notice, ...] = ()
    pilot: Values | None = None  # a rough fit to these data alone, to start from
    guess: KernelFunction | None = None  # a rough kernel, where no single mode would do as a start
    # The model with steps this many times shorter, unless it is exact or refines itself.
    discretise: Callable[[int], Model] | None = None
    # The same, given first the angular frequency of a vibration that lasts through the kernel.
    discretise_waves: Callable[[float, int], Model] | None = None
    kept: np.ndarray | None = None  # the mask of the rows to fit, if not all
    correlation: np.ndarray | None = None  # of neighbouring residuals, which are then whitened
    # W, where the noise has a full covariance: W·r is white, for the residuals r of `_bins`.
    whitener: Any = None
    loading: MeasuredLoading | None = None
    history: History | None = None  # of the loading, where the model is linear in that
    family: str | None = None  # the default for these data, where it is not the equation's
    autocorrelation: Autocorrelation | None = None
    is_estimated_msd: bool = False  # whether the data may have the noise of such an estimate
    may_be_trapped: bool = False  # whether the evidence is to decide on a spring, as a plateau
    covariance: FullCovariance | None = None  # of the means that are then fitted, under Gaussian
    has_known_noise: bool = False  # whether a residual's deviation is 1 at least, however it looks
    blind_to_constant: bool = False  # whether K + c predicts the same as K
    other_axes: Mapping[str, tuple[Axis, ...]] = field(default_factory=dict)  # of further kernels
    start: float = 0.0  # the time at which a simulation's initial state holds
    # Where each test has its own noise: equal for the parts of one, such as its isotherms.
    test: Hashable = None
    level: float = 1.0  # of that noise, over what its scheme gives

    @cached_property
    def misfit(self) -> Misfit:
        if self.covariance is None:
            bins, whitener = self._bins(), self.whitener
        else:
            own = self.covariance if self.kept is None else self.covariance.keeping(self.kept)
            bins = own.means.matrix
            whitener = own.whitener(self.noise.averaged(bins).size / np.sqrt(np.diff(bins.indptr)))
        return Misfit(
            self.model, self.observed.values, self.noise, bins, self.correlation, whitener
        )

    @cached_property
    def signal(self) -> float:
        """The sum of the squared observations, on the scale of the residuals."""
        signal = self.misfit.weighted_observations()
        if self.observed.on_offset and self.noise.scheme == "absolute":
            whole = len(signal) == len(self.observed.values)
            for _, own in self.observed.series() if whole else [("", slice(None))]:
                signal[own] -= signal[own].mean()
        return float(signal @ signal)

    def with_level(self, level: float) -> "Measurement":
        return replace(self, noise=self.noise.times(level / self.level), level=level)

    def keeping(self, rows: np.ndarray) -> "Measurement":
        """With only this mask of rows to fit. A simulation loses all trace of the others."""
        rows = rows & ~self.observed.outliers
        if not isinstance(self.model, SimulatedModel):
            return replace(self, kept=rows, whitener=None)
        selection = RowMeans(np.arange(len(rows))).only(rows).matrix
        return replace(
            self,
            model=self.model.keeping(rows),
            observed=self.observed.keeping(rows),
            noise=self.noise.averaged(selection),
            kept=None,
            whitener=None,
        )

    def standing_in(self, outliers: np.ndarray, plausible: np.ndarray) -> "Measurement":
        """With these outliers and no others left out, and `plausible` values in their place."""
        recorded = self.observed.as_recorded
        values = np.where(outliers, plausible, recorded)
        kept = values == recorded
        if kept.all():
            return replace(
                self, observed=replace(self.observed, values=values, recorded=None), kept=None
            )
        return replace(
            self, observed=replace(self.observed, values=values, recorded=recorded), kept=kept
        )

    def loaded_by(self, values: np.ndarray) -> "Measurement":
        """With the model of these values of the loading."""
        assert self.loading is not None
        new = self.loading.rebuild(values)
        return replace(
            self,
            model=new.model,
            axes=new.axes,
            scale=new.scale,
            discretise=new.discretise,
            history=new.history,
            notices=new.notices,
            pilot=None,
        )

    def residual_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The time of each residual, and its slope by the prediction before any whitening."""
        times, values, bins = self.observed.coordinates["time"], self.observed.values, self._bins()
        noise, rows = self.noise, np.ones(len(times))
        if bins is not None:
            times, values, noise = bins @ times, bins @ values, noise.averaged(bins)
            rows = np.diff(bins.indptr)
        return times, np.sqrt(rows) * noise.weights(values)

    def _bins(self) -> Any:
        """The matrix that selects the kept rows and averages runs of them, or None for all as is.

        A long table is fitted as means. The model is averaged in the same way, so this adds no
        bias, and the cost of a step stops growing with the rows.
        """
        count = len(self.observed.values)
        rows = np.arange(count) if self.kept is None else np.flatnonzero(self.kept)
        labels = np.arange(len(rows))
        if len(rows) > _MOST_ROWS and len(self.observed.coordinates) == 1:
            # Runs start as single rows, since the shortest lags show at the start.
            progress = np.cumsum(1 / np.clip(labels / 50, 1, len(rows) / _BINS))
            labels = np.unique(progress.astype(int), return_inverse=True)[1]
        elif self.kept is None:
            return None
        every = np.full(count, -1)
        every[rows] = labels
        return RowMeans(every).matrix
