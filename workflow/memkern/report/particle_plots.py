"""The figures of a Langevin particle: its running friction, and a trajectory's statistics."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from memkern.io.units import unit_product, unit_ratio
from memkern.kernels.running_integral import spring_of
from memkern.posterior.posterior import central_ends
from memkern.report import style
from memkern.report.kernel_plots import Plot, draw_band, shade
from memkern.report.scales import make_logarithmic, thinned
from memkern.result import Summary
from memkern.solvers.lag_grid import cumulative_trapezoid
from memkern.trajectories.fitted import wells_of

_FEW_FRAMES = (
    100  # in a cell, whose count is then uncertain by a tenth even if they are independent
)
_FADED = 0.02  # of a correlation's start
_MOST_POINTS = 80  # so that the fit shows between them


def friction_plot(result: xr.Dataset, summary: Summary) -> Plot:
    """The instantaneous term plus ∫K, without a trap's spring."""
    lags, spring = result["lag"].values, spring_of(summary)
    numbers: dict[str, Any] = {"instantaneous": summary.instantaneous or 0.0, "spring": spring}
    running = _running(lags, result["kernel"].values, **numbers)
    figure, ((axes,),) = style.panels()
    shown = lags > 0
    if "draws" in result:
        for index, name in enumerate(summary.extras):
            if name in numbers:
                numbers[name] = result["extra_draws"].values[:, index, None]
        lower, upper = central_ends(_running(lags, result["draws"].values, **numbers))
        draw_band(axes, lags[shown], np.fmin(lower, running)[shown], np.fmax(upper, running)[shown])
    axes.plot(lags[shown], running[shown], color=style.BLUE, linestyle="-", label="∫K")
    make_logarithmic(axes, "x", lags[shown])
    unit = unit_product(summary.units.kernel, summary.units.lag)
    axes.set(xlabel=style.label("lag t", summary.units.lag), xlim=(lags[shown][0], lags[-1]))
    # A band that explodes where the data are silent must not flatten the rest.
    low, high = np.clip(axes.get_ylim(), *(np.abs(running).max() * np.array([-1, 2.5])))
    axes.set(ylabel=style.label("running friction", unit), ylim=(min(low, 0), high))
    axes.legend()
    return figure, (
        f"The integral of the kernel up to each lag{', less the spring' * bool(spring)}. Where it "
        "levels off, it is the friction."
    )


def _running(
    lags: np.ndarray,
    curves: np.ndarray,
    instantaneous: np.ndarray | float,
    spring: np.ndarray | float,
) -> np.ndarray:
    """The stored lags are 3% apart, so straight lines between them suffice."""
    within = cumulative_trapezoid(curves, lags) + curves[..., :1] * lags[0]
    return within + instantaneous - spring * lags


def potential_plots(result: xr.Dataset) -> Iterator[Plot]:
    position, potential = result["position"].values, result["potential"].values
    figure, ((axes,),) = style.panels()
    draw_band(axes, position, result["potential_lower"].values, result["potential_upper"].values)
    axes.plot(position, potential, color=style.BLUE, linestyle="-", label="potential")
    minima = wells_of(result).minima
    look = {"color": style.VERMILION, "markersize": 6, "label": "wells"}
    axes.plot(minima, np.interp(minima, position, potential), "o", **look)
    many = result["frames_near"].values >= _FEW_FRAMES
    few = ~(np.maximum.accumulate(many) & np.maximum.accumulate(many[::-1])[::-1])  # the tails
    if few.any():
        shade(axes, position, few, "few frames")
    top = np.nanmax(potential)
    axes.set(
        xlabel=style.label("position", result["position"].attrs.get("units")),
        ylabel="potential [kT]",
        xlim=(position[0], position[-1]),
        ylim=np.clip(axes.get_ylim(), -0.2 * top, 1.3 * top),
    )
    axes.legend()
    yield figure, "The potential of mean force, with its pointwise 95% band."
    figure, ((closer,),) = style.panels()
    lower, upper = (result[f"potential_{end}"].values - potential for end in ("lower", "upper"))
    draw_band(closer, position, lower, upper)
    shade(closer, position, few, "")
    reach = 1.5 * np.nanmax(upper if few.all() else upper[~few])
    closer.set(xlabel=axes.get_xlabel(), xlim=axes.get_xlim(), ylim=(-reach, reach))
    closer.set_ylabel("band less the potential [kT]")
    yield figure, "The same band, less the potential itself."


def displacement_plots(result: xr.Dataset, summary: Summary) -> Iterator[Plot]:
    lags, measured, fitted = (result[name].values for name in ("time", "observed", "predicted"))
    (whole, ((above,),)), (misfit, ((below,),)) = style.panels(), style.panels()
    rows = thinned(lags, measured / fitted - 1, True, _MOST_POINTS)
    above.plot(lags[rows], measured[rows], "o", color=style.BLUE, mfc="none", mew=0.8, label="data")
    above.plot(lags, fitted, "-", color=style.BLACK, linewidth=1, label="fit")
    make_logarithmic(above, "y", measured)
    above.set_ylabel(style.label("⟨Δx²⟩", summary.units.value))
    above.legend()
    below.plot(lags, 100 * (measured / fitted - 1), "o", color=style.BLUE, mfc="none", mew=0.8)
    below.axhline(0, color=style.BLACK, linewidth=0.8, linestyle="-")
    below.set_ylabel("data − fit [%]")
    for axes in (above, below):
        make_logarithmic(axes, "x", lags)
        axes.set_xlabel(style.label("lag", summary.units.lag))
    yield whole, "The mean squared displacement of the frames, which is what was fitted."
    yield misfit, "Its residuals. A finite run leaves smooth waves, not scatter."


def correlation_plots(result: xr.Dataset, summary: Summary) -> Iterator[Plot]:
    """Of the steps between frames, and of the displacement with the change of force."""
    lags, measured = result["correlation_lag"].values, result["velocity_correlation"].values
    length, time = result["position"].attrs.get("units", ""), summary.units.lag
    figure, ((axes,),) = style.panels()
    fitted = result["fitted_velocity_correlation"].values
    lasting = np.flatnonzero(np.abs(np.nan_to_num(fitted)) > _FADED * abs(measured[0]))
    end = max(2 * lasting.max(initial=0), 12)
    rows = thinned(lags[:end], (measured - fitted)[:end], False, _MOST_POINTS)
    axes.plot(lags[rows], measured[rows], "o", color=style.BLUE, mfc="none", mew=0.8, label="data")
    axes.plot(lags[:end], fitted[:end], "-", color=style.BLACK, linewidth=1, label="fit")
    unit = unit_ratio(unit_product(length, length), time, time) if length else ""
    axes.set(xlabel=style.label("lag", time), ylabel=style.label("velocity correlation", unit))
    axes.legend()
    yield figure, "The autocorrelation of the mean velocity between frames, until it has faded."
    if result["potential"].attrs.get("free"):
        return
    figure, ((axes,),) = style.panels()
    axes.plot(lags[lags > 0], result["force_correlation"].values[lags > 0], color=style.BLUE)
    axes.axhline(2, color=style.GREY, linewidth=0.8, linestyle="--")
    make_logarithmic(axes, "x", lags[lags > 0])
    axes.set(xlabel=style.label("lag", time), ylabel="⟨Δx·ΔU′⟩ [kT]")
    bounded = not result["position"].attrs.get("period")
    caption = "The displacement times the change of the potential's slope, which the fit is given."
    yield figure, caption + " It tends to 2 kT as the coordinate forgets its start." * bounded
