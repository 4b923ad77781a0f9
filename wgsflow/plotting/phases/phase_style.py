"""The styles of boundaries, of their intervals and of names."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from wgsflow.plotting.phases.colours import is_dark
from wgsflow.support.arrays import Reals

CONTINUOUS, FIRST_ORDER = "continuous", "first order"
MEAN_FIELD, ESTIMATE, INTERVAL = "mean field", "estimate", "interval"

LINES: dict[str, dict[str, Any]] = {
    CONTINUOUS: {"linewidth": 1.1, "linestyle": "-"},
    FIRST_ORDER: {"linewidth": 2.5, "linestyle": "-"},
    MEAN_FIELD: {"linewidth": 0.9, "linestyle": (0, (4, 2.5))},
    ESTIMATE: {"linewidth": 1.4, "linestyle": "-", "color": "#b2182b"},
}


class Extras(NamedTuple):
    """What is drawn beside the boundaries."""

    estimates: bool = False
    intervals: bool = False
    mean_field: bool = False


class Ink(NamedTuple):
    text: Mapping[str, Any]
    line: str
    band: str
    halo: str | None = None


CURVE = "#1f4e8c"
ON_PAPER = Ink({"color": "#1c2430"}, "#1c2430", "#1c243066")
ON_A_CURVE = Ink({"color": "#404040"}, "#707070", "#1c243066")
ON_A_MAP = Ink(
    {"color": "white", "path_effects": [withStroke(linewidth=2, foreground="#202020")]},
    "white",
    "#ffffffaa",
    "#202020",
)


def text_on(colour: str) -> Mapping[str, Any]:
    return {"color": "white"} if is_dark(colour) else ON_PAPER.text


def line_style(kind: str, ink: Ink) -> dict[str, Any]:
    return {"color": ink.line} | LINES[kind]


def as_band(patch: Patch, ink: Ink) -> Patch:
    """Hatched and not filled, as any tint would pass for a further phase."""
    patch.set(facecolor="none", edgecolor=ink.band, linewidth=0, hatch="\\" * 5, gid=INTERVAL)
    if hasattr(patch, "set_hatch_linewidth"):  # since matplotlib 3.10
        patch.set_hatch_linewidth(0.45)
    return patch


def draw_lines(panel: Axes, kind: str, curves: Sequence[Reals], ink: Ink, **options: Any) -> None:
    """As a collection, so that the panel's `lines` are its data alone."""
    if curves:
        style = line_style(kind, ink)
        style["capstyle"] = "butt" if kind == MEAN_FIELD else "round"
        if ink.halo:
            halo = withStroke(linewidth=style["linewidth"] + 1, foreground=ink.halo, alpha=0.7)
            style["path_effects"] = [halo]
        panel.add_collection(LineCollection(curves, gid=kind, **style | options), autolim=False)
