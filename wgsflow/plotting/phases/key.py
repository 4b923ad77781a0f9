"""The legend of a phase diagram: its curves, its styles of line, and its numbered phases."""

from collections.abc import Mapping, Sequence
from typing import Any, Final

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.legend_handler import HandlerPatch
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.transforms import offset_copy

from wgsflow.plotting.phases import phase_style as style
from wgsflow.plotting.phases.lettering import Lettering
from wgsflow.plotting.phases.masks import within
from wgsflow.plotting.text import literal

_CORNERS: Final = ("upper right", "lower right", "upper left", "lower left", "center right")
_NARROW = 3.5  # inches: a narrower figure has a smaller legend
_MOST_COLUMNS = 5
_LETTERS = 45  # in a line that fits 8.6 cm


class _Swatch(Patch):
    def __init__(self, name: str, number: int, colour: str) -> None:
        label = literal(name, _LETTERS)
        super().__init__(facecolor=colour, edgecolor="#808080", linewidth=0.3, label=label)
        self.number, self.ink = number, style.text_on(colour)


class _WithNumber(HandlerPatch):
    def legend_artist(self, legend: Legend, swatch: Any, fontsize: float, box: Any) -> Artist:
        patch = super().legend_artist(legend, swatch, fontsize, box)
        x, y = box.width / 2 - box.xdescent, box.height / 2 - box.ydescent
        number = Text(x, y, str(swatch.number), ha="center", va="center_baseline", **swatch.ink)
        number.set_fontsize(0.85 * fontsize)
        box.add_artist(number)
        return patch


def curve_keys(panels: Sequence[Axes]) -> list[Artist]:
    curves = (line for panel in panels for line in panel.get_legend_handles_labels()[0])
    return [*{line.get_label(): line for line in curves}.values()]


def style_keys(panels: Sequence[Axes]) -> list[Artist]:
    """For the styles that the panels use."""
    drawn = {each.get_gid() for panel in panels for each in panel.collections}
    keys: list[Artist] = [
        Line2D([], [], label=kind, **style.line_style(kind, style.ON_PAPER))
        for kind in style.LINES
        if kind in drawn
    ]
    if any(patch.get_hatch() for panel in panels for patch in panel.patches):
        keys.append(style.as_band(Patch(label=style.INTERVAL), style.ON_PAPER))
    return keys


def phase_keys(numbers: Mapping[str, int], colours: Mapping[str, str]) -> list[Artist]:
    return [_Swatch(name, number, colours.get(name, "white")) for name, number in numbers.items()]


def key_in_a_corner(keys: Sequence[Artist], lettering: Lettering) -> Legend | None:
    """None if no corner is free."""
    panel, busy = lettering.panel, lettering.lines | lettering.faint | lettering.taken
    for corner in _CORNERS:
        legend = panel.legend(handles=keys, loc=corner, **_options(panel))
        box = legend.get_window_extent().transformed(panel.transAxes.inverted())
        is_inside = min(box.min) >= 0 and max(box.max) <= 1
        if is_inside and not np.any(busy & within(*box.padded(0.01).extents)):
            return legend
        legend.remove()
    return None


def key_below(keys: Sequence[Artist], panel: Axes, is_shared: bool) -> Legend:
    """Of the one panel or of the figure, in as many columns as fit."""
    figure, options = panel.figure, _options(panel)
    if is_shared:
        owner, room = figure, figure.bbox.width
        options |= {"loc": "outside lower center"}
    else:
        # It may reach under the labels of the y axis, but must not push the panel aside.
        whole = panel.get_tightbbox(bbox_extra_artists=[]) or panel.bbox
        left, down = np.subtract(panel.bbox.min, whole.min) * 72 / figure.dpi
        anchor = offset_copy(panel.transAxes, figure.figure, -left / 2, -down, "points")
        owner, room = panel, panel.bbox.x1 - whole.x0  # type: ignore[assignment]
        options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": anchor}
    for columns in range(min(len(keys), _MOST_COLUMNS), 0, -1):
        legend = owner.legend(handles=keys, ncols=columns, borderaxespad=0.2, **options)
        if columns == 1 or legend.get_window_extent().width <= room:
            break
        legend.remove()
    return legend


def _options(panel: Axes) -> dict[str, Any]:
    return {
        "fontsize": "small" if panel.figure.bbox.width > _NARROW * panel.figure.dpi else "x-small",
        "edgecolor": "none",
        "framealpha": 0.75,
        "handleheight": 1.2,
        "labelspacing": 0.3,
        "columnspacing": 1,
        "handletextpad": 0.5,
        "handler_map": {_Swatch: _WithNumber()},
    }
