"""The displacement between saved frames, driven by a force correlation known at those alone.

The equation is solved in continuous time and read at the frames. So no finite difference stands
for a velocity, however far apart the frames are.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft, sparse

from memkern.solvers.displacement import THERMAL, Displacement
from memkern.solvers.inversion import Inversion
from memkern.solvers.lag_grid import lagrange_matrix
from memkern.solvers.model import Jacobian, Model, Values

_NODES = 8  # of the trapezoid rule, for each term of an inversion's series
SHAPED = 4.0  # frames, over which the shape of the remainder's start guides its interpolation


@dataclass(frozen=True)
class Remainder:
    """`values` are at 0, 1, … frames. Between frames, what is interpolated is their ratio to
    `shape`, a function of time that vanishes at 0 as they do."""

    values: np.ndarray
    step: float
    shape: Callable[[np.ndarray], np.ndarray]
    order: int = 6

    def interpolation(self, times: np.ndarray) -> sparse.csr_array:
        """The matrix from `values` to these times. The ratio is even in time."""
        frames = np.r_[-np.arange(self.order // 2, 0, -1), np.arange(1, len(self.values))]
        local = lagrange_matrix(frames.astype(float), times / self.step, self.order).tocoo()
        columns = np.abs(frames)[local.col]
        ratios = self._shape(times)[local.row] / self._shape(self.step * np.abs(frames))[local.col]
        shape = (len(times), len(self.values))
        return sparse.csr_array((local.data * ratios, (local.row, columns)), shape=shape)

    def _shape(self, times: np.ndarray) -> np.ndarray:
        return self.shape(SHAPED * self.step * np.tanh(times / (SHAPED * self.step)))

    def damped(self, s: np.ndarray) -> tuple[sparse.csr_array, int]:
        """A matrix and a length, whose real FFT of `values` starts with their transform at `s`."""
        period = 2 * np.pi / s[1].imag
        size = fft.next_fast_len(max(int(2 * period / self.step), _NODES * len(s)), real=True)
        times = period / size * np.arange(size)
        times = times[times <= self.step * (len(self.values) - 1)]
        weights = sparse.diags_array(period / size * np.exp(-s[0].real * times))
        return weights @ self.interpolation(times), size


class SampledDisplacement(Displacement):
    """It predicts `means` (rows, times) of M at the inversion's times, and then `velocity_means`
    of the velocity autocorrelation M″/2."""

    def __init__(
        self,
        inversion: Inversion,
        held: Mapping[str, float],
        means: Any,
        velocity_means: Any = None,
        curvature: float = 0.0,
        remainder: Remainder | None = None,
    ) -> None:
        self._damped = [remainder.damped(s) for s in inversion.s] if remainder else []
        transform = np.zeros_like(inversion.s)
        for block, (matrix, size) in enumerate(self._damped):
            assert remainder
            transform[block] = fft.rfft(matrix @ remainder.values, size)[: transform.shape[1]]
        super().__init__(inversion, held, curvature, transform)
        both = [means] if velocity_means is None else [means, velocity_means]
        self._parts = [sparse.csr_array(each @ inversion.readout) for each in both]
        readout = sparse.csr_array(sparse.block_diag(self._parts))
        self._rows, self._readout = readout.shape[0], readout.__getitem__

    def _inverted(self, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solved, scatter = super()._inverted(stack)
        if len(self._parts) == 1:
            return solved, scatter
        at_zero = np.eye(1, len(stack))[0]  # the first is the solution for θ = 1
        bends = self._inversion.invert(stack * self._inversion.s**2 / 2, at_zero)
        return np.vstack([solved, bends]), np.r_[scatter, 0 * scatter]

    def by_remainder(self, values: Values) -> np.ndarray:
        """(rows, frames): the slopes of the predictions by the remainder's values."""
        inversion, numbers = self._inversion, self.with_held(values).numbers
        transform = inversion.transform(values.kernel[:, None])[0]
        gains = -numbers[THERMAL] * self.compliance(transform, numbers)
        slopes = []
        for part, gain in zip(self._parts, (gains, gains * inversion.s**2 / 2), strict=False):
            weights, own = part.toarray(), np.zeros((part.shape[0], self._damped[0][0].shape[1]))
            for block, (matrix, size) in enumerate(self._damped):
                terms = inversion.pulled_back(weights, block) * gain[block]
                for row in np.flatnonzero(terms.any(axis=1)):
                    own[row] += fft.fft(terms[row], size).real[: matrix.shape[0]] @ matrix
            slopes.append(own)
        return np.vstack(slopes)


class OffsetModel(Model):
    """Another model's predictions, plus constants."""

    def __init__(self, model: Model, offset: np.ndarray) -> None:
        self.lags, self._model, self._offset = model.lags, model, offset

    def predict(self, values: Values) -> np.ndarray:
        return self._model.predict(values) + self._offset

    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        solved = self._model.linearise(values, tangents)
        return replace(solved, predicted=solved.predicted + self._offset)
