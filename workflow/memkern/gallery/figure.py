"""The gallery in one figure: each problem's kernel as found, with its band and the truth."""

from collections.abc import Iterator, Mapping
from math import ceil

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from memkern.gallery.summary import percent
from memkern.report import style
from memkern.report.experiments.drawing import Drawn

_COLUMNS = 4
_SHOWN = 0.004  # of the true peak: a panel ends a little after the truth has fallen to this


def gallery_figure(summary: pd.DataFrame, curves: Mapping[str, xr.Dataset]) -> Drawn:
    """`curves` has `kernel`, `lower`, `upper` and `truth` for each problem that has a fit."""
    columns = min(_COLUMNS, len(summary))
    figure, axes = style.panels(ceil(len(summary) / columns), columns, (3.2, 2.5))
    for panel in axes.flat[len(summary) :]:
        panel.set_axis_off()
    for panel, row in zip(axes.flat, summary.to_dict("records"), strict=False):
        limit = f" (limit {percent(row['limit'])})" if np.isfinite(row["limit"]) else ""
        failed = f", {row['failed']} of {row['seeds']} failed" if row["failed"] else ""
        missed = style.BLACK if row["met"] else style.VERMILION
        panel.set_title(f"{row['problem']}\n{percent(row['error'])}{limit}{failed}", color=missed)
        if "kernel" in curves[row["problem"]]:
            _draw(panel, curves[row["problem"]])
    handles = [
        Line2D([], [], color=style.BLUE, label="found"),
        Patch(color=style.BLUE, alpha=0.25, lw=0, label="95% band"),
        Line2D([], [], color=style.BLACK, ls="--", lw=1, label="truth"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure, (
        "The kernel of each problem, from the seed with the median error. A kernel of several lags "
        "is cut along lines through 0. A red title marks a problem that misses one of its limits."
    )


def _draw(panel: Axes, curves: xr.Dataset) -> None:
    least, seen = _SHOWN * float(np.abs(curves["truth"]).max()), []
    cuts = dict(_cuts(curves))
    for (label, cut), colour in zip(cuts.items(), style.COLOURS, strict=False):
        lags = cut[cut["truth"].dims[0]].values
        panel.fill_between(lags, cut["lower"], cut["upper"], color=colour, alpha=0.25, lw=0)
        panel.plot(lags, cut["kernel"], "-", color=colour, label=label)
        panel.plot(lags, cut["truth"], "--", color=style.BLACK, lw=1)
        seen += [*lags[np.abs(cut["truth"].values) > least], 0]
    ends = np.clip(1.25 * np.array([min(seen), max(seen)]), *panel.dataLim.intervalx)
    low, high = min(float(curves["truth"].min()), 0), max(float(curves["truth"].max()), 0)
    margin = (high - low) * np.array([-0.15, 0.3])
    panel.set(xlim=ends, ylim=margin + np.array([low, high]), xlabel="lag")
    if len(cuts) > 1:
        panel.legend(loc="upper right", handlelength=1)
    else:
        panel.set_xlabel(f"lag in {curves.attrs['lags']}")


def _cuts(curves: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Along each axis, or along the diagonals where only they show a tilt."""
    axes = curves["truth"].dims
    if len(axes) == 2 and all(curves[axis][0] < 0 for axis in axes):
        x = xr.DataArray(curves[axes[0]].values, dims="cut")
        for label, y in {"y = x": x, "y = −x": -x}.items():
            yield label, curves.interp({axes[0]: x, axes[1]: y}).assign_coords(cut=x)
        return
    for axis, name in zip(axes, curves.attrs["lags"].split(", "), strict=True):
        others = dict.fromkeys(set(axes) - {axis}, 0)
        yield f"along {name}", curves.sel(others, method="nearest")
