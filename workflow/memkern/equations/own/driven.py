"""Equations of order 0, where a measured input gives u directly: u = N + factor·K∗F + S.

With `increments`, the integral is ∫K(t−s) dF(s), the first jump from F = 0 included.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from memkern.equations import table
from memkern.equations.equation import Request
from memkern.errors import InputError
from memkern.inference.measurement import Measurement
from memkern.inference.parameters import Axis, Parameter
from memkern.solvers.history import History
from memkern.solvers.lag_grid import LagGrid
from memkern.solvers.model import Jacobian, Model, Values
from memkern.solvers.readout import in_chunks
from memkern.solvers.stepping.terms import Definition, Terms

# F is straight between points, so a sparse input is first filled in to about this many.
_POINTS = 2000


class Loading:
    """A measured input, and the response to it at the `rows` of its table."""

    def __init__(
        self, definition: Definition, data: xr.Dataset, rows: np.ndarray, refinement: int
    ) -> None:
        self.definition, self.rows = definition, rows
        self.times, self.inputs = data["time"].values, data["input"].values
        self.duration = self.times[rows[-1]] - self.times[0]
        if self.duration <= 0:
            raise InputError("The input needs at least two different times.")
        self.finest = table.finest_step(self.times)
        self.lags = LagGrid(self.finest / 20, self.duration, refinement).lags
        self._parts = max(1, refinement * _POINTS // len(self.times))

    def response(self, settings: Mapping[str, float], samples: np.ndarray) -> np.ndarray:
        """(N, columns): the integral term for each column of `samples`."""
        terms, rows = Terms(self.definition, settings), self.rows
        index = np.arange((len(self.times) - 1) * self._parts + 1) / self._parts
        times, inputs = (
            np.interp(index, np.arange(len(self.times)), each) for each in (self.times, self.inputs)
        )
        values = terms.integrand({"t": times, "input": inputs}, times)
        history = History(times, values, integrated=not self.definition.increments)

        def part(chosen: np.ndarray) -> np.ndarray:
            matrix = history.matrix(self.times[chosen], self.lags)
            if self.definition.increments:  # the row before a jump shares its time
                matrix[:, 0] += values[chosen * self._parts] - history.at(self.times[chosen])
            return matrix @ samples

        factor = terms.value("factor", self._scope, 1.0)
        return np.reshape(factor, (-1, 1)) * in_chunks(part, rows)

    @property
    def _scope(self) -> dict[str, np.ndarray]:
        return {"t": self.times[self.rows], "input": self.inputs[self.rows]}

    def local(self, settings: Mapping[str, float]) -> np.ndarray:
        terms = Terms(self.definition, settings)
        return terms.value("local", self._scope, 0.0) + terms.value("source", self._scope, 0.0)

    def solve(self, settings: Mapping[str, float], samples: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.response(settings, samples[:, None])[:, 0] + self.local(settings)


class DrivenModel(Model):
    """`scales` has the size of each fitted setting, for its finite difference."""

    def __init__(
        self, loading: Loading, settings: Mapping[str, float], scales: Mapping[str, float]
    ) -> None:
        self.lags, self._loading = loading.lags, loading
        self._settings, self._scales = settings, scales

    def predict(self, values: Values) -> np.ndarray:
        return self._loading.solve({**self._settings, **values.numbers}, values.kernel)

    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        settings, by_number = {**self._settings, **values.numbers}, {}
        responses = self._loading.response(settings, np.column_stack([values.kernel, tangents]))
        predicted = responses[:, 0] + self._loading.local(settings)
        for name, value in values.numbers.items():
            nudge = 1e-6 * max(self._scales[name], abs(value))
            nudged = self._loading.solve(settings | {name: value + nudge}, values.kernel)
            by_number[name] = (nudged - predicted) / nudge
        return Jacobian(predicted, responses[:, 1:], by_number)


def driven_measurement(
    definition: Definition,
    data: xr.Dataset,
    request: Request,
    settings: dict[str, float],
    bindings: dict[str, Parameter],
) -> Measurement:
    rows, observed = table.select(data, request, "u", np.isfinite(data["u"].values))
    loading = Loading(definition, data, rows, 1)
    unit = np.abs(loading.response(settings, np.ones((len(loading.lags), 1)))).max()
    if not 0 < unit < np.inf:
        raise InputError(
            f"{definition.where('integrand')}: the integral is zero or not finite for this "
            "input. Check the input and the settings."
        )

    def discretise(refinement: int) -> DrivenModel:
        scales = {name: each.scale for name, each in bindings.items()}
        return DrivenModel(Loading(definition, data, rows, refinement), settings, scales)

    smallest = min(loading.finest, loading.duration / 4)
    return Measurement(
        discretise(1),
        observed,
        (Axis("t", smallest, loading.duration, table.unit_of(data, "time")),),
        bindings=bindings,
        scale=np.abs(observed.values - loading.local(settings)).max() / unit,
        discretise=discretise,
    )
