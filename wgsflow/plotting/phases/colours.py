"""One colour for each phase, in all panels of a figure."""

import colorsys
import itertools
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from matplotlib.colors import to_hex, to_rgba

from wgsflow.scan.schema import Colour
from wgsflow.support.arrays import Reals

# After Paul Tol's light scheme. The first is the palest, and suits the largest region.
_FILLS = (
    *("#fbf6e4", "#a6c8ea", "#f5bba2", "#a5dcc8", "#cdb9e0", "#e6d678", "#cdeeff"),
    *("#ffd0da", "#b4bf6e", "#c9a27e", "#6fb7c4", "#e58fb1", "#d6f0b2", "#929be0"),
)
_ALIKE = 0.12  # a distance in RGB
_DARK = 0.5  # luma, below which white text reads better


def colours_for(names: Iterable[str], given: Mapping[str, Colour]) -> dict[str, str]:
    """The given ones, and for the other names in turn a colour that is unlike those."""
    found = {name: to_hex(tuple(_on_white(colour))) for name, colour in given.items()}
    taken = [*map(_on_white, found.values())]
    fills = (
        fill
        for fill in _FILLS
        if all(np.linalg.norm(_on_white(fill) - other) > _ALIKE for other in taken)
    )
    further = (fill for fill in _further_fills() if fill not in found.values())
    others = [name for name in dict.fromkeys(names) if name not in found]
    return found | dict(zip(others, itertools.chain(fills, further), strict=False))


def is_dark(colour: str) -> bool:
    return bool(_on_white(colour) @ [0.299, 0.587, 0.114] < _DARK)


def _further_fills() -> Iterator[str]:
    for k in itertools.count():
        yield to_hex(colorsys.hls_to_rgb(0.382 * k % 1, 0.62 + 0.09 * (k % 3), 0.45))


def _on_white(colour: Colour) -> Reals:
    """Opaque, so that a phase looks the same wherever it is drawn."""
    *parts, alpha = to_rgba(colour)  # type: ignore[arg-type]
    return 1 - alpha * (1 - np.array(parts))
