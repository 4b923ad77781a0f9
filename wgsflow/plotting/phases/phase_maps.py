"""The phases over two axes, in one panel."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from wgsflow.plotting.phases import phase_style as style
from wgsflow.plotting.phases.edge_strips import draw_strips
from wgsflow.plotting.phases.forecasts import bands, estimate_lines, mean_field_lines
from wgsflow.plotting.phases.jump_lines import jump_lines
from wgsflow.plotting.phases.lettering import Lettering, Region
from wgsflow.plotting.phases.masks import inside, under
from wgsflow.plotting.phases.outlines import joined_path, outlines_of, strokes
from wgsflow.plotting.phases.page import Page
from wgsflow.plotting.phases.phase_grid import PhaseGrid
from wgsflow.support.arrays import Reals

_FAR_FROM_ANY = 2.5  # steps


def draw_regions(
    panel: Axes, phase_grid: PhaseGrid, colours: Mapping[str, str], extras: style.Extras
) -> Lettering:
    """Into a framed panel; without `colours`, over its map. The names are left to be written."""
    page, ink = Page(panel), style.ON_PAPER if colours else style.ON_A_MAP
    borders, regions = outlines_of(phase_grid, page)
    borders = [*borders, *jump_lines(phase_grid, page, borders)]

    def fill(path: Path, colour: str, zorder: float, gid: str | None = None) -> None:
        in_data = page.data_path(path)
        panel.add_artist(PathPatch(in_data, facecolor=colour, linewidth=0, zorder=zorder, gid=gid))

    if colours:
        for name, region in regions.items():
            fill(region, colours[name], 0.5, name)
        for limit, veil in ((0, "#ffffff99"), (_FAR_FROM_ANY, "white")):
            if tiles := _tiles(phase_grid, page, limit):
                fill(joined_path(tiles), veil, 0.6)
    pieces = [piece for border in borders for piece in strokes(border)]
    dashed = [c for each in borders if extras.mean_field for c in mean_field_lines(each, page)]
    sharpened = [c for each in borders if extras.estimates for c in estimate_lines(each, page)]
    polygons = [polygon for each in borders if extras.intervals for polygon in bands(each, page)]
    if polygons:
        band = PathPatch(page.data_path(joined_path(polygons)), zorder=2.1)
        panel.add_artist(style.as_band(band, ink))
    for kind, curves in {
        style.MEAN_FIELD: dashed,
        style.CONTINUOUS: [curve for continuous, curve in pieces if continuous],
        style.FIRST_ORDER: [curve for continuous, curve in pieces if not continuous],
        style.ESTIMATE: sharpened,
    }.items():
        style.draw_lines(panel, kind, [*map(page.data, curves)], ink, zorder=2.2)
    strips, ticks = draw_strips(panel, page, phase_grid.edges, colours)

    whole = Page(panel)  # with the strips

    def moved(path: Path) -> Path:
        return Path(whole.from_page(page, np.asarray(path.vertices)), path.codes)

    def region_of(name: str, path: Path, colour: str | None) -> Region:
        return Region(name, moved(path), style.text_on(colour) if colour else ink.text, colour)

    lettering = Lettering(
        panel,
        [region_of(name, path, colours.get(name)) for name, path in regions.items()]
        + [region_of(name, path, colours.get(name, "white")) for name, path in strips],
    )
    lettering.lines = under(whole.from_page(page, c) for c in [*(c for _, c in pieces), *ticks])
    lettering.faint = under(whole.from_page(page, curve) for curve in [*dashed, *sharpened])
    for polygon in polygons:
        lettering.faint |= inside(moved(joined_path([polygon.clip(0, 1)])))
    if blank := _tiles(phase_grid, page, _FAR_FROM_ANY):
        lettering.blank = inside(moved(joined_path(blank)))
    return lettering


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
