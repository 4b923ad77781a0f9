"""The phases over two axes, in one panel."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from wgsflow.plotting.phases import phase_style as style
from wgsflow.plotting.phases.forecasts import bands, estimate_lines, mean_field_lines
from wgsflow.plotting.phases.lettering import Lettering, inside, under
from wgsflow.plotting.phases.outlines import joined_path, outlines_of, strokes
from wgsflow.plotting.phases.page import Page
from wgsflow.plotting.phases.phase_grid import PhaseGrid
from wgsflow.support.arrays import Reals

_FAR_FROM_ANY = 2.5  # steps


def draw_regions(
    panel: Axes, phase_grid: PhaseGrid, colours: Mapping[str, str] | None, with_forecasts: bool
) -> tuple[Lettering, list[str]]:
    """Into a framed panel; without `colours`, over its map. Also return the names left out."""
    page, ink = Page(panel), style.ON_PAPER if colours else style.ON_A_MAP
    borders, regions = outlines_of(phase_grid, page)
    lettering = Lettering(panel, page, ink.text)

    def fill(path: Path, colour: str, zorder: float, gid: str | None = None) -> None:
        in_data = Path(page.data(np.asarray(path.vertices)), path.codes)
        panel.add_artist(PathPatch(in_data, facecolor=colour, linewidth=0, zorder=zorder, gid=gid))

    if colours:
        for name, region in regions.items():
            fill(region, colours[name], 0.5, name)
        for limit, veil in ((0, "#ffffff99"), (_FAR_FROM_ANY, "white")):
            if tiles := _tiles(phase_grid, page, limit):
                fill(joined_path(tiles), veil, 0.6)
    pieces = [piece for border in borders for piece in strokes(border)]
    lines = {
        kind: [curve for own, curve in pieces if own == continuous]
        for kind, continuous in ((style.CONTINUOUS, True), (style.FIRST_ORDER, False))
    }
    lettering.lines = under(curve for _, curve in pieces)
    if with_forecasts:
        dashed = [curve for border in borders for curve in mean_field_lines(border, page)]
        sharpened = [curve for border in borders for curve in estimate_lines(border, page)]
        lines = {style.MEAN_FIELD: dashed} | lines | {style.ESTIMATE: sharpened}
        lettering.faint = under([*dashed, *sharpened])
        if polygons := [polygon for border in borders for polygon in bands(border, page)]:
            fill(joined_path(polygons), ink.band, 2.1, style.INTERVAL)
            lettering.faint |= inside(joined_path(polygons))
    for kind, curves in lines.items():
        style.draw_lines(panel, kind, [*map(page.data, curves)], ink, zorder=2.2)
    if blank := _tiles(phase_grid, page, _FAR_FROM_ANY):
        lettering.blank = inside(joined_path(blank))
    return lettering, lettering.name(list(regions.items()))


def _tiles(phase_grid: PhaseGrid, page: Page, gap: float) -> list[Reals]:
    """Rectangles over the nodes that are further than `gap` from any that is computed."""
    x, y = (
        np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
        for nodes in map(page.shares, phase_grid.axes, range(2))
    )
    return [
        np.array([(x[i], y[low]), (x[i + 1], y[low]), (x[i + 1], y[high]), (x[i], y[high])])
        for i, column in enumerate(phase_grid.gaps > gap)
        for low, high in np.flatnonzero(np.diff(np.pad(column, 1))).reshape(-1, 2)
    ]
