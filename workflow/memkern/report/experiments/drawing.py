"""The marks and layouts that several figures share."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import LogLocator, MaxNLocator

from memkern.formulas.rewrite import substitute
from memkern.formulas.stretched import as_stretched
from memkern.formulas.typeset import latex
from memkern.report import style
from memkern.report.experiments.groups import Condition, Group, describe, grouped, spread
from memkern.report.experiments.tables import mean_and_deviation

Drawn = tuple[Figure, str]  # with its caption
Look = dict[str, Any]
Painter = Callable[[Axes, Group], None]
Chosen = Mapping[Condition, Mapping[str, Group]]

MOST_STEPS = 600  # drawn of a history
SMALL_PANEL = (2.9, 2.4)
FORMULA_WIDTH, FORMULA_SIZE, SMALLEST_SIZE = 140, 10, 6.5  # in points
# Paler than every colour that is drawn over it, so that a close fit still shows, even in grey.
TRUTH: Look = {"color": "#cccccc", "linestyle": "-", "linewidth": 4.0, "label": "true"}
BANDS = "Lines are means over the seeds, and bands one standard deviation to each side."
_LOOKS: dict[str, list[tuple[str, Any, str]]] = {
    "mc-kan": [
        (style.VERMILION, "--", "o"),
        (style.GREEN, "-", "^"),
        (style.PURPLE, ":", "D"),
        (style.ORANGE, style.DASHES[5], "v"),
    ],
    "cheb-kan": [
        (style.BLUE, "-.", "s"),
        (style.SKY, style.DASHES[4], "P"),
        (style.BLACK, style.DASHES[6], "X"),
    ],
    "other": [
        (style.PURPLE, "--", "p"),
        (style.GREEN, ":", "*"),
        (style.ORANGE, "-.", "h"),
        (style.SKY, ":", "<"),
        (style.BLACK, "--", ">"),
    ],
}


def look_of(method: str, number: int = 0) -> Look:
    """A method keeps its colour in every figure; `number` tells its further curves apart."""
    looks = _LOOKS[_palette(method)]
    colour, dashes, marker = looks[number % len(looks)]
    return {"color": colour, "linestyle": dashes, "marker": marker}


def _palette(method: str) -> str:
    return method if method in _LOOKS else "other"


def line_of(look: Look) -> Look:
    return {**look, "marker": ""}


def looks_by(groups: Iterable[Group], name: Callable[[Group], str]) -> dict[str, Look]:
    return {
        label: look_of(method, number)
        for method, own in grouped(groups, lambda group: _palette(group.method)).items()
        for number, label in enumerate(dict.fromkeys(map(name, own)))
    }


def mean_and_spread(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over the first axis. One sample has no spread."""
    deviation = samples.std(axis=0, ddof=1) if len(samples) > 1 else np.zeros_like(samples[0])
    return samples.mean(axis=0), deviation


def band(axes: Axes, x: Any, samples: np.ndarray, look: Look, label: str | None = None) -> None:
    """The mean of `samples` (runs, x), within one standard deviation."""
    if not len(samples):
        axes.plot([], [], **line_of(look), label=label)
        return
    mean, deviation = mean_and_spread(samples)
    axes.fill_between(x, mean - deviation, mean + deviation, color=look["color"], alpha=0.2, lw=0)
    axes.plot(x, mean, **line_of(look), label=label)


def note(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=style.GREY)


def letter(axes: Iterable[Axes]) -> None:
    for panel, mark in zip(axes, cycle("abcdefghijklmnopqrstuvwxyz")):
        title = panel.get_title()
        panel.set_title("")
        panel.set_title(f"({mark}) {title}", loc="left")


def errors_against(axes: Axes, groups: Sequence[Group], name: Callable[[Group], str]) -> None:
    """Kernel errors against the noise, or against the snapshots if only they vary."""
    noises, counts, _ = map(set, zip(*(group.condition for group in groups), strict=True))
    by_noise = len(noises) > 1 or len(counts) == 1
    along = "noise" if by_noise else "snapshots"
    rests = {group.condition._replace(**{along: 0}) for group in groups}

    def curve(group: Group) -> str:
        rest = group.condition._replace(**{along: 0})
        return name(group) + (f", {describe(rest, rests)}" if len(rests) > 1 else "")

    looks = looks_by(groups, curve)
    for label, own in grouped(groups, curve).items():
        own = sorted(own, key=lambda group: getattr(group.condition, along))
        x = [getattr(group.condition, along) for group in own]
        mean, deviation = np.array(
            [mean_and_spread(np.array(group.errors or [np.nan])) for group in own]
        ).T
        failed = sum(group.failed for group in own)
        look = looks[label]
        axes.plot(x, mean, **look, label=label + (f" ({failed} failed)" if failed else ""))
        if len(x) > 1:
            low, high = mean - deviation, mean + deviation
            axes.fill_between(x, low, high, color=look["color"], alpha=0.13, lw=0)
        else:
            axes.errorbar(x, mean, deviation, fmt="none", ecolor=look["color"], capsize=4)
    axes.set(xlabel="noise σ" if by_noise else "snapshots", ylabel="kernel error [%]")
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    if len(noises) == len(counts) == 1:
        (level,) = noises  # to one side, clear of the legend
        axes.set(xticks=[level], xlim=(level - 1, level + 3))
    axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    axes.legend(loc="best")


def network_grid(
    chosen: Chosen,
    draw: Painter,
    labels: tuple[str, str],
    by_rows: bool = True,
    **sharing: Any,
) -> Figure:
    """A row for each network and a column for each condition, or the other way round."""
    shown = {condition: chosen[condition] for condition in spread(list(chosen))}
    shape = (len(networks_in(shown)), len(shown))
    rows, columns = shape if by_rows else shape[::-1]
    size = SMALL_PANEL if columns > 2 else (3.9, 2.7)
    figure, axes = style.panels(rows, columns, size, **sharing)
    for panel, group in _titled(axes.T if by_rows else axes, shown):
        draw(panel, group)
    label_edges(axes, *labels)
    return figure


def _titled(axes: np.ndarray, chosen: Chosen) -> Iterator[tuple[Axes, Group]]:
    """Name the panels (conditions, networks), and give those that have something to draw."""
    for row, condition in zip(axes, chosen, strict=True):
        for panel, network in zip(row, networks_in(chosen), strict=True):
            if (group := chosen[condition].get(network)) is None:
                note(panel, "not run")
                continue
            lines = [style.plain(group.name, 28), describe(condition, chosen), group.failures]
            panel.set_title("\n".join(filter(None, lines)))
            if group.runs:
                yield panel, group
            else:
                note(panel, "no run finished")


def label_edges(axes: np.ndarray, across: str, up: str) -> None:
    for panel in axes[-1]:
        panel.set_xlabel(across)
    for panel in axes[:, 0]:
        panel.set_ylabel(up)


def logarithmic(axes: Axes) -> None:
    """With few enough minor ticks for their labels to stay apart."""
    axes.set_yscale("log")
    axes.yaxis.set_minor_locator(LogLocator(subs=[1, 3]))


def left_out(chosen: Chosen) -> str:
    shown = len(spread(list(chosen)))
    return f" {shown} of the {len(chosen)} kinds of data are shown." * (shown < len(chosen))


def heat_map(axes: Axes, field: xr.DataArray, colours: str, norm: Normalize) -> Any:
    """The first axis runs across. Spines stand off, so that they hide no outermost cell."""
    across, up = (field[axis].values for axis in field.dims)
    axes.grid(False)
    axes.spines[["left", "bottom"]].set_position(("outward", 3))
    return axes.pcolormesh(
        across, up, field.values.T, cmap=colours, norm=norm, shading="nearest", rasterized=True
    )


def error_maps(
    figure: Figure,
    axes: np.ndarray,
    chosen: Chosen,
    errors_of: Callable[[Group], xr.DataArray],
    norm: Normalize,
    label: str,
) -> None:
    """A row for each condition and a column for each network, all on one colour scale."""
    fields = {panel: errors_of(group) for panel, group in _titled(axes, chosen)}
    if fields:
        norm.vmin, norm.vmax = 0, max(float(field.max()) for field in fields.values())
        meshes = [heat_map(panel, field, "magma_r", norm) for panel, field in fields.items()]
        colour_bar(figure, meshes[0], axes, label)


def networks_in(chosen: Chosen) -> list[str]:
    return list(dict.fromkeys(network for networks in chosen.values() for network in networks))


def colour_bar(figure: Figure, marks: Any, axes: np.ndarray, label: str) -> None:
    """Equally thin, however many rows it stands beside."""
    figure.colorbar(marks, ax=axes, label=label, aspect=16 * len(axes), pad=0.12 / axes.shape[1])


def truth_and_errors(
    chosen: Chosen,
    truth_of: Callable[[Group], xr.DataArray],
    scale: tuple[str, Normalize],
    found: Callable[[Group], np.ndarray],
    labels: tuple[str, str],
) -> Figure:
    """A row of maps for each condition: the truth, then each network's mean absolute error."""

    def errors(group: Group) -> xr.DataArray:
        truth = truth_of(group)
        return truth.copy(data=abs(found(group) - truth.values).mean(axis=0))

    columns = 1 + len(networks_in(chosen))
    figure, axes = style.panels(len(chosen), columns, (3.3, 3.0), sharex=True, sharey=True)
    for panel, networks in zip(axes[:, 0], chosen.values(), strict=True):
        truth = truth_of(next(iter(networks.values())))
        mesh = heat_map(panel, truth, *scale)
        panel.set_title("true")
    colour_bar(figure, mesh, axes[:, :1], str(truth.name))
    error_maps(figure, axes[:, 1:], chosen, errors, PowerNorm(0.5), "mean absolute error")
    label_edges(axes, *labels)
    return figure


def annotate_kernel(axes: Axes, group: Group, lag: str = "t") -> None:
    """The error and any formula, in the upper right corner."""
    deviation = np.std(group.errors, ddof=1) if len(group.errors) > 1 else np.nan
    lines = [(f"network error {mean_and_deviation(group.error, float(deviation))}%", 8.0)]
    if group.formula:
        formula = group.formula if lag == "t" else substitute(group.formula, {"t": lag})
        lines.append(_fitted(f"$K = {latex(formula)}$"))
        if (law := as_stretched(group.formula)) and law.beta != 1:
            amplitude = f"{law.amplitude}*" * (law.amplitude != 1)
            lines.append(_fitted(f"$= {latex(f'{amplitude}exp(-({lag}/{law.tau0})^{law.beta})')}$"))
    corner: Look = {"xycoords": "axes fraction", "ha": "right", "va": "baseline"}
    for number, (text, size) in enumerate(lines):
        drop = (0, -10 - 17 * number)
        words = axes.annotate(
            text, (0.99, 1), drop, textcoords="offset points", size=size, **corner
        )
        words.set_in_layout(False)


def _fitted(formula: str) -> tuple[str, float]:
    """The text and the size at which it fits beside a falling curve."""
    width = MathTextParser("path").parse(formula, 72, FontProperties(size=FORMULA_SIZE)).width
    size = FORMULA_SIZE * min(1, FORMULA_WIDTH / width)
    return (formula, size) if size >= SMALLEST_SIZE else ("long formula: see its table", 8)


def loss_history(axes: Axes, group: Group) -> None:
    histories = [run["loss"].values for run in group.runs]
    last = max(map(len, histories)) - 1
    steps = np.unique(np.linspace(0, last, MOST_STEPS).round().astype(int))
    held = np.array([history[np.minimum(steps, len(history) - 1)] for history in histories])
    mean, deviation = mean_and_spread(np.log(np.maximum(held, np.finfo(float).tiny)))
    colour = look_of(group.method)["color"]
    low, high = np.exp(mean - deviation), np.exp(mean + deviation)
    axes.fill_between(steps, low, high, color=colour, alpha=0.2, lw=0)
    axes.plot(steps, np.exp(mean), color=colour, linestyle="-")
    logarithmic(axes)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
