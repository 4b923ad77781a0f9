"""The labelled points of a scan, strung along its lines."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import Layout
from wgsflow.geometry.lattice import Cell
from wgsflow.phases.competition import Competition
from wgsflow.phases.crossings import Line
from wgsflow.phases.labels import Label, Labeller
from wgsflow.phases.names import Name
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals
from wgsflow.sweep.lines import Lines
from wgsflow.sweep.points import Place, Point

_AT_ONCE = 2000
_AT_JUMPS = 24


class Surveyor:
    """Makes charts of a scan as it goes on, and looks at each state once."""

    def __init__(
        self, plan: Plan, cell: Cell, state_of: Callable[[Point], tuple[Layout, Reals]]
    ) -> None:
        self.plan, self.cell, self.state_of = plan, cell, state_of
        self._seen: dict[int, tuple[float, Label]] = {}

    @cached_property
    def labeller(self) -> Labeller:
        return Labeller(self.plan)

    @cached_property
    def competition(self) -> Competition:
        return Competition(self.plan, self.cell)

    def ansatz_of(self, point: Point) -> Ansatz:
        return self.state_of(point)[0].ansatz

    def of_other_states(self, state_of: Callable[[Point], tuple[Layout, Reals]]) -> "Surveyor":
        other = Surveyor(self.plan, self.cell, state_of)
        other.labeller = self.labeller
        return other

    def chart(self, points: Sequence[Point]) -> "Chart":
        """`points` have states."""
        new = [p for p in points if self._seen.get(p.index, (None,))[0] != p.energy]
        for first in range(0, len(new), _AT_ONCE):
            some = new[first : first + _AT_ONCE]
            rows = np.array([point.coefficients for point in some])
            labels = self.labeller.of_states(rows, [*map(self.state_of, some)])
            self._seen |= {
                p.index: (p.energy, label) for p, label in zip(some, labels, strict=True)
            }
        return Chart(self, points, {point.index: self._seen[point.index][1] for point in points})


class Chart:
    def __init__(
        self, surveyor: Surveyor, points: Sequence[Point], labels: dict[int, Label]
    ) -> None:
        self.surveyor, self.plan, self.points, self.labels = surveyor, surveyor.plan, points, labels

    @cached_property
    def lines(self) -> list[Line]:
        space, lines = self.plan.space, Lines(self.plan.space)
        for point in self.points:
            lines.add(point)
        found = [
            Line(space, axis, points, self.labels)
            for axis, points in lines
            if len(points) > 1 and len(space.axes[axis]) > 1
        ]
        undecided = {point for line in found for point, _ in line.ties}
        return [replace(line, undecided=undecided) for line in found]

    @cached_property
    def names(self) -> dict[int, str]:
        """By the points' index, with what their neighbours add to their own states."""
        found = {index: label.name for index, label in self.labels.items()}
        for line in self.lines:
            found |= {point.index: name for point, name in line.corrections()}
        for line in self.lines:
            found |= {point.index: found[side.index] for point, side in line.ties}
        return {index: self.text(name) for index, name in found.items()}

    @cached_property
    def by_place(self) -> dict[Place, Point]:
        return {point.place: point for point in self.points}

    def counts(self) -> dict[str, int]:
        """The points of each phase, in the order in which the scan meets them."""
        rising = sorted(self.points, key=lambda point: point.place)
        return dict(Counter(self.names[point.index] for point in rising))

    @cached_property
    def anchors(self) -> list[Point]:
        """In each phase the most entangled point, of the grid if it has one."""
        best: dict[Name, tuple[tuple[object, ...], Point]] = {}
        for point in self.points:
            label = self.labels[point.index]
            on_grid, mixing = point.place in self.plan.space.numbers, round(label.order.mixing, 4)
            rank = (
                not label.exceptional,
                on_grid,
                mixing,
                point.coupling / point.scale,
                point.place,
            )
            if label.name not in best or rank > best[label.name][0]:
                best[label.name] = rank, point
        return sorted((point for _, point in best.values()), key=lambda point: point.place)

    @cached_property
    def at_jumps(self) -> list[Point]:
        """Some of the points beside first-order boundaries, where orders compete."""
        jumps = (c for line in self.lines for c in line.crossings if not c.continuous)
        ends = sorted({end for jump in jumps for end in jump.ends}, key=lambda point: point.place)
        return ends[:: 1 + len(ends) // _AT_JUMPS]

    def text(self, name: Name) -> str:
        text = name.signed() if name.sign and self._has_both_signs else name.text
        return f"{text} {name.variant}" if name.variant and name.text in self._ambiguous else text

    @cached_property
    def _ambiguous(self) -> set[str]:
        names = {label.name for label in self.labels.values() if not label.exceptional}
        variants = Counter(text for text, _ in {(name.text, name.variant) for name in names})
        return {text for text, count in variants.items() if count > 1}

    @cached_property
    def _has_both_signs(self) -> bool:
        return {-1, 1} <= {label.name.sign for label in self.labels.values()}
