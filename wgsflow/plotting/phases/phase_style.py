"""The colours of phases, the styles of their boundaries, and the legend that explains those."""

import colorsys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Final, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from wgsflow.plotting.phases.lettering import Lettering, within
from wgsflow.plotting.text import literal
from wgsflow.support.arrays import Reals

CONTINUOUS, FIRST_ORDER = "continuous", "first order"
MEAN_FIELD, ESTIMATE, INTERVAL = "mean field", "estimate", "interval"

# After Paul Tol's light scheme, which stays distinct with any common colour blindness.
_FILLS = (
    *("#fbf6e4", "#a6c8ea", "#f5bba2", "#a5dcc8", "#cdb9e0"),
    *("#e6d678", "#cdeeff", "#ffd0da", "#b4bf6e", "#d0d0d0"),
)
_LINES: dict[str, dict[str, Any]] = {
    CONTINUOUS: {"linewidth": 1.1, "linestyle": "-"},
    FIRST_ORDER: {"linewidth": 2.5, "linestyle": "-"},
    MEAN_FIELD: {"linewidth": 0.9, "linestyle": (0, (4, 2.5))},
    ESTIMATE: {"linewidth": 1.4, "linestyle": "-", "color": "#b2182b"},
}
_LEGEND: dict[str, Any] = {"fontsize": "small", "edgecolor": "none", "framealpha": 0.75}
_CORNERS: Final = ("upper right", "lower right", "upper left", "lower left", "center right")


class Ink(NamedTuple):
    text: Mapping[str, Any]
    line: str
    band: str
    halo: str | None = None


CURVE = "#1f4e8c"
ON_PAPER = Ink({"color": "#1c2430"}, "#1c2430", "#28385426")
ON_A_CURVE = Ink({"color": "#404040"}, "#707070", "#1c243029")
ON_A_MAP = Ink(
    {"color": "white", "path_effects": [withStroke(linewidth=2, foreground="#202020")]},
    "white",
    "#ffffff4d",
    "#202020",
)


def colours_for(names: Iterable[str]) -> dict[str, str]:
    """No two alike. The first is the palest, and suits the largest region."""
    return {
        name: _FILLS[k]
        if k < len(_FILLS)
        else to_hex(colorsys.hls_to_rgb(0.382 * k % 1, 0.68 + 0.07 * (k % 3), 0.45))
        for k, name in enumerate(dict.fromkeys(names))
    }


def _style(kind: str, ink: Ink) -> dict[str, Any]:
    return {"color": ink.line} | _LINES[kind]


def draw_lines(panel: Axes, kind: str, curves: Sequence[Reals], ink: Ink, **options: Any) -> None:
    """As a collection, so that the panel's `lines` are its data alone."""
    if curves:
        style = _style(kind, ink)
        style["capstyle"] = "butt" if kind == MEAN_FIELD else "round"
        if ink.halo:
            halo = withStroke(linewidth=style["linewidth"] + 1, foreground=ink.halo, alpha=0.7)
            style["path_effects"] = [halo]
        lines = LineCollection(curves, gid=kind, **style, **options)
        panel.add_collection(lines, autolim=False)


def keys_of(panels: Sequence[Axes], unnamed: Mapping[str, str]) -> list[Artist]:
    """For a legend: the panels' curves, the styles that they use, and these phases' colours."""
    drawn = {each.get_gid() for panel in panels for each in (*panel.collections, *panel.patches)}
    curves = {
        line.get_label(): line for panel in panels for line in panel.get_legend_handles_labels()[0]
    }
    return [
        *curves.values(),
        *(Line2D([], [], label=kind, **_style(kind, ON_PAPER)) for kind in _LINES if kind in drawn),
        *([Patch(facecolor=ON_PAPER.band, label=INTERVAL)] if INTERVAL in drawn else []),
        *(Patch(facecolor=colour, label=literal(name)) for name, colour in unnamed.items()),
    ]


def add_key(panel: Axes, keys: Sequence[Artist], lettering: Lettering) -> None:
    """In a corner that is free, or else below the panel."""
    if not keys:
        return
    busy = lettering.lines | lettering.faint | lettering.taken
    for corner in _CORNERS:
        legend = panel.legend(handles=keys, loc=corner, **_LEGEND)
        box = legend.get_window_extent().transformed(panel.transAxes.inverted())
        if not np.any(busy & within(*box.padded(0.01).extents)):
            return
    below = -36 / 72 * panel.figure.dpi / panel.bbox.height
    columns = 4 if panel.bbox.width > 4.5 * panel.figure.dpi else 2
    panel.legend(
        handles=keys, loc="upper center", bbox_to_anchor=(0.5, below), ncols=columns, **_LEGEND
    )


def add_shared_key(panels: Sequence[Axes], keys: Sequence[Artist]) -> None:
    if keys:
        panels[0].figure.legend(handles=keys, loc="outside lower center", ncols=4, **_LEGEND)
