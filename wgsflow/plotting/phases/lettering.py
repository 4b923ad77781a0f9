"""Where names fit in a panel: inside their regions, or at a short leader, or else as numbers."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path
from scipy import ndimage

from wgsflow.plotting.phases.masks import (
    PLACES,
    Mask,
    fits,
    inside,
    middle,
    nowhere,
    parts_of,
    under,
    within,
)
from wgsflow.plotting.phases.page import Page
from wgsflow.plotting.text import literal
from wgsflow.support.arrays import Reals

_SIZES = (1.1, 0.95, 0.8, 0.7)  # of the usual font
_NARROW = 250  # points: a narrower panel does without the largest size
_MOST_LINES = 3
_PADDING = np.array([4, 1.5])  # points, along a text and across it
_HINTING = 1.05  # a raster's text may be this much longer than its outlines
_FRAME = 3  # points, for the frame of a text at a leader
_LARGE = 0.02  # of the page, for a further region of a phase to be named too
_SHORTEST_LEADER, _LEADER_OF_A_NAME, _LEADER_OF_A_NUMBER = 4, 18, 90  # points
_MOST_COVERED = 0.1  # of a region, by the name of another
# An equation stays in one piece, and so does a wave vector.
_WORD = re.compile(r"(?:\([^()]*\)| = |\S)+")


class Region(NamedTuple):
    name: str
    outline: Path
    style: Mapping[str, Any]  # of a text in it
    fill: str | None


class Lettering:
    """Writes into a panel, and keeps clear of its lines and of what it has written."""

    def __init__(self, panel: Axes, regions: Sequence[Region], height: float | None = None) -> None:
        """Names go to this height if they fit there."""
        self.panel, self._page, self._height = panel, Page(panel), height
        self._limits, self._ground = panel.viewLim.extents, panel.patch
        self._regions = [(region, inside(region.outline)) for region in regions]
        self.lines = nowhere()
        self.faint = nowhere()  # what a name covers only if it must
        self.blank = nowhere()  # where the regions are not shown
        self.taken = nowhere()
        self._texts: dict[Annotation, object] = {}

    @property
    def is_untouched(self) -> bool:
        """Not if the user has changed a name or the panel's range, or has cleared the panel."""
        panel = self.panel
        return (
            panel.axes is panel
            and panel.patch is self._ground
            and np.array_equal(panel.viewLim.extents, self._limits)
            and all(_looks(text) == looks for text, looks in self._texts.items())
        )

    def name(self) -> list[str]:
        """Write the names anew, for the panel's present size. Return those that found no room."""
        while self._texts:
            self._texts.popitem()[0].remove()
        self.taken = nowhere()
        self._points = np.array(self.panel.bbox.size) * 72 / self.panel.figure.dpi
        self._parts: dict[str, list[tuple[Region, Mask]]] = defaultdict(list)
        for region, mask in self._regions:
            self._parts[region.name] += [(region, part) for part in parts_of(mask & ~self.blank)]
        left_over = []
        for name, own in self._parts.items():
            own.sort(key=lambda each: -each[1].sum())
            large = own[:1] + [each for each in own[1:] if each[1].mean() > _LARGE]
            written = [self._write_inside(self._forms(name), *each) for each in large]
            left_over += [] if any(written) else [name]
        # From the top down, so that numbers are easy to find.
        left_over.sort(key=lambda name: (self._heart(name)[1] * [1, -1])[::-1].round(1).tolist())
        self._keep_clear_of(left_over)
        return [
            name
            for name in left_over
            if not any(
                self._write_beside(text, name, _LEADER_OF_A_NAME, _MOST_COVERED)
                for text in _wrappings(name)[:2]
            )
        ]

    def number(self, numbers: Mapping[str, int]) -> None:
        """Mark the regions of these names, as far as there is room."""
        left_over = []
        for name, number in numbers.items():
            forms = [(size, str(number), 0) for size in _SIZES[-2:]]
            written = [self._write_inside(forms, *each) for each in self._parts[name]]
            left_over += [] if any(written) else [name]
        self._keep_clear_of(left_over)
        for name in left_over:
            self._write_beside(str(numbers[name]), name, _LEADER_OF_A_NUMBER, 1)

    def _keep_clear_of(self, names: Sequence[str]) -> None:
        """A text at a leader must not hide a region that has yet to be marked."""
        parts = (part for name in names for _, part in self._parts[name])
        self._unmarked = np.any([nowhere(), *parts], axis=0)

    def _forms(self, name: str) -> list[tuple[float, str, int]]:
        """Sizes, texts and angles, from the easiest to read."""
        sizes = _SIZES[1:] if self._points[0] < _NARROW else _SIZES
        costs = {
            (size, text, angle): smaller + 1.5 * breaks + angle
            for smaller, size in enumerate(sizes)
            for breaks, text in enumerate(_wrappings(name))
            for angle in (0, 90)
            if not angle or (size < 1 and breaks < 2)
        }
        return sorted(costs, key=costs.__getitem__)

    def _write_inside(
        self, forms: Sequence[tuple[float, str, int]], region: Region, part: Mask
    ) -> bool:
        free = part & ~self.lines & ~self.taken
        for angle, room in itertools.product((0, 90), (free & ~self.faint, free)):
            for size, text, _ in (form for form in forms if form[2] == angle):
                box = _box(text, size)[:: -1 if angle else 1] / self._points
                if (places := fits(room, box)).any():
                    place = middle(places, self._height)
                    # On its own ground, lest dashes or hatching run through it.
                    ground = {"facecolor": region.fill, "linewidth": 0, "pad": 0.5}
                    bbox = ground if region.fill and room is free else None
                    self._write(text, size, place, box, rotation=angle, bbox=bbox, **region.style)
                    return True
        return False

    def _write_beside(self, text: str, name: str, reach: float, most_covered: float) -> bool:
        """Framed in the region's own colour, lest it seem to name the one in which it lies."""
        region, heart = self._heart(name)
        box = (_box(text, _SIZES[-1]) + _FRAME) / self._points
        hosts = (p for own in self._parts.values() for _, p in own)
        roomy = np.any([nowhere(), *(p for p in hosts if most_covered * p.mean() > box.prod())], 0)
        gaps = (np.abs(PLACES - heart) - box / 2).clip(0) * self._points
        lengths = np.linalg.norm(gaps, axis=-1)
        near = fits(roomy & ~self._unmarked & ~self.taken & ~self.lines, box)
        near &= (lengths > _SHORTEST_LEADER) & (lengths < reach)
        ways = (PLACES - heart) * self._points @ [1, 1j]
        away, order = np.abs(ways) > _FRAME, np.abs(ways[near]).argsort()
        # What blocks the nearest place in one direction blocks all behind it.
        directions = np.angle(ways[near][order], deg=True).round()
        for place in PLACES[near][order[np.sort(np.unique(directions, return_index=True)[1])]]:
            leader = under([np.array([place, heart])])
            if not (leader & self.taken & away).any():
                # Two lines can cross between pixels, unless one is wider.
                self.taken |= ndimage.binary_dilation(leader)
                self._write(text, _SIZES[-1], place, box, heart, **_at_a_leader(region))
                return True
        return False

    def _heart(self, name: str) -> tuple[Region, Reals]:
        """A point well inside the largest part; on the outline, if the region covers no pixel."""
        for region, part in self._parts[name]:
            free = part & ~self.taken
            return region, middle(free if free.any() else part, self._height)
        region = next(region for region, _ in self._regions if region.name == name)
        outline = np.asarray(region.outline.vertices)
        return region, outline[np.hypot(*(outline - outline.mean(axis=0)).T).argmin()].clip(0, 1)

    def _write(
        self,
        text: str,
        size: float,
        place: Reals,
        box: Reals,
        target: Reals | None = None,
        **options: Any,
    ) -> None:
        self.taken |= within(*(place - box / 2), *(place + box / 2))
        written = self.panel.annotate(
            text,
            tuple(self._page.data(place if target is None else target)),
            tuple(self._page.data(place)),
            fontsize=size * rcParams["font.size"],
            ha="center",
            va="center",
            zorder=5,
            in_layout=False,
            **options,
        )
        self._texts[written] = _looks(written)


def _looks(text: Annotation) -> object:
    font = text.get_fontproperties().copy()
    return text.axes, text.get_visible(), text.get_text(), text.xyann, font, text.get_color()


def _at_a_leader(region: Region) -> dict[str, Any]:
    line = {"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
    if region.fill is None:
        ink = {key: region.style[key] for key in region.style.keys() & {"color", "path_effects"}}
        return {"arrowprops": line | ink, **region.style}
    frame = {"boxstyle": "round,pad=0.2", "facecolor": region.fill, "linewidth": 0.4}
    return {"arrowprops": line, "bbox": frame, **region.style}


def _box(text: str, size: float) -> Reals:
    """In points."""
    font, lines = FontProperties(size=size * rcParams["font.size"]), text.splitlines()
    width = max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)
    return _PADDING + np.array([_HINTING * width, 1.2 * font.get_size_in_points() * len(lines)])


def _wrappings(name: str) -> list[str]:
    """On one line, on two, and so on: as narrow as may be, and if in doubt broken at a comma."""
    words = _WORD.findall(name)

    def splits(count: int) -> Iterator[list[str]]:
        for ends in itertools.combinations(range(1, len(words)), count - 1):
            yield [" ".join(words[a:b]) for a, b in itertools.pairwise([0, *ends, len(words)])]

    def width(lines: list[str]) -> int:
        return max(map(len, lines)) - 3 * sum(line.endswith(",") for line in lines)

    return [
        "\n".join(literal(line, len(line)) for line in min(splits(count), key=width))
        for count in range(1, min(len(words), _MOST_LINES) + 1)
    ]
