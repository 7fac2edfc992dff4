"""The model of a table whose rows are a kernel's convolution with a measured loading."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from memkern.solvers.history import History, PeriodicHistory
from memkern.solvers.readout import LinearModel, ReadoutModel


class Convolution(LinearModel):
    """At rising `times`. `linear` may name an "instantaneous" term and a "background".

    `loads` are the loading's own values in these rows. They differ from the history's in the row
    before a jump, which shares its time.
    """

    def __init__(
        self,
        history: History | PeriodicHistory,
        times: np.ndarray,
        lags: np.ndarray,
        held: Mapping[str, float],
        linear: Sequence[str],
        loads: np.ndarray | None = None,
    ) -> None:
        # It must not refer to `self`: the cycle would keep each matrix until the collector ran.
        def readout(rows: slice) -> np.ndarray:
            matrix = history.matrix(times[rows], lags)
            if loads is not None and isinstance(history, History):
                matrix[:, 0] += loads[rows] - history.at(times[rows])
            return np.column_stack([matrix, *_by_numbers(history, times[rows], linear)])

        super().__init__(lags, len(times), readout, held, linear)
        self._history, self._times, self._loads = history, times, loads

    def formed(self) -> LinearModel:
        """With its whole matrix, however many the rows, for a model that is read at each step."""
        matrix = np.concatenate([self._readout(rows) for rows in self._chunks()])
        return LinearModel(self.lags, self._rows, matrix.__getitem__, self.held, self.linear)

    def averaged(self, bins: Any) -> ReadoutModel:
        if not (self.is_long and isinstance(self._history, History)):
            return super().averaged(bins)
        model, bins = copy.copy(self), sparse.csr_array(bins).sorted_indices()
        means, ends = self._history.binned_means(self._times, self.lags, bins), bins @ self._ends.T
        by_kernel = -np.diff(means, prepend=ends[:, :1], append=0.0)
        model._matrix = np.hstack([by_kernel, ends[:, 1:]])
        return model

    def _read(self, state: np.ndarray) -> np.ndarray:
        if self._matrix is not None or not isinstance(self._history, History):
            return super()._read(state)
        kernels, numbers = np.split(state.reshape(len(state), -1), [len(self.lags)])
        read = self._history.means_times(self._times, self.lags, np.diff(kernels, axis=0))
        read += np.vstack([kernels[:1], numbers]).T @ self._ends
        return read.T if state.ndim > 1 else read[0]

    @cached_property
    def _ends(self) -> np.ndarray:
        """What the kernel's first sample multiplies beside the cells' means, then each number."""
        assert isinstance(self._history, History)
        loads = self._history.at(self._times) if self._loads is None else self._loads
        return np.array([loads, *_by_numbers(self._history, self._times, self.linear)])


def _by_numbers(
    history: History | PeriodicHistory, times: np.ndarray, linear: Sequence[str]
) -> list[np.ndarray]:
    return [
        history.rate(times) if name == "instantaneous" else np.ones(len(times)) for name in linear
    ]
