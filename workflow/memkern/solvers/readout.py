"""Models of tables: a fixed linear readout of a state whose size ignores the number of rows."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from memkern.solvers.model import AveragingModel, Jacobian, Values

_CHUNK = 4096


class ReadoutModel(AveragingModel):
    """`readout` gives a slice of the matrix (rows, m), dense or sparse.

    `held` has the numbers that could have been fitted, but are not.
    """

    def __init__(
        self,
        lags: np.ndarray,
        rows: int,
        readout: Callable[[slice], Any],
        held: Mapping[str, float],
    ) -> None:
        self.lags, self._rows, self._readout, self.held = lags, rows, readout, held

    @abstractmethod
    def state(self, values: Values, tangents: np.ndarray) -> Jacobian:
        """The state (m,) and its slopes. `values` has the held numbers too."""

    def predict(self, values: Values) -> np.ndarray:
        no_tangents = np.empty((len(self.lags), 0))
        return self._read(self.state(self.with_held(values), no_tangents).predicted)

    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        state, count = self.state(self.with_held(values), tangents), 1 + tangents.shape[1]
        by_number = (state.by_number[name] for name in values.numbers)
        read = self._read(np.column_stack([state.predicted, state.by_kernel, *by_number]))
        named = dict(zip(values.numbers, read[:, count:].T, strict=True))
        return Jacobian(read[:, 0], read[:, 1:count], named)

    def averaged(self, bins: Any) -> "ReadoutModel":
        model, bins = copy.copy(self), sparse.csc_array(bins)
        parts = (bins[:, rows] @ self._readout(rows) for rows in self._chunks())
        model._matrix = sum(parts, next(parts))
        return model

    def with_held(self, values: Values) -> Values:
        return Values(values.kernel, {**self.held, **values.numbers})

    def _chunks(self) -> Iterator[slice]:
        return (slice(first, first + _CHUNK) for first in range(0, self._rows, _CHUNK))

    @property
    def is_long(self) -> bool:
        """Whether its matrix is too large to keep."""
        return self._rows > 2 * _CHUNK

    @cached_property
    def _matrix(self) -> Any:
        return None if self.is_long else self._readout(slice(None))

    def _read(self, state: np.ndarray) -> np.ndarray:
        if self._matrix is not None:
            return self._matrix @ state
        return np.concatenate([self._readout(rows) @ state for rows in self._chunks()])


class LinearModel(ReadoutModel):
    """The state is the kernel's samples, followed by the numbers named in `linear`."""

    def __init__(
        self,
        lags: np.ndarray,
        rows: int,
        readout: Callable[[slice], Any],
        held: Mapping[str, float] | None = None,
        linear: Sequence[str] = (),
    ) -> None:
        super().__init__(lags, rows, readout, held or {})
        self.linear = linear

    def state(self, values: Values, tangents: np.ndarray) -> Jacobian:
        count, size = len(self.linear), len(self.lags)
        return Jacobian(
            np.concatenate([values.kernel, [values.numbers[name] for name in self.linear]]),
            np.vstack([tangents, np.zeros((count, tangents.shape[1]))]),
            dict(zip(self.linear, np.eye(count, size + count, size), strict=True)),
        )


def in_chunks(apply: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
    return np.concatenate([apply(points[i : i + _CHUNK]) for i in range(0, len(points), _CHUNK)])
