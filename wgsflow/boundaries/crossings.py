"""A line of points, cut into runs of one phase, and the boundaries between those."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.boundaries.jumps import BETWEEN_PHASES, WITHIN_A_PHASE, Jump, slope_jumps
from wgsflow.boundaries.labelled_line import LabelledLine
from wgsflow.boundaries.locator import Crossing, locate
from wgsflow.boundaries.positions import DOUBT
from wgsflow.phases.labels import Label
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Point

_TIE = 1e-8  # of a point's scale: the precision of its energy
_KINK = 1e6  # between a state's loss beside a tie and at it; a smooth onset gives far less
_TRACE = 0.01  # of the noise: less order than this is none


class _Run(NamedTuple):
    points: list[Point]
    phase: Hashable  # that of most of them


@dataclass(frozen=True, eq=False)
class Line(LabelledLine):
    sizes: Reals = field(kw_only=True)  # of the terms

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
        }

    @cached_property
    def crossings(self) -> list[Crossing]:
        found: list[Crossing] = []
        for below, above in itertools.pairwise(self._runs):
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
        """Points whose own label the others overrule, each with one that has the right phase."""
        for run in self._runs:
            usual = self._usual(run.points, run)
            yield from ((point, usual) for point in run.points if self._phase(point) != run.phase)
        edges = [crossing.position for crossing in self.crossings]
        for point in self.points if edges else ():
            number, own = int(np.searchsorted(edges, self.value(point))), self.label(point)
            beside = (
                self.crossings[number].below if number < len(edges) else self.crossings[-1].above
            )
            if own.phase == beside.phase or own.exceptional or own.blurred:
                continue
            # Its order is too weak to tell from the noise, but the others vouch for it.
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
    def _runs(self) -> list[_Run]:
        points = [point for point in self.points if point not in self.left_out]
        jumps = dict(zip(points[1:], slope_jumps(self, points, self.sizes), strict=True))
        runs: list[_Run] = []
        for k, point in enumerate(points):
            has_jumped = k and jumps[point].exceeds(WITHIN_A_PHASE) and self._is_inside(points, k)
            if has_jumped or not runs or runs[-1].phase != self._phase(point):
                runs.append(_Run([], self._phase(point)))
            runs[-1].points.append(point)
        # Where a direction is flat in energy, chance chooses among the subgroups of one family.
        merged = runs[:1]
        for below, above in itertools.pairwise(runs):
            if jumps[above.points[0]].exceeds(BETWEEN_PHASES) or self._differ(below, above):
                merged.append(above)
                continue
            both = merged.pop().points + above.points
            merged.append(_Run(both, Counter(map(self._phase, both)).most_common(1)[0][0]))
        return self._joined(merged, jumps)

    def _is_inside(self, points: list[Point], k: int) -> bool:
        """Whether the four points around the interval below the k-th are of one family.

        A narrow phase changes as fast as a jump. And only the cells make a spiral's pitch jump.
        """
        first = max(min(k - 2, len(points) - 4), 0)
        (family, _), *others = {
            (label.family, label.locked) for label in map(self.label, points[first : first + 4])
        }
        return not others and "spiral" not in family

    def _joined(self, runs: list[_Run], jumps: dict[Point, Jump]) -> list[_Run]:
        """Neighbours may have ended up in one phase, and then only a large jump parts them."""
        found = runs[:1]
        for run in runs[1:]:
            if run.phase == found[-1].phase and not jumps[run.points[0]].exceeds(WITHIN_A_PHASE):
                run = _Run(found.pop().points + run.points, run.phase)
            found.append(run)
        return found

    def _differ(self, below: _Run, above: _Run) -> bool:
        """By their family or density, or by an order that is seen to set in."""
        first, second = self.label(below.points[-1]), self.label(above.points[0])
        if (first.family, first.locked) != (second.family, second.locked):
            return True
        fitted = self._between(below, above).fitted
        # Any two orders lie on a line, so two count only where the points end.
        return len(fitted) > 2 or bool({*fitted} & {self.points[0], self.points[-1]})

    def _between(self, below: _Run, above: _Run) -> Crossing:
        phases = self._usual(below.points[::-1], below), self._usual(above.points, above)
        return locate(self, below.points, above.points, phases)

    def _usual(self, points: list[Point], run: _Run) -> Label:
        return next(self.label(point) for point in points if self._phase(point) == run.phase)

    def _phase(self, point: Point) -> Hashable:
        return self.label(point).phase


def _is_as_low(visitor: Point, host: Point) -> bool:
    return host.energy_of(visitor) < host.energy + _TIE * host.scale


def _loses(visitor: Point, host: Point) -> bool:
    """Clearly: by far more than a tie allows."""
    return abs(host.energy_of(visitor) - host.energy) > 100 * _TIE * host.scale


def _is_degenerate_with(side: Point, point: Point) -> bool:
    """Whether the side's state is a second ground state at the point, and the only one at home."""
    there, here = side.energy_of(point) - side.energy, point.energy_of(side) - point.energy
    return _is_as_low(side, point) and _loses(point, side) and there > _KINK * abs(here)
