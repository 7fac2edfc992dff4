"""`rod` on a measured displacement u(t, x), from an initial velocity that is given or fitted."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from memkern.equations.equation import Equation, Request, Settings, Traits, assume, number
from memkern.equations.layout import Layout, check_domain, check_start, choose_start
from memkern.equations.simulations import check_duration, field_measurement, forecast, windowed
from memkern.equations.table import number_or_fitted
from memkern.equations.unknown_start import Look, like, noisy_initial, unknown_state
from memkern.errors import InputError, Notice
from memkern.inference.measurement import Measurement
from memkern.solvers.latents import UnknownState
from memkern.solvers.model import KernelFunction
from memkern.solvers.rod_modes import RodModes
from memkern.solvers.stepping.grids import Interval
from memkern.solvers.stepping.terms import STATES


def _layout(data: xr.Dataset, settings: Settings) -> Layout:
    return Layout.of(data, ("x",), ("fixed", "fixed"), settings)


def _to_estimate(settings: Settings) -> list[str]:
    """`initial=fitted` is of the whole state."""
    for key in STATES:
        if settings.get(key) is not None and number_or_fitted(settings, key) is not None:
            raise InputError(f"For the rod, {key} can only be set to fitted. Else use the file.")
    return [key for key in STATES if settings.get(key) is not None or settings.get("initial")]


def _estimated(whole: Layout, layout: Layout, start: float, keys: list[str]) -> list[UnknownState]:
    count, states = int(np.isfinite(layout.field).sum()) * len(keys), []
    for key in keys:
        given = whole.states.get(key)
        if given is not None and given.any():
            look = Look.of_profile(given)
        else:
            look = Look.at_output(layout, "u", rate=key != "initial")
        state = unknown_state(
            key, look, Look.most_varied(layout, "u"), whole.domain, count, vanishing=True
        )
        unseen = key == "initial" and given is None and layout.times[0] > start
        states.append(like(state) if unseen else state)
    return states


def _check_states(layout: Layout, settings: Settings) -> None:
    if "initial_velocity" not in layout.states or not layout.states["initial_velocity"].any():
        raise InputError(
            "The rod moves by its initial velocity, which is absent or zero. Add the variable "
            "initial_velocity(x_grid) to the file, or fit it with --set initial_velocity=fitted."
        )
    if (
        "initial" in layout.states
        and layout.states["initial"].any()
        and not settings.get("initial")
    ):
        raise InputError(
            "The rod starts undisplaced, but the file has an `initial` that is not zero. Subtract "
            "it from u and remove it: a displacement at rest exerts no force in this equation."
        )


def _through_ends(profile: xr.DataArray, rod: Interval) -> CubicSpline:
    points, values = profile["x_grid"].values, profile.values
    ends = np.array([rod.start, rod.start + rod.length])
    unlisted = np.abs(points[[0, -1]] - ends) > 1e-6 * rod.length
    points, values = np.r_[points, ends[unlisted]], np.r_[values, np.zeros(unlisted.sum())]
    return CubicSpline(np.sort(points), values[np.argsort(points)])


def _rod(
    layout: Layout, settings: Settings, start: float, estimated: Sequence[UnknownState] = ()
) -> tuple[RodModes, list[Notice]]:
    settings, notices = assume(settings, density=1.0)
    (rod,), keys = layout.domain, [each.name for each in estimated]
    given = {key: _through_ends(own, rod) for key, own in layout.states.items() if key not in keys}
    if "initial_velocity" not in keys:
        _check_states(layout, settings)
        values = layout.states["initial_velocity"].values
        if (
            settings["length"] is None
            and np.abs(values[[0, -1]]).max() > 0.01 * np.abs(values).max()
        ):
            message = (
                f"The rod was taken to be fixed at x = {rod.start:g} and "
                f"{rod.start + rod.length:g}, but the initial velocity is not zero there. If it is "
                "longer than that, use --set length=NUMBER."
            )
            notices.append(Notice("ends_moving", message))
    check_duration(layout.times - start)
    run = RodModes(
        *(number(settings, "density", positive=True), rod, given.get("initial_velocity")),
        *(layout.times - start, layout.positions[0], given.get("initial")),
        paired=layout.arrangement == "points",
        latents=tuple(estimated),
    )
    return run, notices


def _build(data: xr.Dataset, request: Request) -> Measurement:
    settings = request.settings
    whole, keys = _layout(data, settings), _to_estimate(settings)
    if not keys:
        _check_states(whole, settings)
    start = choose_start(whole.times, settings)
    started = check_start(whole.times, start, settings) + check_domain(whole, settings)
    layout, thinned = windowed(whole, request)
    rod, notices = _rod(layout, settings, start, _estimated(whole, layout, start, keys))
    if not keys:
        notices += noisy_initial(whole, "initial_velocity", None)
    return field_measurement(rod, layout, {}, started + thinned + notices)


def _simulation(data: xr.Dataset, settings: Settings, fitted: tuple[str, ...] = ()) -> RodModes:
    layout = _layout(data, settings)
    return _rod(
        layout, settings, choose_start(layout.times, settings), settings.get("estimated", ())
    )[0]


def _solve(data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
    u = forecast(_simulation(data, settings), kernel, settings)
    return _layout(data, settings).dataset(u, {"u": settings["value_unit"]})


EQUATION = Equation(
    "rod",
    "density·u_tt = K∗u_xxt, fixed ends",
    layouts=(),
    settings={"density": None, "length": None, "start": None, **dict.fromkeys(STATES)},
    kernel="mc-kan",
    any_shape=True,
    build=_build,
    solve=_solve,
    simulation=_simulation,
    space=("x",),
    traits=Traits(states=("initial_velocity",)),
)
