"""How close other orders come in mean field, measured by what entanglement gains."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.candidates.choice import cell_screen
from wgsflow.geometry.cells import MOST_SITES, holds, sites_in, small_cells
from wgsflow.geometry.lattice import Cell
from wgsflow.meanfield.superstructures import fits, superstructures_in
from wgsflow.phases.labelled_points import LabelledPoints
from wgsflow.scan.plan import Plan
from wgsflow.sweep.points import Place, Point

CLOSE = 0.2  # of a point's correlation scale
_SHORT = 4  # the longest side of a cell that is no spiral's
_FEW_POINTS, _MANY_POINTS, _POINTS_OF_A_LONG_CELL = 16, 200, 12
_DEGENERATE = 0.1
_FAR = 0.7
_CLEARLY_LOWER = 1e-3
_ROUGH = 1e-6  # of a point's scale


class _Found(NamedTuple):
    lowest: float  # of any product state in a cell
    own: float  # of one that needs the cell
    held: bool  # whether the scan's own cell holds that one too


class Competition:
    """It remembers mean field in every cell at every point that it has looked at."""

    def __init__(self, plan: Plan, own: Cell) -> None:
        self._plan, self._lattice, self._own = plan, plan.lattice, own
        self.cells = [cell for cell in small_cells(plan.lattice, own) if cell != own]
        self._found: dict[tuple[Cell, Place], _Found] = {}

    def excesses(
        self, labelled: LabelledPoints, more: Sequence[Point] = ()
    ) -> dict[Cell, dict[Point, float]]:
        """How far a cell's own order lies above the lowest product state, at a sample of points.

        Long cells always hold a gently twisted copy of the lowest order. They count only where
        the lowest order is itself twisted.
        """
        if not self.cells:
            return {}
        short = [cell for cell in self.cells if self._is_short(cell)]
        long = [cell for cell in self.cells if cell not in short]
        points = self._sample(labelled, [*labelled.representatives, *more], _FEW_POINTS)
        short = self._worth_a_look(short, points)
        if not self._plan.model.plain:
            self._look(self._longest(long), points)
        table = self._table(short, points)
        close = [cell for cell in short if _competes(self._distinct(table)[cell])]
        if close or any(self._is_twisted(labelled, point) for point in points):
            many = self._sample(labelled, points, _MANY_POINTS)
            if any(self._is_twisted(labelled, point) for point in points):
                self._look(self.cells, many)
            table |= self._table(close, many)
            table |= self._table(
                long, [point for point in many if self._is_twisted(labelled, point)]
            )
        if not self._plan.model.plain and self._twists_easily(long, points) and self.spiral:
            table |= self._table([self.spiral], points[:_POINTS_OF_A_LONG_CELL])
        return self._distinct(table)

    def degenerate(self, labelled: LabelledPoints, at_jumps: Sequence[Point]) -> list[Point]:
        """Where orders of three periods nearly tie: two do at any first-order boundary."""
        points = self._sample(labelled, [*labelled.representatives, *at_jumps], _FEW_POINTS)
        points = [point for point in points if point.gain > _ROUGH * point.scale]
        if not (points and self.cells):
            return []
        short = self._worth_a_look([*filter(self._is_short, self.cells)], points)
        table = self._table([self._own, *short], points)
        return [
            point
            for point in points
            if len(
                {
                    sites_in(self._lattice, c)
                    for c in table
                    if table[c][point] < _DEGENERATE * point.gain
                }
            )
            > 2
        ]

    def advantage(self, cell: Cell, point: Point) -> float:
        """How far mean field lies lower in this cell than in the scan's own, at a point seen."""
        return self._found[self._own, point.place].lowest - self._found[cell, point.place].own

    @cached_property
    def spiral(self) -> Cell | None:
        """A cell beyond the small ones in which mean field is lower."""
        if self._plan.given_cell != "auto":
            return None
        found = cell_screen(self._plan).longer_order(self._own)
        return found[0] if found and sites_in(self._lattice, found[0]) > MOST_SITES else None

    def _longest(self, long: list[Cell]) -> list[Cell]:
        """Whatever its pitch, a spiral is lower in one of these than in the short cells."""
        longest = max((max(self._lattice.periods(cell)) for cell in long), default=0)
        return [cell for cell in long if max(self._lattice.periods(cell)) >= longest - 1]

    def _twists_easily(self, long: list[Cell], points: Sequence[Point]) -> bool:
        table = self._table(self._longest(long), points)
        return not long or any(
            e < _FAR * p.correlation_scale for each in table.values() for p, e in each.items()
        )

    def _worth_a_look(self, short: list[Cell], points: Sequence[Point]) -> list[Cell]:
        """If only nearest neighbours act, one cell that frustrates them stands for all."""
        odd = [
            c for c in short if min(box := self._lattice.periods(c)) > 1 and math.prod(box) % 3 == 0
        ]
        if not (self._plan.model.plain and self._lattice.crystal.hypercubic and odd):
            return short
        few = [*(cell for cell in short if isinstance(cell, str)), odd[0]]
        probe = self._table(few, points)[odd[0]]
        return short if any(excess < _FAR * p.gain for p, excess in probe.items()) else few

    def _table(
        self, cells: Sequence[Cell], points: Sequence[Point]
    ) -> dict[Cell, dict[Point, float]]:
        self._look([self._own, *cells], points)
        lowest = {point: self._lowest(point, self.cells) for point in points}
        return {
            cell: {p: max(0, self._found[cell, p.place].own - lowest[p]) for p in points}
            for cell in cells
        }

    def _lowest(self, point: Point, cells: Sequence[Cell]) -> float:
        seen = (self._found.get((cell, point.place)) for cell in (self._own, *cells))
        return min(each.lowest for each in seen if each)

    def _look(self, cells: Sequence[Cell], points: Sequence[Point]) -> None:
        for cell in cells:
            if new := [point for point in points if (cell, point.place) not in self._found]:
                rows, lattice = np.array([point.coefficients for point in new]), self._lattice
                found = superstructures_in(self._plan.model, lattice, cell, rows)
                held = np.full(len(rows), holds(lattice, self._own, cell))
                if holds(lattice, cell, self._own):
                    held = fits(lattice, found.states, cell, self._own)
                lowest = found.lowest
                if cell == self._own:  # the scan's own searches were more careful
                    scales, stored = self._plan.scales, np.array([p.energy + p.gain for p in new])
                    comparable = (scales.softened(rows) == rows).all(axis=1)
                    lowest = np.minimum(
                        lowest, np.where(comparable, stored - rows @ scales.constants, np.inf)
                    )
                entries = map(_Found, lowest, found.energies, held)
                self._found |= zip(((cell, point.place) for point in new), entries, strict=True)

    def _distinct(self, table: dict[Cell, dict[Point, float]]) -> dict[Cell, dict[Point, float]]:
        """Without the orders that the scan's own searches start from."""

        def is_new(cell: Cell, point: Point, excess: float) -> bool:
            if not self._found[cell, point.place].held:
                return bool(np.isfinite(excess))
            return holds(self._lattice, self._own, cell) and _ROUGH * point.scale < excess < np.inf

        return {
            cell: {point: excess for point, excess in found.items() if is_new(cell, point, excess)}
            for cell, found in table.items()
        }

    def _is_twisted(self, labelled: LabelledPoints, point: Point) -> bool:
        """Whether the winner's order is a spiral, or mean field is lowest in a long cell."""
        if "spiral" in labelled.labels[point.index].name.text:
            return True
        short = [*filter(self._is_short, self.cells)]
        if (self._own, point.place) not in self._found:
            return False
        return (
            self._lowest(point, self.cells)
            < self._lowest(point, short) - _CLEARLY_LOWER * point.correlation_scale
        )

    def _is_short(self, cell: Cell) -> bool:
        own = self._lattice.translations("uniform")
        return isinstance(cell, str) or all(
            a <= _SHORT * b for a, b in zip(self._lattice.periods(cell), own, strict=True)
        )

    def _sample(
        self, labelled: LabelledPoints, first: Sequence[Point], scattered: int
    ) -> list[Point]:
        """Of the points at which sites are coupled."""
        places = self._plan.space.scattered[:scattered]
        others = (labelled.by_place[place] for place in places if place in labelled.by_place)
        return [point for point in dict.fromkeys([*first, *others]) if point.coupling > 0]


def _competes(excesses: dict[Point, float]) -> bool:
    return any(excess <= CLOSE * point.gain for point, excess in excesses.items())
