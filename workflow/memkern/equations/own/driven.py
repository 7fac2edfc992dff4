"""Equations of order 0, where a measured input gives u directly: u = N + factor·K∗F + S.

With `increments`, the integral is ∫K(t−s) dF(s), the first jump from F = 0 included.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from memkern.equations import table
from memkern.equations.own.definition import Definition, Terms
from memkern.equations.problem import Axis, Extra, Problem, Request
from memkern.errors import InputError
from memkern.solvers.history import History
from memkern.solvers.lag_grid import LagGrid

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
        return np.reshape(factor, (-1, 1)) * table.in_chunks(part, rows)

    @property
    def _scope(self) -> dict[str, np.ndarray]:
        return {"t": self.times[self.rows], "input": self.inputs[self.rows]}

    def local(self, settings: Mapping[str, float]) -> np.ndarray:
        terms = Terms(self.definition, settings)
        return terms.value("local", self._scope, 0.0) + terms.value("source", self._scope, 0.0)

    def solve(self, settings: Mapping[str, float], samples: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.response(settings, samples[:, None])[:, 0] + self.local(settings)


class DrivenProblem(Problem):
    def __init__(
        self,
        definition: Definition,
        data: xr.Dataset,
        request: Request,
        settings: dict[str, float],
        extras: tuple[Extra, ...],
    ) -> None:
        rows, self.observations = table.select(data, request, "u", np.isfinite(data["u"].values))
        self._loading = loading = Loading(definition, data, rows, request.refinement)
        self._settings, self.extras, self.lags = settings, extras, loading.lags
        smallest = min(loading.finest, loading.duration / 4)
        self.axes = (Axis("t", smallest, loading.duration, table.unit_of(data, "time")),)
        unit = np.abs(loading.response(settings, np.ones((len(self.lags), 1)))).max()
        if not 0 < unit < np.inf:
            raise InputError(
                f"{definition.where('integrand')}: the integral is zero or not finite for this "
                "input. Check the input and the settings."
            )
        self.scale = np.abs(self.observations.values - loading.local(settings)).max() / unit

    def _with(self, extras: np.ndarray) -> dict[str, float]:
        return self._settings | {e.name: v for e, v in zip(self.extras, extras, strict=True)}

    def predict(self, samples: np.ndarray, extras: np.ndarray) -> np.ndarray:
        return self._loading.solve(self._with(extras), samples)

    def linearise(
        self, samples: np.ndarray, extras: np.ndarray, tangents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        settings = self._with(extras)
        with np.errstate(all="ignore"):
            responses = self._loading.response(settings, np.column_stack([samples, tangents]))
            values = responses[:, 0] + self._loading.local(settings)
        nudges = 1e-6 * np.maximum([extra.scale for extra in self.extras], np.abs(extras))
        by_extra = [
            (self.predict(samples, extras + nudge) - values) / nudge.max()
            for nudge in np.diag(nudges)
        ]
        return values, np.column_stack([responses[:, 1:], *by_extra])
