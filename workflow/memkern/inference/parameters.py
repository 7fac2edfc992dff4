"""What a fit looks for: a kernel with weights, and named numbers beside it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np


@dataclass(frozen=True)
class Axis:
    """One lag of the kernel: `t`, `x`, `y` or `r`, and the range of it that the data resolve."""

    name: str
    smallest: float
    largest: float
    unit: str = ""
    from_zero: bool = True  # whether the data also speak of lags below `smallest`
    reach: float = 5.0  # how many times faster than `smallest` a mode may still be felt
    signed: bool = False  # whether the lags run from −largest, and K need not be even


@dataclass(frozen=True)
class Parameter:
    """An unknown number, such as a background. `scale` is its plausible size."""

    name: str
    start: float
    scale: float
    unit: str = ""
    shared: bool = False  # one value for all measurements of its equation, not one for each
    of_kernel: bool = False  # a part of the kernel, and so the same in every equation
    positive: bool = False
    other_starts: tuple[float, ...] = ()  # to try in turn, where the data do not show it directly


class ParametricKernel(ABC):
    """K(lag) for given `weights` (P,), which have no units. Lags are (n,) or (n, axes)."""

    weights: np.ndarray

    @abstractmethod
    def __call__(self, lags: np.ndarray) -> np.ndarray:
        """Values (n,), plateau included."""

    @abstractmethod
    def slopes(self, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values (n,), and their slopes (n, P) by the weights."""

    @abstractmethod
    def with_weights(self, weights: np.ndarray) -> Self:
        """A kernel of the same form. This one stays as it is."""

    @property
    def plateau(self) -> float:
        """The constant part of K, where the kernel has one."""
        return 0.0

    def envelope(self, lags: np.ndarray) -> np.ndarray:
        """The local size of K, against which its uncertainty is judged."""
        return np.abs(self(lags))

    def terms(self) -> dict[str, np.ndarray]:
        """For a sum of modes, their constants by the names that result.nc gives them."""
        return {}


class Penalty(Protocol):
    """Extra residuals of a kernel, whose squares add to the loss."""

    def residuals(self, kernel: ParametricKernel) -> np.ndarray: ...

    def linearise(self, kernel: ParametricKernel) -> tuple[np.ndarray, np.ndarray]:
        """The residuals (m,) and their slopes (m, P). Rows of zeros may be left out."""
