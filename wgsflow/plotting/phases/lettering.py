"""Where names fit in a panel: inside their regions if they can, or else beside them."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from numpy.typing import NDArray
from scipy import ndimage

from wgsflow.plotting.phases.page import Page
from wgsflow.plotting.phases.smoothing import arc_lengths
from wgsflow.plotting.text import literal
from wgsflow.support.arrays import Reals

Mask = NDArray[np.bool_]  # over the page, across and then up

_PIXELS = 200
_CENTRES = (np.arange(_PIXELS) + 0.5) / _PIXELS
_PLACES = np.stack(np.meshgrid(_CENTRES, _CENTRES, indexing="ij"), axis=-1)
_SIZES = (1.1, 0.95, 0.8)  # of the usual font
_PADDING = 8  # points
_LARGE = 0.02  # of the page, for a further region of a phase to be named too
_LONGEST_LEADER = 0.35


def inside(region: Path) -> Mask:
    """`contains_points` knows no holes, so count the loops around each pixel."""
    found = np.zeros(_PIXELS**2, bool)
    for loop in region.to_polygons():
        found ^= Path(loop).contains_points(_PLACES.reshape(-1, 2))
    return found.reshape(_PIXELS, _PIXELS)


def under(curves: Iterable[Reals]) -> Mask:
    found = np.zeros((_PIXELS, _PIXELS), bool)
    for curve in curves:
        curve = curve[np.isfinite(curve).all(axis=1)].clip(-1, 2)
        if len(curve):
            lengths = arc_lengths(curve)
            even = np.arange(0, lengths[-1] + 1e-9, 0.5 / _PIXELS)
            pixels = np.floor([np.interp(even, lengths, part) * _PIXELS for part in curve.T])
            found[
                tuple(pixels[:, ((pixels >= 0) & (pixels < _PIXELS)).all(axis=0)].astype(int))
            ] = True
    return found


def within(left: float, bottom: float, right: float, top: float) -> Mask:
    return np.outer(
        *((low <= _CENTRES) & (high >= _CENTRES) for low, high in ((left, right), (bottom, top)))
    )


class Lettering:
    """Writes into a panel, and keeps clear of its lines and of what it has written."""

    def __init__(self, panel: Axes, page: Page, style: Mapping[str, Any]) -> None:
        self._panel, self._page, self._style = panel, page, style
        self._points = np.array(panel.bbox.size) * 72 / panel.figure.dpi
        self.lines = np.zeros((_PIXELS, _PIXELS), bool)
        self.faint = self.lines.copy()  # what a name covers only if it must
        self.taken = self.lines.copy()
        self.blank = self.lines.copy()  # where the regions are not shown

    def name(self, regions: Sequence[tuple[str, Path]], height: float | None = None) -> list[str]:
        """Write the names, at this height if they fit there. Return those that found no room."""
        parts: dict[str, list[Mask]] = {name: [] for name, _ in regions}
        for name, region in regions:
            numbers, count = ndimage.label(inside(region) & ~self.blank, np.ones((3, 3)))
            parts[name] += [numbers == k + 1 for k in range(count)]
        left_over = []
        for name, own in parts.items():
            own.sort(key=lambda part: -part.sum())
            large = own[:1] + [part for part in own[1:] if part.mean() > _LARGE]
            written = [self._write_inside(name, part, height) for part in large]
            left_over += [] if any(written) else [name]
        outlines = dict(regions)
        return [
            name
            for name in left_over
            if not self._write_beside(name, _heart(parts[name], outlines[name]))
        ]

    def _write_inside(self, name: str, part: Mask, height: float | None) -> bool:
        free = part & ~self.lines & ~self.taken
        upright = [(size, text, 0) for text in _wrappings(name) for size in _SIZES]
        turned = [(size, literal(name), 90) for size in _SIZES[1:]]
        rooms = free & ~self.faint, free
        for forms in (upright, turned):
            for room in rooms:
                for size, text, angle in forms:
                    box = self._box(text, size)[:: -1 if angle else 1] / self._points * _PIXELS
                    if (fits := _fits(room, box)).any():
                        place = self._take(_middle(fits, height), box)
                        self._write(text, size, place, rotation=angle)
                        return True
        return False

    def _write_beside(self, name: str, heart: Reals) -> bool:
        text, size = literal(name, 24), _SIZES[-1]
        box = self._box(text, size) / self._points * _PIXELS
        distances = np.hypot(*(_PLACES - heart).transpose(2, 0, 1))
        clear = (distances > 0.04) & ~self.taken & ~self.lines
        for room in (clear & ~self.faint, clear):
            if (fits := _fits(room, box) & (distances < _LONGEST_LEADER)).any():
                place = self._take(np.where(fits, -distances, -np.inf), box)
                self.taken |= under([np.array([place, heart])])
                leader = {"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
                leader |= {
                    key: self._style[key] for key in self._style.keys() & {"color", "path_effects"}
                }
                self._write(text, size, place, heart, arrowprops=leader)
                return True
        return False

    def _write(
        self, text: str, size: float, place: Reals, target: Reals | None = None, **options: Any
    ) -> None:
        self._panel.annotate(
            text,
            tuple(self._page.data(place if target is None else target)),
            tuple(self._page.data(place)),
            fontsize=size * rcParams["font.size"],
            ha="center",
            va="center",
            zorder=5,
            in_layout=False,
            **self._style,
            **options,
        )

    def _take(self, merit: Reals, box: Reals) -> Reals:
        place = _PLACES.reshape(-1, 2)[merit.argmax()]
        self.taken |= within(*(place - box / 2 / _PIXELS), *(place + box / 2 / _PIXELS))
        return place

    def _box(self, text: str, size: float) -> Reals:
        """In points."""
        font, lines = FontProperties(size=size * rcParams["font.size"]), text.splitlines()
        width = max(
            text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines
        )
        return np.array([width + _PADDING, 1.2 * font.get_size_in_points() * len(lines) + 1])


def _wrappings(name: str) -> list[str]:
    """On one line, and on two. An equation stays in one piece."""
    glued = name.replace(" = ", "\0=\0")
    for width in range((len(name) + 1) // 2, len(name)):
        lines = textwrap.wrap(glued, width, break_long_words=False, break_on_hyphens=False)
        if len(lines) == 2:
            return [literal(name), "\n".join(literal(line.replace("\0", " ")) for line in lines)]
    return [literal(name)]


def _fits(room: Mask, box: Reals) -> Mask:
    """Where the box may have its centre."""
    return ndimage.minimum_filter(room, np.ceil(box).astype(int) | 1, mode="constant", cval=False)


def _middle(fits: Mask, height: float | None) -> Reals:
    """A merit for each pixel: far from the rim, and near the centre of mass."""
    offsets = _PLACES - _PLACES[fits].mean(axis=0)
    if height is not None:
        merit = -np.abs(offsets[..., 0]) - 3 * np.abs(_PLACES[..., 1] - height)
    else:
        depth = ndimage.distance_transform_edt(np.pad(fits, 1))[1:-1, 1:-1] / _PIXELS
        merit = depth - 0.5 * np.linalg.norm(offsets, axis=-1)
    return np.where(fits, merit, -np.inf)


def _heart(parts: Sequence[Mask], region: Path) -> Reals:
    """A point well inside the largest part; on the outline, if the region covers no pixel."""
    if parts:
        return _PLACES.reshape(-1, 2)[_middle(parts[0], None).argmax()]
    outline = np.asarray(region.vertices)
    return outline[np.hypot(*(outline - outline.mean(axis=0)).T).argmin()].clip(0, 1)
