"""The phases of a line of extra symmetry along a map's edge, in a strip beyond that edge."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from wgsflow.plotting.phases import phase_style as style
from wgsflow.plotting.phases.outlines import joined_path
from wgsflow.plotting.phases.page import Page
from wgsflow.plotting.phases.phase_grid import PhaseGrid, Side
from wgsflow.plotting.phases.phase_spans import located, spans_of
from wgsflow.support.arrays import Reals

_WIDTH = 0.09  # of the map: a line of small text, if the figure is 8.6 cm wide
_ZORDER = 2.3  # over the bands and lines that run past the map's edge


def draw_strips(
    panel: Axes, page: Page, edges: Mapping[Side, PhaseGrid], colours: Mapping[str, str]
) -> tuple[list[tuple[str, Path]], list[Reals]]:
    """Widen the panel beyond `page`. Return the regions and the lines, on that page."""
    limits, regions, curves = np.array([[0.0, 1.0]] * 2), [], []
    for side, line in edges.items():
        direction, end = side
        limits[direction, end] += _WIDTH if end else -_WIDTH
        ground = np.vstack([_across(side, -1), _across(side, 2)[::-1]])
        _fill(panel, page.data_path(joined_path([ground])), "white", _ZORDER)
        for name, *ends in spans_of(line):
            start, stop = (_across(side, share) for share in page.shares(ends, 1 - direction))
            regions.append((name, joined_path([np.vstack([start, stop[::-1]])])))
            colour = colours.get(name, "white")
            _fill(panel, page.data_path(regions[-1][1]), colour, _ZORDER + 0.01, name)
        for kind, continuous in ((style.CONTINUOUS, True), (style.FIRST_ORDER, False)):
            values = [each.position for each in located(line) if each.continuous == continuous]
            ticks = [_across(side, share) for share in page.shares(values, 1 - direction)]
            options = {"zorder": _ZORDER + 0.02, "capstyle": "butt"}
            style.draw_lines(panel, kind, [*map(page.data, ticks)], style.ON_PAPER, **options)
            curves += ticks
        # A white gap between two thin lines looks like no boundary between phases.
        rim = np.array([_across(side, share)[0] for share in (0, 1)])
        for colour, width in ((style.ON_PAPER.line, 2.2), ("white", 1.4)):
            gap = LineCollection([page.data(rim)], colors=colour, lw=width, zorder=_ZORDER + 0.03)
            panel.add_collection(gap, autolim=False)
        curves.append(rim)
    if edges:
        panel.set(xlim=page.values(limits[0], 0), ylim=page.values(limits[1], 1))
    return regions, curves


def _across(side: Side, share: float) -> Reals:
    """From the map's edge to the strip's far side, at this share of its length."""
    direction, end = side
    places = np.full((2, 2), float(share))
    places[:, direction] = (1, 1 + _WIDTH) if end else (0, -_WIDTH)
    return places


def _fill(panel: Axes, path: Path, colour: str, zorder: float, gid: str | None = None) -> None:
    panel.add_artist(PathPatch(path, facecolor=colour, linewidth=0, zorder=zorder, gid=gid))
