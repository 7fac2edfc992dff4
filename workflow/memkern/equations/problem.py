"""What an equation gives the fit driver. Arrays are NumPy float64, in the data's units."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from memkern.errors import InputError, Notice

KernelFunction = Callable[[np.ndarray], np.ndarray]
Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Axis:
    """One lag of the kernel: `t`, `x` or `y`, and the range of it that the data resolve."""

    name: str
    smallest: float
    largest: float
    unit: str = ""
    from_zero: bool = True  # whether the data also speak of lags below `smallest`
    reach: float = 5.0  # how many times faster than `smallest` a mode may still be felt


@dataclass(frozen=True)
class Extra:
    """An unknown beside the kernel, such as a background. `scale` is its plausible size."""

    name: str
    start: float
    scale: float
    unit: str = ""
    shared: bool = False  # one value for all files, instead of one for each
    positive: bool = False


@dataclass(frozen=True)
class Observations:
    """The N fitted values of one file, flat. Neighbours in time should be neighbours here."""

    values: np.ndarray
    coordinates: dict[str, np.ndarray]  # each (N,); the first is the abscissa of plots
    quantity: str | np.ndarray  # one name, or one for each value
    units: dict[str, str] = field(default_factory=dict)  # of the coordinates and of "value"
    sd: np.ndarray | None = None
    weights: str = "absolute"  # the weighting that suits this quantity


@dataclass(frozen=True)
class Request:
    """What the user asked of one file. Each doubling of `refinement` halves the solver's steps."""

    settings: Settings
    window: tuple[float, float] = (-np.inf, np.inf)
    refinement: int = 1

    @property
    def has_window(self) -> bool:
        """A message may name --window as a cause only if the user gave one."""
        return bool(np.isfinite(self.window).any())

    def selects(self, times: np.ndarray) -> np.ndarray:
        """The mask of `times` inside the window, whose ends are included despite rounding."""
        start, end = self.window
        inside = (times >= start - 1e-9 * abs(start)) & (times <= end + 1e-9 * abs(end))
        if not inside.any():
            raise InputError(
                f"The window {start:g}:{end:g} holds no data, which run from {times.min():g} to "
                f"{times.max():g}. Give --window in those units."
            )
        return inside


class Problem(ABC):
    """One file under one equation: a map from kernel samples to predicted observations."""

    axes: tuple[Axis, ...]
    lags: np.ndarray  # (n,) or (n, axes): where the kernel is sampled
    observations: Observations
    scale: float  # a rough size of the kernel, from the data and settings alone
    kernel_unit: str = ""
    extras: tuple[Extra, ...] = ()
    notices: tuple[Notice, ...] = ()
    refinable: bool = True  # whether the driver may check the solver's error at finer steps
    hint: np.ndarray | None = None  # a rough kernel on `lags`, from the data alone, to start from

    @abstractmethod
    def predict(self, samples: np.ndarray, extras: np.ndarray) -> np.ndarray:
        """(n,), (E,) -> (N,). A solve that blows up returns values that are not finite."""

    @abstractmethod
    def linearise(
        self, samples: np.ndarray, extras: np.ndarray, tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The predictions (N,) and their slopes (N, P + E) along `tangents` (n, P), then extras."""

    def optimise(self, target: Any, kernel: Any, extras: np.ndarray, **options: Any) -> Any:
        """Fit `kernel` in place. An equation whose model must be re-anchored wraps this."""
        return target.descend(kernel, extras, **options)

    def averaged(self, bins: Any) -> "Problem | None":
        """The problem that predicts `bins @ predictions`, where that is cheaper to solve."""
        return None


@dataclass(frozen=True)
class Equation:
    """An equation by name.

    A table reaches `build` and `solve` as a dataset with one variable for each role along `row`,
    and a field as its NetCDF variables. Each variable has its unit in `attrs["units"]`.
    """

    name: str
    statement: str
    layouts: tuple[tuple[str, ...], ...]  # the columns that a table may have; none for a field
    settings: Settings  # every key of --set, with its default
    kernel: str  # the default kind
    build: Callable[[xr.Dataset, Request], Problem]
    # For `memkern predict`: a new input, the settings with the fitted extras, and the kernel.
    solve: Callable[[xr.Dataset, Settings, KernelFunction], xr.Dataset]
    input_layouts: tuple[tuple[str, ...], ...] = ()
    source: str | None = None  # the text of a user's equation file
    space: tuple[str, ...] = ()  # the axes of a field
    periodic: bool = False


def number(settings: Settings, key: str, positive: bool = False) -> float:
    """The setting `key` as a finite number."""
    try:
        value = float(settings[key])
    except (TypeError, ValueError):
        value = np.nan
    if not np.isfinite(value) or (positive and value <= 0):
        kind = "a positive number" if positive else "a number"
        raise InputError(f"{key} must be {kind}, not {settings[key]!r}. Use --set {key}=NUMBER.")
    return value
