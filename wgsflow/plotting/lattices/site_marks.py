"""What a state has on each site: a spin, bosons, or bare levels."""

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap

from wgsflow.plotting.lattices.marks import FAINT, INK, Canvas, number, samples
from wgsflow.results.local_values import spin_plane
from wgsflow.support.arrays import Complexes, Reals

_DISC, _ARROW = 0.7, 0.85  # at their largest, in units of a site's room
_NONE = 2e-3  # of a full moment: less is what a minimisation leaves
_DENSITY = LinearSegmentedColormap.from_list("", ["#fffbe0", "#fbdc7a", "#eda13a"])
_OUT_OF_PLANE = LinearSegmentedColormap.from_list("", ["#a77fd0", "white", "#f0b13c"])


def draw_spins(canvas: Canvas, moments: Reals, spin: float) -> None:
    """`moments` (sites, 3) are those of the shown sites."""
    longest = float(np.linalg.norm(moments, axis=1).max())
    if longest < _NONE * spin:
        canvas.discs(0.2, "white", "sites")
        canvas.explain_disc("no moment", 0.2, "white")
        return
    axes, full = spin_plane(moments), _full_length(longest, spin)
    turned = moments @ axes.T
    canvas.arrows(_ARROW * turned[:, :2] / full, "spins")
    _explain_arrow(canvas, f"⟨S⟩, of length up to {number(longest)}")
    canvas.explain(f"right: {_direction(axes[0])}\nup: {_direction(axes[1])}", linestyle="")
    if np.abs(turned[:, 2]).max() < 0.03 * longest:
        canvas.discs(0.3, "white", "sites", edge="#999999")
        return
    canvas.discs(0.5, _OUT_OF_PLANE(0.5 + turned[:, 2] / longest / 2), "out of plane", "#999999")
    for value in samples(turned[:, 2].round(2 + (longest < 0.1)), 3):
        colour = _OUT_OF_PLANE(0.5 + value / longest / 2)
        canvas.explain_disc(f"{number(value)} out of the page", 0.5, colour)


def draw_bosons(canvas: Canvas, densities: Reals, amplitudes: Complexes) -> None:
    """A disc's area is <n>, and an arrow is <b> in the complex plane."""
    densities = densities.clip(0)
    full = _full_length(densities.max(), max(1, densities.max()))
    canvas.discs(0.07, FAINT, "sites", FAINT)  # which an empty site keeps
    canvas.discs(_DISC * np.sqrt(densities / full), _DENSITY(densities / full), "densities")
    for value in samples(densities.round(3)):
        share = value / full
        canvas.explain_disc(f"⟨n⟩ = {number(value)}", _DISC * share**0.5, _DENSITY(share))
    longest = float(np.abs(amplitudes).max())
    if longest < _NONE:
        canvas.explain("⟨b⟩ = 0", linestyle="")
        return
    scaled = _ARROW * amplitudes / _full_length(longest, max(longest, full**0.5))
    canvas.arrows(np.column_stack([scaled.real, scaled.imag]), "amplitudes")
    _explain_arrow(canvas, f"⟨b⟩, of length up to {number(longest)};\nthe angle is its phase")


def draw_populations(canvas: Canvas, populations: Reals) -> None:
    """A pie of (sites, levels) on each site, clockwise from the top."""
    scene, levels = canvas.scene, populations.shape[1]
    colours = colormaps["Set3"].colors if levels <= 12 else colormaps["tab20"].colors  # type: ignore[attr-defined]
    colours = [colours[k] for k in (1, 4, 3, 6, 9, 5, 0, 2, 7, 8, 10, 11, *range(12, levels))]
    ends = np.cumsum(populations, axis=1)[..., None]
    angles = 2 * np.pi * (ends - populations[..., None] * np.linspace(1, 0, 40))
    rims = np.stack([np.sin(angles), np.cos(angles)], axis=-1) * scene.room * 0.3
    wedges = scene.places[:, None, None] + np.pad(rims, [(0, 0), (0, 0), (1, 0), (0, 0)])
    order = np.argsort(-scene.depths, kind="stable")
    pies = [*wedges[order].reshape(-1, 41, 2)]
    canvas.panel.add_collection(
        PolyCollection(pies, facecolors=colours[:levels], linewidths=0, zorder=3, gid="populations")
    )
    canvas.discs(0.6, (0, 0, 0, 0), "sites", layer=4)
    for level in np.flatnonzero(populations.max(axis=0) > _NONE):
        canvas.explain_disc(f"share of level {level}", 0.45, colours[level])


def _full_length(longest: float, natural: float) -> float:
    """The value that fills a site's room: the natural one, unless all would then be tiny."""
    return float(np.clip(2 * longest, natural / 10, natural))


def _explain_arrow(canvas: Canvas, label: str) -> None:
    canvas.explain(label, linestyle="", marker=r"$\rightarrow$", markersize=14, color=INK)


def _direction(axis: Reals) -> str:
    """Such as "z" or "0.6 x - 0.8 y"."""
    parts = [
        f"{'-' if share < 0 else '+'} {f'{abs(share):g} ' if abs(share) < 1 else ''}{name}"
        for share, name in zip(axis.round(2), "xyz", strict=True)
        if share
    ]
    text = " ".join(parts).removeprefix("+ ")
    return (f"-{text[2:]}" if text[0] == "-" else text).replace("-", "\N{MINUS SIGN}")
