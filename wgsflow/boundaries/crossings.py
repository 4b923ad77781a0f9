"""A line of points, cut into runs of one phase, and the boundaries between those."""

import itertools
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wgsflow.boundaries.jumps import BETWEEN_PHASES, WITHIN_A_PHASE, Jump, slope_jumps
from wgsflow.boundaries.labelled_line import LabelledLine
from wgsflow.boundaries.locator import Crossing, locate
from wgsflow.boundaries.positions import DOUBT
from wgsflow.phases.labels import PRODUCT, Label
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Point

_TIE = 1e-8  # of a point's scale: the precision of its energy
_KINK = 1e6  # between a state's loss beside a tie and at it; a smooth onset gives far less
_BY_CHANCE = 2  # points in a row that may share a subgroup between which nothing chooses
_TRACE = 0.01  # of the noise: less order than this is none


@dataclass(frozen=True, eq=False)
class Line(LabelledLine):
    sizes: Reals = field(kw_only=True)  # of the terms
    # By their index, for the points whose own phase is overruled: a label of the right one.
    namesakes: Mapping[int, Label] = field(kw_only=True, default_factory=dict)

    @cached_property
    def ties(self) -> list[tuple[Point, Point]]:
        """Points on a first-order boundary, whose state is chance; each with its namesake."""
        found = []
        for below, point, above in zip(self.points, self.points[1:], self.points[2:], strict=False):
            if self._phase(below) == self._phase(above):
                continue
            if _is_as_low(below, point) and _is_as_low(above, point) and _loses(above, below):
                found.append((point, below))
                continue
            found += [
                (point, side)
                for side in (below, above)
                if self._phase(side) != self._phase(point) and _is_degenerate_with(side, point)
            ][:1]
        return found

    @cached_property
    def left_out(self) -> set[Point]:
        """The points that say nothing of their neighbours' phase."""
        least = min(self.label(point).rank for point in self.points)
        return {point for point, _ in self.ties} | {
            point
            for point in self.points
            if (self.label(point).exceptional or point in self.undecided)
            and self.label(point).rank > least
            and not self._ends_in_another_period(point)
        }

    def _ends_in_another_period(self, point: Point) -> bool:
        """A weak field picks among degenerate states, but takes a jump to change their period."""
        if point not in (self.points[0], self.points[-1]) or point in self.undecided:
            return False
        own, beside = (
            self.label(point),
            self.label(self.points[-2 if point is self.points[-1] else 1]),
        )
        return own.linear_entropy > PRODUCT and own.period != beside.period

    @cached_property
    def crossings(self) -> list[Crossing]:
        found: list[Crossing] = []
        for below, above in itertools.pairwise(self.runs):
            crossing = self._between(below, above)
            if found and crossing.position <= found[-1].position:
                # The points between are weakly ordered, and no phase of their own.
                earlier = found.pop()
                if earlier.below.phase == crossing.above.phase:
                    continue
                middle = (earlier.position + crossing.position) / 2
                ends, sides = (earlier.ends[0], crossing.ends[1]), (earlier.below, crossing.above)
                error = DOUBT * self.span(*map(self.value, ends))
                crossing = Crossing(middle, error, False, *sides, ends)
            found.append(crossing)
        return found

    def corrections(self) -> Iterator[tuple[Point, Label]]:
        """Points whose order is too weak to tell from the noise, but which the others vouch for."""
        edges = [crossing.position for crossing in self.crossings]
        for point in self.points if edges else ():
            number, own = int(np.searchsorted(edges, self.value(point))), self.label(point)
            beside = (
                self.crossings[number].below if number < len(edges) else self.crossings[-1].above
            )
            if self._phase(point) == beside.phase or own.exceptional or own.blurred:
                continue
            direction, order = self.onset(own, beside) or (0, None)
            if order and direction > 0 and order(own) > _TRACE * own.noise:
                yield point, beside

    def is_complete(self, crossing: Crossing) -> bool:
        """Whether every point of the grid at the crossing is computed, and it lies among points."""
        grid, values = self.space.axes[self.axis], [self.value(point) for point in self.points]
        low, high = map(self.value, crossing.ends)
        inside = grid[(low < grid) & (grid < high)]
        return bool(np.isin(inside, values).all()) and values[0] <= crossing.position <= values[-1]

    @cached_property
    def runs(self) -> list[list[Point]]:
        """The points that are not left out, cut where the phase changes or the state jumps."""
        points, found = [*self._jumps], []
        for k, point in enumerate(points):
            has_jumped = self._jumps[point].exceeds(WITHIN_A_PHASE) and self._is_inside(points, k)
            if not k or has_jumped or self._phase(points[k - 1]) != self._phase(point):
                found.append([point])
            else:
                found[-1].append(point)
        return found

    @cached_property
    def evidence(self) -> list[bool]:
        """Between each two runs, whether more than their subgroups shows a boundary."""
        return [self._shows_a_boundary(*pair) for pair in itertools.pairwise(self.runs)]

    @property
    def overruled(self) -> Iterator[Point]:
        """Those with a namesake, where more of them in a row have a clear order than by chance."""
        for is_renamed, some in itertools.groupby(self.points, lambda p: p.index in self.namesakes):
            clear = [p for p in some if self._is_firm(p) or self.label(p).has_much_set_aside]
            yield from clear * (is_renamed and len(clear) > _BY_CHANCE)

    @cached_property
    def _jumps(self) -> dict[Point, Jump]:
        """Below each point that is not left out."""
        points = [point for point in self.points if point not in self.left_out]
        jumps = [Jump(0, 0), *slope_jumps(self, points, self.sizes)]
        return dict(zip(points, jumps, strict=False))

    def _is_inside(self, points: list[Point], k: int) -> bool:
        """Whether the four points around the interval below the k-th are of one kind.

        A narrow phase changes as fast as a jump. And only the cells make a spiral's pitch jump.
        """
        first = max(min(k - 2, len(points) - 4), 0)
        labels = [*map(self._named, points[first : first + 4])]
        return len({label.kind for label in labels}) == 1 and "spiral" not in labels[0].family

    def _shows_a_boundary(self, below: list[Point], above: list[Point]) -> bool:
        """By unlike states, a jump, two long runs, or an order that sets in."""
        first, second = self._named(below[-1]), self._named(above[0])
        may_hide_a_kink = self.span(self.value(below[-1]), self.value(above[0])) > self.precision
        if first.kind != second.kind or (may_hide_a_kink and first.is_far_from(second)):
            return True
        if self._jumps[above[0]].exceeds(BETWEEN_PHASES):
            return True
        if all(sum(map(self._is_firm, run)) > _BY_CHANCE for run in (below, above)):
            return True
        if any(len(run) == 1 and run[0].place not in self.space.numbers for run in (below, above)):
            return False
        fitted = self._between(below, above).fitted
        # Any two orders lie on a line, so two count only where the points end.
        return len(fitted) > 2 or bool({*fitted} & {self.points[0], self.points[-1]})

    def _is_firm(self, point: Point) -> bool:
        """Whether it vouches for its subgroup. Product states are often degenerate by accident, and
        inserted points only repeat their neighbours."""
        label = self.label(point)
        is_chosen = label.linear_entropy > PRODUCT and not label.set_aside
        return is_chosen and point.place in self.space.numbers

    def _between(self, below: list[Point], above: list[Point]) -> Crossing:
        return locate(self, below, above, (self._named(below[-1]), self._named(above[0])))

    def _named(self, point: Point) -> Label:
        return self.namesakes.get(point.index) or self.label(point)

    def _phase(self, point: Point) -> Hashable:
        return self._named(point).phase


def _is_as_low(visitor: Point, host: Point) -> bool:
    return host.energy_of(visitor) < host.energy + _TIE * host.scale


def _loses(visitor: Point, host: Point) -> bool:
    """Clearly: by far more than a tie allows."""
    return abs(host.energy_of(visitor) - host.energy) > 100 * _TIE * host.scale


def _is_degenerate_with(side: Point, point: Point) -> bool:
    """Whether the side's state is a second ground state at the point, and the only one at home."""
    there, here = side.energy_of(point) - side.energy, point.energy_of(side) - point.energy
    return _is_as_low(side, point) and _loses(point, side) and there > _KINK * abs(here)
