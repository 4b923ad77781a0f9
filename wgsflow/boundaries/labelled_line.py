"""Labelled points on one line of the grid."""

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wgsflow.phases.labels import PRODUCT, Label, order_parameter
from wgsflow.support.arrays import Reals
from wgsflow.sweep.axes import from_steps, in_steps
from wgsflow.sweep.lines import Space
from wgsflow.sweep.points import Place, Point

PINNED = 0.01  # steps: a scan inserts no points closer than this, which no picture would show

OrderParameter = Callable[[Label], float]


@dataclass(frozen=True, eq=False)
class LabelledLine:
    """A *value* is one of the line's parameter; *steps* count the grid's."""

    space: Space
    axis: int
    points: list[Point]  # rising
    labels: Mapping[int, Label]  # by the points' index
    undecided: Set[Point] = frozenset()  # those that lie on a boundary of another line
    precision: float = PINNED  # steps, to which its boundaries are wanted
    # The least squared order to extrapolate from, if not by the labels' noise. A line that has one
    # is solved for that fit alone, so its points may go beyond its ends.
    faintest: float | None = None

    def label(self, point: Point) -> Label:
        return self.labels[point.index]

    def onset(self, below: Label, above: Label) -> tuple[int, OrderParameter] | None:
        """The side that breaks all that the other does and more, as -1 or 1; and what it adds."""
        if len({below.locked, above.locked} - {None}) > 1:
            return None  # a locked density cannot change smoothly
        for direction, more, less in ((-1, below, above), (1, above, below)):
            if added := order_parameter(more, less):
                return direction, added
        return None

    def value(self, point: Point) -> float:
        return point.place[self.axis]

    def is_rigid(self, point: Point) -> bool:
        """Whether its state stays an eigenstate along the line, as the vacuum does.

        A Mott state without hopping does only while no coupling changes.
        """
        label = self.label(point)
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
