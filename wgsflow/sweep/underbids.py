"""The certain test: state x has the energy c(p) . <H>_x at every p, which may underbid p's own."""

from collections.abc import Iterator

import numpy as np

from wgsflow.support.envelope import lowest_states
from wgsflow.sweep.points import Point

_MARGIN = 3e-10


def beats(donor: Point, point: Point) -> bool:
    return point.energy_of(donor) < point.energy - _MARGIN * point.scale


def all_underbids(points: list[Point]) -> Iterator[tuple[Point, Point]]:
    """Each point that another's state beats, with the best such donor."""
    if points:
        coefficients = np.array([point.coefficients for point in points])
        best = lowest_states(coefficients, np.array([point.terms for point in points]))
        for point, choice in zip(points, best.tolist(), strict=True):
            if beats(points[choice], point):
                yield point, points[choice]
