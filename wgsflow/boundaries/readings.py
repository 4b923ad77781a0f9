"""Where one block size has a boundary, from a few points on its line; and the next point to solve.

Both follow from the stored points alone, so that an interrupted scan goes on where it was.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.boundaries.crossings import Crossing, Line
from wgsflow.boundaries.labelled_line import LabelledLine
from wgsflow.boundaries.locating import Position, energies_cross
from wgsflow.phases.labels import Label
from wgsflow.sweep.points import Place, Point

_MOST_POINTS = 10
_TOP = 0.16  # of the squared order: a third of a full one, below which it is nearly linear
_BEFORE_A_PEAK = 0.6
# The others are shares of the top. Below the window lies the tail that the ansatz leaves.
_WINDOW = (0.22, 1.2)
_FIRST, _LOW_ENOUGH, _HIGH_ENOUGH, _STEP, _WIDEST_GAP = 0.32, 0.42, 0.8, 0.25, 0.4
_NEAREST_START = 0.25  # steps
_CLOSER = 0.25


class Probe(NamedTuple):
    """A point to solve in these blocks."""

    place: Place
    donor: Point
    afresh: bool  # if so the donor is one of the scan's winners, and only one start of several


class Reading(NamedTuple):
    found: Position | None = None
    wanted: tuple[Probe, ...] = ()


@dataclass(frozen=True)
class Surroundings:
    """A boundary of the scan's winners, and the part of its line that is nearer to no other."""

    line: Line
    crossing: Crossing
    low: float
    high: float
    shift: float  # its distance from mean field's

    def read(self, blocks: LabelledLine, lead: float) -> Reading:
        """From the blocks' points on this line. They may move it by `lead` of the shift."""
        near = [p for p in blocks.points if self.low <= blocks.value(p) <= self.high]
        blocks = replace(blocks, points=near)
        onset = self.crossing.onset if self.crossing.continuous else None
        return (_Onset(self, blocks, lead, *onset) if onset else _Jump(self, blocks)).read()

    def probe(self, blocks: LabelledLine, value: float, donor: Point, afresh: bool) -> list[Probe]:
        """None if these blocks have had their share of points, or have this one."""
        margin = 1e-3 * (self.high - self.low)
        place = self.line.place(float(np.clip(value, self.low + margin, self.high - margin)))
        known = any(point.place == place for point in blocks.points)
        if known or len(blocks.points) >= _MOST_POINTS or not blocks.space.has_a_value(place):
            return []
        return [Probe(place, donor, afresh)]


@dataclass(frozen=True)
class _Onset:
    """The squared order is fitted over one window at every block size, so that its bias cancels.

    A *depth* is a distance from the winners' boundary, into the ordered side.
    """

    around: Surroundings
    blocks: LabelledLine
    lead: float
    direction: int
    kind: Callable[[Label], float]

    def read(self) -> Reading:
        if wanted := self._wanted():
            return Reading(None, (*wanted,))
        points = self._window
        depths, orders = (np.array([*map(of, points)]) for of in (self._depth, self._order))
        if len(points) < 3 or (np.diff(orders) <= 0).any() or np.ptp(orders) < _WIDEST_GAP:
            return Reading()
        if not _same_phase(self.blocks.labels[points[-1].index], self._ordered_side):
            return Reading()
        straight, bent = (self._value(np.polyfit(orders, depths, k)[-1]) for k in (1, 2))
        return Reading(Position(bent, self.blocks.span(straight, bent) / 4))

    def _wanted(self) -> list[Probe]:
        ordered = [p for p in self._points if self._order(p) >= _WINDOW[0]]
        winner, slope = self._guide
        if not ordered:
            likely = _FIRST * slope + self.lead * self.around.shift
            depth = max([likely, *(2 * self._depth(point) for point in self._points)])
            return self.around.probe(self.blocks, self._value(depth), winner, afresh=True)
        if (goal := self._goal()) is None:
            return []
        donor, *others = sorted(ordered, key=lambda point: abs(self._order(point) - goal))
        if others and (rise := self._order(others[0]) - self._order(donor)):
            own = (self._depth(others[0]) - self._depth(donor)) / rise
            slope = own if own > 0 else slope
        depth = self._depth(donor) + (goal - self._order(donor)) * slope
        first = self._depth(ordered[0])
        before = [each for each in map(self._depth, self._points) if each < first]
        if before and depth < before[-1] + _CLOSER * (first - before[-1]):
            depth = (before[-1] + first) / 2
        # A state from deep in the phase often leads to a poor minimum at its edge.
        afresh = depth < first and self._order(ordered[0]) > _HIGH_ENOUGH
        return self.around.probe(
            self.blocks, self._value(depth), winner if afresh else donor, afresh
        )

    def _goal(self) -> float | None:
        """The order that the window lacks."""
        orders = sorted(map(self._order, self._window))
        if not orders or orders[0] > _LOW_ENOUGH:
            return _FIRST
        if orders[-1] < _HIGH_ENOUGH:
            return min(orders[-1] + _STEP, 1.0)
        gaps = np.diff(orders)
        if len(orders) < 4 or gaps.max() > _WIDEST_GAP:
            return float(orders[gaps.argmax()] + gaps.max() / 2)
        return None

    @cached_property
    def _points(self) -> list[Point]:
        return self.blocks.points[:: self.direction]

    @cached_property
    def _window(self) -> list[Point]:
        return [p for p in self._points if _WINDOW[0] <= self._order(p) <= _WINDOW[1]]

    @cached_property
    def _winners(self) -> list[tuple[Point, float]]:
        """Those of the ordered phase, from the boundary on, with their squared order."""
        line, found = self.around.line, []
        for point in line.points[:: self.direction]:
            label = line.labels[point.index]
            if self._depth(point) > 0 and _same_phase(label, self._ordered_side):
                found.append((point, self.kind(label)))
            elif found and point not in line.left_out:
                break
        end = self.around.crossing.ends[self.direction > 0]
        return found or [(end, self.kind(self._ordered_side))]

    @cached_property
    def _top(self) -> float:
        last, peak = self._winners[-1][0], max(order for _, order in self._winners)
        goes_on = last is self.around.line.points[:: self.direction][-1]
        top = min(_TOP, peak if goes_on else _BEFORE_A_PEAK * peak)
        return min(_TOP, max(top, self._ordered_side.noise / _WINDOW[0]))

    @cached_property
    def _guide(self) -> tuple[Point, float]:
        """The winner that is nearest to the window's middle, and its depth per order."""
        point, order = min(
            self._winners, key=lambda each: abs(np.log(each[1] / self._top * 2 + 1e-9))
        )
        return point, abs(self._depth(point)) * self._top / max(order, 1e-9)

    @property
    def _ordered_side(self) -> Label:
        return self.around.crossing.above if self.direction > 0 else self.around.crossing.below

    def _order(self, point: Point) -> float:
        return self.kind(self.blocks.labels[point.index]) / self._top

    def _depth(self, point: Point) -> float:
        return self.direction * (self.blocks.value(point) - self.around.crossing.position)

    def _value(self, depth: float) -> float:
        return float(self.around.crossing.position + self.direction * depth)


@dataclass(frozen=True)
class _Jump:
    """First a point in either phase, then one closer to where their energies cross."""

    around: Surroundings
    blocks: LabelledLine

    def read(self) -> Reading:
        blocks, crossing = self.blocks, self.around.crossing
        below, above = (
            [point for point in blocks.points if _same_phase(blocks.labels[point.index], side)]
            for side in (crossing.below, crossing.above)
        )
        if not (below and above):
            sides = [side for side, own in enumerate((below, above)) if not own]
            return Reading(None, tuple(probe for side in sides for probe in self._further(side)))
        if blocks.points.index(above[0]) != blocks.points.index(below[-1]) + 1:
            return Reading()  # they alternate, or another phase lies between
        found = energies_cross(blocks, below[::-1], above)
        wanted: list[Probe] = []
        for run in (below[::-1], above):
            way = blocks.value(run[0]) - found.position
            if abs(way) > 2 * _CLOSER * self._reach or (len(run) < 2 and way):
                wanted += self.around.probe(blocks, found.position + _CLOSER * way, run[0], False)
        return Reading(None, (*wanted,)) if wanted else Reading(found)

    def _further(self, side: int) -> list[Probe]:
        crossing, direction = self.around.crossing, 2 * side - 1
        tried = [direction * (self.blocks.value(p) - crossing.position) for p in self.blocks.points]
        value = crossing.position + direction * max([self._reach, *(2 * each for each in tried)])
        return self.around.probe(self.blocks, value, crossing.ends[side], afresh=True)

    @cached_property
    def _reach(self) -> float:
        line, position = self.around.line, self.around.crossing.position
        least = line.at_steps(line.steps(position) + _NEAREST_START) - position
        return max(self.around.shift / 2, least)


def _same_phase(one: Label, other: Label) -> bool:
    return one.family == other.family and one.locked == other.locked
