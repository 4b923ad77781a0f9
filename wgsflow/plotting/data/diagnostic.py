"""The diagnostic view: where a scan may be stuck, and what reseeding has gained."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from wgsflow.errors import InputError
from wgsflow.plotting.data import flags
from wgsflow.plotting.data.curves import add_legend, draw_curves
from wgsflow.plotting.data.cuts import Cut
from wgsflow.plotting.data.layouts import Curves, Maps, curves_along, example_cut, layout_for
from wgsflow.plotting.data.maps import draw_maps, frame, say
from wgsflow.plotting.text import declared, literal
from wgsflow.support.arrays import Reals

# Marker and colour. The colours stand out from those of the maps.
_MARKS = {
    "dip: energy above the trend": ("v", "red"),
    "peak: energy below the trend": ("^", "cyan"),
    "inserted": ("o", "white"),
    "unconverged": ("s", "magenta"),
    "work left": ("D", "silver"),
    "failed": ("X", "red"),
}
_NO_GAIN = "reseeding gained nothing"
_Kinds = dict[str, NDArray[np.bool_]]


def draw_diagnostic(figure: Figure, cut: Cut, observable: str, along: str | None) -> None:
    """`cut` must hold the variables of `flags.with_flags`."""
    shown = layout_for([cut], observable, along)
    if isinstance(shown, Curves) and shown.along in cut.axes:
        scalar = curves_along([cut], "energy", shown.along)
        _over_one_axis(figure, shown, scalar, observable)
    elif isinstance(shown, Curves):
        raise InputError(
            "the diagnostic view draws along a scanned axis; scan one, and leave it free of --at "
            "and --along"
        )
    elif len(shown.parts) > 1:
        others = [key for key in cut.axes if key not in shown[:2]] or ["offset"]
        raise InputError(
            f"the diagnostic view shows one map; take a cut, such as {example_cut(cut, others)}"
        )
    else:
        _over_two_axes(figure, shown, observable)
    marks = {
        line.get_label(): line
        for panel in figure.axes
        for line in panel.lines
        if line.get_label() in _MARKS
    }
    if labels := [label for label in _MARKS if label in marks]:
        handles = [marks[label] for label in labels]
        figure.legend(handles, labels, loc="outside lower center", ncols=3, fontsize="small")


def _over_one_axis(figure: Figure, shown: Curves, scalar: Curves, observable: str) -> None:
    figure.set_size_inches(6.4, 8)
    top, middle, bottom = figure.subplots(3, sharex=True)
    along, curvature = shown.along, flags.curvature_along(shown.along)
    draw_curves(top, shown, observable, [""])
    add_legend(top)
    draw_curves(middle, scalar, curvature, [""])
    draw_curves(bottom, scalar, flags.GAIN, [""])
    for line in bottom.lines:
        line.set(linestyle="none", marker="o", markersize=3)
    for cut in shown.parts[0].values():
        x, kinds = cut.points[along].values, _histories(cut)
        # A failed point has no value, so its mark goes on the frame.
        failed = {"failed": kinds.pop("failed")}
        _mark(top, x, np.zeros(len(x)), failed, transform=top.get_xaxis_transform())
        _mark(top, x, cut.values(observable), kinds)
    cuts = scalar.parts[0].values()
    for cut in cuts:
        _mark(middle, cut.points[along].values, cut.values(curvature), _flagged(cut, along))
    gains = np.concatenate([cut.values(flags.GAIN) for cut in cuts])
    if np.isfinite(gains).any():
        bottom.set_ylim(np.nanmin(gains) / 3, np.nanmax(gains) * 3)
        bottom.set_yscale("log")
    else:
        bottom.set_yticks([])
        say(bottom, _NO_GAIN)
    top.label_outer()
    middle.label_outer()


def _over_two_axes(figure: Figure, layout: Maps, observable: str) -> None:
    figure.set_size_inches(10.5, 8)
    (values, gains), curvatures = figure.subplots(2, 2)
    [cut] = layout.parts.values()
    x, y = cut.points[layout.across].values, cut.points[layout.up].values
    draw_maps([values], layout, observable)
    _mark(values, x, y, _histories(cut))
    for panel, axis in zip(curvatures, (layout.across, layout.up), strict=True):
        # A kink's second derivative is unbounded, and would leave no colour for the rest.
        draw_maps([panel], layout._replace(parts={"": cut}), flags.curvature_along(axis), clip=2)
        _mark(panel, x, y, _flagged(cut, axis))
    frame(gains, layout, cut)
    gain = cut.values(flags.GAIN)
    known = np.isfinite(gain)
    if known.any():
        # Not interpolated: a gain belongs to one point's history, and says nothing of the next.
        norm = LogNorm(min(gain[known].min(), gain[known].max() / 10), gain[known].max())
        dots = gains.scatter(x[known], y[known], 16, gain[known], norm=norm, clip_on=False)
        dots.set_cmap("viridis")
        figure.colorbar(dots, ax=gains, label=literal(declared(cut.points[flags.GAIN])))
    else:
        say(gains, _NO_GAIN)


def _histories(cut: Cut) -> _Kinds:
    status = cut.points.status.values
    return {
        "inserted": cut.points.inserted.values,
        "unconverged": status == "unconverged",
        "work left": ~np.isin(status, ["converged", "unconverged", "failed"]),
        "failed": status == "failed",
    }


def _flagged(cut: Cut, axis: str) -> _Kinds:
    flag = cut.points[flags.flag_along(axis)].values
    return {
        "dip: energy above the trend": flag == flags.DIP,
        "peak: energy below the trend": flag == flags.PEAK,
    }


def _mark(panel: Axes, x: Reals, y: Reals, kinds: _Kinds, **style: Any) -> None:
    for label, which in kinds.items():
        if which.any():
            marker, colour = _MARKS[label]
            panel.plot(
                x[which],
                y[which],
                marker,
                markersize=7 if label == "failed" else 4,
                markerfacecolor=colour,
                markeredgecolor="black",
                markeredgewidth=0.4,
                label=label,
                clip_on=False,
                **style,
            )
