"""Lines of points on made-up curves, with made-up labels. No state is solved."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wgsflow.boundaries.crossings import Line
from wgsflow.boundaries.flicker import flicker
from wgsflow.sweep.lines import Space
from wgsflow.sweep.points import Point


class Label(NamedTuple):
    """What boundaries may ask of a label."""

    family: str
    broken: frozenset[str] = frozenset()
    orders: dict[str, float] = {}  # noqa: RUF012
    noise: float = 1e-3
    locked: float | None = None
    exceptional: bool = False
    rank: tuple[int, ...] = (0,)
    linear_entropy: float = 0.01
    set_aside: float = 0.0
    period: int = 1
    blurred: bool = False
    saturated: bool = False
    breaks_continuous: bool = False

    def is_far_from(self, other):
        return False

    @property
    def kind(self):
        return self.family, self.locked

    @property
    def phase(self):
        return self.family, self.broken, self.locked


def order_parameter(more, less):
    if not less.broken < more.broken:
        return None
    kind = min(more.broken - less.broken)
    return lambda label: label.orders.get(kind, 0.0)


def label(family, **orders):
    """It breaks what has more order than the noise."""
    return Label(family, frozenset(k for k, order in orders.items() if order > 1e-3), orders)


Curve = Callable[[float], tuple[float, float, Label]]  # at p: the energy, its slope and the label


def line_of(curve: Curve, grid, inserted=()):
    """Of H = H_0 + p H_1."""
    grid = np.asarray(grid, float)

    def coefficients(places):
        return np.column_stack([np.ones(len(places)), places[:, 0]])

    def ones(rows):
        return np.ones(len(rows))

    space = Space({0: grid}, grid[:, None], np.array, coefficients, ones, ones)
    points, labels = [], {}
    for index, p in enumerate(sorted([*grid.tolist(), *inserted])):
        energy, slope, labels[index] = curve(p)
        terms = np.array([energy - p * slope, slope])
        points.append(Point(index, (p,), np.array([1, p]), terms, energy))
    line = Line(space, 0, points, labels, sizes=np.ones(2))
    return replace(line, namesakes=flicker([line]))


def refined(curve: Curve, grid, inserted=(), most=30):
    """With the points that the locator asks for, until it wants none."""
    inserted = list(inserted)
    for _ in range(most):
        line = line_of(curve, grid, inserted)
        if not (wanted := [c.wanted.value for c in line.crossings if c.wanted]):
            return line
        inserted += wanted
    raise AssertionError("the locator never stops asking")


def onset(at, side=1, width=10.0, families=("disordered", "ordered"), tail=0.0):
    """Mean field of an Ising magnet, whose order saturates about `width` into its phase."""

    def curve(p):
        field = 1 / (1 + max(side * (p - at), 0) / width)
        energy = -width * (field + 1 / field - 2) / 2
        order = (1 - field**2) / 2
        shown = label(families[order > 1e-3], m=max(order, tail))
        return energy, -side * order, shown

    return curve


def jump(at, below, above, size=1.0, bends=(0.01, 0.02)):
    """Two parabolas that cross."""

    def curve(p):
        u, side = p - at, int(p > at)
        slope = size * (0.5 - side)
        return slope * u - bends[side] * u**2, slope - 2 * bends[side] * u, (below, above)[side]

    return curve


def crossover(at, width):
    """A spin in a field that passes close by zero."""

    def curve(p):
        length = np.hypot(p - at, width)
        return -length, -(p - at) / length, label("paramagnet")

    return curve
