"""Maps over two axes, with one colour bar for a block of panels."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.transforms import blended_transform_factory

from wgsflow.errors import InputError
from wgsflow.plotting.data import sibson
from wgsflow.plotting.data.cuts import Cut
from wgsflow.plotting.data.layouts import Maps
from wgsflow.plotting.data.scales import ROUND_OFF, least_range, set_scale
from wgsflow.plotting.text import declared, joined, literal
from wgsflow.support.arrays import Reals
from wgsflow.sweep.axes import in_steps

_PIXELS = 480
_FADED = 0.6
_DIVERGENT = 2
_MOST_MARKS = 10_000
_MAPS_IN_A_ROW = 3


def map_panels(target: Figure | Axes, blocks: Sequence[Maps]) -> Iterator[list[Axes]]:
    """The panels of each block, in a figure that is sized for them or in the user's axes.

    They are made block by block, so that a colour bar follows its maps among the figure's axes.
    """
    count = len(blocks[0].parts)
    if isinstance(target, Axes):
        if count > 1:
            raise InputError(
                f"this picture has {count} panels ({'; '.join(blocks[0].parts)}); "
                "choose one with `at`, or leave out `ax`"
            )
        yield [target]
        return
    columns = 2 if count == 4 else min(count, _MAPS_IN_A_ROW)
    rows = [math.ceil(len(maps.parts) / columns) for maps in blocks]
    if count == 1:
        target.set_size_inches(6.4 if len(blocks) == 1 else 11, 4.8)
        cells = target.add_gridspec(1, len(blocks))
    else:
        target.set_size_inches(3.2 * columns + 1, 3 * sum(rows) + 0.4)
        cells = target.add_gridspec(sum(rows), columns)
    for block, maps in enumerate(blocks):
        start = columns * sum(rows[:block])
        yield [target.add_subplot(cells[start + k]) for k in range(len(maps.parts))]


def draw_maps(panels: list[Axes], layout: Maps, name: str, *, clip: float = 0) -> None:
    """The variable `name`. The colours leave out `clip` per cent of its values at either end."""
    values = np.concatenate([cut.values(name) for cut in layout.parts.values()])
    values = values[np.isfinite(values)]
    if name == "compressibility":  # it diverges where lobes touch, and would darken all else
        clip = _DIVERGENT
    least = least_range(list(layout.parts.values()), name)
    colours = ScalarMappable(_range_of(values, clip, least), "viridis")
    for panel, (title, cut) in zip(panels, layout.parts.items(), strict=True):
        frame(panel, layout, cut)
        _draw_map(panel, layout, cut, name, colours, _PIXELS if len(panels) == 1 else _PIXELS // 2)
        if len(panels) > 1:
            panel.set_title(literal(title), fontsize="medium")
    title, cut = next(iter(layout.parts.items()))
    label = joined(declared(cut.points[name]), title if len(panels) == 1 else "")
    if len(values):
        panels[0].figure.colorbar(
            colours, ax=panels, label=literal(label), extend="both" if clip else "neither"
        )
    else:
        say(panels[0], f"no values of {label}")


def frame(panel: Axes, layout: Maps, cut: Cut) -> None:
    """Label the axes, and span the scan and any points that earlier scans left outside it."""
    set_scale(panel, "x", [cut], layout.across)
    set_scale(panel, "y", [cut], layout.up)
    panel.set(
        xlabel=literal(declared(cut.points[layout.across])),
        ylabel=literal(declared(cut.points[layout.up])),
        xlim=_span(cut, layout.across),
        ylim=_span(cut, layout.up),
    )


def say(panel: Axes, text: str) -> None:
    """In the middle of a panel that has nothing to show."""
    panel.text(0.5, 0.5, literal(text), transform=panel.transAxes, ha="center", color="grey")


def _draw_map(
    panel: Axes, layout: Maps, cut: Cut, name: str, colours: ScalarMappable, pixels: int
) -> None:
    keys, values = (layout.across, layout.up), cut.values(name)
    known = np.isfinite(values)
    x, y = (cut.points[key].values[known] for key in keys)
    # In steps of the grid, so that who is a neighbour depends on no unit.
    sites = np.column_stack([in_steps(x, cut.axes[keys[0]]), in_steps(y, cut.axes[keys[1]])])
    style: dict[str, Any] = {"norm": colours.norm, "cmap": colours.cmap}
    if not sibson.spans_an_area(sites):
        panel.scatter(x, y, c=values[known], clip_on=False, **style)
        return
    # The pixels are evenly spaced on the page, and so not in value on a logarithmic axis.
    scales = panel.xaxis.get_transform(), panel.yaxis.get_transform()
    ends = [scale.transform(_span(cut, key)) for scale, key in zip(scales, keys, strict=True)]
    to_values = [scale.inverted() for scale in scales]
    centres = (np.arange(pixels) + 0.5) / pixels
    columns, rows = (
        in_steps(to_value.transform(np.interp(centres, (0, 1), span)), cut.axes[key])
        for to_value, span, key in zip(to_values, ends, keys, strict=True)
    )
    queries = np.stack(np.meshgrid(columns, rows), axis=-1).reshape(-1, 2)
    panel.imshow(
        sibson.interpolate(sites, values[known], queries).reshape(pixels, pixels),
        alpha=_opacity(layout, cut, name, columns, rows),
        extent=(*ends[0], *ends[1]),
        transform=blended_transform_factory(*to_values) + panel.transData,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        **style,
    )
    # So many marks would hide the map, and the grid is then finer than the eye.
    marked = cut.points.inserted.values[known] | (len(x) <= _MOST_MARKS)
    size = float(np.clip(pixels / 10 / math.sqrt(len(x)), 1, 3))
    panel.plot(
        x[marked],
        y[marked],
        "o",
        markersize=size,
        markerfacecolor=(1, 1, 1, 0.7),
        markeredgecolor=(0, 0, 0, 0.5),
        markeredgewidth=size / 8,
        rasterized=marked.sum() > 2000,
    )


def _opacity(layout: Maps, cut: Cut, name: str, columns: Reals, rows: Reals) -> Reals | None:
    """Pale around the grid points that have no value, where the map is only a guess."""
    known = np.isfinite(cut.values(name))
    x, y = cut.axes[layout.across], cut.axes[layout.up]
    places = cut.points[layout.across].values + 1j * cut.points[layout.up].values
    present = np.isin(x + 1j * y[:, None], places[known])
    if present.all():
        return None
    nearest_row = rows.round().clip(0, len(y) - 1).astype(int)
    nearest_column = columns.round().clip(0, len(x) - 1).astype(int)
    return np.where(present[np.ix_(nearest_row, nearest_column)], 1, _FADED)


def _span(cut: Cut, key: str) -> tuple[float, float]:
    values = np.append(cut.axes[key], cut.points[key])
    return values.min(), values.max()


def _range_of(values: Reals, clip: float, least: float) -> Normalize:
    low, high = np.percentile(values, [clip, 100 - clip]) if len(values) else (0, 0)
    # Round-off must not fill the colour bar, and 0 must look the same with and without it.
    if high - low <= ROUND_OFF * abs(high) and abs(high) >= least:
        margin = abs(high) / 100 or 1
        return Normalize(low - margin, high + margin)
    return Normalize(low, max(high, low + least))
