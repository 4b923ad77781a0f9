"""Where one block size has a boundary, from a few points on its line; and the next point to solve.

Both follow from the stored points alone, so that an interrupted scan goes on where it was.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.boundaries.crossings import Line
from wgsflow.boundaries.labelled_line import LabelledLine, OrderParameter
from wgsflow.boundaries.locator import RATIO, Crossing, locate
from wgsflow.boundaries.positions import DOUBT, FULL_ORDER, Position
from wgsflow.phases.labels import Label
from wgsflow.sweep.points import Place, Point

_MOST_POINTS = 10
# Blocks are converged loosely, which blurs a weaker squared order than this. It is the same at
# every size, so that the fit's bias cancels.
_FAINTEST = 0.08 * FULL_ORDER
_PRECISION = 0.25  # of the way that blocks may move a jump: their energies give the rest


class Probe(NamedTuple):
    """A point to solve in these blocks."""

    place: Place
    donor: Point
    afresh: bool  # if so the donor is one of the scan's winners, and only one start of several


class BlockBoundary(NamedTuple):
    found: Position | None = None
    wanted: tuple[Probe, ...] = ()
    points: tuple[Point, ...] = ()  # from which it was found
    cut_off: Position | None = None  # where the order is missing, if its fit promises a clear one


@dataclass(frozen=True)
class Surroundings:
    """A boundary of the scan's winners, and the part of its line that is nearer to no other."""

    line: Line
    crossing: Crossing
    low: float
    high: float
    shift: float  # its distance from mean field's

    def read(self, blocks: LabelledLine, lead: float) -> BlockBoundary:
        """From the blocks' points on this line. They may move it by `lead` of the shift."""
        near = [point for point in blocks.points if self.low <= blocks.value(point) <= self.high]
        precision = _PRECISION * self.line.span(self._middle, self._middle + self._reach)
        blocks = replace(blocks, points=near, precision=precision, faintest=self._faintest)
        sides = [self._side(blocks, point) for point in near]
        below, above = (
            [point for point, own in zip(near, sides, strict=True) if own == side]
            for side in (-1, 1)
        )
        lacking = [side for side in (-1, 1) if side not in sides]
        wanted = tuple(filter(None, (self._first(blocks, side, lead) for side in lacking)))
        if self._onset and lacking == [-self._onset[0]]:
            # The order can be fitted already, with a point of the scan's own on the other side.
            end = self._winners(lacking[0])[-1]
            stand_in = replace(end, index=-1)
            (above if lacking[0] > 0 else below).append(stand_in)
            blocks = replace(
                blocks,
                points=sorted([*near, stand_in], key=blocks.value),
                labels={**blocks.labels, -1: self.line.label(end)},
            )
        if not (below and above):
            return BlockBoundary(None, wanted)
        if blocks.points.index(above[0]) != blocks.points.index(below[-1]) + 1:
            return BlockBoundary(None, wanted)  # they alternate, or another phase lies between
        found = locate(blocks, below, above, self._phases)
        wanted = wanted or self._next(blocks, found, below, above)
        is_checked = min(len(below), len(above)) > 1
        if self._onset:
            is_checked = bool(found.fitted) and sides.count(self._onset[0]) > 2
        if (wanted or lacking) and not is_checked:
            return BlockBoundary(None, wanted)
        position, error = found.position, found.error
        if self._onset and not found.fitted:
            # Two minima have crossed before the order ends, and neither need be the lowest.
            last = self._onset[1](blocks.label(found.ends[self._onset[0] > 0]))
            unseen = blocks.span(position, position + last * self._depth_per_order)
            error = max(error, DOUBT * unseen)
        cut_off = self._cut_off(blocks, found)
        return BlockBoundary(Position(position, error), wanted, tuple(near), cut_off)

    def _cut_off(self, blocks: LabelledLine, found: Crossing) -> Position | None:
        if not (self._onset and self._faintest and found.fitted):
            return None
        (direction, order), zero = self._onset, found.position
        first, end = found.fitted[0], found.ends[direction < 0]
        share = (zero - blocks.value(end)) / (zero - blocks.value(first))
        promised = share * order(blocks.label(first))
        if promised <= self._faintest or order(blocks.label(end)) >= DOUBT * promised:
            return None
        error = max(found.error, blocks.span(zero, blocks.value(end)) / 2)
        return Position(blocks.value(end), error)

    def _next(
        self, blocks: LabelledLine, found: Crossing, below: list[Point], above: list[Point]
    ) -> tuple[Probe, ...]:
        """An order that is seen to fall to zero needs no points in its tail."""
        if not found.wanted or (found.fitted and not found.wanted.for_fit):
            return ()
        value, _, for_fit = found.wanted
        side = self._onset[0] if for_fit and self._onset else value - found.position
        donor = min(below if side < 0 else above, key=lambda p: abs(blocks.value(p) - value))
        return tuple(filter(None, [self._probe(blocks, value, donor, afresh=False)]))

    def _side(self, blocks: LabelledLine, point: Point) -> int:
        """As -1 or 1; or 0 in a third phase. A tiling blurs the finer parts of a label."""
        label, ends = blocks.label(point), self.crossing.ends
        if self._onset:
            direction, order = self._onset
            if order(label) <= label.noise:
                return -direction
            return direction * (label.locked == self._phases[direction > 0].locked)
        rise = ends[1].coefficients - ends[0].coefficients
        alike = [
            (abs(rise @ (end.terms - point.terms)), side)
            for side, end, own in zip((-1, 1), ends, self._phases, strict=True)
            if own.kind == label.kind
        ]
        return min(alike)[1] if alike else 0

    def _first(self, blocks: LabelledLine, side: int, lead: float) -> Probe | None:
        """A point on one side, from a winner there; twice as far as any that has missed it."""
        distance = self._reach
        if self._onset and side == self._onset[0]:
            distance = RATIO * self._reach + lead * self.shift
        tried = [side * (blocks.value(point) - self._middle) for point in blocks.points]
        value = self._middle + side * max([distance, *(2 * each for each in tried)])
        # The winner that is as deep in its phase.
        like = self._middle + side * (distance - lead * self.shift * bool(self._onset))
        donor = min(self._winners(side), key=lambda point: abs(self.line.value(point) - like))
        return self._probe(blocks, value, donor, afresh=True)

    def _probe(
        self, blocks: LabelledLine, value: float, donor: Point, afresh: bool
    ) -> Probe | None:
        """None if these blocks have had their share of points, or have this one."""
        place = self.line.place(float(np.clip(value, self.low, self.high)))
        known = any(point.place == place for point in blocks.points)
        if known or len(blocks.points) >= _MOST_POINTS or not blocks.space.has_a_value(place):
            return None
        return Probe(place, donor, afresh)

    def _winners(self, side: int) -> list[Point]:
        """Those of one side's phase, from the boundary on."""
        line, end = self.line, self.crossing.ends[side > 0]
        points = [point for point in line.points[::side] if point not in line.left_out]
        family = line.label(end).family
        onward = points[points.index(end) :]
        return [*itertools.takewhile(lambda point: line.label(point).family == family, onward)]

    @property
    def _middle(self) -> float:
        return self.crossing.position

    @property
    def _phases(self) -> tuple[Label, Label]:
        return self.crossing.below, self.crossing.above

    @cached_property
    def _onset(self) -> tuple[int, OrderParameter] | None:
        return self.line.onset(*self._phases) if self.crossing.continuous else None

    @cached_property
    def _orders(self) -> dict[Point, float]:
        """Of the winners on the ordered side."""
        assert self._onset
        direction, order = self._onset
        return {point: order(self.line.label(point)) for point in self._winners(direction)}

    @cached_property
    def _faintest(self) -> float | None:
        """Less in a phase whose order stays weak, so that the whole fit lies below its peak."""
        if not self._onset:
            return None
        noise = self._phases[self._onset[0] > 0].noise
        return max(min(_FAINTEST, max(self._orders.values()) / RATIO**3), noise)

    @cached_property
    def _depth_per_order(self) -> float:
        goal = RATIO**2 * (self._faintest or 0)
        guide = min(self._orders, key=lambda point: abs(self._orders[point] - goal))
        return abs(self.line.value(guide) - self._middle) / max(
            self._orders[guide], goal / RATIO**4
        )

    @cached_property
    def _reach(self) -> float:
        """How far from the boundary the first points go."""
        least = self.line.at_steps(self.line.steps(self._middle) + _PRECISION) - self._middle
        if self._faintest:
            return self._faintest * self._depth_per_order or least
        return max(self.shift / 2, least)
