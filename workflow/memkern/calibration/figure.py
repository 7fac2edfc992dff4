"""The calibration in one figure: a row for each equation, and a panel for each measure."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from memkern.calibration.summary import summarise
from memkern.report import style
from memkern.report.experiments.drawing import Drawn

# The title of each measure's panel, and the range that memkern aims for.
_PANELS = {
    "coverage": ("lags inside the 95% band", (0.9, 0.99)),
    "integral_held": ("integrals inside their interval", (0.9, 1)),
    "width": ("width over what is needed", (0, 2)),
    "error": ("kernel error", None),
    "false_alarms": ("false alarms", (0, 0.1)),
    "silent_failures": ("silent failures", (0, 0.02)),
}
_WIDTHS = 0.1, 20  # single problems beyond these are drawn at the edge


def calibration_figure(scores: pd.DataFrame) -> Drawn:
    summary = summarise(scores)
    right = scores[scores["fault"] == "none"]
    right = right.assign(width=right["width"].clip(*_WIDTHS), error=right["error"].clip(1e-5))
    rows = pd.Series(summary.index, summary["equation"])
    # Spread out, so that equal values do not hide one another.
    heights = right["equation"].map(rows) + 0.5 * (right["seed"] * 0.618 % 1 - 0.5)
    figure, axes = style.panels(2, 3, (3.7, 1.2 + 0.19 * len(rows)), sharey=True)
    for panel, (name, (title, aim)) in zip(axes.flat, _PANELS.items(), strict=True):
        if name in ("coverage", "width", "error"):
            panel.plot(right[name], heights, ".", color=style.SKY, label="one problem")
        panel.plot(summary[name], rows, "D", color=style.BLACK, ms=5, label="the table's value")
        _scale(panel, name, summary[name])
        if aim:
            panel.axvspan(*aim, color=style.GREEN, alpha=0.15, lw=0, label="the aim")
        panel.axhline(len(rows) - 1.5, color=style.GREY, lw=0.6)
        panel.set_title(title)
    counts = zip(summary["equation"], summary["problems"], summary["failed"], strict=True)
    labels = [f"{name} ({count}{f', {lost} failed' * bool(lost)})" for name, count, lost in counts]
    axes[0, 0].set_yticks(rows, labels)
    axes[0, 0].set_ylim(len(rows) - 0.4, -0.6)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure, (
        "Default fits of random problems, with their number in brackets. The first four panels "
        "count right equations, false alarms those that are also well sampled, and silent "
        "failures all problems."
    )


def _scale(panel: Axes, name: str, values: pd.Series) -> None:
    if name == "width":
        panel.set(xscale="log", xlim=(_WIDTHS[0] / 1.2, _WIDTHS[1] * 1.2))
        panel.set_xticks([0.1, 0.5, 1, 2, 5, 20], ["≤ 0.1", "0.5", "1", "2", "5", "≥ 20"])
    elif name == "error":
        if values.notna().any():
            panel.set_xscale("log")
        panel.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    else:
        top = 1 if name in ("coverage", "integral_held") else np.nanmax([0.2, *values])
        panel.set_xlim(-0.04 * top, 1.04 * top)
        panel.xaxis.set_major_formatter(PercentFormatter(1))
    panel.xaxis.set_minor_formatter(NullFormatter())
