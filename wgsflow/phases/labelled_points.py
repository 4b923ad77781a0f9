"""The points of a scan, each with the phase of its own state."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import Layout
from wgsflow.geometry.lattice import Cell
from wgsflow.phases.labels import Label, Labeller
from wgsflow.phases.names import Name
from wgsflow.response.stability import Instability, instability_of
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Place, Point
from wgsflow.symmetry.site_symmetry import as_matrices

_AT_ONCE = 2000


class Classifier:
    """Labels the points of a scan as it goes on, and looks at each state once."""

    def __init__(
        self, plan: Plan, cell: Cell, state_of: Callable[[Point], tuple[Layout, Reals]]
    ) -> None:
        self.plan, self.cell, self.state_of = plan, cell, state_of
        self._seen: dict[int, tuple[float, Label]] = {}
        self._tested: dict[int, tuple[float, Instability | None]] = {}

    @cached_property
    def labeller(self) -> Labeller:
        return Labeller(self.plan)

    def ansatz_of(self, point: Point) -> Ansatz:
        return self.state_of(point)[0].ansatz

    def of_other_states(self, state_of: Callable[[Point], tuple[Layout, Reals]]) -> "Classifier":
        other = Classifier(self.plan, self.cell, state_of)
        other.labeller = self.labeller
        return other

    def labels(self, points: Sequence[Point]) -> dict[int, Label]:
        """By their index. The points have states."""
        new = [p for p in points if self._seen.get(p.index, (None,))[0] != p.energy]
        for first in range(0, len(new), _AT_ONCE):
            some = new[first : first + _AT_ONCE]
            rows = np.array([point.coefficients for point in some])
            labels = self.labeller.of_states(rows, [*map(self.state_of, some)])
            self._seen |= {
                p.index: (p.energy, label) for p, label in zip(some, labels, strict=True)
            }
        return {point.index: self._seen[point.index][1] for point in points}

    def instability(self, point: Point) -> Instability | None:
        """Of a point that has its label."""
        if self._tested.get(point.index, (None,))[0] != point.energy:
            generators = as_matrices(self._seen[point.index][1].symmetry.generators)
            found = (
                instability_of(
                    *self.state_of(point), self.plan.model, point.coefficients, generators
                )
                if point.coupling
                else None
            )
            self._tested[point.index] = point.energy, found
        return self._tested[point.index][1]


class LabelledPoints:
    def __init__(self, classifier: Classifier, points: Sequence[Point]) -> None:
        self.classifier, self.plan, self.points = classifier, classifier.plan, points
        self.labels = classifier.labels(points)

    @cached_property
    def by_place(self) -> dict[Place, Point]:
        return {point.place: point for point in self.points}

    def instability(self, point: Point) -> Instability | None:
        return self.classifier.instability(point)

    def scattered(self, count: int) -> list[Point]:
        """Those of so many that cover the grid evenly."""
        places = self.plan.space.scattered[:count]
        return [self.by_place[place] for place in places if place in self.by_place]

    @cached_property
    def representatives(self) -> list[Point]:
        """In each phase the most entangled point, of the grid if it has one."""
        best: dict[Hashable, tuple[tuple[object, ...], Point]] = {}
        for point in self.points:
            label = self.labels[point.index]
            on_grid, linear_entropy = (
                point.place in self.plan.space.numbers,
                round(label.order.linear_entropy, 4),
            )
            rank = (
                not label.exceptional,
                on_grid,
                linear_entropy,
                point.coupling / point.scale,
                point.place,
            )
            if label.kind not in best or rank > best[label.kind][0]:
                best[label.kind] = rank, point
        return sorted((point for _, point in best.values()), key=lambda point: point.place)

    def name_of(self, label: Label) -> str:
        """As the results show its phase."""
        return self.text(label.name)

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
