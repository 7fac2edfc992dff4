"""The convergence of an experiment's solver."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from memkern.report import style
from memkern.report.experiments.drawing import Drawn, Look, letter, logarithmic, note
from memkern.report.experiments.groups import Results


def convergence(results: Results) -> Drawn:
    studies = {
        str(name): results.convergence.sel(study=name).dropna("level", subset=["resolution"])
        for name in results.convergence["study"].values
    }
    figure, (axes,) = style.panels(1, len(studies), (3.9, 3.1))
    captions = ["The solver's error against a much finer solution."]
    for panel, (name, study) in zip(axes, studies.items(), strict=True):
        if name == "space_smooth":
            _two_kernels(panel, study, studies["space"])
            captions.append(
                "The last panel adds a Gaussian kernel, on a linear axis: there a straight or "
                "steepening fall is spectral convergence, until rounding error ends it."
            )
        else:
            _power_law(panel, study)
            panel.set_title(f"in {name}")
            captions.append(f"In {name}: {study['conditions'].item()}.")
    if len(axes) > 1:
        letter(axes)
    return figure, " ".join(captions)


def _errors(axes: Axes, study: xr.Dataset, label: str, colour: str, marker: str, line: str) -> None:
    errors = study["error"].where(np.isfinite(study["error"]) & (study["error"] > 0))
    if errors.notnull().any():
        logarithmic(axes)
    else:
        note(axes, "no error to measure")
    axes.plot(study["resolution"], errors, marker=marker, color=colour, ls=line, label=label)
    axes.set(xlabel=study["resolution_name"].item(), ylabel=study["norm"].item())


def _power_law(axes: Axes, study: xr.Dataset) -> None:
    _errors(axes, study, "measured", style.BLUE, "o", "")
    resolutions, order = study["resolution"].values, float(study["order"])
    if np.isfinite(order):
        with np.errstate(divide="ignore"):
            levels = np.log(study["error"].values * resolutions**order)
        line = np.exp(np.median(levels[np.isfinite(levels)])) * resolutions**-order
        axes.plot(resolutions, line, color=style.BLACK, ls="--", lw=1, label=f"order {order:.2f}")
    on_axis: Look = {"transform": axes.get_xaxis_transform(), "color": style.GREY, "markersize": 7}
    axes.plot(float(study["own_resolution"]), 0.025, "v", label="this experiment", **on_axis)
    axes.set_xscale("log")
    ticks = resolutions[:: 1 + len(resolutions) // 7]
    axes.set_xticks(ticks, [f"{tick:.0f}" if tick >= 10 else f"{tick:.2g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.legend(loc="upper right")


def _two_kernels(axes: Axes, smooth: xr.Dataset, own: xr.Dataset) -> None:
    _errors(axes, own, "this experiment's kernel", style.BLUE, "o", "--")
    _errors(axes, smooth, "Gaussian kernel", style.VERMILION, "s", "-")
    axes.set_title("in space, for two kernels")
    axes.legend(loc="center right")
