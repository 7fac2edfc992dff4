"""A user's class as an equation that can be fitted and solved."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from memkern.equations import table
from memkern.equations.equation import Equation, Request, Settings, Traits
from memkern.equations.layout import Layout, check_start, choose_start
from memkern.equations.own.definition import load_definition
from memkern.equations.own.driven import Loading, driven_measurement
from memkern.equations.simulations import (
    check_duration,
    field_measurement,
    forecast,
    simulated_measurement,
    windowed,
)
from memkern.errors import InputError, MemkernError, Notice
from memkern.inference.measurement import Measurement
from memkern.inference.parameters import Parameter
from memkern.solvers.model import KernelFunction
from memkern.solvers.stepping.grids import make_grid
from memkern.solvers.stepping.marching import STATES, Marching
from memkern.solvers.stepping.terms import Definition, Terms
from memkern.solvers.stepping.trial import try_terms


def load(path: Path, name: str) -> Equation:
    """Run the file at `path`, and take its class `name`."""
    definition = load_definition(path, name)
    return replace(as_equation(definition), source=definition.source)


def as_equation(definition: Definition, solver: type[Marching] = Marching) -> Equation:
    settings: dict[str, float | str | None] = {"start": None} if definition.order else {}
    if definition.space:
        settings |= dict.fromkeys(("length", "length_y")[: len(definition.space)])
    else:
        settings |= dict.fromkeys(STATES[: definition.order], table.FITTED)
    settings |= definition.settings | dict.fromkeys(definition.fitted, table.FITTED)
    inputs = ("input",) if definition.driven else ()
    layouts = () if definition.space else (("time", "u", *inputs),)
    stated = tuple(name for name in STATES if name in {*definition.methods, *definition.settings})
    adapter = _Adapter(definition, solver)
    return Equation(
        definition.name,
        _statement(definition),
        layouts=layouts,
        settings=settings,
        kernel="mc-kan" if definition.space else "prony",
        any_shape=True,
        build=adapter.build,
        solve=adapter.solve,
        simulation=adapter.simulation if definition.order else None,
        input_layouts=() if definition.space else (("time", *inputs),),
        space=definition.space,
        periodic=definition.ends[0] == "periodic",
        traits=Traits(
            definition.lags,
            STATES[: definition.order],
            stated,
            definition.settings,
            definition.fitted,
            inputs=inputs,
        ),
    )


def _statement(definition: Definition) -> str:
    has = definition.methods
    integrand = "dF" if definition.increments else "(F − F here)" if definition.centred else "F"
    integral = f"{'factor·' * ('factor' in has)}∫K({', '.join(definition.lags)})·{integrand}"
    terms = ["N"] * ("local" in has) + [integral] + ["S"] * ("source" in has)
    return f"{('u', 'u_t', 'u_tt')[definition.order]} = {' + '.join(terms)}"


@dataclass(frozen=True)
class _Adapter:
    definition: Definition
    solver: type[Marching]

    def build(self, data: xr.Dataset, request: Request) -> Measurement:
        definition = self.definition
        values, bindings = self._constants(request.settings, data)
        names = tuple(bindings)
        if definition.order == 0:
            self._try_driven(data, values)
            return driven_measurement(definition, data, request, values, bindings)
        if definition.space:
            whole = self._layout(data, request.settings)
            layout, notices = windowed(whole, request)
            run, more = self._field_run(whole, layout, request.settings, values, names)
            notices += check_start(whole.times, run.start, request.settings)
            return field_measurement(run, layout, bindings, notices + more)
        rows, observations = table.select(data, request, "u", np.isfinite(data["u"].values))
        run = self._table_run(data, rows, request.settings, values, names)
        notices = check_start(data["time"].values, run.start, request.settings)
        finest = {"t": table.finest_step(run.times)}
        return simulated_measurement(
            run, observations.values, observations, finest, bindings, notices
        )

    def solve(self, data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
        definition, unit = self.definition, settings["value_unit"]
        if definition.order:
            u = forecast(self.simulation(data, settings), kernel, settings)
            if definition.space:
                return self._layout(data, settings).dataset(u, unit)
            return table.with_columns(data, unit, u=u)
        values, rows = self._held(settings), np.arange(data.sizes["row"])
        self._try_driven(data, values)

        def respond(refinement: int) -> np.ndarray:
            loading = Loading(definition, data, rows, refinement)
            return loading.solve(values, kernel(loading.lags))

        if not np.isfinite(response := table.converged(respond, settings)).all():
            raise MemkernError("The equation's terms are not finite for this input.")
        return table.with_columns(data, unit, u=response)

    def simulation(
        self, data: xr.Dataset, settings: Settings, fitted: tuple[str, ...] = ()
    ) -> Marching:
        values = self._held(settings)
        if self.definition.space:
            layout = self._layout(data, settings)
            return self._field_run(layout, layout, settings, values, fitted)[0]
        return self._table_run(data, np.arange(data.sizes["row"]), settings, values, fitted)

    def _held(self, settings: Settings) -> dict[str, float]:
        return {name: table.held(settings, name) for name in self._names}

    @property
    def _names(self) -> list[str]:
        """The numbers that the terms and the initial state need."""
        states = () if self.definition.space else STATES[: self.definition.order]
        return list(dict.fromkeys([*self.definition.settings, *states]))

    def _constants(
        self, settings: Settings, data: xr.Dataset
    ) -> tuple[dict[str, float], dict[str, Parameter]]:
        """Every number, at its start value if it is to be fitted, and those that are."""
        candidates = {
            name: Parameter(name, value, abs(value) or 1.0, shared=name not in STATES)
            for name, value in self.definition.settings.items()
        }
        if not self.definition.space:
            u, unit = data["u"].values, table.unit_of(data, "u")
            speed = 10 * np.ptp(u) / np.ptp(data["time"].values)
            candidates["initial"] = Parameter("initial", float(u[0]), float(np.ptp(u)), unit)
            candidates["initial_velocity"] = Parameter("initial_velocity", 0.0, float(speed))
        held = {name: table.number_or_fitted(settings, name) for name in self._names}
        values = {
            name: candidates[name].start if value is None else value for name, value in held.items()
        }
        return values, {name: candidates[name] for name, value in held.items() if value is None}

    def _try_driven(self, data: xr.Dataset, values: dict[str, float]) -> None:
        scope = {"t": float(data["time"][-1]), "input": float(data["input"].max())}
        try_terms(self.definition, values, (), make_grid((), ()), scope)

    def _layout(self, data: xr.Dataset, settings: Settings) -> Layout:
        return Layout.of(data, self.definition.space, self.definition.ends, settings)

    def _table_run(
        self,
        data: xr.Dataset,
        rows: np.ndarray,
        settings: Settings,
        values: dict[str, float],
        fitted: tuple[str, ...] = (),
    ) -> Marching:
        times, driven = data["time"].values, self.definition.driven
        start = choose_start(times, settings, times[0] if driven else 0.0)
        check_duration(times[rows] - start)
        run = self.solver(self.definition, values, times[rows] - start, start, fitted)
        if driven:
            inputs = data["input"].values
            run.drive = lambda time: np.interp(time, times, inputs)
        return _tried(run)

    def _field_run(
        self,
        whole: Layout,
        layout: Layout,
        settings: Settings,
        values: dict[str, float],
        fitted: tuple[str, ...] = (),
    ) -> tuple[Marching, list[Notice]]:
        """The run that predicts `layout`, which is a part of the `whole` file."""
        definition = self.definition
        stated = "initial" in {*whole.states, *definition.methods, *definition.settings}
        start = choose_start(whole.times, settings, 0.0 if stated else whole.times[0])
        notices = []
        if not stated and start == whole.times[0]:
            whole = replace(whole, states={**whole.states, "initial": whole.first_snapshot()})
            message = (
                "The file has no variable `initial`, so the first snapshot of u is the initial "
                "state. Its noise, and any detail that it misses, are not in the error band."
            )
            notices.append(Notice("initial_from_snapshot", message))
        elif not stated:
            raise InputError(f"Nothing gives the state at {start:g}. Add the variable `initial`.")
        check_duration(layout.times - start)
        run = self.solver(
            *(definition, values, layout.times - start, start, fitted),
            *(layout.domain, layout.positions, whole.profiles),
        )
        return _tried(run), notices


def _tried(run: Marching) -> Marching:
    grid = run.prepared(run.coarsest.cells)[0]
    with np.errstate(all="ignore"):
        initial = {name: names for name, names in run.definition.methods.items() if name in STATES}
        try_terms(replace(run.definition, methods=initial), run.settings, run.fitted, grid, {})
        state, rate = run.initial_states(Terms(run.definition, run.settings), grid.cells)
    scope: dict[str, np.ndarray | float] = {"t": run.start, "u": state, "u_t": rate}
    if run.drive is not None:
        scope["input"] = run.drive(run.start)
    try_terms(run.definition, run.settings, run.fitted, grid, scope)
    return run
