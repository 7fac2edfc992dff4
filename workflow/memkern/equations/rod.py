"""`rod` on a measured displacement u(t, x), from a known initial velocity and no displacement."""

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from memkern.equations.equation import Equation, Request, Settings, Traits, assume, number
from memkern.equations.layout import Layout, check_start, choose_start
from memkern.equations.simulations import check_duration, field_measurement, forecast, windowed
from memkern.errors import InputError, Notice
from memkern.inference.measurement import Measurement
from memkern.solvers.model import KernelFunction
from memkern.solvers.rod_modes import RodModes


def _layout(data: xr.Dataset, settings: Settings) -> Layout:
    layout = Layout.of(data, ("x",), ("fixed", "fixed"), settings)
    if "initial_velocity" not in layout.states or not layout.states["initial_velocity"].any():
        raise InputError(
            "The rod moves by its initial velocity, which is absent or zero. Add the variable "
            "initial_velocity(x_grid) to the file."
        )
    if "initial" in layout.states and layout.states["initial"].any():
        raise InputError(
            "The rod starts undisplaced, but the file has an `initial` that is not zero. Subtract "
            "it from u and remove it: a displacement at rest exerts no force in this equation."
        )
    return layout


def _rod(layout: Layout, settings: Settings, start: float) -> tuple[RodModes, list[Notice]]:
    settings, notices = assume(settings, density=1.0)
    (rod,), profile = layout.domain, layout.states["initial_velocity"]
    points, values = profile["x_grid"].values, profile.values
    ends = np.array([rod.start, rod.start + rod.length])
    unlisted = np.abs(points[[0, -1]] - ends) > 1e-6 * rod.length
    if settings["length"] is None and np.abs(values[[0, -1]]).max() > 0.01 * np.abs(values).max():
        message = (
            f"The rod was taken to be fixed at x = {ends[0]:g} and {ends[1]:g}, but the initial "
            "velocity is not zero there. If it is longer than that, use --set length=NUMBER."
        )
        notices.append(Notice("ends_moving", message))
    points, values = np.r_[points, ends[unlisted]], np.r_[values, np.zeros(unlisted.sum())]
    velocity = CubicSpline(np.sort(points), values[np.argsort(points)])
    check_duration(layout.times - start)
    density = number(settings, "density", positive=True)
    return RodModes(density, rod, velocity, layout.times - start, layout.positions[0]), notices


def _build(data: xr.Dataset, request: Request) -> Measurement:
    whole = _layout(data, request.settings)
    start = choose_start(whole.times, request.settings)
    started = check_start(whole.times, start, request.settings)
    layout, thinned = windowed(whole, request)
    rod, notices = _rod(layout, request.settings, start)
    return field_measurement(rod, layout, {}, started + thinned + notices)


def _simulation(data: xr.Dataset, settings: Settings, fitted: tuple[str, ...] = ()) -> RodModes:
    layout = _layout(data, settings)
    return _rod(layout, settings, choose_start(layout.times, settings))[0]


def _solve(data: xr.Dataset, settings: Settings, kernel: KernelFunction) -> xr.Dataset:
    u = forecast(_simulation(data, settings), kernel, settings)
    return _layout(data, settings).dataset(u, settings["value_unit"])


EQUATION = Equation(
    "rod",
    "density·u_tt = K∗u_xxt, fixed ends",
    layouts=(),
    settings={"density": None, "length": None, "start": None},
    kernel="mc-kan",
    any_shape=True,
    build=_build,
    solve=_solve,
    simulation=_simulation,
    space=("x",),
    traits=Traits(states=("initial_velocity",)),
)
