"""Lay a figure out once, before it is saved. Matplotlib's own way costs more than the drawing."""

import io

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

_PAD = 3.0  # points, as in the constrained layout
_USUAL = np.array([[50.0, 36.0], [-_PAD, -_PAD]])  # the margins to start from


def fix_layout(figure: Figure) -> None:
    """Saving would otherwise lay the figure out again, and draw it twice."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    _drop_engine(figure)


def fix_svg_layout(figure: Figure) -> None:
    """A lone panel needs no solver: its margins are the sizes of its labels and legends."""
    if len(figure.axes) != 1 or figure.texts or figure.axes[0].get_title():
        return
    _drop_engine(figure)
    figure.set_dpi(72)
    (axes,) = figure.axes
    renderer = RendererSVG(*figure.bbox.size, io.StringIO())
    page, room = figure.bbox.get_points(), figure.bbox.padded(-_PAD).get_points()
    for legend in figure.legends:  # above or below the panel
        box = legend.get_window_extent(renderer).padded(_PAD)
        if box.y0 > page[:, 1].mean():
            room[1, 1] = box.y0
        else:
            room[0, 1] = box.y1
    ticks = _place(axes, page + _USUAL)
    for attempt in range(4):
        boxes = [axis.get_tightbbox(renderer, for_layout_only=True) for axis in _both(axes)]
        used = Bbox.union([axes.bbox, *filter(None, boxes)]).get_points()
        moves = room - used
        if attempt > 1:  # the ticks swing between two sets, so settle for the smaller panel
            moves = np.array([moves[0].clip(min=0), moves[1].clip(max=0)])
        before, ticks = ticks, _place(axes, axes.bbox.get_points() + moves)
        if ticks == before:  # a panel of another size may get other ticks, with wider labels
            break


def _both(axes: Axes) -> tuple[Axis, Axis]:
    return axes.xaxis, axes.yaxis


def _place(axes: Axes, corners: np.ndarray) -> list[list[float]]:
    """Move the panel to `corners`, in points, and give its ticks there."""
    axes.set_position(Bbox(corners / axes.figure.bbox.size))
    return [list(axis.get_majorticklocs()) for axis in _both(axes)]


def _drop_engine(figure: Figure) -> None:
    with matplotlib.rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
