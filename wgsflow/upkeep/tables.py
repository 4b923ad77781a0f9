"""The best state of every ansatz at each point, and the root's rows, which show the lowest.

The root also holds the states of the scan's own ansatz. Where it shows a rival, the own state's
measurements are only in memory, and are taken again when the store is opened.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.rival import Rival
from wgsflow.candidates.margins import margin_at
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes, rival_of, to_attributes
from wgsflow.store.files import METADATA
from wgsflow.store.schema import Rows, Schema
from wgsflow.store.writer import SHORT_JOURNAL, Writer
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Place
from wgsflow.upkeep.repair import repair
from wgsflow.upkeep.rows import schema_for, verify
from wgsflow.upkeep.shown import show


class StateTable:
    """The entries of one ansatz."""

    def __init__(self, tables: "StateTables", number: int, writer: Writer) -> None:
        self.tables, self.number, self.writer = tables, number, writer
        self.rival = rival_of(writer.attributes)
        self._hidden: dict[int, Any] = {}  # of the own ansatz: the rows in place of a rival's
        self._read()

    def row(self, point: int) -> Any:
        """A copy to change and `put`; blank for the next new point."""
        return self._hidden[point].copy() if point in self._hidden else self.writer.row(point)

    def rows(self) -> Rows:
        rows = self.writer.rows.copy()
        for point, row in self._hidden.items():
            rows[point] = row
        return rows

    def put(self, point: int, row: Any, state: Reals | None = None) -> None:
        place = self.place_of(row)
        self.points[place] = point
        if not self.number:
            self.writer.put(point, self._shown(point, row), state)
            return
        spent, own = row["evaluations"] - self.writer.row(point)["evaluations"], self.tables.own
        self.writer.put(point, row, state)
        if place in own.points and not self.rival.for_extrapolation:
            whole = own.row(own.points[place])
            whole["evaluations"] += spent
            own.put(own.points[place], whole)

    def stage(
        self,
        rows: Rows,
        states: list[Reals],
        schema: Schema,
        attributes: Mapping[str, Any],
        winners: Mapping[Place, int] | None = None,
    ) -> None:
        """The rivals come before the root. `winners` are as in `settle`."""
        self.plan, self.ansatz = from_attributes({**self.writer.attributes, **attributes})
        self._index(rows)
        if not self.number:
            self._hidden = {}
            for point, row in enumerate(rows):
                rows[point] = self._shown(point, row.copy(), schema, winners)
        self.writer.stage(rows, states, schema, attributes)

    def settle(self, winners: Mapping[Place, int] | None = None) -> None:
        """Catch up with the rivals after a crash, damage to one of them, or a merge.

        `winners` are the tables to show at some places, whatever the margins.
        """
        stored, own = self.writer.rows, self.rows()
        shown = [self._shown(point, row.copy(), winners=winners) for point, row in enumerate(own)]
        if any(new["energy"] > old["energy"] for new, old in zip(shown, stored, strict=True)):
            self.stage(own, self.writer.states, self.writer.schema, {}, winners)
            self.writer.switch()
            return
        for point, row in enumerate(shown):
            if row.tobytes() != stored[point].tobytes():
                self.writer.put(point, row)

    def place_of(self, row: Any) -> Place:
        return tuple(row[name].item() for name in self.plan.grid.names)

    def _read(self) -> None:
        self.plan, self.ansatz = from_attributes(self.writer.attributes)
        rows = self.writer.rows
        self._index(rows)
        for point in np.flatnonzero(rows["_rival"]) if self.writer.schema.winner else ():
            row = self._hidden[int(point)] = rows[point].copy()
            verify(row, self.writer.states[point], self.plan, self.ansatz)
            row["status"], row["gradient_norm"], row["donor"] = row["_own_status"], np.nan, -1

    def _index(self, rows: Rows) -> None:
        columns = (rows[name].tolist() for name in self.plan.grid.names)
        self.points: dict[Place, int] = {
            place: k for k, place in enumerate(zip(*columns, strict=True))
        }

    def _shown(
        self,
        point: int,
        own: Any,
        schema: Schema | None = None,
        winners: Mapping[Place, int] | None = None,
    ) -> Any:
        """The root's row. A rival needs a margin to take it, lest equal states flicker."""
        stored = (
            self.writer.rows[point] if schema is None and point < len(self.writer.rows) else own
        )
        schema, place = schema or self.writer.schema, self.place_of(own)
        entries = {
            table.number: (table, table.writer.rows[table.points[place]])
            for table in self.tables.rivals
            if place in table.points
            and np.isfinite(own["energy"])
            and not table.rival.for_extrapolation
        }
        given = winners.get(place) if winners else None
        number = int(stored["_rival"]) if given is None else given
        number = number if number in entries else 0
        lowest = entries[number][1]["energy"] if number else np.inf
        if not lowest < own["energy"]:
            number, lowest = 0, own["energy"]
        for table, entry in entries.values() if given is None else ():
            if entry["energy"] < lowest and entry["energy"] < lowest - margin_at(
                self.plan, table.rival, place
            ):
                number, lowest = table.number, entry["energy"]

        own["_rival"], own["_revision"] = number, stored["_revision"]
        own[schema.winner] = Rival().name(self.ansatz) if np.isfinite(own["energy"]) else ""
        own["_own_status"] = ""
        self._hidden.pop(point, None)
        if not number:
            return own
        self._hidden[point], row, (table, entry) = own, own.copy(), entries[number]
        show(row, entry, self.plan)
        donor = table.place_of(table.writer.rows[entry["donor"]]) if entry["donor"] >= 0 else ()
        row["donor"], row["_own_status"] = self.points.get(donor, -1), own["status"]
        row[schema.winner] = table.rival.name(self.ansatz)
        return row


class StateTables:
    """All of a store, repaired where it is damaged."""

    def __init__(self, root: Writer, say: Callable[[str], None]) -> None:
        self.root = root
        writers = root.open_rivals()
        for writer in (*writers.values(), root):
            if writer.damage.metadata:
                say(f"{writer.path / METADATA} was damaged, and is restored from its copy")
            if writer.damage.points:
                say(repair(writer))
        self.rivals = [StateTable(self, number, writer) for number, writer in writers.items()]
        self.own = StateTable(self, 0, root)

    def __iter__(self) -> Iterator[StateTable]:
        """In the order in which they are written: the root shows nothing that is not safe."""
        return iter([*self.rivals, self.own])

    def table_of(self, rival: Rival, ansatz: Ansatz | None = None) -> StateTable:
        """A new one if need be, by default with the ansatz that the rival has beside the own."""
        for table in self:
            if table.rival == rival:
                return table
        plan, number = self.own.plan, 1 + max(table.number for table in self)
        ansatz = ansatz or rival.beside(self.own.ansatz)
        attributes = to_attributes(plan, ansatz) | {"rival": json.dumps(rival.to_keys())}
        writer = self.root.new_rival(number, schema_for(plan, ansatz), attributes)
        self.rivals.append(StateTable(self, number, writer))
        return self.rivals[-1]

    def adopt_scan(self, plan: Plan) -> None:
        """One with the same variables and ansatz."""
        for table in self:
            table.plan = plan
            table.writer.attributes |= to_attributes(plan, table.ansatz)
            table.writer.publish()

    def commit(self) -> None:
        for table in self:
            table.writer.commit()

    def publish(self) -> None:
        self.commit()
        for table in self:
            # Only wgsflow reads a rival's table, and it reads a short journal as quickly.
            if table is self.own or table.writer.unpublished > SHORT_JOURNAL:
                table.writer.publish()
