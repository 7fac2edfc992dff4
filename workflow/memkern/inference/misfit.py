"""The residuals of one measurement, and the cheapest way to their sum of squares."""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from memkern.inference.noise import Gaussian, Noise
from memkern.inference.whitening import whitener
from memkern.solvers.model import (
    AffineModel,
    AveragingModel,
    GradientAndGram,
    Model,
    SummingModel,
    Values,
)


class Misfit:
    """Predictions are averaged by `bins`, compared under `noise`, and whitened if correlated."""

    def __init__(
        self,
        model: Model,
        observed: np.ndarray,
        noise: Noise,
        bins: Any = None,
        correlation: np.ndarray | None = None,
        whitening: Any = None,
    ) -> None:
        self._gain: Any = 1.0  # the root of the number of rows behind each mean
        white = correlation is None and whitening is None
        plain = bins is None and white and isinstance(noise, Gaussian)
        self._even = plain and np.ndim(noise.size) == 0
        if bins is not None:
            observed, noise = bins @ observed, noise.averaged(bins)
            self._gain = np.sqrt(np.diff(bins.indptr))
            if isinstance(model, AveragingModel):
                model, bins = model.averaged(bins), None
        self._model, self._observed, self._noise, self._bins = model, observed, noise, bins
        self.count = len(observed)
        self._whitener = whitening
        if correlation is not None:
            stationary = whitener(correlation, self.count)
            self._whitener = stationary if whitening is None else stationary @ whitening
        self._condensed: Misfit | None = None

    def weighted_observations(self) -> np.ndarray:
        slopes = self._noise.weights(self._observed)
        return self._observed * (self._gain * slopes)

    def residuals(self, values: Values) -> np.ndarray:
        predicted = self._binned(self._model.predict(values))
        return self._whitened(self._gain * self._noise.residuals(predicted, self._observed)[0])

    def linearise(self, values: Values, tangents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals, and their slopes along the tangents and then by each number."""
        jacobian = self._model.linearise(values, tangents)
        slopes = jacobian.by_kernel
        if values.numbers:
            slopes = np.column_stack(
                [slopes, *(jacobian.by_number[name] for name in values.numbers)]
            )
        residuals, gains = self._noise.residuals(self._binned(jacobian.predicted), self._observed)
        slopes = self._binned(slopes) * np.reshape(self._gain * gains, (-1, 1))
        return self._whitened(self._gain * residuals), self._whitened(slopes)

    def weighing(self, predicted: np.ndarray) -> Any:
        """The sparse slopes of the residuals by the predictions, near these."""
        gains = self._noise.residuals(self._binned(predicted), self._observed)[1]
        matrix = sparse.diags_array(self._gain * gains * np.ones(self.count))
        return sparse.csr_array(
            self._whitened(matrix if self._bins is None else matrix @ self._bins)
        )

    @property
    def is_affine(self) -> bool:
        return isinstance(self._model, AffineModel) and isinstance(self._noise, Gaussian)

    def loss(self, values: Values) -> float:
        if self._even and isinstance(self._model, SummingModel):
            return self._model.squared_error(values, self._observed) / float(self._noise.size) ** 2
        residuals = self._shortest(values).residuals(values)
        return float(residuals @ residuals)

    def gradient_and_gram(self, values: Values, tangents: np.ndarray) -> GradientAndGram:
        if self._even and isinstance(self._model, SummingModel):
            sums = self._model.gradient_and_gram(values, tangents, self._observed)
            weight = float(self._noise.size) ** -2
            return GradientAndGram(weight * sums.loss, weight * sums.gradient, weight * sums.gram)
        return GradientAndGram.of(*self._shortest(values).linearise(values, tangents))

    def _shortest(self, values: Values) -> "Misfit":
        """Residuals that are affine, with [J, r] = Q·R, have the same sums as R·[x, 1].

        That has as few rows as unknowns, so a step stops costing more with the size of a field.
        """
        lags = self._model.lags
        if not self.is_affine or self.count < 2 * len(lags) or values.latent is not None:
            return self
        if self._condensed is None:
            zero = Values(np.zeros(len(lags)), dict.fromkeys(values.numbers, 0.0))
            residuals, slopes = self.linearise(zero, np.eye(len(lags)))
            r = condensed(slopes, residuals)
            short = AffineModel(lags, zero.point, r[:, -1], r[:, :-1])
            self._condensed = Misfit(short, np.zeros(len(r)), Gaussian(1.0))
        return self._condensed

    def _binned(self, rows: np.ndarray) -> np.ndarray:
        return rows if self._bins is None else self._bins @ rows

    def _whitened(self, rows: np.ndarray) -> np.ndarray:
        return rows if self._whitener is None else self._whitener @ rows


def condensed(slopes: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """R in [J, r] = Q·R."""
    rows = np.empty((len(residuals), slopes.shape[1] + 1), order="F")
    rows[:, :-1], rows[:, -1] = slopes, residuals
    return linalg.qr(rows, overwrite_a=True, mode="raw", check_finite=False)[1]
