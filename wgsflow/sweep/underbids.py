"""The certain test: state x has the energy c(p) . <H>_x at every p, which may underbid p's own."""

from collections.abc import Iterator

import numpy as np

from wgsflow.support.arrays import Indices, Reals
from wgsflow.sweep.points import Point

_FEW_PAIRS = 2**14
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


def lowest_states(coefficients: Reals, terms: Reals) -> Indices:
    """For each row of coefficients, the row of terms with the lowest dot product.

    Trying all pairs is quadratic. Instead halve the points again and again, and each time drop
    the states that are nowhere in the points' box lower than the best one at its centre.
    """
    best = np.empty(len(coefficients), np.int64)
    boxes = [(np.arange(len(coefficients)), np.arange(len(terms)))]
    while boxes:
        points, states = boxes.pop()
        here = coefficients[points]
        if len(points) * len(states) <= _FEW_PAIRS or len(points) == 1:
            best[points] = states[(here @ terms[states].T).argmin(axis=1)]
            continue
        centre, reach = (here.max(axis=0) + here.min(axis=0)) / 2, np.ptp(here, axis=0) / 2
        champion = states[(terms[states] @ centre).argmin()]
        differences = terms[states] - terms[champion]
        rivals = (differences @ centre < np.abs(differences) @ reach) | (states == champion)
        axis = (reach * np.abs(differences[rivals]).mean(axis=0)).argmax()
        halves = np.array_split(points[np.argsort(here[:, axis], kind="stable")], 2)
        boxes += [(half, states[rivals]) for half in halves]
    return best
