"""Where the phase changes along a line of points, and how well that is known."""

import itertools
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.boundaries.labelled_line import LabelledLine
from wgsflow.boundaries.locating import Onset, Position, energies_cross
from wgsflow.phases.labels import Label, order_parameter
from wgsflow.sweep.points import Point

_TIE = 1e-8
_KINK = 1e6  # between a state's loss beside a tie and at it; a smooth onset gives far less
_PARTIAL_ORDER = 0.3  # squared; a full one is about 0.5
_CLOSE = 0.1  # of a step, or of a narrower phase: two points so close show whether order jumps


class Crossing(NamedTuple):
    position: float
    error: float  # how far that may be from the lowest states' own boundary, in steps
    continuous: bool
    below: Label
    above: Label
    ends: tuple[Point, Point]  # the last point below, and the first above
    wanted: float | None = None  # where a point would help the extrapolation most
    if_smooth: Position | None = None  # if the jump may be a steep rise, or an artefact

    @property
    def onset(self) -> tuple[int, Callable[[Label], float]] | None:
        """The side that has all of the other's order and more, as -1 or 1; and what it adds."""
        for direction, more, less in ((-1, self.below, self.above), (1, self.above, self.below)):
            if added := order_parameter(more, less):
                return direction, added
        return None


class Line(LabelledLine):
    @cached_property
    def ties(self) -> list[tuple[Point, Point]]:
        """Points on a first-order boundary, whose state is chance; each with its namesake."""
        found = []
        for below, point, above in zip(self.points, self.points[1:], self.points[2:], strict=False):
            if self._name(below) == self._name(above):
                continue
            if _is_as_low(below, point) and _is_as_low(above, point) and _loses(above, below):
                found.append((point, below))
                continue
            found += [
                (point, side)
                for side in (below, above)
                if self._name(side) != self._name(point) and _is_degenerate_with(side, point)
            ][:1]
        return found

    @cached_property
    def left_out(self) -> set[Point]:
        """The points that say nothing of their neighbours' phase."""
        least = min(self.labels[point.index].rank for point in self.points)
        return {point for point, _ in self.ties} | {
            point
            for point in self.points
            if (self.labels[point.index].exceptional or point in self.undecided)
            and self.labels[point.index].rank > least
        }

    @cached_property
    def crossings(self) -> list[Crossing]:
        kept = (point for point in self.points if point not in self.left_out)
        runs = [list(run) for _, run in itertools.groupby(kept, self._name)]
        found: list[Crossing] = []
        for below, above in itertools.pairwise(runs):
            crossing = self._between(below, above)
            if found and crossing.position <= found[-1].position:
                # The points between are weakly ordered, and no phase of their own.
                earlier = found.pop()
                middle = (earlier.position + crossing.position) / 2
                ends, sides = (earlier.ends[0], crossing.ends[1]), (earlier.below, crossing.above)
                error = self.span(*map(self.value, ends)) / 4
                crossing = Crossing(middle, error, False, *sides, ends)
            if crossing.below.phase != crossing.above.phase:
                found.append(crossing)
        return found

    def corrections(self) -> Iterator[tuple[Point, Label]]:
        """Points whose order is too weak to tell from the noise, but which the others vouch for."""
        edges = [crossing.position for crossing in self.crossings]
        for point in self.points if edges else ():
            number = int(np.searchsorted(edges, self.value(point)))
            beside = (
                self.crossings[number].below if number < len(edges) else self.crossings[-1].above
            )
            own = self.labels[point.index]
            weak = None if own.exceptional or own.blurred else order_parameter(beside, own)
            if weak and weak(own) > own.noise / 100:
                yield point, beside

    def is_complete(self, crossing: Crossing) -> bool:
        """Whether every point of the grid at the crossing is computed, and it lies among points."""
        grid, values = self.space.axes[self.axis], [self.value(point) for point in self.points]
        low, high = map(self.value, crossing.ends)
        inside = grid[(low < grid) & (grid < high)]
        return bool(np.isin(inside, values).all()) and values[0] <= crossing.position <= values[-1]

    def _name(self, point: Point) -> Hashable:
        return self.labels[point.index].phase

    def _between(self, below: list[Point], above: list[Point]) -> Crossing:
        ends = (below[-1], above[0])
        (low, high), (first, second) = map(self.value, ends), (self.labels[p.index] for p in ends)
        kink, error = energies_cross(self, below[::-1], above)
        jump = Crossing(kink, error, False, first, second, ends)
        # A point of higher symmetry, or one at which both sides tie, is the boundary itself.
        exact = [self.value(point) for point in self.left_out if low < self.value(point) < high]
        if len(exact) == 1 and self.span(exact[0], kink) <= max(
            3 * error, self.span(low, high) / 5
        ):
            return jump._replace(position=exact[0], error=0.0)
        locks = {first.locked, second.locked} - {None}
        if not jump.onset or len(locks) > 1:
            return jump
        direction, kind = jump.onset
        ordered, other = (below[::-1], above)[::-direction]
        onset = Onset(self, ordered, other, kind)
        if found := onset.estimate():
            position, error = found
            return Crossing(position, error, True, first, second, ends, onset.wanted(position))
        width = self.span(self.value(ordered[0]), self.value(ordered[-1]))
        if self.span(low, high) > _CLOSE * min(width, 1):
            return jump._replace(if_smooth=onset.from_energy())
        if kind(self.labels[ordered[0].index]) < _PARTIAL_ORDER:
            return jump._replace(if_smooth=Position(kink, error))
        return jump


def _is_as_low(visitor: Point, host: Point) -> bool:
    return host.energy_of(visitor) < host.energy + _TIE * host.scale


def _loses(visitor: Point, host: Point) -> bool:
    return abs(host.energy_of(visitor) - host.energy) > 100 * _TIE * host.scale


def _is_degenerate_with(side: Point, point: Point) -> bool:
    """Whether the side's state is a second ground state at the point, and the only one at home."""
    there, here = side.energy_of(point) - side.energy, point.energy_of(side) - point.energy
    return _is_as_low(side, point) and _loses(point, side) and there > _KINK * abs(here)
