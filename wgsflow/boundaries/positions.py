"""Three ways to the position of a boundary. Each run of points leads away from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wgsflow.boundaries.labelled_line import LabelledLine
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Point

FULL_ORDER = 0.5  # squared, as `order_parameter` counts it
DOUBT = 1 / 3  # an extrapolation's error, as a share of its last correction
# Two points show a slope if they lie this share of their distance from the boundary apart. It is
# just under 1/2, so that three neighbours on a grid do.
_APART = 0.45
_BASINS = 1e-5  # of a point's scale: how far the minima of one phase lie apart
_ROUND_OFF = 1e-9
_SAMPLES = 129


class Position(NamedTuple):
    position: float
    error: float  # in steps of the grid


def energies_cross(line: LabelledLine, below: list[Point], above: list[Point]) -> Position:
    """Of a first-order boundary. Each side's <H_i> give its energy at any other point."""
    low, high = line.value(below[0]), line.value(above[0])
    values = np.linspace(low, high, _SAMPLES)
    frozen = line.coefficients(values) @ (below[0].terms - above[0].terms)
    lower, upper = _relaxation(line, below, high, values), _relaxation(line, above, low, values)
    position = _root(values, frozen - lower + upper)
    if abs(position) < _ROUND_OFF * (high - low):
        position = 0.0
    correction = line.span(_root(values, frozen - lower), _root(values, frozen + upper))
    if _is_alone(line, below, high) or _is_alone(line, above, low):
        correction = line.span(low, high)
    return Position(position, DOUBT * correction)


def gain_vanishes(line: LabelledLine, ordered: list[Point], other: list[Point]) -> Position:
    """Of a continuous boundary: the order gains a u^2 + b u^3 at a distance u from it."""
    near, far = line.value(ordered[0]), line.value(other[0])
    width, vague = abs(far - near), DOUBT * line.span(near, far)

    def gain_at(point: Point) -> tuple[float, float, float]:
        """Over the other side, and its slope away from the boundary; and that side's relaxation."""
        values = line.value(point) + np.array([0, (far - near) / _SAMPLES**2])
        relaxed = _relaxation(line, other, near, values)
        gains = line.coefficients(values) @ (other[0].terms - point.terms) - relaxed
        return gains[0], (gains[0] - gains[1]) / np.ptp(values), relaxed[0]

    gain, slope, relaxation = gain_at(ordered[0])
    if not (gain > 0 and slope > 0):
        return Position((near + far) / 2, vague)
    distance = correction = quadratic = 2 * gain / slope
    if second := _behind(line, ordered, far):
        apart = abs(line.value(second) - near)
        curvature = (gain_at(second)[1] - slope) / apart
        for _ in range(4):
            b = (curvature - slope / distance) / (3 * (distance + apart))
            distance = np.clip(quadratic + b * distance**3 / slope, quadratic / 2, 2 * quadratic)
        correction = abs(distance - quadratic) + max(distance - width, 0)
    basins = _BASINS * ordered[0].scale * (line.label(ordered[0]).linear_entropy > 0)
    error = (DOUBT * correction + 2 * (DOUBT * relaxation + basins) / slope) / width
    error = vague if _is_alone(line, other, near) else min(vague, error * line.span(near, far))
    return Position(float(near + np.copysign(min(distance, width), far - near)), float(error))


def order_vanishes(line: LabelledLine, points: Sequence[Point], orders: Reals) -> Position:
    """Of a continuous boundary, from two or three rising squared orders, which begin linearly."""
    first, *others = map(line.value, points)
    # In units of the first two points' distance, and of their rise in order.
    places = (np.array(others) - first) / (others[0] - first)
    height, *rises = np.array([orders[0], *(orders[1:] - orders[0])]) / (orders[1] - orders[0])
    distance = correction = height
    if len(points) > 2:
        # The hyperbola (1 + c) x / (1 + c x) saturates as an order does, and a parabola checks it.
        x, y = places[1], rises[1]
        c, bend = (x - y) / (x * (y - 1)), (x - y) / (x * (x - 1))
        squared, divisor = (1 + bend) ** 2 + 4 * bend * height, 1 + c * (1 + height)
        if squared > 0 and min(divisor, 1 + bend) > 0:
            distance, check = height / divisor, 2 * height / (1 + bend + squared**0.5)
            correction = abs(distance - height) + abs(distance - check)
    # Towards a full order the curve bends in ways that neither follows.
    correction = max(correction, (orders[-1] / FULL_ORDER) ** 2 * distance)
    zero, unit = first - distance * (others[0] - first), line.span(first, others[0])
    return Position(float(zero), float(DOUBT * correction * unit))


def is_behind(line: LabelledLine, point: Point, front: Point, origin: float) -> bool:
    """Whether two points lie far enough apart to show how their side bends towards `origin`."""
    return abs(line.value(point) - line.value(front)) > _APART * abs(line.value(front) - origin)


def _behind(line: LabelledLine, run: list[Point], origin: float) -> Point | None:
    return next((point for point in run if is_behind(line, point, run[0], origin)), None)


def _is_alone(line: LabelledLine, run: list[Point], origin: float) -> bool:
    return not (_behind(line, run, origin) or line.is_rigid(run[0]))


def _relaxation(line: LabelledLine, run: list[Point], origin: float, values: Reals) -> Reals:
    """What the first point's state would gain at these values, as it does further back."""
    if not (behind := _behind(line, run, origin)):
        return 0 * values
    gain, here = max(behind.energy_of(run[0]) - behind.energy, 0), line.value(run[0])
    return gain * ((values - here) / (line.value(behind) - here)) ** 2


def _root(values: Reals, rising: Reals) -> float:
    """The nearer end, if there is none."""
    last = int(np.clip((rising < 0).sum() - 1, 0, len(values) - 2))
    if not rising[last] < 0 < rising[last + 1]:
        return float(values[last + (rising[last] < 0)])
    return float(np.interp(0, rising[last : last + 2], values[last : last + 2]))
