"""The one interface between equations and fits. Arrays are NumPy's, in the data's units."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

KernelFunction = Callable[[np.ndarray], np.ndarray]

SOLVER_ERROR = 3e-4  # of the signal: what a model may be off by, before its steps are refined


@dataclass(frozen=True)
class Values:
    """The unknowns of a model: the kernel (n,) at its lags, numbers by name, and the
    coefficients of any latents, where those are not the model's own."""

    kernel: np.ndarray
    numbers: Mapping[str, float] = field(default_factory=dict)
    latent: np.ndarray | None = None

    @property
    def point(self) -> np.ndarray:
        return np.concatenate([self.kernel, list(self.numbers.values())])


@dataclass(frozen=True)
class Jacobian:
    """Predictions (N,), with their slopes along P tangents of the kernel and by each number."""

    predicted: np.ndarray
    by_kernel: np.ndarray
    by_number: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class GradientAndGram:
    """r·r, Jᵀr (P,) and JᵀJ (P, P), for residuals r with the Jacobian J.

    With a `basis`, they are for its P orthonormal columns, outside which nothing moves r.
    """

    loss: float
    gradient: np.ndarray
    gram: np.ndarray
    basis: np.ndarray | None = None

    def in_full(self, step: np.ndarray) -> np.ndarray:
        return step if self.basis is None else self.basis @ step

    @classmethod
    def of(cls, residuals: np.ndarray, slopes: np.ndarray) -> "GradientAndGram":
        return cls(float(residuals @ residuals), residuals @ slopes, slopes.T @ slopes)


class Model(ABC):
    """Values -> N predictions. It never optimises, and nothing that a fit does changes it."""

    lags: np.ndarray  # (n,) or (n, axes): where it samples the kernel

    @abstractmethod
    def predict(self, values: Values) -> np.ndarray:
        """A solve that blows up returns values that are not finite."""

    @abstractmethod
    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        """`tangents` (n, P) are changes of the kernel's samples."""


class AveragingModel(Model):
    """It can predict means of its rows for less than the rows would cost."""

    @abstractmethod
    def averaged(self, bins: Any) -> Model:
        """The model of `bins @ predictions`, for a sparse matrix."""


class SummingModel(Model):
    """It has no numbers, and sums squares of r = predictions − observed without forming J."""

    @abstractmethod
    def squared_error(self, values: Values, observed: np.ndarray) -> float: ...

    @abstractmethod
    def gradient_and_gram(
        self, values: Values, tangents: np.ndarray, observed: np.ndarray
    ) -> GradientAndGram: ...


class AdjointModel(Model):
    """One backward pass gives its gradient for all of the kernel's samples."""

    @abstractmethod
    def pull_back(self, values: Values, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The predictions (N,) and Jᵀr (n,), for r = predictions − observed."""


class AffineModel(Model):
    """predicted + matrix·(x − point), where x is the kernel's samples and then the numbers."""

    def __init__(
        self, lags: np.ndarray, point: np.ndarray, predicted: np.ndarray, matrix: np.ndarray
    ) -> None:
        self.lags, self._point, self._predicted, self._matrix = lags, point, predicted, matrix

    def predict(self, values: Values) -> np.ndarray:
        return self._predicted + self._matrix @ (values.point - self._point)

    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        count = len(self.lags)
        by_number = dict(zip(values.numbers, self._matrix[:, count:].T, strict=True))
        return Jacobian(self.predict(values), self._matrix[:, :count] @ tangents, by_number)


class KernelItself(Model):
    """Predicts the kernel's samples, for fits to a curve."""

    def __init__(self, lags: np.ndarray) -> None:
        self.lags = lags

    def predict(self, values: Values) -> np.ndarray:
        return values.kernel

    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        return Jacobian(values.kernel, tangents)
