"""The points of a scan, strung along its axes."""

import bisect
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wgsflow.support.arrays import Reals
from wgsflow.sweep.axes import in_steps
from wgsflow.sweep.points import Place, Point, Side


@dataclass(frozen=True)
class Space:
    axes: Mapping[int, Reals]  # the grid's rising values, by position in Place
    grid: Reals  # (points, parameters), row-major over the axes
    complete: Callable[[Reals], Reals]  # (points, axes) -> (points, parameters)
    coefficients: Callable[[Reals], Reals]  # (points, parameters) -> (points, terms)
    unit: Callable[[Reals], Reals]  # (points, terms) -> (points,), as in models.scales
    coupling: Callable[[Reals], Reals]  # likewise

    @cached_property
    def places(self) -> list[Place]:
        return list(map(tuple, self.grid.tolist()))

    @cached_property
    def numbers(self) -> dict[Place, int]:
        return {place: number for number, place in enumerate(self.places)}

    def terms_at(self, place: Place) -> tuple[Reals, float, float]:
        """The coefficients, their `unit` and their `coupling`."""
        if (number := self.numbers.get(place)) is None:
            rows, units, couplings = self._terms_of(np.array([place]))
        else:
            rows, units, couplings = self._on_the_grid
        return rows[number or 0], float(units[number or 0]), float(couplings[number or 0])

    @cached_property
    def _on_the_grid(self) -> tuple[Reals, Reals, Reals]:
        return self._terms_of(self.grid)

    def _terms_of(self, places: Reals) -> tuple[Reals, Reals, Reals]:
        rows = self.coefficients(places)
        return rows, self.unit(rows), self.coupling(rows)

    def moved(self, place: Place, axis: int, value: float) -> Place:
        on_axes = [value if other == axis else place[other] for other in self.axes]
        return tuple(self.complete(np.array([on_axes]))[0].tolist())

    def has_a_value(self, place: Place) -> bool:
        """A tie or a coefficient may have none between two points."""
        return bool(np.isfinite([*place, *self.coefficients(np.array([place]))[0]]).all())

    def grid_neighbours(self, place: Place) -> Iterator[Place]:
        number, stride = self.numbers.get(place), len(self.grid)
        if number is None:
            return
        for values in self.axes.values():
            stride //= len(values)
            position = number // stride % len(values)
            if position > 0:
                yield self.places[number - stride]
            if position < len(values) - 1:
                yield self.places[number + stride]

    def steps(self, places: Sequence[Place]) -> Reals:
        """(places, axes), in steps of the grid."""
        values, found = np.array(places), np.zeros((len(places), len(self.axes)))
        for column, (axis, grid) in enumerate(self.axes.items()):
            found[:, column] = in_steps(values[:, axis], grid) if len(grid) > 1 else 0
        return found

    @cached_property
    def scattered(self) -> list[Place]:
        """All grid places, in an order whose every beginning covers the grid evenly."""
        if not self.axes:
            return self.places
        shape = np.array([len(values) for values in self.axes.values()])
        # The R_d sequence: steps by powers of the generalised golden ratio.
        ratio = 2.0
        for _ in range(40):
            ratio = (1 + ratio) ** (1 / (len(shape) + 1))
        steps = np.outer(np.arange(len(self.grid)), ratio ** -np.arange(1.0, len(shape) + 1))
        numbers = np.ravel_multi_index(
            tuple(((0.5 + steps) % 1 * shape).astype(int).T), tuple(shape)
        )
        return list(dict.fromkeys([self.places[number] for number in numbers] + self.places))


class Lines:
    """Solved points in order along each grid line. A point off the grid is on one line at most."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._on_grid = {axis: set(values.tolist()) for axis, values in space.axes.items()}
        self._lines: dict[tuple[int, Place], list[Point]] = defaultdict(list)

    def __iter__(self) -> Iterator[tuple[int, list[Point]]]:
        return ((axis, line) for (axis, _), line in self._lines.items())

    def add(self, point: Point) -> None:
        for axis, line in self._through(point.place):
            line.insert(_position(line, axis, point.place), point)

    def around(self, point: Point) -> Iterator[tuple[int, list[Point], int]]:
        """Each line through a solved point: its axis, its points, and this one's position."""
        for axis, line in self._through(point.place):
            yield axis, line, _position(line, axis, point.place)

    def neighbours(self, place: Place, reach: int = 1) -> Iterator[tuple[Side, Point]]:
        for axis, line in self._through(place):
            below = _position(line, axis, place)
            above = below + (below < len(line) and line[below].place == place)
            for point in line[max(below - reach, 0) : below]:
                yield Side(axis, upper=False), point
            for point in line[above : above + reach]:
                yield Side(axis, upper=True), point

    def _through(self, place: Place) -> Iterator[tuple[int, list[Point]]]:
        axes = list(self._on_grid)
        if place not in self._space.numbers:
            axes = [axis for axis in axes if place[axis] not in self._on_grid[axis]]
            # An earlier scan's point may differ in a parameter that is now fixed.
            if len(axes) != 1 or self._space.moved(place, axes[0], place[axes[0]]) != place:
                return
        for axis in axes:
            yield axis, self._lines[axis, tuple(place[k] for k in self._on_grid if k != axis)]


def _position(line: list[Point], axis: int, place: Place) -> int:
    return bisect.bisect_left(line, place[axis], key=lambda point: point.place[axis])
