"""Labelled points on one line of the grid."""

from collections.abc import Mapping, Set
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wgsflow.phases.labels import PRODUCT, Label
from wgsflow.support.arrays import Reals
from wgsflow.sweep.axes import from_steps, in_steps
from wgsflow.sweep.lines import Space
from wgsflow.sweep.points import Place, Point


@dataclass(frozen=True, eq=False)
class LabelledLine:
    """A *value* is one of the line's parameter; *steps* count the grid's."""

    space: Space
    axis: int
    points: list[Point]  # rising
    labels: Mapping[int, Label]  # by the points' index
    undecided: Set[Point] = frozenset()  # those that lie on a boundary of another line

    def value(self, point: Point) -> float:
        return point.place[self.axis]

    def is_rigid(self, point: Point) -> bool:
        """Whether its state stays an eigenstate along the line, as the vacuum does.

        A Mott state without hopping does only while no coupling changes.
        """
        label = self.labels[point.index]
        if label.linear_entropy >= PRODUCT or label.locked is None:
            return False
        changes = np.ptp([each.coefficients for each in self.points], axis=0)
        return label.saturated or not self.space.coupling(changes[None])[0]

    def steps(self, value: float) -> float:
        return float(in_steps(value, self.space.axes[self.axis]))

    def at_steps(self, steps: float) -> float:
        return float(from_steps(steps, self.space.axes[self.axis]))

    def place(self, value: float) -> Place:
        return self.places([value])[0]

    def places(self, values: ArrayLike) -> list[Place]:
        return list(map(tuple, self._parameters(np.asarray(values)).tolist()))

    def coefficients(self, values: Reals) -> Reals:
        return self.space.coefficients(self._parameters(values))

    def _parameters(self, values: Reals) -> Reals:
        on_axes = np.tile(
            [self.points[0].place[axis] for axis in self.space.axes], (len(values), 1)
        )
        on_axes[:, list(self.space.axes).index(self.axis)] = values
        return self.space.complete(on_axes)

    def span(self, low: float, high: float) -> float:
        return float(np.ptp(in_steps([low, high], self.space.axes[self.axis])))
