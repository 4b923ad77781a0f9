"""`wgsflow.plot`: from stores to a figure and its panels."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wgsflow.errors import InputError, StoreError
from wgsflow.plotting.data.captions import captions
from wgsflow.plotting.data.curves import add_legend, draw_curves
from wgsflow.plotting.data.cuts import At, Cut, cut_of
from wgsflow.plotting.data.default_observable import (
    BROKEN_ORDER,
    default_observable,
    with_broken_order,
)
from wgsflow.plotting.data.diagnostic import draw_diagnostic
from wgsflow.plotting.data.flags import with_flags
from wgsflow.plotting.data.layouts import Curves, Maps, curves_along, layout_for
from wgsflow.plotting.data.maps import draw_maps, map_panels, say
from wgsflow.plotting.finishing import check_texts, check_width, figure_for, finish, relabel
from wgsflow.plotting.phases.against import draw_against
from wgsflow.plotting.phases.phase_figures import Subject, draw_phases, overlay
from wgsflow.plotting.phases.phase_style import Extras
from wgsflow.results.results import Results, diagram_behind, plan_behind

_ERROR, _GAP = "energy_error", "gap"
_MOST_POINTS_WITH_PHASES = 20_000


def plot(
    *stores: Results | str | os.PathLike[str],
    observable: str | None = None,
    at: At | None = None,
    ax: Axes | None = None,
    diagnostic: bool = False,
    along: str | None = None,
    labels: Sequence[str] | None = None,
    phases: bool = False,
    state: bool = False,
    against: str | None = None,
    intervals: bool = True,
    mean_field: bool = True,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    width: float | None = None,
) -> Figure:
    """Draw curves over one axis, a map over two, or several maps over three.

    It returns a matplotlib Figure, to show in a notebook or to save.

    Args:
        stores: Results or paths, finished or not. Several overlay as curves.
        observable: The variable to draw, or "gap". By default, the one that best shows the phases.
        at: Cuts, such as {"J": 0.02, "offset": "2,0"}. A list gives a curve or a map for each.
        ax: Axes to draw into, if the picture has one panel. Their figure is returned.
        diagnostic: Show the second derivative, the flagged points and what reseeding gained.
        along: Draw curves against this axis, or against "offset".
        labels: One for each store, for the legend.
        phases: Draw the phase diagram: named regions, their boundaries, and mean field's.
        state: Draw the state of the one point that `at` names, on the lattice.
        against: With `phases`, a variable such as "density" that takes the place of its axis.
        intervals: Whether a phase diagram shows the intervals of its boundaries.
        mean_field: Whether it shows mean field's boundaries.
        title: In place of the automatic one; "" for none. Text between $ signs is mathtext.
        xlabel: Likewise, for the horizontal axis.
        ylabel: Likewise, for the vertical axis.
        width: The figure's, in cm, such as 8.6 for a journal's column.

    Example:
        >>> wgsflow.plot(results, phases=True, width=8.6).savefig("phases.pdf")
        >>> wgsflow.plot("magnet.zarr", observable="magnetization_z").savefig("curve.png")
    """
    check_texts(title=title, xlabel=xlabel, ylabel=ylabel)
    check_width(width, ax)
    _check(stores, at, ax, diagnostic, phases)
    if against is not None and not (phases and len(stores) == 1 and observable is None):
        raise InputError(
            "--against is for the phases of one store; add --phases, and name no --observable"
        )
    if state:
        unfit = {"observable": observable, "along": along, "label": labels}
        unfit |= {"xlabel": xlabel, "ylabel": ylabel}
        _check_state(stores, unfit, width, phases or diagnostic)
        observable = "energy"  # which every point with a state has
    opened = [store if isinstance(store, Results) else Results(store) for store in stores]
    plans = [plan_behind(results) for results in opened]
    name = observable or default_observable(opened, along == "offset" or "offset" in (at or {}))
    cuts = [
        cut_of(
            results._path.name if isinstance(store, Results) else os.fspath(store),
            _points(results, name, diagnostic),
            plan,
            name,
            at or {},
        )
        for store, results, plan in zip(stores, opened, plans, strict=True)
    ]
    caption, labels = captions(plans, cuts, labels)
    # The whole figure, if `ax` is in a subfigure.
    figure = figure_for(ax, (6.4, 4.8))
    below = ""
    if state:
        from wgsflow.plotting.lattices.state_figures import draw_state  # imports numba

        below = draw_state(ax or figure, opened[0], cuts[0])
    elif against is not None:
        draw_against(ax or figure.add_subplot(), opened[0], cuts[0], against, along)
    elif phases:
        subjects = list(map(Subject, cuts, map(diagram_behind, opened), labels))
        extras = Extras(estimates=True, intervals=intervals, mean_field=mean_field)
        draw_phases(ax or figure, subjects, name, along, observable is not None, extras)
    elif diagnostic:
        draw_diagnostic(figure, cuts[0], name, along)
    else:
        layout = layout_for(cuts, name, along)
        with_error = observable is None and any(_ERROR in cut.points for cut in cuts)
        if ax:
            _draw_into(ax, layout, name, labels)
        elif isinstance(layout, Maps):
            _arrange_maps(figure, layout, name, cuts[0] if with_error else None)
        elif with_error:
            _arrange_with_error(figure, layout, name, cuts, labels)
        else:
            _draw_into(figure.add_subplot(), layout, name, labels)
        if observable is None and len(cuts) == 1:
            _add_phases([ax] if ax else figure.axes, layout, cuts[0], opened[0])
    relabel([ax] if ax else figure.axes, xlabel, ylabel)
    finish(ax or figure, (caption, below), title, width)
    return figure


def _check(
    stores: Sequence[object], at: object, ax: object, diagnostic: bool, phases: bool
) -> None:
    if not stores:
        raise InputError("name a store to plot, as in: wgsflow plot lobes.zarr")
    for store in stores:
        if not isinstance(store, Results | str | os.PathLike):
            raise InputError(
                f"cannot plot a {type(store).__name__}; pass each store as a path or as Results"
            )
    if at is not None and not hasattr(at, "items"):
        raise InputError('`at` maps names to values; write, for example, at={"J": 0.02}')
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"`ax` is a {type(ax).__name__}; pass a single matplotlib Axes")
    if diagnostic and phases:
        raise InputError("--phases and --diagnostic are different pictures; leave out one of them")
    if diagnostic and ax is not None:
        raise InputError("the diagnostic view has several panels; leave out `ax`")
    if diagnostic and len(stores) > 1:
        raise InputError("the diagnostic view shows one store; plot them one by one")


def _check_state(
    stores: Sequence[object], unfit: Mapping[str, object], width: object, other_view: bool
) -> None:
    if other_view:
        raise InputError("--state is a picture of its own; leave out --phases and --diagnostic")
    if len(stores) > 1:
        raise InputError("--state shows one store; plot them one by one")
    for option, given in unfit.items():
        if given is not None:
            raise InputError(f"--state draws no curve or map; leave out --{option}")
    if width is not None:
        raise InputError("--state takes the size that its sites need; leave out --width")


def _points(results: Results, name: str, diagnostic: bool) -> xr.Dataset:
    derived = name == BROKEN_ORDER and name not in results.points
    points = with_broken_order(results) if derived else results.points
    if name == _GAP and name not in points:
        points = points.assign({name: results.gap()})
    return with_flags(points, plan_behind(results)) if diagnostic else points


def _draw_into(panel: Axes, layout: Curves | Maps, name: str, labels: Sequence[str]) -> None:
    if isinstance(layout, Curves):
        draw_curves(panel, layout, name, labels)
        add_legend(panel)
    else:
        draw_maps(next(map_panels(panel, [layout])), layout, name)


def _add_phases(panels: Sequence[Axes], layout: Curves | Maps, cut: Cut, results: Results) -> None:
    if results.points.sizes["point"] <= _MOST_POINTS_WITH_PHASES:
        # The states are read only now, and the picture is worth having if they are gone.
        with contextlib.suppress(InputError, StoreError):
            overlay(panels, layout, cut, diagram_behind(results))


def _arrange_with_error(
    figure: Figure, layout: Curves, name: str, cuts: Sequence[Cut], labels: Sequence[str]
) -> None:
    same_axis = layout.along in cuts[0].planned
    figure.set_size_inches(6.4, 6.6)
    top, bottom = figure.subplots(2, sharex=same_axis, height_ratios=(3, 2))
    _draw_into(top, layout, name, labels)
    # The error has no offsets, so under curves along them it takes a parameter.
    along = layout.along if same_axis else next(iter(cuts[0].axes or cuts[0].planned))
    draw_curves(bottom, curves_along(cuts, "energy", along), _ERROR, labels)
    if not any(np.isfinite(cut.values(_ERROR)).any() for cut in cuts):
        say(bottom, "no exact energy at these points")
    if same_axis:
        top.label_outer()
    else:
        add_legend(bottom)


def _arrange_maps(figure: Figure, layout: Maps, name: str, with_error: Cut | None) -> None:
    """A block of panels, and a second for the error of the cut `with_error`."""
    blocks = [(name, layout)]
    if with_error:
        blocks.append((_ERROR, cast(Maps, layout_for([with_error], "energy", None))))
    panels = map_panels(figure, [maps for _, maps in blocks])
    for own, (variable, maps) in zip(panels, blocks, strict=True):
        draw_maps(own, maps, variable)
