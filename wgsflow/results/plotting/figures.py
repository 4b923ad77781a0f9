"""Pictures: curves over one axis, a map over two, and a row of maps over three."""

import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from wgsflow.errors import InputError
from wgsflow.results.results import Results, plan_behind
from wgsflow.scan.messages import suggestion

_MOST_CURVES = 4
_MOST_PANELS = 6
_COLOUR_LEVELS = 128
_SYMBOLS = {"mu": r"$\mu$", "gamma": r"$\gamma$"}


class _Cut(NamedTuple):
    """One store's values along `point`, and the axes that are left, in the scan's order."""

    values: xr.DataArray
    axes: dict[str, Any]
    title: str


def plot(
    *stores: Results | str | os.PathLike[str],
    observable: str | None = None,
    at: Mapping[str, float | str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw curves over one axis, or a map over two. Several stores overlay as curves."""
    if not stores:
        raise InputError("name a store to plot, as in: wgsflow plot lobes.zarr")
    opened = [store if isinstance(store, Results) else Results(store) for store in stores]
    observable = observable or _default_observable(opened[0])
    at = at or {}
    typed = {key: str(value) for key, value in at.items()}
    cuts = {f"store {k}": _cut(f"store {k}", r, observable, typed) for k, r in enumerate(opened, 1)}
    first = next(iter(cuts.values()))
    if any(cut.axes.keys() != first.axes.keys() for cut in cuts.values()):
        raise InputError("the stores were scanned along different axes; fix the others with --at")
    lengths = sorted(len(values) for values in first.axes.values())
    figure: Any = ax.figure if ax else Figure(figsize=(6.4, 4.8), dpi=150, layout="constrained")
    if len(lengths) < 2 or (len(lengths) == 2 and lengths[0] <= _MOST_CURVES):
        _draw_curves(ax or figure.add_subplot(), cuts)
    elif len(cuts) > 1:
        name, values = next(iter(first.axes.items()))
        raise InputError(f"only curves can overlay; take a cut, such as --at {name}={values[0]}")
    else:
        _draw_maps(figure, first, ax)
    titles = {cut.title for cut in cuts.values()}
    parts = [*(titles if len(titles) == 1 else ()), *(f"{_symbol(k)} = {v}" for k, v in at.items())]
    (ax.set_title if ax else figure.suptitle)(", ".join(parts), fontsize="medium")
    return figure


def _default_observable(results: Results) -> str:
    plan = plan_behind(results)
    if "number_std" in results.points:
        return "number_std"
    # A superposition may restore the symmetry, and hide the order from the order parameter.
    return "correlation" if plan.file.ansatz.superpositions > 1 else "order_parameter"


def _cut(name: str, results: Results, observable: str, at: Mapping[str, str]) -> _Cut:
    plan, points = plan_behind(results), results.points
    drawable = [str(key) for key, variable in points.items() if variable.dtype.kind in "fi"]
    if observable not in drawable:
        raise InputError(
            f"{name} has no observable {observable}; {suggestion(observable, drawable)}"
        )
    grid, values = plan.grid, points[observable]
    places = np.column_stack([points[key] for key in grid.names])
    values = values.isel(point=np.isfinite(points.energy.values) & grid.holds(places))
    for key, text in at.items():
        values = _select(name, values, key, text)
    if not np.isfinite(values).any():
        raise InputError(f"{name} has no values of {observable} yet; nothing to draw")
    axes = {key: axis for key, axis in grid.axes.items() if key not in at and len(axis) > 1}
    return _Cut(values, axes, plan.title)


def _select(name: str, values: xr.DataArray, key: str, text: str) -> xr.DataArray:
    choices = [str(coordinate) for coordinate in values.coords if coordinate != "point"]
    if key not in choices:
        raise InputError(f"--at {key}: no such coordinate; {suggestion(key, choices)}")
    present = np.unique(values[key])
    if key in values.dims:
        if text not in present:
            raise InputError(f"--at {key}={text}: choose from {' '.join(values[key].values)}")
        return values.sel({key: text})
    try:
        wanted = float(text)
    except ValueError:
        raise InputError(f"--at {key}={text}: write a number after the equals sign") from None
    matching = np.isclose(values[key], wanted, rtol=1e-9, atol=0)
    if len(present) and not matching.any():
        nearest = present[np.abs(present - wanted).argmin()]
        raise InputError(f"--at {key}={text}: {name} has no point there; the nearest is {nearest}")
    return values.isel(point=matching)


def _draw_curves(panel: Axes, cuts: Mapping[str, _Cut]) -> None:
    titles_differ = len({cut.title for cut in cuts.values()}) == len(cuts)
    first = next(iter(cuts.values()))
    by_length = sorted(first.axes, key=lambda key: -len(first.axes[key]))
    along = (
        by_length[0]
        if by_length
        else next(str(k) for k in first.values.coords if k not in first.values.dims)
    )
    for name, cut in cuts.items():
        curves = [([cut.title if titles_differ else name] if len(cuts) > 1 else [], cut.values)]
        for key in by_length[1:]:
            curves = [
                (
                    [*label, f"{_symbol(key)} = {value:g}"],
                    curve.isel(point=curve[key].values == value),
                )
                for label, curve in curves
                for value in cut.axes[key]
            ]
        for dim in cut.values.dims[1:]:
            shown = cut.values[dim].values[: 1 if len(curves) * len(cuts) > 1 else None]
            curves = [
                ([*label, f"{dim} {k}"], c.sel({dim: k})) for label, c in curves for k in shown
            ]
        for label, curve in curves:
            ordered = curve.sortby(along)
            text = ", ".join(label).replace(name, name.replace("$", r"\$"))
            panel.plot(ordered[along], ordered, ".-", markersize=4, linewidth=1, label=text)
    panel.set(xlabel=_symbol(along), ylabel=first.values.attrs["long_name"])
    if any(panel.get_legend_handles_labels()[1]):
        panel.legend(fontsize="small")


def _draw_maps(figure: Figure, cut: _Cut, ax: Axes | None) -> None:
    values, label, axes = cut.values, cut.values.attrs["long_name"], dict(cut.axes)
    for dim in values.dims[1:]:
        values = values.isel({dim: 0})
    for dim in ("offset", "term"):
        label += f", {dim} {values[dim].item()}" if dim in values.coords else ""
    layers = {"": values}
    if len(axes) > 2:
        key = min(axes, key=lambda key: len(axes[key]))
        steps = axes.pop(key)
        picked = steps[
            np.linspace(0, len(steps) - 1, min(len(steps), _MOST_PANELS)).round().astype(int)
        ]
        layers = {
            f"{_symbol(key)} = {v:g}": values.isel(point=values[key].values == v) for v in picked
        }
    columns = min(len(layers), 3)
    rows = math.ceil(len(layers) / columns)
    if len(layers) > 1:
        figure.set_size_inches(3.2 * columns + 1, 3 * rows + 0.4)
    colours: dict[str, Any] = {
        "norm": Normalize(values.min().item() - 1e-12, values.max().item() + 1e-12),
        "cmap": "viridis",
    }
    for number, (title, layer) in enumerate(layers.items(), start=1):
        panel = ax or figure.add_subplot(rows, columns, number, title=title)
        _draw_map(panel, layer.dropna("point"), axes, colours)
    figure.colorbar(ScalarMappable(**colours), ax=ax or figure.axes, label=label)


def _draw_map(
    panel: Axes, values: xr.DataArray, axes: Mapping[str, Any], colours: dict[str, Any]
) -> None:
    across, up = axes
    x, y = values[across].values, values[up].values
    # Triangulate in units of the grid's steps, or an axis of small numbers would give slivers.
    steps = [np.interp(values[key], axes[key], np.arange(len(axes[key]))) for key in axes]
    corners = np.unique(np.column_stack(steps), axis=0)
    panel.set(
        xlabel=_symbol(across),
        ylabel=_symbol(up),
        xlim=axes[across][[0, -1]],
        ylim=axes[up][[0, -1]],
    )
    if len(corners) < 3 or np.linalg.matrix_rank(corners - corners[0]) < 2:
        panel.scatter(x, y, c=values, clip_on=False, **colours)
        return
    mesh = Triangulation(x, y, Triangulation(*steps).triangles)
    levels = np.linspace(colours["norm"].vmin, colours["norm"].vmax, _COLOUR_LEVELS)
    panel.tricontourf(mesh, values, levels, **colours).set(rasterized=True)
    panel.plot(x, y, ".", color="white", markersize=1, alpha=0.5)


def _symbol(parameter: str) -> str:
    return _SYMBOLS.get(parameter, parameter)
