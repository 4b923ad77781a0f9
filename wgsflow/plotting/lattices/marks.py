"""The lines, discs and keys of pictures of a lattice. Each artist's gid says what it shows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from wgsflow.geometry.lattice import Joined
from wgsflow.geometry.net import steps_of
from wgsflow.plotting.lattices.scene import Scene, Strokes
from wgsflow.support.arrays import Reals

INK, FAINT = "#222222", "#b8b8b8"
_KEY: dict[str, Any] = {"fontsize": "small", "frameon": False, "handlelength": 1.8}
_CELL: dict[str, Any] = {"color": "#228833", "linewidth": 0.9, "linestyle": (0, (4, 2))}


class Canvas:
    """A scene in a panel that is about `inches` wide and high."""

    def __init__(self, panel: Axes, scene: Scene, inches: Sequence[float] | Reals) -> None:
        self.panel, self.scene = panel, scene
        self.points = 72 * float((inches / scene.extent).min()) * scene.room  # of a site's room
        self.widest = float(min(0.3 * self.points, np.clip(0.13 * self.points, 1.5, 5)))
        self._key: dict[str, Artist] = {}
        self._order = np.argsort(-scene.depths, kind="stable")
        panel.set_aspect("equal")
        panel.set_axis_off()
        panel.update_datalim([scene.places.min(axis=0) - 0.6, scene.places.max(axis=0) + 0.6])
        panel.margins(0.02)

    def bonds(self, strokes: Strokes, widths: Any, colours: Any, gid: str, layer: int = 2) -> None:
        """Far ones are paler."""
        colours = _paled(colours, 0.5 * strokes.depths)
        lines = LineCollection(
            [*strokes.paths], linewidths=widths, colors=colours, zorder=layer, gid=gid
        )
        self.panel.add_collection(lines)

    def skeleton(self) -> None:
        """The lattice's own bonds."""
        lattice = self.scene.lattice
        if self.points < 5 or (self.scene.is_solid and len(self.scene.sites) > 100):
            return  # they would be a grey haze
        if self.scene.is_graph:
            steps = Joined(lattice.bonds, lattice.bonds[:, 1:], lattice.bonds[:, 0])
        else:
            steps = lattice.joined(steps_of(lattice.crystal))
        strokes = self.scene.strokes(steps)
        self.bonds(strokes, min(0.6, self.widest / 3), FAINT, "lattice", layer=1)

    def cell(self, edges: Reals, label: str) -> None:
        self.panel.add_collection(LineCollection([*edges], zorder=2.5, gid="cell", **_CELL))
        self.explain(label, **_CELL)

    def discs(
        self, diameters: Any, colours: Any, gid: str, edge: Any = INK, layer: int = 3
    ) -> None:
        """One at each site, in units of its room."""
        scene, order = self.scene, self._order
        sizes = np.broadcast_to(diameters, len(order))[order] * scene.room
        faces = np.broadcast_to(to_rgba_array(colours), (len(order), 4))[order]
        discs = EllipseCollection(
            sizes,
            sizes,
            0,
            units="xy",
            offsets=scene.places[order],
            offset_transform=self.panel.transData,
            facecolors=faces,
            edgecolors=_paled(edge, 0.5 * scene.depths[order]),
            linewidths=np.where(sizes > 0, min(0.6, self.points / 40), 0),
            zorder=layer,
            gid=gid,
        )
        self.panel.add_collection(discs, autolim=False)

    def arrows(self, vectors: Reals, gid: str) -> None:
        """Centred on each site, in units of its room."""
        scene, order = self.scene, self._order
        self.panel.quiver(
            *scene.places[order].T,
            *(vectors[order] * scene.room).T,
            color=_paled(INK, 0.5 * scene.depths[order]),
            angles="xy",
            scale_units="xy",
            scale=1,
            units="xy",
            width=0.06 * scene.room,
            headwidth=3.8,
            headlength=4.2,
            headaxislength=3.7,
            minlength=0,
            pivot="middle",
            zorder=5,
            gid=gid,
        )

    def explain(self, label: str, **style: Any) -> None:
        self._key[label] = Line2D([], [], solid_capstyle="butt", **style)

    def explain_disc(self, label: str, diameter: float, colour: Any) -> None:
        size = diameter * float(np.clip(self.points, 10, 24))
        style = {"markerfacecolor": colour, "markeredgecolor": INK, "markeredgewidth": 0.5}
        self.explain(label, linestyle="", marker="o", markersize=size, **style)

    def finish(self, beside: bool, columns: int = 2) -> None:
        """Set the limits, and put the key beside the panel or under it."""
        self.panel.autoscale_view()
        handles, labels = list(self._key.values()), list(self._key)
        self.panel.set_anchor("C" if beside else "N")  # what is left over goes to the key
        if beside:
            self.panel.figure.legend(
                handles, labels, loc="outside right center", labelspacing=0.8, **_KEY
            )
        elif self._key:
            under: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
            self.panel.legend(handles, labels, ncols=columns, columnspacing=1.2, **under, **_KEY)


def text_height(panels: Sequence[Axes]) -> float:
    """Inches for the tallest title and the tallest key, which the layout alone may cut off."""
    keys = [key.get_window_extent().height for each in panels if (key := each.get_legend())]
    lines = max(len(panel.get_title().splitlines()) for panel in panels)
    return 0.25 + 0.15 * lines + max(keys, default=0) / panels[0].figure.dpi


def samples(values: Reals, most: int = 4, scale: Callable[[Any], Any] = np.positive) -> list[float]:
    """For a key, largest first: all values that differ visibly, or some from end to end."""
    distinct = np.unique([float(f"{value:.3g}") for value in np.unique(values)])[::-1]
    if len(distinct) > most:
        places = scale(distinct)
        wanted = np.linspace(places[0], places[-1], most)
        distinct = distinct[np.unique(np.abs(places[:, None] - wanted).argmin(axis=0))]
    places = scale(distinct)
    apart = -np.diff(places, prepend=np.inf) > 0.02 * np.abs(places).max(initial=0)
    return [*distinct[apart].tolist()]


def number(value: float) -> str:
    return f"{float(f'{value:.3g}') + 0.0:g}".replace("-", "\N{MINUS SIGN}")


def _paled(colours: Any, by: Reals) -> Reals:
    return 1 - (1 - to_rgba_array(colours)) * (1 - by[:, None])
