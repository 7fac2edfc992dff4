"""Loss histories."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from memkern.report import style
from memkern.report.experiments.drawing import (
    Drawn,
    left_out,
    loss_history,
    network_grid,
)
from memkern.report.experiments.groups import Group, Results, best_networks, two_noise_levels

CAPTION = (
    "Total loss in training, penalties included. Lines are geometric means over the seeds, and "
    "bands one standard deviation of the logarithm. A run that has stopped keeps its last loss."
)


def losses(results: Results, sweeps: Sequence[str], sampling: Sequence[int] = ()) -> Drawn:
    groups = results.select(sweeps, sampling)
    planar = results.reference["kernel"].ndim == 2
    chosen = two_noise_levels(groups) if planar else best_networks(groups)
    optimiser = groups[0].settings["optimiser"]
    unit = "round" if "max_rounds" in optimiser else "step" if "max_steps" in optimiser else "epoch"
    figure = network_grid(
        chosen, _published_history, (unit, "loss"), not planar, sharey="row" if planar else "col"
    )
    caption = CAPTION + left_out(chosen)
    if any(condition.noise for condition in chosen):
        caption += " The dotted level is σ², the loss that the true kernel would have on average."
    if optimiser.get("lbfgs_epochs"):
        caption += " L-BFGS takes over from Adam at the vertical line."
    return figure, caption + (f" The data are {sampling[0]} snapshots." if sampling else "")


def _published_history(axes: Axes, group: Group) -> None:
    loss_history(axes, group)
    if noise := group.condition.noise:
        axes.axhline(noise**2, color=style.BLACK, linestyle=":", linewidth=1)
    optimiser = group.settings["optimiser"]
    if optimiser.get("lbfgs_epochs"):
        axes.axvline(optimiser["adam_epochs"], color=style.GREY, linewidth=0.8)
