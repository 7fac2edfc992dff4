"""Equations of order 0 whose inputs give the unknowns directly, as in u = N + factor·K∗F + S.

Nothing is stepped: each integral is exact for an F that is straight between points, on any times.
With `increments`, it is ∫K(t−s) dF(s), the first jump from F = 0 included.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import Any

import numpy as np

from memkern.equations import table
from memkern.errors import InputError
from memkern.inference.measurement import Measurement, Observations
from memkern.inference.parameters import Axis, Parameter
from memkern.solvers.history import History
from memkern.solvers.lag_grid import LagGrid
from memkern.solvers.latents import OtherKernel
from memkern.solvers.model import Jacobian, Model, Values
from memkern.solvers.readout import in_chunks
from memkern.solvers.simulation import Resolution, Simulation, rms
from memkern.solvers.stepping.basis import LONE_NODES, lag_axes
from memkern.solvers.stepping.inputs import Input
from memkern.solvers.stepping.terms import SAME_CALLS, Definition, Terms

# F is straight between points, so a sparse input is first filled in to about this many.
_POINTS = 2000
# Of the matrices that are kept for later calls: their values in all, and their number.
_KEPT_VALUES = 10_000_000
_MOST_KEPT = 8
_ROUNDING = 1e-12  # far under the nudge of a finite difference


@dataclass(frozen=True, eq=False)
class Loading:
    """Measured inputs, and the `outputs` that they give at `times`.

    `rows` are the places of those times among the `knots`, on which the inputs have these `values`.
    """

    definition: Definition
    knots: np.ndarray
    values: Mapping[str, np.ndarray]
    rows: np.ndarray
    outputs: tuple[int, ...]
    refinement: int = 1

    @classmethod
    def of(
        cls,
        definition: Definition,
        inputs: Mapping[str, Input],
        clock: np.ndarray,
        rows: np.ndarray,
        start: float,
        outputs: tuple[int, ...],
    ) -> "Loading":
        """For these `rows` of a table whose times are `clock`."""
        if clock[rows].max() <= start:
            raise InputError("The input needs at least two different times.")
        if start == clock[0] and all(np.array_equal(each.times, clock) for each in inputs.values()):
            values = {name: each.values for name, each in inputs.items()}
            return cls(definition, clock, values, rows, outputs)
        times = np.unique(np.concatenate([[start], clock, *(i.times for i in inputs.values())]))
        times = times[(times >= start) & (times <= clock.max())]
        sides = {name: np.c_[i.just_before(times), i(times)] for name, i in inputs.items()}
        kept = np.ones((len(times), 2), dtype=bool)
        kept[:, 0] = np.any([each[:, 0] != each[:, 1] for each in sides.values()], axis=0)
        knots = times.repeat(kept.sum(axis=1))
        places = np.searchsorted(knots, clock[rows], side="right") - 1
        return cls(definition, knots, {n: own[kept] for n, own in sides.items()}, places, outputs)

    @property
    def duration(self) -> float:
        return self.knots[self.rows[-1]] - self.knots[0]

    @cached_property
    def finest(self) -> float:
        return table.finest_step(self.knots)

    @cached_property
    def lags(self) -> np.ndarray:
        return LagGrid(self.finest / 20, self.duration, self.refinement).lags

    @cached_property
    def _parts(self) -> int:
        return max(1, self.refinement * _POINTS // len(self.knots))

    @cached_property
    def _fine(self) -> dict[str, np.ndarray]:
        index = np.arange((len(self.knots) - 1) * self._parts + 1) / self._parts
        coarse = {"t": self.knots, **self.values}
        return {name: np.interp(index, np.arange(len(own)), own) for name, own in coarse.items()}

    def integrands(self, terms: Terms) -> list[tuple[str, np.ndarray]]:
        """Of each call of a kernel. One that holds another integral is NaN."""
        calls, blank = [], np.zeros(len(self._fine["t"]))

        def note(name: str, integrand: Any) -> np.ndarray:
            calls.append((name, integrand + blank))
            return blank + np.nan

        kernels = {name: partial(note, name) for name in self.definition.kernels}
        terms.rhs({**self._fine, **kernels}, integrals_only=True)
        return calls

    def _matrix(self, integrand: np.ndarray, rows: np.ndarray) -> np.ndarray:
        history = History(self._fine["t"], integrand, integrated=not self.definition.increments)
        matrix = history.matrix(self.knots[rows], self.lags)
        if self.definition.increments:  # the row before a jump shares its time
            matrix[:, 0] += integrand[rows * self._parts] - history.at(self.knots[rows])
        return matrix

    @cached_property
    def _basis(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Orthonormal integrands with their matrices. Fitted settings often only mix a few."""
        return []

    def _integral(self, integrand: np.ndarray, samples: np.ndarray) -> np.ndarray:
        rest, shares = integrand, np.zeros(len(self._basis))
        for index, (shape, _) in [*enumerate(self._basis)] * 2:  # once more, for the rounding
            shares[index] += (share := shape @ rest)
            rest = rest - share * shape
        if not (size := np.linalg.norm(rest)) <= _ROUNDING * np.linalg.norm(integrand):
            room = min(_KEPT_VALUES // (len(self.rows) * len(self.lags)), _MOST_KEPT)
            if len(self._basis) >= room or not np.isfinite(size):
                return in_chunks(lambda rows: self._matrix(integrand, rows) @ samples, self.rows)
            self._basis.append((rest / size, self._matrix(rest / size, self.rows)))
            shares = np.r_[shares, size]
        matrix = np.zeros((len(self.rows), len(self.lags)))
        for share, (_, own) in zip(shares, self._basis, strict=True):
            matrix += share * own
        return matrix @ samples

    def _outputs(self, terms: Terms, integrals: list[np.ndarray]) -> np.ndarray:
        """(outputs, rows), where the kernels return these in turn."""
        definition, turn = self.definition, count()
        scope: dict[str, Any] = {"t": self.knots[self.rows]}
        scope |= {name: own[self.rows] for name, own in self.values.items()}
        scope |= dict.fromkeys(definition.kernels, lambda _: integrals[next(turn) % len(integrals)])
        values = terms.rhs(scope)
        if next(turn) != len(integrals):
            raise InputError(f"{definition.where('rhs')}: `rhs` {SAME_CALLS}")
        if "observe" in definition.methods:
            values = terms.values(
                "observe", scope | dict(zip(definition.unknowns, values, strict=True))
            )
        return np.array([values[index] + np.zeros(len(self.rows)) for index in self.outputs])

    @np.errstate(all="ignore")
    def solve(self, settings: Mapping[str, float], kernels: Mapping[str, np.ndarray]) -> np.ndarray:
        """(outputs, rows, columns): the solution for the first column of each kernel's samples,
        and its slopes along the others."""
        terms = Terms(self.definition, settings)
        integrals = [self._integral(own, kernels[name]) for name, own in self.integrands(terms)]
        values = [each[:, 0] for each in integrals]
        base = self._outputs(terms, values)
        solved = np.zeros((*base.shape, integrals[0].shape[1]))
        solved[..., 0] = base
        for index, each in enumerate(integrals if solved.shape[-1] > 1 else ()):
            nudge = 1e-6 * (np.abs(values[index]).max() or np.abs(each).max() or 1.0)
            for _ in range(20):  # until the change stands clear of the rounding of other terms
                nudged = [*values[:index], values[index] + nudge, *values[index + 1 :]]
                change = self._outputs(terms, nudged) - base
                if not np.abs(change).max() < 1e-8 * np.abs(base).max():
                    break
                nudge *= 100
            solved[..., 1:] += (change / nudge)[..., None] * each[:, 1:]
        return solved


class DrivenModel(Model):
    """`scales` has the size of each fitted setting, for its finite difference."""

    def __init__(
        self,
        loading: Loading,
        measured: np.ndarray,
        settings: Mapping[str, float],
        scales: Mapping[str, float],
    ) -> None:
        self.lags, self._loading, self._measured = loading.lags, loading, measured.T
        self._settings, self._scales = settings, scales

    def _solve(self, numbers: Mapping[str, float], samples: np.ndarray) -> np.ndarray:
        kernels = dict.fromkeys(self._loading.definition.kernels, samples)
        return self._loading.solve({**self._settings, **numbers}, kernels)[self._measured]

    def predict(self, values: Values) -> np.ndarray:
        return self._solve(values.numbers, values.kernel[:, None])[:, 0]

    def linearise(self, values: Values, tangents: np.ndarray) -> Jacobian:
        solved, by_number = self._solve(values.numbers, np.c_[values.kernel, tangents]), {}
        for name, value in values.numbers.items():
            nudge = 1e-6 * max(self._scales[name], abs(value))
            nudged = self.predict(Values(values.kernel, {**values.numbers, name: value + nudge}))
            by_number[name] = (nudged - solved[:, 0]) / nudge
        return Jacobian(solved[:, 0], solved[:, 1:], by_number)


@dataclass
class DrivenRun(Simulation):
    """A loading as a simulation, which is how several kernels are fitted. Its steps are the
    loading's refinement."""

    loading: Loading
    settings: Mapping[str, float]
    fitted: tuple[str, ...] = ()
    node_factor: int = 1

    def __post_init__(self) -> None:
        loading = self.loading
        self.times = loading.knots[loading.rows] - loading.knots[0]
        self.axes = lag_axes({"t": loading.duration}, 3 * LONE_NODES, self.node_factor)
        self.latents = tuple(OtherKernel(n, self.axes) for n in [*loading.definition.kernels][1:])
        self.coarsest, self._loadings = Resolution(1, rough=True), {1: loading}

    def until(self, count: int) -> "DrivenRun":
        return replace(self, loading=replace(self.loading, rows=self.loading.rows[:count]))

    def seconds(self, resolution: Resolution, batch: int = 1) -> float:
        size = len(self.times) * len(self.loading.lags) * resolution.steps**2
        return 1e-7 * size * (1 + len(self.fitted) * (batch > 1))

    def solve(self, unknowns: np.ndarray, resolution: Resolution) -> np.ndarray:
        return self.march(unknowns, resolution, False)

    def march(self, unknowns: np.ndarray, resolution: Resolution, halved: bool) -> np.ndarray:
        steps, nodes = resolution.steps, len(self.masses)
        loading = self._loadings.setdefault(steps, replace(self.loading, refinement=steps))
        first, numbers, rest = np.split(unknowns, [nodes, nodes + len(self.fitted)], axis=1)
        at_lags = self.axes["t"].interpolation(loading.lags)
        columns = (at_lags @ own.T for own in (first, *np.split(rest, len(self.latents), axis=1)))
        kernels = dict(zip(loading.definition.kernels, columns, strict=True))

        def settings(row: np.ndarray) -> dict[str, float]:
            return {**self.settings, **dict(zip(self.fitted, row, strict=True))}

        solved = loading.solve(settings(numbers[0]), kernels)
        alone = {name: own[:, :1] for name, own in kernels.items()}
        for member in range(1, len(unknowns)):
            base = solved[..., 0]
            if numbers[member].any():
                base = loading.solve(settings(numbers[0] + numbers[member]), alone)[..., 0]
            solved[..., member] += base
        return solved.T if len(solved) > 1 else solved[0].T


def driven_measurement(
    loading: Loading,
    measured: np.ndarray,
    observed: Observations,
    settings: dict[str, float],
    bindings: dict[str, Parameter],
) -> Measurement:
    def discretise(refinement: int) -> DrivenModel:
        scales = {name: each.scale for name, each in bindings.items()}
        return DrivenModel(replace(loading, refinement=refinement), measured, settings, scales)

    model, smallest = discretise(1), min(loading.finest, loading.duration / 4)
    if not 0 < (scale := _kernel_size(model, observed.values)) < np.inf:
        term = "rhs" if "rhs" in loading.definition.methods else "integrand"
        raise InputError(
            f"{loading.definition.where(term)}: the integral is zero or not finite for this "
            "input. Check the input and the settings."
        )
    return Measurement(
        model,
        observed,
        (Axis("t", smallest, loading.duration, observed.units["time"]),),
        bindings=bindings,
        scale=scale,
        discretise=discretise,
    )


@np.errstate(all="ignore")
def _kernel_size(model: DrivenModel, observed: np.ndarray) -> float:
    """Of a constant kernel whose effect is as large as what the other terms leave of the data."""
    ones = np.ones(len(model.lags))
    free = model.linearise(Values(0 * ones), ones[:, None])
    size = np.abs(observed - free.predicted).max() / np.abs(free.by_kernel).max()
    effect = model.predict(Values(size * ones)) - free.predicted
    if rms(effect - size * free.by_kernel[:, 0]) < 0.1 * rms(effect) < np.inf:
        return float(size)
    # The equation is not linear in its integral, so the size is felt out.
    sizes = 10.0 ** np.arange(-30, 30.1, 0.5)
    misfits = [rms(model.predict(Values(each * ones)) - observed) for each in sizes]
    return float(sizes[np.argmin(misfits)]) if min(misfits) < max(misfits) else np.nan
