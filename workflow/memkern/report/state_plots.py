"""The initial state of a field, where the fit estimated it."""

import xarray as xr

from memkern.report import style
from memkern.report.kernel_plots import Plot


def state_plot(result: xr.Dataset, name: str) -> Plot:
    state, lower, upper = (result[name + end] for end in ("", "_lower", "_upper"))
    points = [state[dim] for dim in state.dims]
    labels = [style.label(str(each.name)[0], each.attrs.get("units")) for each in points]
    figure, (panels,) = style.panels(1, state.ndim)
    if state.ndim == 1:
        (axes,) = panels
        axes.fill_between(points[0], lower, upper, color=style.BLUE, alpha=0.25, linewidth=0)
        axes.plot(points[0], state, color=style.BLUE)
        axes.set(xlabel=labels[0], ylabel=style.plain(name))
        return figure, f"{name}, as estimated with the kernel, with its pointwise 95% band."
    for axes, values, title in zip(
        panels, (state, (upper - lower) / 2), (name, "half width"), strict=True
    ):
        picture = axes.pcolormesh(*points, values.T, rasterized=True)
        axes.set(xlabel=labels[0], ylabel=labels[1])
        figure.colorbar(picture, ax=axes, label=style.plain(title))
    return figure, f"{name}, as estimated with the kernel, and half the width of its 95% band."
