"""The points of a scan, each with the phase of its own state."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import Layout
from wgsflow.geometry.lattice import Cell
from wgsflow.phases.labeller import Labeller
from wgsflow.phases.labels import Label
from wgsflow.phases.order_by_disorder import real_orders
from wgsflow.phases.sliding import ALLOWANCE
from wgsflow.response.stability import Instability, instability_of
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Place, Point
from wgsflow.symmetry.site_symmetry import (
    SiteSymmetry,
    as_matrices,
    generator_size,
    site_symmetries,
)

_AT_ONCE = 2000


class Classifier:
    """Labels the points of a scan as it goes on, and looks at each state once."""

    def __init__(
        self, plan: Plan, cell: Cell, state_of: Callable[[Point], tuple[Layout, Reals]]
    ) -> None:
        self.plan, self.cell, self.state_of = plan, cell, state_of
        self._seen: dict[float, dict[int, tuple[float, Label]]] = defaultdict(dict)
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

    def labels(self, points: Sequence[Point], allowance: float = ALLOWANCE) -> dict[int, Label]:
        """By their index. The points have states."""
        seen = self._seen[allowance]
        new = [p for p in points if seen.get(p.index, (None,))[0] != p.energy]
        for first in range(0, len(new), _AT_ONCE):
            some = new[first : first + _AT_ONCE]
            rows = np.array([point.coefficients for point in some])
            labels = self.labeller.of_states(rows, [*map(self.state_of, some)], allowance)
            seen |= {p.index: (p.energy, label) for p, label in zip(some, labels, strict=True)}
        return {point.index: seen[point.index][1] for point in points}

    def site_symmetry(self, point: Point) -> SiteSymmetry:
        return site_symmetries(self.plan.model, self.plan.lattice).shared_by(
            point.coefficients[None]
        )

    def instability(self, point: Point) -> Instability | None:
        if self._tested.get(point.index, (None,))[0] != point.energy:
            generators = as_matrices(self.site_symmetry(point).generators)
            generators *= generator_size(self.plan.model)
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
        self.labels |= real_orders(self.plan.space, points, self.labels, classifier.labels)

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
        """In each family of phases the most entangled point, of the grid if it has one."""
        best: dict[str, tuple[tuple[object, ...], Point]] = {}
        for point in self.points:
            label = self.labels[point.index]
            rank = (
                not label.exceptional,
                point.place in self.plan.space.numbers,
                round(label.linear_entropy, 4),
                point.coupling / point.scale,
                point.place,
            )
            if label.family not in best or rank > best[label.family][0]:
                best[label.family] = rank, point
        return sorted((point for _, point in best.values()), key=lambda point: point.place)
