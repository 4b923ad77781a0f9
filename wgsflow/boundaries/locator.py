"""One boundary between two runs of points: its position, error and kind, and the next point.

The points may be mean field's, the winners of a scan, or those of one block size. All follows from
the points alone, so it does not matter in which order, or in how many runs, they were solved.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.boundaries.labelled_line import PINNED, LabelledLine, OrderParameter
from wgsflow.boundaries.positions import (
    DOUBT,
    FULL_ORDER,
    Position,
    energies_cross,
    gain_vanishes,
    is_behind,
    order_vanishes,
)
from wgsflow.phases.labels import Label
from wgsflow.sweep.axes import in_steps
from wgsflow.sweep.points import Point

RATIO = 1.7  # between the squared orders of a fit: closer ones magnify errors, wider ones bend
_MARGIN = RATIO ** (1 / 3)  # by which a new point may miss the order that it aims at
# Two minima of the ansatz often cross just before the order ends. So a jump of the squared order
# below the first size is no evidence of a first-order boundary, and only one above the second is
# proof.
_WEAK_JUMP, _STRONG_JUMP = 0.1 * FULL_ORDER, 0.6 * FULL_ORDER
_CLOSE = 0.1  # of a step, or of a narrower phase: a steep rise does not fit between such points
_ASIDE = 0.4  # of the precision: a point on a boundary tells nothing, but one on either side does


class Wanted(NamedTuple):
    """The next point to solve."""

    value: float
    urgency: float  # the steps of the line that are in doubt
    for_fit: bool = False  # of the order; or else it closes in on the boundary


class Crossing(NamedTuple):
    position: float
    error: float  # how far that may be from these states' own boundary, in steps
    continuous: bool
    below: Label
    above: Label
    ends: tuple[Point, Point]  # the last point below, and the first above
    wanted: Wanted | None = None
    otherwise: Position | None = None  # if the points allow the other kind too, its position
    fitted: tuple[Point, ...] = ()  # those whose order is seen to fall to zero at the boundary

    def of_kind(self, continuous: bool) -> "Crossing":
        """As far as the points allow it."""
        if continuous == self.continuous or not self.otherwise:
            return self
        (position, error), own = self.otherwise, Position(self.position, self.error)
        return self._replace(position=position, error=error, continuous=continuous, otherwise=own)


def locate(
    line: LabelledLine, below: list[Point], above: list[Point], phases: tuple[Label, Label]
) -> Crossing:
    """Both runs rise. Any of the line's points between them are taken to lie on a boundary."""
    ends = below[-1], above[0]
    low, high = map(line.value, ends)
    found = Crossing(*energies_cross(line, below[::-1], above), False, *phases, ends)
    # A point of higher symmetry, or one at which both sides tie, is the boundary itself.
    between = [value for value in map(line.value, line.points) if low < value < high]
    if len(between) == 1 and line.span(between[0], found.position) <= max(
        found.error / DOUBT, 2 * _CLOSE * line.span(low, high)
    ):
        found = found._replace(position=between[0], error=0.0)
    elif onset := line.onset(*phases):
        direction, order = onset
        ordered, other = (below[::-1], above)[::-direction]
        found = _Onset(line, ordered, other, order).beside(found)
    wanted = found.wanted or _bracketing(line, found.of_kind(continuous=False))
    if wanted and (found.otherwise or not found.continuous):
        # Between two sides that may not join smoothly, a third phase can hide anywhere.
        wanted = wanted._replace(urgency=line.span(low, high))
    return found._replace(wanted=wanted)


class _Onset:
    """A boundary at which an order may set in smoothly. Both runs lead away from it.

    Close to it, the squared order is linear. Further off it saturates, and the energy says more.
    """

    def __init__(
        self, line: LabelledLine, ordered: list[Point], other: list[Point], order: OrderParameter
    ) -> None:
        self._line, self._ordered, self._other, self._of_label = line, ordered, other, order
        self._near, self._far = line.value(ordered[0]), line.value(other[0])
        self._noise, self._last = line.label(ordered[0]).noise, self._order(ordered[0])
        self._faintest = line.faintest or RATIO * self._noise  # to aim at

    def beside(self, jump: Crossing) -> Crossing:
        """The likelier of this and a first-order boundary, with the other if that may be too."""
        line = self._line
        if line.label(self._ordered[0]).blurred:
            position, error = self._fading()
            return jump._replace(position=position, error=error, continuous=True)
        by_order = self._by_order()
        position, error = by_order or gain_vanishes(line, self._ordered, self._other)
        smooth = jump._replace(position=position, error=error, continuous=True)
        if by_order:
            smooth = smooth._replace(fitted=tuple(self._fitted))
        if by_order or (len(self._ordered) == 1 and self._last > 0):
            smooth = smooth._replace(wanted=self._wanted(position, error))
        if self._last < _WEAK_JUMP:
            return smooth
        if by_order:
            # An order that falls bends the energy more than the points behind it show.
            doubt = max(jump.error, DOUBT * line.span(jump.position, position))
            if position == self._far:
                # The fit overshoots a point without order, so it is no guide.
                smooth = smooth._replace(wanted=None)
            return smooth._replace(otherwise=Position(jump.position, doubt))
        width = line.span(self._near, line.value(self._ordered[-1]))
        is_close = line.span(self._near, self._far) <= _CLOSE * min(width, 1)
        if is_close and self._last > _STRONG_JUMP:
            return jump
        if line.faintest:
            jump = jump._replace(wanted=smooth.wanted)
        return jump._replace(otherwise=Position(position, error))

    def _by_order(self) -> Position | None:
        """None unless the order falls towards the boundary, and is gone before it drops."""
        line, fitted = self._line, self._fitted
        if len(fitted) < 2:
            return None
        orders, start = np.array([*map(self._order, fitted)]), line.value(fitted[0])
        zero, error = order_vanishes(line, fitted, orders)
        if line.faintest:
            # Another minimum cuts the order off at one block size, and not at the next.
            return Position(zero, error)
        # More order than the noise on the other side is the ansatz's own, and hides the end.
        if self._order(self._other[0]) > line.label(self._other[0]).noise:
            return None
        limit, beyond = self._far, self._order(self._other[0])
        if DOUBT * self._noise < beyond < self._last and (zero - limit) * (limit - start) < 0:
            # The fit falls short of a point that still has some order.
            zero, error = order_vanishes(
                line, [self._other[0], self._ordered[0]], np.array([beyond, self._last])
            )
        # An order too weak for a label may go on among the other side's points.
        for point in self._other:
            expected = orders[0] * (zero - line.value(point)) / (zero - start)
            if expected <= 0:
                break
            if self._order(point) < DOUBT * expected:
                if expected > max(DOUBT * self._last, min(_WEAK_JUMP, self._faintest)):
                    return None
                limit = line.value(point)
                break
            limit = zero
        position = zero
        if limit == self._far and orders[0] > RATIO * self._faintest:
            position, error = _combined(
                line, Position(zero, error), gain_vanishes(line, self._ordered, self._other)
            )
        clipped = float(np.median([position, self._near, limit]))
        error = max(error, line.span(clipped, position) / 2)
        return Position(clipped, float(min(error, line.span(self._near, limit) / 2)))

    def _wanted(self, position: float, error: float) -> Wanted | None:
        """For a fit to the faintest order that is clear of the tail, and to two stronger ones."""
        line, fitted = self._line, self._fitted or self._ordered
        if error <= min(line.precision, PINNED) / 2 and not line.faintest:
            return None
        orders = [*map(self._order, fitted)]
        # From a strong order, the distance of a faint one is not known well enough to aim at it.
        first = max(_MARGIN * self._faintest, orders[0] / RATIO**4)
        goals = [first] if orders[0] > first * _MARGIN else []
        for own, following in zip(orders[:2], [*orders[1:], math.inf], strict=False):
            goals += [own * RATIO] * (following > own * RATIO**2)
        for goal in goals:
            guide = min(fitted, key=lambda point: abs(self._order(point) - goal))
            distance = (line.value(guide) - position) * goal / self._order(guide)
            is_inside = abs(distance) < abs(line.value(self._ordered[-1]) - position)
            value = _new(line, line.steps(position + distance))
            is_ordered = (position + distance - self._far) * (self._near - self._far) > 0
            if value is not None and is_ordered and (is_inside or line.faintest):
                return Wanted(value, error, for_fit=True)
        return None

    def _fading(self) -> Position:
        """Where the correlations fall below those that count as order."""
        orders = [self._order(self._other[0]), self._last]
        position = np.interp(self._noise, orders, [self._far, self._near])
        return Position(float(position), DOUBT * self._line.span(self._near, self._far))

    @cached_property
    def _fitted(self) -> list[Point]:
        """Up to three points whose order rises; clear of the tail, if two are."""
        clear = [
            point
            for point in self._ordered
            if self._order(point) > (self._line.faintest or self._noise)
        ]
        for run in (clear, [point for point in self._ordered if self._order(point) > 0]):
            points = run[:1]
            for point in run[1:]:
                rise = self._order(point) / self._order(points[-1])
                least = _MARGIN if point is run[-1] else RATIO / _MARGIN  # if no other follows
                if rise > least or is_behind(self._line, point, points[-1], self._far):
                    if rise <= 1 or len(points) == 3:
                        break
                    points.append(point)
            if len(points) > 1:
                return points
        return []

    def _order(self, point: Point) -> float:
        return self._of_label(self._line.label(point))


def _combined(line: LabelledLine, one: Position, other: Position) -> Position:
    """Mostly the surer one, whose error grows if the two disagree."""
    surer, vaguer = sorted([one, other], key=lambda each: each.error)
    share = (surer.error / vaguer.error) ** 2 if vaguer.error else 1.0
    position = surer.position + (vaguer.position - surer.position) * share**2 / (1 + share**2)
    disagreement = share * line.span(one.position, other.position) / 2
    return Position(position, math.hypot(surer.error, disagreement))


def _bracketing(line: LabelledLine, crossing: Crossing) -> Wanted | None:
    """Just past the boundary, towards the farther of the two points around it."""
    at, around = line.steps(crossing.position), [*map(line.steps, map(line.value, crossing.ends))]
    if crossing.continuous:
        steps = in_steps([*map(line.value, line.points)], line.space.axes[line.axis])
        above = int(np.clip(steps.searchsorted(at), 1, len(steps) - 1))
        around = steps[above - 1 : above + 1].tolist()
    gap, room = around[1] - around[0], max((end - at for end in around), key=abs)
    aside = min(max(_ASIDE * line.precision, min(crossing.error, _CLOSE * gap)), abs(room) / 2)
    value = _new(line, at + math.copysign(aside, room)) if gap > line.precision else None
    return None if value is None else Wanted(value, crossing.error)


def _new(line: LabelledLine, steps: float) -> float | None:
    """As a short decimal, which a user can type; None if the line has a point about there."""
    near = _ASIDE * min(line.precision, PINNED) / 4
    known = in_steps([*map(line.value, line.points)], line.space.axes[line.axis])
    if np.abs(known - steps).min() <= near:
        return None
    value, beside = line.at_steps(steps), line.at_steps(steps + near / 4)
    return float(f"{round(value, -math.floor(math.log10(abs(beside - value) or 1))):.15g}") + 0.0
