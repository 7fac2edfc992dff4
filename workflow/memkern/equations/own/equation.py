"""A user's class as an equation that can be fitted and solved."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from memkern.equations import table
from memkern.equations.equation import Equation, Request, Settings, Traits
from memkern.equations.layout import Layout, check_domain, check_start, choose_start
from memkern.equations.own import series
from memkern.equations.own.beginning import beginning
from memkern.equations.own.definition import load_definition
from memkern.equations.own.driven import DrivenRun, Loading, driven_measurement
from memkern.equations.own.numbers import Measured, default_settings, numbers
from memkern.equations.simulations import (
    check_duration,
    field_measurement,
    forecast,
    simulated_measurement,
    windowed,
)
from memkern.errors import InputError, MemkernError, Notice
from memkern.inference.measurement import Measurement
from memkern.solvers.latents import split
from memkern.solvers.model import KernelFunction
from memkern.solvers.simulation import Simulation
from memkern.solvers.stepping.grids import make_grid
from memkern.solvers.stepping.inputs import Input
from memkern.solvers.stepping.marching import Marching
from memkern.solvers.stepping.splitting import quickest
from memkern.solvers.stepping.terms import STATES, Definition, Terms
from memkern.solvers.stepping.trial import state_methods, try_terms


def load(path: Path, name: str) -> Equation:
    """Run the file at `path`, and take its class `name`."""
    definition = load_definition(path, name)
    return replace(as_equation(definition), source=definition.source)


def as_equation(definition: Definition, solver: Callable[..., Marching] = quickest) -> Equation:
    inputs, unknowns = definition.inputs, definition.unknowns
    given = {*definition.methods, *definition.settings}
    stated = tuple(
        role for role in STATES if all(given & {*definition.keys(role, name)} for name in unknowns)
    )
    stated += tuple(key for name in unknowns if (key := f"initial_{name}") in given)
    adapter = (_Field if definition.space else _Table)(definition, solver)
    return Equation(
        definition.name,
        _statement(definition),
        layouts=() if definition.space else (("time", unknowns[0], *inputs),),
        settings=default_settings(definition),
        kernel="mc-kan" if definition.space else "prony",
        any_shape=True,
        build=adapter.build,
        solve=adapter.solve,
        simulation=None if _is_direct(definition) else adapter.simulation,
        input_layouts=() if definition.space else (("time", *inputs),),
        space=definition.space,
        periodic=definition.ends[0] == "periodic",
        traits=Traits(
            definition.lags,
            STATES[: definition.order],
            stated,
            definition.settings,
            definition.fitted,
            unknowns,
            outputs=unknowns,
            inputs=inputs,
            observes="observe" in definition.methods,
            daily="rhs" in definition.methods,
            signed=definition.signed,
            kernel=next(iter(definition.kernels)),
            other_kernels=dict([*definition.kernels.items()][1:]),
        ),
    )


def _statement(definition: Definition) -> str:
    has, suffix = definition.methods, ("", "_t", "_tt")[definition.order]
    left = ", ".join(name + suffix for name in definition.unknowns)
    if "rhs" in has:
        kernels = {name: f"{name}({', '.join(lags)})" for name, lags in definition.kernels.items()}
        return f"{left} = rhs({', '.join(kernels.get(name, name) for name in has['rhs'])})"
    integrand = "dF" if definition.increments else "(F − F here)" if definition.centred else "F"
    integral = f"{'factor·' * ('factor' in has)}∫K({', '.join(definition.lags)})·{integrand}"
    terms = ["N"] * ("local" in has) + [integral] + ["S"] * ("source" in has)
    return f"{left} = {' + '.join(terms)}"


def _needs_no_steps(definition: Definition) -> bool:
    """Whether every integral is over inputs alone, and none holds another."""
    if not definition.is_explicit or {*definition.methods.get("observe", ())} & {
        *definition.kernels
    }:
        return False
    if "rhs" not in definition.methods:
        return True
    calls: list[bool] = []

    def kernel(integrand: Any) -> np.ndarray:
        calls.append(bool(np.ndim(integrand) > 1))
        return np.ones((1, 2))  # its extra axis marks all that is made from it

    scope = dict.fromkeys(("t", *definition.inputs), np.ones(2))
    with np.errstate(all="ignore"):
        terms = Terms(definition, definition.settings)
        terms.rhs(scope | dict.fromkeys(definition.kernels, kernel))
    if any(calls) and definition.increments:
        raise InputError(
            f"{definition.where('rhs')}: with `increments`, no integral may hold another."
        )
    return not any(calls)


def _is_direct(definition: Definition) -> bool:
    return len(definition.kernels) == 1 and _needs_no_steps(definition)


@dataclass(frozen=True)
class _Adapter:
    definition: Definition
    solver: Callable[..., Marching]

    def _marching(
        self,
        settings: Settings,
        values: dict[str, float],
        times: np.ndarray,
        start: float,
        **more: Any,
    ) -> Marching:
        check_duration(times - start)
        span = settings.get("lag_range", {}).get("t", (0.0, 0.0))[1]
        return self.solver(self.definition, values, times - start, start, fitted_span=span, **more)

    def _returned(self, run: Marching) -> tuple[Any, ...]:
        """What each output is at the start, from a trial of every method."""
        definition, grid = self.definition, run.prepared(run.coarsest.cells)[0]
        terms, methods = Terms(definition, run.settings), state_methods(definition)
        starts = np.concatenate([[], *(each.start for each in run.latents)])
        with np.errstate(all="ignore"):
            try_terms(definition, run.settings, run.fitted, grid, {}, methods)
            states = run.initial_states(terms, grid.cells, split(run.latents, starts[None]), 1)
        scope: dict[str, Any] = {"t": run.start}
        scope |= {name: float(each(run.start)) for name, each in run.inputs.items()}
        for index, name in enumerate(definition.unknowns):
            scope |= {
                name: states[0, :, index] + (not definition.order),
                f"{name}_t": states[1, :, index],
            }
        found = try_terms(definition, run.settings, run.fitted, grid, scope)
        return found.get("observe", tuple(scope[name] for name in definition.unknowns))

    def _indices(self, names: tuple[str, ...], returned: int) -> tuple[int, ...]:
        """Of these outputs, or of all if none is named."""
        indices = tuple(map(self.definition.unknowns.index, names)) or tuple(range(returned))
        if max(indices) >= returned:
            raise InputError(
                f"{self.definition.where('observe')}: the data have {names[-1]}, but `observe` "
                f"returns only {', '.join(self.definition.unknowns[:returned])}. Its values are "
                "named as the unknowns are, in their order."
            )
        return indices

    def _units(self, settings: Settings, names: tuple[str, ...]) -> dict[str, str]:
        fitted, first = settings.get("data_units", {}), self.definition.unknowns[0]
        lone = (
            settings["value_unit"] if len(self.definition.unknowns) == 1 else fitted.get(first, "")
        )
        return {name: lone if name == first else fitted.get(name, "") for name in names}


class _Table(_Adapter):
    def build(self, data: xr.Dataset, request: Request) -> Measurement:
        definition, times = self.definition, data["time"].values
        usable, notices = series.covered(series.measured_inputs(definition, data), times)
        rows, field, observed = series.table_observations(definition, data, request, usable)
        names = series.measured_outputs(definition, data)
        records = {
            name: Measured(own[np.isfinite(own)], float(np.ptp(times)), table.unit_of(data, name))
            for name, own in ((name, data[name].values) for name in names)
        }
        values, bindings = numbers(definition, request.settings, records)
        run = self._run(data, rows, request.settings, values, tuple(bindings), names)
        if isinstance(run, Loading):
            direct = driven_measurement(run, np.isfinite(field), observed, values, bindings)
            return replace(direct, notices=tuple(notices))
        if isinstance(run, Marching) and not definition.inputs:
            notices += check_start(times[usable], run.start, request.settings)
        finest = {"t": table.finest_step(run.times)}
        return simulated_measurement(run, field, observed, finest, bindings, notices)

    def solve(self, data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
        run = self._whole_run(data, settings)
        if isinstance(run, Loading):
            values = numbers(self.definition, settings)[0]

            def respond(refinement: int) -> np.ndarray:
                loading = replace(run, refinement=refinement)
                samples = dict.fromkeys(self.definition.kernels, kernel(loading.lags)[:, None])
                return loading.solve(values, samples)[..., 0]

            if not np.isfinite(solved := table.converged(respond, settings)).all():
                raise MemkernError("The equation's terms are not finite for this input.")
        else:
            solved = forecast(run, kernel, settings).reshape(len(run.times), -1).T
        units = self._units(settings, self.definition.unknowns[: len(solved)])
        columns = zip(units.items(), solved, strict=True)
        return data.assign({name: ("row", own, {"units": unit}) for (name, unit), own in columns})

    def simulation(
        self, data: xr.Dataset, settings: Settings, fitted: tuple[str, ...] = ()
    ) -> Simulation:
        run = self._whole_run(data, settings, fitted)
        assert isinstance(run, Simulation)
        return run

    def _whole_run(
        self, data: xr.Dataset, settings: Settings, fitted: tuple[str, ...] = ()
    ) -> Simulation | Loading:
        series.check_covered(series.measured_inputs(self.definition, data), data["time"].values)
        values = numbers(self.definition, settings)[0]
        return self._run(data, np.arange(data.sizes["row"]), settings, values, fitted, ())

    def _run(
        self,
        data: xr.Dataset,
        rows: np.ndarray,
        settings: Settings,
        values: dict[str, float],
        fitted: tuple[str, ...],
        outputs: tuple[str, ...],
    ) -> Simulation | Loading:
        definition, clock = self.definition, data["time"].values
        inputs = series.measured_inputs(definition, data)
        default = min(series.common_start(inputs), clock[rows[0]]) if inputs else 0.0
        start = choose_start(clock[rows], {"start": None, **settings}, default)
        if not _needs_no_steps(definition):
            run = self._marching(settings, values, clock[rows], start, fitted=fitted, inputs=inputs)
            return replace(run, outputs=self._indices(outputs, len(self._returned(run))))
        scope: dict[str, Any] = {name: float(each.values.max()) for name, each in inputs.items()}
        scope |= {"t": float(clock[-1]), **dict.fromkeys(definition.unknowns, 1.0)}
        found = try_terms(definition, values, (), make_grid((), ()), scope)
        indices = self._indices(outputs, len(found.get("observe", definition.unknowns)))
        loading = Loading.of(definition, inputs, clock, rows, start, indices)
        return loading if _is_direct(definition) else DrivenRun(loading, values, fitted)


class _Field(_Adapter):
    def build(self, data: xr.Dataset, request: Request) -> Measurement:
        definition, settings = self.definition, request.settings
        whole = self._layout(data, settings, series.measured_outputs(definition, data))
        inputs = series.measured_inputs(definition, data)
        usable, notices = series.covered(inputs, whole.times)
        layout, thinned = windowed(whole, request, usable)
        records = {
            name: Measured(
                own[np.isfinite(own)], float(np.ptp(whole.times)), table.unit_of(data, name)
            )
            for name, own in zip(whole.outputs, whole.field.swapaxes(0, 1), strict=True)
        }
        values, bindings = numbers(definition, settings, records)
        run, begun = self._run(whole, layout, settings, values, tuple(bindings), inputs, layout)
        returned = self._returned(run)
        indices = self._indices(layout.outputs, len(returned))
        for name, index in zip(layout.outputs, indices, strict=True):
            if name in layout.lumped and not self._is_lumped(returned[index]):
                raise InputError(
                    f"{definition.where('observe')}: {name} was measured without positions, so "
                    "`observe` must return one value for the whole domain, such as mean(u)."
                )
        notices += thinned + check_start(whole.times, run.start, settings) * (not inputs)
        notices += begun + check_domain(whole, settings)
        return field_measurement(replace(run, outputs=indices), layout, bindings, notices)

    def solve(self, data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
        run, layout, notices = self._whole_run(data, settings, ())
        for notice in notices:
            warnings.warn(notice.message, stacklevel=3)
        return layout.dataset(
            forecast(run, kernel, settings), self._units(settings, layout.outputs)
        )

    def simulation(
        self, data: xr.Dataset, settings: Settings, fitted: tuple[str, ...] = ()
    ) -> Simulation:
        return self._whole_run(data, settings, fitted)[0]

    def _whole_run(
        self, data: xr.Dataset, settings: Settings, fitted: tuple[str, ...]
    ) -> tuple[Marching, Layout, list[Notice]]:
        definition = self.definition
        layout = self._layout(data, settings, definition.unknowns)
        inputs, values = series.measured_inputs(definition, data), numbers(definition, settings)[0]
        series.check_covered(inputs, layout.times)
        run, notices = self._run(layout, layout, settings, values, fitted, inputs)
        returned = dict(zip(definition.unknowns, self._returned(run), strict=False))
        lumped = [name for name, value in returned.items() if self._is_lumped(value)]
        layout = replace(
            layout,
            outputs=tuple(returned),
            field=layout.field[:, : len(returned)],
            lumped=frozenset(lumped),
        )
        return replace(run, outputs=tuple(range(len(returned)))), layout, notices

    def _is_lumped(self, value: Any) -> bool:
        return all(size == 1 for size in np.shape(value)[-len(self.definition.space) :])

    def _layout(self, data: xr.Dataset, settings: Settings, outputs: tuple[str, ...]) -> Layout:
        definition = self.definition
        return Layout.of(
            data, definition.space, definition.ends, settings, outputs or definition.unknowns[:1]
        )

    def _run(
        self,
        whole: Layout,
        layout: Layout,
        settings: Settings,
        values: dict[str, float],
        fitted: tuple[str, ...],
        inputs: Mapping[str, Input],
        to_fit: Layout | None = None,
    ) -> tuple[Marching, list[Notice]]:
        """The run that predicts `layout`, which is a part of the `whole` file."""
        default = min(series.common_start(inputs), whole.times[0]) if inputs else None
        begun = beginning(self.definition, whole, settings, default, to_fit)
        run = self._marching(
            settings,
            values,
            layout.times,
            begun.time,
            fitted=fitted,
            domain=layout.domain,
            positions=layout.positions,
            profiles=begun.whole.profiles,
            inputs=inputs,
            arrangement=layout.arrangement,
            estimated=begun.estimated,
        )
        return run, begun.notices
