"""`wgsflow.plot_spectrum`: bands over their intensity, a powder's map, or normal modes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment

from wgsflow.errors import InputError
from wgsflow.plotting.finishing import check_texts, check_width, figure_for, finish, relabel
from wgsflow.plotting.text import declared, joined, literal, symbol
from wgsflow.results.spectrum_table import lines_in, with_intensity
from wgsflow.spectra.excitations import SpectralLines
from wgsflow.spectra.intensity import is_bright, top_of
from wgsflow.support.arrays import Indices, Reals

_COLOURS = LinearSegmentedColormap.from_list(
    "intensity", ["white", "#fff1b8", "#fdb863", "#e8602c", "#a01a58", "#3b0f50"]
)
_OWN: dict[str, Any] = {"color": "black", "linewidth": 0.8}
_LINEAR: dict[str, Any] = {"color": "#1565c0", "linewidth": 1.1, "linestyle": (0, (4, 2.5))}
_UNSTABLE = "#c62828"
_SATURATED = 90  # per cent of the columns peak below the end of the colours; Bragg points diverge
_SAME_LINE = 0.004  # of the height of the picture
_FAINT = 1e-6  # of the weight: the folded bands of a larger cell have less
_STEEPEST = 20  # slope of a band, in heights of the picture for its width
_NAMES = {"variational": "weighted graph state", "mean_field": "linear theory"}
_OMEGA = "\N{GREEK SMALL LETTER OMEGA}"


def plot_spectrum(
    spectrum: xr.Dataset,
    linear: xr.Dataset | None = None,
    *,
    ax: Axes | None = None,
    top: float | None = None,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    width: float | None = None,
) -> Figure:
    """Draw the modes that have weight, over their broadened intensity, and return the Figure.

    Args:
        spectrum: From `results.spectrum` or `results.powder_spectrum`.
        linear: A second one on the same wave vectors, to draw dashed; usually mean field's.
        ax: Axes to draw into. Their figure is returned.
        top: The highest frequency to show.
        title: In place of the automatic one; "" for none. Text between $ signs is mathtext.
        xlabel: Likewise, for the horizontal axis.
        ylabel: Likewise, for the vertical axis.
        width: The figure's, in cm, such as 8.6 for a journal's column.

    Example:
        >>> bands = results.spectrum(path="G X M G", at={"B": 2}, points=60)
        >>> linear = results.spectrum(path="G X M G", at={"B": 2}, points=60, theory="mean_field")
        >>> wgsflow.plot_spectrum(bands, linear).savefig("bands.png")
    """
    check_texts(title=title, xlabel=xlabel, ylabel=ylabel)
    check_width(width, ax)
    _check(spectrum, linear, top)
    figure = figure_for(ax, (6.4, 4.4))
    panel, spectrum = ax or figure.add_subplot(), with_intensity(spectrum)
    tables = [each for each in (spectrum, linear) if each is not None and "frequency" in each]
    top = top or max([float(spectrum.omega[-1]), *(top_of(lines_in(each)) for each in tables[1:])])
    if "wave_vector" in spectrum.dims:
        places = _places(spectrum)
        _draw_intensity(panel, spectrum, places)
        for table, style in zip(tables, (_OWN, _LINEAR), strict=False):
            _draw_bands(panel, table, places, top, style)
        _finish_axes(panel, spectrum, places, top)
    else:
        _draw_normal_modes(panel, tables, top)
    if len(tables) > 1 and panel.get_legend_handles_labels()[0]:
        place = {"loc": "upper right"} if ax else {"loc": "outside lower center", "ncols": 2}
        (panel if ax else figure).legend(frameon=bool(ax), fontsize="small", **place)
    relabel([panel], xlabel, ylabel)
    settings = [
        " ".join(map(symbol, each.split())) for each in spectrum.attrs.get("at", "").split(", ")
    ]
    finish(ax or figure, [joined(spectrum.attrs.get("scan", ""), *settings)], title, width)
    return figure


def _check(spectrum: object, linear: object, top: object) -> None:
    for table in (spectrum, spectrum if linear is None else linear):
        if not (isinstance(table, xr.Dataset) and {"frequency", "intensity"} & set(table)):
            raise InputError("plot_spectrum draws what `results.spectrum` returns; pass that")
    assert isinstance(spectrum, xr.Dataset)
    count = spectrum.sizes.get("wave_vector")
    if count == 1:
        raise InputError("one wave vector gives no picture; ask for several, or for a path")
    if isinstance(linear, xr.Dataset) and (
        "frequency" not in linear or linear.sizes.get("wave_vector") != count
    ):
        raise InputError("the second spectrum is drawn as lines; give it the first's wave vectors")
    if top is not None and not (isinstance(top, int | float) and 0 < top < np.inf):
        raise InputError(f"--top {top}: give a positive frequency")


def _omega(table: xr.Dataset) -> str:
    return _OMEGA + (f" ({literal(unit)})" if (unit := table.attrs.get("units")) else "")


def _places(table: xr.Dataset) -> Reals:
    """Along the horizontal axis."""
    if name := next((name for name in ("distance", "q") if name in table.coords), None):
        return table[name].values
    q = np.column_stack([table[name] for name in ("q_x", "q_y", "q_z") if name in table.coords])
    return np.append(0, np.linalg.norm(np.diff(q, axis=0), axis=1).cumsum())


def _draw_intensity(panel: Axes, table: xr.Dataset, places: Reals) -> None:
    values, omega = table.intensity.values, table.omega.values
    columns, rows = (np.r_[v[0], (v[1:] + v[:-1]) / 2, v[-1]] for v in (places, omega))
    norm = PowerNorm(0.6, 0, float(np.percentile(values.max(axis=1), _SATURATED)) or 1.0)
    mesh = panel.pcolormesh(columns, rows, values.T, cmap=_COLOURS, norm=norm, rasterized=True)
    bar = panel.figure.colorbar(mesh, ax=panel, extend="max", pad=0.02, aspect=30)
    bar.set_label(literal(f"S(q, {_OMEGA}) of {table.attrs.get('operators', 'the operators')}"))


def _draw_bands(panel: Axes, table: xr.Dataset, places: Reals, top: float, style: Any) -> None:
    label = _NAMES.get(table.attrs.get("theory", ""))
    for columns, heights in _bands(lines_in(table), places, top):
        panel.plot(places[columns], heights, label=label, **style)
        label = None


def _bands(lines: SpectralLines, places: Reals, top: float) -> Iterator[tuple[Indices, Reals]]:
    """The columns and heights of each band that is somewhere bright or unstable."""
    is_unstable = lines.frequencies < 0
    is_notable = is_bright(lines) | is_unstable
    modes = [*map(np.flatnonzero, is_bright(lines, _FAINT) | is_unstable)]
    for column, (own, heights) in enumerate(zip(modes, lines.frequencies, strict=True)):
        # Of equal modes only the brightest, or their dashes would fill each other's gaps.
        starts = np.flatnonzero(np.diff(heights[own]) > _SAME_LINE * top) + 1
        alike = filter(len, np.split(own, starts))
        modes[column] = np.array(
            [each[lines.weights[column, each].argmax()] for each in alike], int
        )
    for band in _joined(lines.frequencies, modes, _STEEPEST * top * places / (np.ptp(places) or 1)):
        columns, numbers = np.transpose(band)
        if is_notable[columns, numbers].any():
            yield columns, lines.frequencies[columns, numbers]


def _joined(heights: Reals, modes: list[Indices], reach: Reals) -> Iterator[list[tuple[int, int]]]:
    """(column, mode) along each band, which changes by no more than `reach` does."""
    running: list[list[tuple[int, int]]] = []
    for column, (own, jump) in enumerate(zip(modes, np.diff(reach, prepend=0), strict=True)):
        gaps = np.abs(
            np.array([heights[band[-1]] for band in running])[:, None] - heights[column, own]
        )
        pairs = zip(*linear_sum_assignment(np.minimum(gaps, 2 * jump) ** 2), strict=True)
        continued = {new: old for old, new in pairs if gaps[old, new] < jump}
        yield from (band for k, band in enumerate(running) if k not in continued.values())
        running = [running[continued[k]] if k in continued else [] for k in range(len(own))]
        for band, mode in zip(running, own.tolist(), strict=True):
            band.append((column, mode))
    yield from running


def _finish_axes(panel: Axes, table: xr.Dataset, places: Reals, top: float) -> None:
    bottom = 1.15 * min(0, *(np.min(line.get_ydata()) for line in panel.lines), 0)
    if bottom < 0:
        panel.axhspan(bottom, 0, color=_UNSTABLE, alpha=0.08, linewidth=0)
        panel.text(0.01, 0.01, "unstable", color=_UNSTABLE, va="bottom", transform=panel.transAxes)
    panel.set(
        xlim=places[[0, -1]],
        ylim=(min(bottom, -0.07 * top) if bottom else 0, top),
        ylabel=_omega(table),
    )
    if "label" not in table.coords:
        is_powder = "q" in table.coords
        panel.set_xlabel(
            declared(table.q.rename("|q|")) if is_powder else "distance along the wave vectors"
        )
        return
    corners: dict[float, list[str]] = {}
    for place, label in zip(places.tolist(), table.label.values.tolist(), strict=True):
        if label:
            corners.setdefault(place, []).append(label)
    panel.set_xticks([*corners], [literal("|".join(names)) for names in corners.values()])
    panel.set_xlabel("wave vector")
    for place in [*corners][1:-1]:
        panel.axvline(place, color="0.6", linewidth=0.5)


def _draw_normal_modes(panel: Axes, tables: list[xr.Dataset], top: float) -> None:
    """The first's intensity, over a stroke for each mode."""
    omega, values = tables[0].omega.values, tables[0].intensity.values
    panel.fill_between(omega, values, color=_COLOURS(0.4), linewidth=0)
    height = 1.05 * float(values.max()) or 1.0
    for row, (table, style) in enumerate(zip(tables, (_OWN, _LINEAR), strict=False)):
        upper, lower = -0.07 * height * (row + 0.15), -0.07 * height * (row + 1)
        label = _NAMES.get(table.attrs.get("theory", ""), "")
        panel.vlines(
            table.frequency.values, upper, lower, colors=style["color"], linewidth=0.6, label=label
        )
    lowest = min(0, *(1.15 * float(table.frequency.min()) for table in tables))
    panel.set(
        xlim=(lowest, top),
        ylim=(-0.07 * height * (len(tables) + 0.15), height),
        xlabel=_omega(tables[0]),
        ylabel=literal(f"local S({_OMEGA}) of {tables[0].attrs.get('operators', 'the operators')}"),
    )
