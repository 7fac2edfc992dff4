"""Figures of the experiments whose kernel is a function of time."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize

from memkern.report import style
from memkern.report.experiments import drawing
from memkern.report.experiments.drawing import BANDS, TRUTH, Drawn, band, left_out, look_of
from memkern.report.experiments.groups import Group, Results, best_networks, describe, spread
from memkern.report.experiments.scoring import true_solution
from memkern.report.experiments.tables import method_name

CHOICE = (
    " For each kind of data, both methods have the architecture with the lowest mean kernel error "
    "of all. That choice uses the truth, so it flatters the winner."
)


def noise(results: Results, sweeps: Sequence[str]) -> Drawn:
    groups = results.select(sweeps)
    chosen = best_networks(groups)
    noisy = [condition for condition in chosen if condition.noise] or list(chosen)
    shown = spread(noisy, 2)
    figure, (axes,) = style.panels(1, 1 + len(shown), (3.8, 3.1))
    best = [group for networks in chosen.values() for group in networks.values()]
    drawing.errors_against(axes[0], best, lambda group: style.plain(method_name(group.method)))
    for panel, condition in zip(axes[1:], shown, strict=True):
        _one_data_set(panel, results.reference, chosen[condition])
        panel.set_title(describe(condition, chosen))
    drawing.letter(axes)
    return figure, (
        f"(a) Relative L2 error of the kernel. {BANDS} The other panels show the observations of "
        "the first seed, and the solutions fitted to them." + _choice(groups)
    )


def _one_data_set(axes: Axes, reference: xr.Dataset, networks: Mapping[str, Group]) -> None:
    _observations(axes, next(iter(networks.values())))
    axes.plot(reference["t"], reference["u"], color=style.BLACK, linestyle="-", label="true")
    looks = drawing.looks_by(networks.values(), lambda group: group.name)
    for group in networks.values():
        look, name = drawing.line_of(looks[group.name]), style.plain(group.name, 28)
        if group.runs and group.runs[0].attrs["seed"] == group.settings["seed"]:
            axes.plot(group.runs[0]["t"], group.runs[0]["prediction"], **look, label=name)
        else:
            axes.plot([], [], **look, label=f"{name} (failed)")
    axes.set(xlabel="time $t$", ylabel="$u(t)$")
    axes.legend(loc="best")


def _observations(axes: Axes, group: Group) -> None:
    assert group.observed is not None
    size = 2 if group.condition.snapshots > 200 else 3.5
    dots: drawing.Look = {"marker": "o", "markersize": size, "markeredgewidth": 0, "linestyle": ""}
    axes.plot(group.observed["t"], group.observed["u"], color="#909090", label="observed", **dots)


def kernels(results: Results, sweeps: Sequence[str]) -> Drawn:
    truth, groups = results.reference["kernel"], results.select(sweeps)

    def draw(axes: Axes, group: Group) -> None:
        axes.plot(truth["lag"], truth, **TRUTH)
        band(axes, truth["lag"], group.stack("kernel"), look_of(group.method), "learned")
        drawing.annotate_kernel(axes, group)

    chosen = best_networks(groups)
    figure = drawing.network_grid(chosen, draw, ("lag $t$", "$K(t)$"), sharex=True, sharey=True)
    caption = f"Learned kernels (dashed) over the true one (grey), with their L2 errors. {BANDS}"
    if any(group.formula for group in groups):
        caption += " PySR found each formula for the mean kernel; its constants are polished."
    return figure, caption + _choice(groups) + left_out(chosen)


def trajectories(results: Results, sweeps: Sequence[str]) -> Drawn:
    reference, groups = results.reference, results.select(sweeps)

    def draw(axes: Axes, group: Group) -> None:
        _observations(axes, group)
        axes.plot(reference["t"], reference["u"], color=style.BLACK, linestyle="-", linewidth=0.9)
        band(axes, group.runs[0]["t"], group.stack("prediction"), look_of(group.method))

    chosen = best_networks(groups)
    figure = drawing.network_grid(chosen, draw, ("time $t$", "$u(t)$"), sharex=True, sharey=True)
    return figure, (
        "Fitted solutions (dashed), the true one (black) and the observations of the first seed "
        f"(dots). {BANDS}" + _choice(groups) + left_out(chosen)
    )


def displacements(results: Results, sweeps: Sequence[str]) -> Drawn:
    groups = results.select(sweeps)
    everything = best_networks(groups)
    chosen = {condition: everything[condition] for condition in spread(list(everything))}
    columns = 1 + len(drawing.networks_in(chosen))
    figure, axes = style.panels(len(chosen), columns, (3.5, 2.3), sharex=True, sharey=True)
    data = [next(iter(networks.values())).observed for networks in chosen.values()]
    fields = [each["u"] for each in data if each is not None]
    norm = CenteredNorm(0, max(float(abs(field).max()) for field in fields))
    duration = float(results.reference["t"][-1])
    width = min(duration / 50, *(float(field["t"].diff("t").min()) for field in fields))
    for panel, condition, field in zip(axes[:, 0], chosen, fields, strict=True):
        mesh = drawing.heat_map(panel, _strips(field, width), style.DIVERGING, norm)
        panel.set_title(f"observed\n{describe(condition, chosen)}")
        panel.set_facecolor("#c8c8c8")
    drawing.colour_bar(figure, mesh, axes[:, :1], "$u$")

    def errors(group: Group) -> xr.DataArray:
        misses = abs(group.stack("prediction") - true_solution(group.runs[0], results.reference))
        return group.runs[0]["prediction"].copy(data=misses.mean(axis=0))

    drawing.error_maps(
        figure, axes[:, 1:], chosen, errors, Normalize(), "mean absolute error of $u$"
    )
    drawing.label_edges(axes, "time $t$", "position $x$")
    return figure, (
        "Left: the observed displacement, one strip for each snapshot. Beside it: the absolute "
        "error of the fitted solution at those points, as a mean over the seeds, on one colour "
        "scale." + _choice(groups) + left_out(everything)
    )


def _strips(field: xr.DataArray, width: float) -> xr.DataArray:
    """Each snapshot as a strip of this width, with nothing between the strips."""
    times = np.linspace(-width / 2, float(field["t"][-1]) + width / 2, 1000)
    return field.reindex(t=times, method="nearest", tolerance=0.501 * width)


def _choice(groups: Sequence[Group]) -> str:
    names, methods = {group.name for group in groups}, {group.method for group in groups}
    return CHOICE if len(names) > len(methods) else ""
