"""What the equations of tables have in common."""

import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr

from memkern.equations.equation import Request, Settings
from memkern.errors import InputError, Notice
from memkern.inference.measurement import Observations
from memkern.inference.parameters import Parameter

FITTED = "fitted"
BY_EVIDENCE = "auto"
_UNSETTLED = 3e-3  # of the peak: ten times the change at which a solver stops refining


def declare(
    settings: Settings, *candidates: Parameter
) -> tuple[dict[str, Parameter], dict[str, float]]:
    """The candidates that their settings leave to be fitted, and the values of the others."""
    chosen = {each.name: number_or_fitted(settings, each.name) for each in candidates}
    return (
        {each.name: each for each in candidates if chosen[each.name] is None},
        {name: value for name, value in chosen.items() if value is not None},
    )


def number_or_fitted(settings: Settings, key: str) -> float | None:
    """The number that `key` is held at, or None when it is to be fitted."""
    word = str(settings[key]).strip().lower()
    if word in (FITTED, "fit", "free"):
        return None
    try:
        value = 0.0 if word == "zero" else float(word)
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise InputError(f"{key} must be zero, a number or fitted, not {settings[key]!r}.")
    return value


def held(settings: Settings, key: str) -> float:
    """The value of `key` for a prediction, where nothing is fitted."""
    value = number_or_fitted(settings, key)
    if value is None:
        raise InputError(f"A prediction cannot fit {key}. Use --set {key}=NUMBER.")
    return value


def instantaneous(size: float, unit: str) -> Parameter:
    """The weight η of a term η·δ(t) in the kernel."""
    return Parameter("instantaneous", 0.01 * size, size, unit, of_kernel=True, positive=True)


def unit_of(data: xr.Dataset, role: str) -> str:
    return str(data[role].attrs.get("units", "")) if role in data else ""


def select(
    data: xr.Dataset, request: Request, role: str, usable: np.ndarray, weights: str = "absolute"
) -> tuple[np.ndarray, Observations]:
    """The indices of the usable rows inside the window, and their values of `role`."""
    axis = "time" if "time" in data else "frequency"
    rows = np.flatnonzero(request.selects(data[axis].values) & usable)
    abscissa, values = data[axis].values[rows], data[role].values[rows]
    distinct = len(np.unique(abscissa))
    if distinct < request.fewest:
        remedy = "Widen --window, and check" if request.has_window else "Check"
        raise InputError(
            f"Only {distinct} distinct values of {axis} can be fitted, and at least "
            f"{request.fewest} are needed. {remedy} that the {axis} is positive."
        )
    if not values.any():
        where = (
            "the window. Widen --window"
            if request.has_window
            else "the rows to fit. Check the export"
        )
        raise InputError(f"The {role} is zero throughout {where}.")
    units = {axis: unit_of(data, axis), "value": unit_of(data, role)}
    sd = data["sd"].values[rows] if "sd" in data else None
    if weights == "absolute" and _scatter_grows(values):
        weights = "relative"
    return rows, Observations(values, {axis: abscissa}, role, units, sd, weights, rows=rows)


def _scatter_grows(values: np.ndarray) -> bool:
    """Whether white noise on the largest third of the values is far above that on the smallest."""
    if len(values) < 60 or not values.all():  # an exact zero would outweigh every other row
        return False
    # Both estimate the variance of white noise; for a smooth curve the second is far smaller.
    rough, scatter = np.diff(values, 4)[2:-2] ** 2 / 70, np.diff(values, 8) ** 2 / 12870
    level = np.convolve(np.abs(values), np.ones(9), "valid")
    low, _, high = np.array_split(np.argsort(level), 3)
    noise = np.median(scatter[high])
    is_noise = noise > max(0.3 * np.median(rough[high]), (1e-4 * np.abs(values).max()) ** 2)
    return bool(is_noise and noise > 16 * np.median(scatter[low]))


def late_start(times: np.ndarray, event: str) -> tuple[Notice, ...]:
    """For equations whose memory begins at time 0, when the clock seems to have run before."""
    distinct = np.unique(times)
    if distinct[0] <= 10 * np.median(np.diff(distinct)):
        return ()
    message = (
        f"The record begins at time {distinct[0]:g}, and time 0 was taken as {event}. If the clock "
        f"started earlier, shift it, as with --offset time={-distinct[0]:.15g}."
    )
    return (Notice("late_start", message),)


def left_out(usable: np.ndarray, inside: np.ndarray, reason: str) -> tuple[Notice, ...]:
    count = int(np.count_nonzero(inside & ~usable))
    message = f"Left out {count} row{'s' * (count != 1)} {reason}."
    return (Notice("rows_unused", message),) if count else ()


def finest_step(times: np.ndarray) -> float:
    """The shortest lag that these times resolve. A chance pair of close times does not count."""
    gaps = np.diff(np.unique(times))
    return float(min(np.median(gaps[:5]), np.quantile(gaps, 0.25)))


def onset(loading: np.ndarray) -> int:
    """The last row before a loading passes 1% of its peak."""
    return max(int(np.argmax(np.abs(loading) > 0.01 * np.abs(loading).max())) - 1, 0)


def converged(
    solve: Callable[[int], np.ndarray], settings: Settings, finest: int = 16
) -> np.ndarray:
    """`solve(refinement)`, refined until it stops changing.

    A fit stops at 8, or at a change of 5e-5. A reference goes on to `finest`, or to 1e-6.
    The setting `refinement` asks for that one alone.
    """
    if "refinement" in settings:
        return solve(settings["refinement"])
    refinement, last, tolerance = (2, finest, 1e-6) if settings.get("reference") else (1, 8, 3e-4)
    fine = solve(refinement)
    while refinement < last:
        refinement *= 2
        coarse, fine = fine, solve(refinement)
        if np.abs(fine - coarse).max() <= tolerance * np.abs(fine).max():
            return fine
    if (change := np.abs(fine - coarse).max() / np.abs(fine).max()) > _UNSETTLED:
        warnings.warn(
            f"The solver has not converged: its last two steps differ by {change:.1%} of the peak, "
            "and no band includes that error. Ask for a shorter span of time.",
            stacklevel=2,
        )
    return fine


def with_columns(data: xr.Dataset, unit: str, **columns: np.ndarray) -> xr.Dataset:
    return data.assign({name: ("row", values, {"units": unit}) for name, values in columns.items()})
