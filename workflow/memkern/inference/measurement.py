"""One file under one equation: what was observed, what predicts it, and with what noise."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from memkern.errors import Notice
from memkern.inference.misfit import Misfit
from memkern.inference.noise import Gaussian, Noise
from memkern.inference.parameters import Axis, Parameter
from memkern.solvers.model import Model, Values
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

    def keeping(self, rows: np.ndarray) -> "Observations":
        return replace(
            self,
            values=self.values[rows],
            coordinates={name: each[rows] for name, each in self.coordinates.items()},
            quantity=self.quantity if isinstance(self.quantity, str) else self.quantity[rows],
            sd=None if self.sd is None else self.sd[rows],
        )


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
    # The model with steps this many times shorter, unless it is exact or refines itself.
    discretise: Callable[[int], Model] | None = None
    kept: np.ndarray | None = None  # the mask of the rows to fit, if not all
    correlation: np.ndarray | None = None  # of neighbouring residuals, which are then whitened
    # W, where the noise has a full covariance: W·r is white, for the residuals r of `_bins`.
    whitener: Any = None

    @cached_property
    def misfit(self) -> Misfit:
        observed, bins = self.observed.values, self._bins()
        return Misfit(self.model, observed, self.noise, bins, self.correlation, self.whitener)

    @cached_property
    def signal(self) -> float:
        """The sum of the squared observations, on the scale of the residuals."""
        signal = self.misfit.weighted_observations()
        if self.observed.on_offset and self.noise.scheme == "absolute":
            signal = signal - signal.mean()
        return float(signal @ signal)

    def keeping(self, rows: np.ndarray) -> "Measurement":
        """With only this mask of rows to fit. A simulation loses all trace of the others."""
        if not isinstance(self.model, SimulatedModel):
            return replace(self, kept=rows)
        selection = _means(np.flatnonzero(rows), np.arange(rows.sum()), len(rows))
        return replace(
            self,
            model=self.model.keeping(rows),
            observed=self.observed.keeping(rows),
            noise=self.noise.averaged(selection),
        )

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
        return _means(rows, labels, count)


def _means(rows: np.ndarray, labels: np.ndarray, count: int) -> sparse.csr_array:
    sizes = np.bincount(labels)
    return sparse.csr_array((1 / sizes[labels], (labels, rows)), shape=(len(sizes), count))
