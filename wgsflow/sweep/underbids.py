"""The certain test: state x has the energy c(p) . <H>_x at every p, which may underbid p's own."""

from collections.abc import Iterator

import numpy as np

from wgsflow.sweep.points import Point

_BLOCK = 2**22


def margin(point: Point) -> float:
    """1e-9 per site; less in small units, and above round-off in large ones."""
    return max(1e-9 * min(point.scale, 1), 1e-13 * point.scale)


def beats(donor: Point, point: Point) -> bool:
    return point.energy_of(donor) < point.energy - margin(point)


def all_underbids(points: list[Point], donors: list[Point]) -> Iterator[tuple[Point, Point]]:
    """Each point that one of the donors beats, with the best such donor."""
    if not points or not donors:
        return
    terms = np.array([donor.terms for donor in donors]).T
    rows = max(1, _BLOCK // len(donors))
    for first in range(0, len(points), rows):
        block = points[first : first + rows]
        best = (np.array([point.coefficients for point in block]) @ terms).argmin(axis=1)
        for point, choice in zip(block, best, strict=True):
            if beats(donors[choice], point):
                yield point, donors[choice]
