"""One panel of curves, along a parameter or along labels such as the offsets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from wgsflow.plotting.data.cuts import Cut
from wgsflow.plotting.data.layouts import Curves, spread
from wgsflow.plotting.data.scales import ROUND_OFF, least_range, set_scale
from wgsflow.plotting.text import declared, joined, literal
from wgsflow.support.arrays import Reals

_DISTINCT_COLOURS = 10
_MOST_DOTS = 300
_STORE_STYLES = (("-", "."), ("--", "x"), ("-.", "+"), (":", "1"))
_MOST_ENTRIES_INSIDE = 8
_AROUND_A_CONSTANT = 0.1  # of its value, so that the ticks need no offset

_Curve = tuple[Reals, Reals]


def draw_curves(panel: Axes, layout: Curves, name: str, labels: Sequence[str]) -> None:
    """The variable `name`, with one of `labels` for each store."""
    along, stores = layout
    cuts = [cut for parts in stores for cut in parts.values()]
    categories = _set_up(panel, cuts, along, name)
    members = list(dict.fromkeys(member for parts in stores for member in parts))
    # Dashes tell the stores apart, also where their curves coincide.
    by_member = len(cuts) > len(stores)
    colours: dict[str | int, Any] = {}
    if len(members) > _DISTINCT_COLOURS:
        shades = colormaps["viridis"](np.linspace(0, 0.9, len(members)))
        colours.update(zip(members, shades, strict=True))
    listed = spread(members, _DISTINCT_COLOURS)
    exact: list[_Curve] = []
    for number, (label, parts) in enumerate(zip(labels, stores, strict=True)):
        dashes, marker = _STORE_STYLES[number % len(_STORE_STYLES)]
        for member, cut in parts.items():
            x, y = _by_label(cut, along, name, categories) if categories else _by(cut, along, name)
            key = member if by_member else number
            known = np.isfinite(y).any() and member in listed
            [line] = panel.plot(
                x,
                y,
                color=colours.get(key),
                linestyle=dashes,
                linewidth=1,
                marker=marker,
                markevery=None if len(y) <= _MOST_DOTS else _isolated(y),
                markersize=4 if len(y) > 1 else 10,
                label=literal(joined(label, member)) if known else "",
            )
            colours[key] = line.get_color()
            if name == "energy" and "exact_energy" in cut.points:
                exact.append(_by(cut, along, "exact_energy"))
    least = least_range(cuts, name)
    _draw_exact(panel, exact, least)
    low, high = panel.dataLim.intervaly
    least = max(least, ROUND_OFF * abs(high))
    if 0 <= high - low < least:
        height = max(least, _AROUND_A_CONSTANT * abs(high))
        panel.set_ylim((low + high - height) / 2, (low + high + height) / 2)


def add_legend(panel: Axes) -> None:
    count = len(panel.get_legend_handles_labels()[1])
    # Only a layout engine makes room beside a panel, and the user's figure may have none.
    if count > _MOST_ENTRIES_INSIDE and panel.figure.figure.get_layout_engine():
        panel.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    elif count:
        panel.legend(fontsize="small", loc="best")


def _set_up(panel: Axes, cuts: Sequence[Cut], along: str, name: str) -> list[str]:
    """Label the axes. If `along` has labels and no numbers, return them in order."""
    variable = next(cut.points[name] for cut in cuts if name in cut.points)
    panel.set(xlabel=literal(declared(cuts[0].points[along])), ylabel=literal(declared(variable)))
    if along not in variable.dims:
        set_scale(panel, "x", cuts, along)
        if planned := [value for cut in cuts for value in cut.planned[along].tolist()]:
            # A half-finished scan keeps its whole range.
            panel.update_datalim([(min(planned), 0), (max(planned), 0)], updatey=False)
        return []
    fullest_first = sorted((cut.ticks(along) for cut in cuts), key=len, reverse=True)
    categories = list(dict.fromkeys(label for labels in fullest_first for label in labels))
    panel.xaxis.update_units([literal(label) for label in categories])
    return categories


def _by(cut: Cut, along: str, name: str) -> _Curve:
    """In rising order, with NaN to break the line where a grid point has no value."""
    x, y = cut.points[along].values, cut.values(name)
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    gaps = np.setdiff1d(cut.planned[along], x)
    x, y = np.append(x, gaps), np.append(y, np.full(len(gaps), np.nan))
    order = x.argsort()
    return x[order], y[order]


def _by_label(cut: Cut, along: str, name: str, order: Sequence[str]) -> tuple[Any, Reals]:
    own, rows = cut.ticks(along), cut.values(name)
    labels = [label for label in order if label in own]
    y = rows[0] if len(rows) else np.full(len(own), np.nan)
    return [literal(label) for label in labels], y[[own.index(label) for label in labels]]


def _isolated(y: Reals) -> list[int]:
    """The points that no line would show."""
    known = np.pad(np.isfinite(y), 1)
    return np.flatnonzero(known[1:-1] & ~known[:-2] & ~known[2:]).tolist()


def _draw_exact(panel: Axes, curves: Sequence[_Curve], tolerance: float) -> None:
    distinct: list[_Curve] = []
    for curve in sorted(curves, key=lambda curve: -np.isfinite(curve[1]).sum()):
        repeated = any(_agree(curve, other, tolerance) for other in distinct)
        if np.isfinite(curve[1]).any() and not repeated:
            distinct.append(curve)
    for number, (x, y) in enumerate(distinct):
        label = "" if number else "exact"
        panel.plot(x, y, "k--_", linewidth=0.8, markevery=_isolated(y), label=label)


def _agree(one: _Curve, other: _Curve, tolerance: float) -> bool:
    """Stores of one Hamiltonian, at several m say, share their exact energy."""
    _, here, there = np.intersect1d(one[0], other[0], return_indices=True)
    excess = np.abs(one[1][here] - other[1][there]) - tolerance - ROUND_OFF * np.abs(one[1][here])
    # Two different curves may cross, so most of the points must bear it out.
    return (excess <= 0).sum() > np.isfinite(one[1]).sum() / 2 and not (excess > 0).any()
