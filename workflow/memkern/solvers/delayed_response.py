"""An output whose delay against its input is unknown."""

import copy
from typing import Any

import numpy as np

from memkern.solvers.lag_grid import lagrange_matrix
from memkern.solvers.model import AveragingModel, Jacobian, Model, Values

_MOST_NODES = 6000
_BEYOND = 2  # nodes past each end of a period, for a cubic


def shift_nodes(
    input_times: np.ndarray, end: float, drive: np.ndarray, refinement: int
) -> np.ndarray:
    """Times between which the output is smooth: the input's own, closest where it varies."""
    nodes, first = np.unique(input_times, return_index=True)
    if len(nodes) > _MOST_NODES * refinement:
        variation = np.cumsum(np.abs(np.diff(drive[first], prepend=0.0)))
        progress = variation / variation[-1] + np.linspace(0, 1, len(nodes))
        wanted = np.linspace(progress[0], progress[-1], _MOST_NODES * refinement)
        nodes = nodes[np.unique(np.searchsorted(progress, wanted).clip(max=len(nodes) - 1))]
    step, end = nodes[-1] - nodes[-2], max(end, nodes[-1])
    count = min(int((end - nodes[-1]) / step) + 20, _MOST_NODES * refinement)
    nodes = np.r_[nodes, np.linspace(nodes[-1], end + 20 * step, count + 1)[1:]]
    parts = max(min(refinement, 2 * _MOST_NODES // len(nodes)), 1)
    return np.interp(np.arange((len(nodes) - 1) * parts + 1) / parts, np.arange(len(nodes)), nodes)


def around_period(nodes: np.ndarray, period: float) -> np.ndarray:
    """Those in one period from the first, and a few of the neighbouring periods'."""
    own = nodes[nodes < nodes[0] + period - (nodes[1] - nodes[0]) / 4]
    return np.r_[own[-_BEYOND:] - period, own, own[: _BEYOND + 1] + period]


class ShiftedResponse(AveragingModel):
    """With the shift unknown, the output is solved on fixed `nodes` and read between them."""

    def __init__(
        self,
        on_nodes: Model,
        nodes: np.ndarray,
        times: np.ndarray,
        nudge: float,
        period: float | None = None,
    ) -> None:
        self.lags, self._on_nodes, self._nodes = on_nodes.lags, on_nodes, nodes
        self._times, self._nudge, self._period = times, nudge, period
        self._bins: Any = None

    def _reading(self, shift: float) -> Any:
        times, nodes = self._times - shift, self._nodes
        if self._period:
            times = nodes[_BEYOND] + (times - nodes[_BEYOND]) % self._period
        matrix = lagrange_matrix(nodes, np.clip(times, nodes[0], nodes[-1]), order=4)
        return matrix if self._bins is None else self._bins @ matrix

    def predict(self, values: Values) -> np.ndarray:
        return self._reading(values.numbers["shift"]) @ self._on_nodes.predict(values)

    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        others = dict(values.numbers)
        shift = others.pop("shift")
        solved = self._on_nodes.linearise(Values(values.kernel, others), tangents)
        reading = self._reading(shift)
        predicted = reading @ solved.predicted
        by_number = {name: reading @ slopes for name, slopes in solved.by_number.items()}
        shifted = self._reading(shift + self._nudge) @ solved.predicted
        by_number["shift"] = (shifted - predicted) / self._nudge
        return Jacobian(predicted, reading @ solved.by_kernel, by_number)

    def averaged(self, bins: Any) -> "ShiftedResponse":
        model = copy.copy(self)
        model._bins = bins
        return model
