"""Figures that suit an experiment on any equation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from memkern.report import style
from memkern.report.experiments import drawing
from memkern.report.experiments.drawing import BANDS, TRUTH, Chosen, Drawn, band, left_out, look_of
from memkern.report.experiments.groups import Group, Results, best_networks, grouped, spread
from memkern.report.experiments.scoring import true_kernel

MOST_NETWORKS = 5  # that stay legible side by side; of more, each family shows one


def kernels(results: Results, sweeps: Sequence[str]) -> Drawn:
    chosen, remarks = _choose(results, sweeps)
    runs = (run for group in results.groups for run in group.runs)
    truth = true_kernel(next(runs, xr.Dataset()), results.reference)
    names = truth.attrs["lags"].split(", ")
    labels = [*(f"lag ${name}$" for name in names), f"$K({truth.attrs['lags']})$"]
    if len(names) > 1:
        part = np.s_[0 if len(names) == 3 else slice(None)]
        figure = drawing.truth_and_errors(
            _fewer(chosen),
            lambda group: truth[part].rename(labels[-1]),
            (style.SEQUENTIAL, Normalize()),
            lambda group: group.stack("kernel")[:, part],
            (labels[-3], labels[-2]),
        )
        subject = "The true kernel" + " at the first lag in time" * (len(names) == 3)
        return figure, _maps_caption(subject) + remarks

    def draw(axes: Axes, group: Group) -> None:
        axes.plot(truth["lag"], truth, **TRUTH)
        band(axes, truth["lag"], group.stack("kernel"), look_of(group.method))
        _scale(axes, truth["lag"].values, truth.values)
        drawing.annotate_kernel(axes, group, names[0])

    figure = _grid(chosen, draw, (labels[0], labels[1]))
    caption = f"Learned kernels over the true one (grey), with their L2 errors. {BANDS}"
    if any(group.formula for group in results.groups):
        caption += " PySR found each formula for the mean kernel; its constants are polished."
    return figure, caption + remarks


def errors(results: Results, sweeps: Sequence[str]) -> Drawn:
    figure, axes = style.panels(1, 1, (6.0, 3.6))
    drawing.errors_against(
        axes[0, 0], results.select(sweeps), lambda group: style.plain(group.name)
    )
    return figure, (
        "Relative L2 error of the kernel: the mean over the seeds, with one standard deviation to "
        "each side."
    )


def solutions(results: Results, sweeps: Sequence[str]) -> Drawn:
    chosen, remarks = _choose(results, sweeps)
    reference = results.reference["u"]
    if "x" in reference.dims:
        figure, caption = _fields(chosen, reference)
        return figure, caption + remarks
    axis, quantities = reference.dims[0], reference.attrs["quantities"]

    def draw(axes: Axes, group: Group) -> None:
        assert group.observed is not None
        observed = group.observed["u"]
        axes.plot(reference[axis], reference, **TRUTH)
        axes.plot(observed[axis], observed, ".", color=style.GREY, markersize=2.5)
        fitted = group.stack("prediction").reshape(len(group.runs), len(observed), -1)
        for curves in np.moveaxis(fitted, -1, 0):
            band(axes, observed[axis], curves, look_of(group.method))
        _scale(axes, reference[axis].values, reference.values)

    across = "time $t$" if axis == "t" else "frequency $ω$"
    return _grid(chosen, draw, (across, quantities)), (
        "Fitted solutions over the true one (grey), and the observations of the first seed (dots). "
        + BANDS
        + remarks
    )


def losses(results: Results, sweeps: Sequence[str]) -> Drawn:
    chosen, remarks = _choose(results, sweeps)
    figure = drawing.network_grid(
        chosen, drawing.loss_history, ("step", "loss"), by_rows=False, sharey="row"
    )
    return figure, (
        "The loss of each fit's last descent, penalties included; the search for its start comes "
        "before. Lines are geometric means over the seeds. A run that has stopped keeps its last "
        "loss." + remarks
    )


def _choose(results: Results, sweeps: Sequence[str]) -> tuple[Chosen, str]:
    """The networks to show for each kind of data, and what a caption must say of that choice."""
    groups = results.select(sweeps)
    best = best_networks(groups)
    if len({group.name for group in groups}) > MOST_NETWORKS:
        remark = " Each family is shown in one variant, chosen by the kernel errors."
        return best, remark + left_out(best)
    by_condition = grouped(groups, lambda group: group.condition)
    every = {each: {group.name: group for group in by_condition[each]} for each in best}
    return every, left_out(every)


def _fewer(chosen: Chosen) -> Chosen:
    return {condition: chosen[condition] for condition in spread(list(chosen))}


def _grid(chosen: Chosen, draw: drawing.Painter, labels: tuple[str, str]) -> Figure:
    return drawing.network_grid(chosen, draw, labels, by_rows=False, sharex=True, sharey=True)


def _scale(axes: Axes, points: np.ndarray, true: np.ndarray) -> None:
    """Geometric points get a logarithmic axis, and so do positive values that vary tenfold."""
    if np.allclose(np.diff(points), points[1] - points[0]):
        return
    axes.set_xscale("log", nonpositive="mask")
    if true.min() > 0 and true.max() > 10 * true.min():
        axes.set_yscale("log")
        # An exponential's tail would take up hundreds of decades.
        axes.set_ylim(max(true.min() / 2, 1e-5 * true.max()), 3 * true.max())


def _fields(chosen: Chosen, u: xr.DataArray) -> Drawn:
    """A field in x is shown at every time, and one in x and y at the last. Of many, the first."""
    planar, names = "y" in u.dims, u.attrs["quantities"].split(", ")
    name = next(each for each in names if each not in u.attrs.get("lumped", "").split(", "))
    part: tuple[Any, ...] = (-1 if planar else slice(None), ...)
    part += (names.index(name),) * (len(names) > 1)

    def truth(group: Group) -> xr.DataArray:
        assert group.clean is not None
        return group.clean["u"][part].rename(f"${name}$" if len(name) == 1 else style.plain(name))

    figure = drawing.truth_and_errors(
        _fewer(chosen),
        truth,
        (style.DIVERGING, CenteredNorm()),
        lambda group: group.stack("prediction")[:, *part],
        ("$x$", "$y$") if planar else ("time $t$", "position $x$"),
    )
    return figure, _maps_caption(f"The true field{' at the last time' * planar}")


def _maps_caption(subject: str) -> str:
    return (
        f"{subject}, and the absolute error of the fitted ones as a mean over the seeds. The "
        "errors share one square-root colour scale."
    )
