"""Regions, lines and boxes as pixels of the page, to find room among them."""

from collections.abc import Iterable

import numpy as np
from matplotlib.path import Path
from numpy.typing import NDArray
from scipy import ndimage

from wgsflow.plotting.phases.smoothing import arc_lengths
from wgsflow.support.arrays import Reals

Mask = NDArray[np.bool_]  # over the page, across and then up

_PIXELS = 200
_CENTRES = (np.arange(_PIXELS) + 0.5) / _PIXELS
PLACES = np.stack(np.meshgrid(_CENTRES, _CENTRES, indexing="ij"), axis=-1)


def nowhere() -> Mask:
    return np.zeros((_PIXELS, _PIXELS), bool)


def inside(region: Path) -> Mask:
    """`contains_points` knows no holes, so count the loops around each pixel."""
    found = np.zeros(_PIXELS**2, bool)
    for loop in region.to_polygons():
        found ^= Path(loop).contains_points(PLACES.reshape(-1, 2))
    return found.reshape(_PIXELS, _PIXELS)


def under(curves: Iterable[Reals]) -> Mask:
    found = nowhere()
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


def parts_of(mask: Mask) -> list[Mask]:
    numbers, count = ndimage.label(mask, np.ones((3, 3)))
    return [numbers == k + 1 for k in range(count)]


def fits(room: Mask, box: Reals) -> Mask:
    """Where a box with these sides may have its centre."""
    if room.mean() < box.prod():
        return nowhere()
    sides = np.ceil(box * _PIXELS).astype(int) | 1
    return ndimage.minimum_filter(room, sides, mode="constant", cval=False)


def middle(mask: Mask, height: float | None = None) -> Reals:
    """A place in it that is far from the rim and near the centre of mass; or near this height."""
    offsets = PLACES - PLACES[mask].mean(axis=0)
    if height is not None:
        merit = -np.abs(offsets[..., 0]) - 3 * np.abs(PLACES[..., 1] - height)
    else:
        depth = ndimage.distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1] / _PIXELS
        merit = depth - 0.5 * np.linalg.norm(offsets, axis=-1)
    return PLACES[mask][merit[mask].argmax()]
