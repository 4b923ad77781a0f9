"""A term's weights on its bonds or sites: size by width, sign or phase by colour."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from wgsflow.plotting.lattices.marks import INK, Canvas, number, samples
from wgsflow.plotting.lattices.scene import Strokes
from wgsflow.support.arrays import Reals

# From -pi to pi: negative weights are red, and positive ones blue.
_PHASES = LinearSegmentedColormap.from_list(
    "", ["#d6553a", "#aa44aa", "#3b6fb0", "#2a9d6f", "#d6553a"], 721
)
_LINEAR_RANGE = 12  # weights that span more get widths by their logarithm
_THINNEST = 0.12
_DISC = 0.7
_MOST_LABELS = 80


def draw_bond_weights(canvas: Canvas, strokes: Strokes, weights: Any, directed: bool) -> None:
    """`weights` are those of all bonds, and none is 0."""
    crowding = max(1, len(weights) / canvas.scene.lattice.sites / 2)
    alike = np.allclose(np.abs(weights), np.abs(weights[0]), atol=0)
    widest = min(canvas.widest, 3.5) * (0.7 / min(crowding, 1.5) if alike else 1)
    shown, logarithmic = weights[strokes.bonds], _is_wide(weights)
    widths = widest * _sizes(shown, weights, logarithmic)
    canvas.bonds(strokes, widths, _colours(shown), "bonds")
    for label, weight in _key(shown, logarithmic).items():
        width = widest * float(_sizes(weight, weights, logarithmic))
        canvas.explain(label, linewidth=width, color=_colours(weight))
    turning = np.imag(shown) != 0
    if (marked := (turning | directed) & (strokes.whole | ~strokes.whole.any())).any():
        _draw_heads(canvas, strokes.paths[marked], _colours(shown[marked]))
        canvas.explain("from i to j", color=INK, marker=">", linewidth=0.8, markersize=5)
    labelled = turning & strokes.whole
    if 0 < labelled.sum() <= _MOST_LABELS:
        _write_phases(canvas, strokes.paths[labelled], shown[labelled])


def draw_site_weights(canvas: Canvas, weights: Any) -> None:
    """Of the shown sites. A disc's area is the weight's size."""
    largest = np.abs(weights).max() or 1
    diameters = _DISC * np.sqrt(np.abs(weights) / largest)
    canvas.discs(diameters, _colours(weights), "weights", (0, 0, 0, 0), layer=4)
    for label, weight in _key(weights[np.abs(weights) > 1e-12 * largest]).items():
        canvas.explain_disc(label, _DISC * math.sqrt(abs(weight) / largest), _colours(weight))


def _phase_text(angle: float) -> str:
    turns = Fraction(angle / math.pi).limit_denominator(24)
    if abs(turns - angle / math.pi) > 1e-6:
        return f"{number(round(angle / math.pi, 2))}π"
    top = {0: "0", 1: "π", -1: "\N{MINUS SIGN}π"}.get(
        turns.numerator, f"{number(turns.numerator)}π"
    )
    return top if turns.denominator == 1 else f"{top}/{turns.denominator}"


def _is_wide(weights: Any) -> bool:
    """Random weights come close to 0 too, but few of them do."""
    sizes = np.abs(weights)
    return bool(sizes.max() > _LINEAR_RANGE * np.quantile(sizes, 0.25))


def _sizes(shown: Any, weights: Any, logarithmic: bool) -> Any:
    low, high = np.abs(weights).min(), np.abs(weights).max()
    if not logarithmic:
        return np.maximum(np.abs(shown) / high, _THINNEST)
    return 1 - (1 - _THINNEST) * np.log(np.abs(shown) / high) / min(np.log(low / high), -1)


def _colours(weights: Any) -> Any:
    return _PHASES(np.angle(weights) / (2 * np.pi) + 0.5)


def _key(weights: Any, logarithmic: bool = False) -> dict[str, Any]:
    def place(values: Reals) -> Reals:
        return np.sign(values) * _sizes(values, weights, True) if logarithmic else values

    if (weights == 1).all():
        return {}
    if not np.imag(weights).any():
        return {f"weight {number(value)}": value for value in samples(weights.real, 4, place)}
    sizes, angles = samples(np.abs(weights), 3, place), np.unique(np.angle(weights + 0.0).round(9))
    angles = angles if len(angles) <= 6 else np.pi * np.array([-0.5, 0, 0.5, 1])
    return {f"|weight| {number(size)}": size for size in sizes} | {
        f"phase {_phase_text(angle)}": sizes[0] * np.exp(1j * angle) for angle in angles
    }


def _middle(paths: Reals) -> tuple[Reals, Reals]:
    """The place, and the direction there."""
    k = paths.shape[-2] // 2
    along = paths[..., k + 1, :] - paths[..., k - 1, :]
    return paths[..., k, :], along / np.linalg.norm(along, axis=-1, keepdims=True).clip(1e-12)


def _draw_heads(canvas: Canvas, paths: Reals, colours: Any) -> None:
    places, along = _middle(paths)
    size = canvas.scene.room * min(0.16, 5.5 / canvas.points)
    across = along @ [[0, 0.75], [-0.75, 0]]
    corners = np.stack([along, across - 0.8 * along, -across - 0.8 * along], axis=1)
    heads = places[:, None] + size * corners
    canvas.panel.add_collection(
        PolyCollection([*heads], facecolors=colours, linewidths=0, zorder=2.5, gid="directions")
    )


def _write_phases(canvas: Canvas, paths: Reals, weights: Any) -> None:
    """Beside each bond, if there is room for all; or else the key's colours must do."""
    places, along = _middle(paths)
    angles = (np.arctan2(*along.T[::-1]) + 1.55) % np.pi - 1.55  # never upside down
    shifts = 9 * np.column_stack([-np.sin(angles), np.cos(angles)])  # in points
    if KDTree(places * canvas.points / canvas.scene.room + shifts).query_pairs(15):
        return
    for place, shift, angle, weight in zip(places, shifts, angles, weights, strict=True):
        canvas.panel.annotate(
            _phase_text(float(np.angle(weight))),
            tuple(place),
            tuple(shift),
            textcoords="offset points",
            rotation=math.degrees(angle),
            ha="center",
            va="center",
            fontsize=float(np.clip(canvas.points / 4.5, 5, 8)),
            path_effects=[withStroke(linewidth=1.5, foreground="white")],
            zorder=6,
            gid="phase",
        )
