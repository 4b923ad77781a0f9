"""The lowest state of any ansatz at each point, as the store shows it during a run."""

import math
from typing import Any

from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.coordinator.ledgers import Ledgers
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Place, Point
from wgsflow.upkeep.stored_points import solved_points


class Winners:
    def __init__(self, ledgers: Ledgers) -> None:
        self._ledgers, self._own = ledgers, ledgers.own

    def number(self, place: Place) -> int:
        """Of the winner's table."""
        return int(self._row(place)["_rival"])

    def at(self, place: Place) -> Point:
        own, row = self._own.sweep.by_place[place], self._row(place)
        gain = row["mean_field_energy"] - row["energy"]
        return Point(
            own.index,
            place,
            own.coefficients,
            row["term_value"],
            float(row["energy"]),
            scale=own.scale,
            coupling=own.coupling,
            gain=0.0 if math.isnan(gain) else max(float(gain), 0.0),
        )

    def points(self) -> list[Point]:
        return solved_points(self._own.plan, self._own.writer.rows)

    def state_of(self, point: Point) -> tuple[Layout, Reals]:
        table = self._ledgers[self.number(point.place)].table
        return layout_of(table.ansatz), table.writer.states[table.points[point.place]]

    def _row(self, place: Place) -> Any:
        return self._own.writer.rows[self._own.sweep.by_place[place].index]
