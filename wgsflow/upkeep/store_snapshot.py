"""A whole store at one moment: the rows of all its tables, and the states that go with them.

A writer replaces states in place. So they are read together with the rows, if memory allows, and
otherwise on demand, when each must still have the checksum that its row had.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.rival import Rival
from wgsflow.errors import StoreError
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes, rival_of
from wgsflow.store import rivals, snapshot
from wgsflow.store.schema import state_checksum
from wgsflow.support.arrays import Indices, Reals
from wgsflow.support.operating_system import for_the_shell
from wgsflow.upkeep.shown import show


class Winner(NamedTuple):
    rival: Rival
    ansatz: Ansatz
    x: Reals


class TableSnapshot:
    def __init__(self, store: Path, number: int, most_bytes: float) -> None:
        self._store, self._folder = store.absolute(), rivals.folder(store.absolute(), number)
        try:
            found = snapshot.read(rivals.folder(store, number), slice(None), most_bytes)
        except StoreError:  # damaged states must not hide the rows
            found = snapshot.read(rivals.folder(store, number))
        self.rows, self.schema, self.attributes = found.rows, found.schema, found.attributes
        self.rival, self._states = rival_of(found.attributes), found.states
        self.bytes_kept = sum(x.nbytes for x in found.states.values())

    @cached_property
    def ansatz(self) -> Ansatz:
        return from_attributes(self.attributes)[1]

    def states(self, rows: Sequence[int]) -> list[Reals]:
        """Raises StoreError if one was not kept, and the store no longer has it."""
        found = self._states
        if rows and not found:
            found = snapshot.read(self._folder, slice(min(rows), max(rows) + 1)).states
            checksums = self.rows["_state_checksum"]
            if any(
                row not in found or state_checksum(found[row]) != checksums[row] for row in rows
            ):
                raise StoreError(
                    f"{self._store} has changed since it was opened, and its states were too "
                    "large to keep in memory; open it again"
                )
        return [found[row] for row in rows]


class StoreSnapshot:
    """`root.rows` are in step with the states that `winners` gives."""

    def __init__(self, store: Path, most_bytes: float) -> None:
        """It keeps no more than `most_bytes` of states."""
        self._store = store.absolute()
        self.root = TableSnapshot(store, 0, most_bytes)
        self.plan: Plan = from_attributes(self.root.attributes)[0]
        self._rivals: dict[int, TableSnapshot] = {}
        self._unreadable: list[int] = []
        self._entries: dict[int, int] = {}  # for a row that shows a rival, that one's row
        room = most_bytes - self.root.bytes_kept
        # After the root, because they are written before it: none is then older than it shows.
        for number in rivals.numbers(store):
            try:
                self._rivals[number] = TableSnapshot(store, number, room)
            except StoreError:
                self._unreadable.append(number)
                continue
            room -= self._rivals[number].bytes_kept
            with contextlib.suppress(KeyError, ValueError):  # its columns are being rewritten
                self._find_entries(number)

    def winners(self, rows: Iterable[int]) -> dict[int, Winner]:
        """The states that these rows of the root show, from whichever table has them."""
        by_table = defaultdict(list)
        for row in rows:
            by_table[int(self._numbers[row])].append(row)
        found = {}
        for number, shown in by_table.items():
            if number and not self._entries.keys() >= {*shown}:
                raise self._damaged()
            table = self._rivals[number] if number else self.root
            states = table.states([self._entries.get(row, row) for row in shown])
            for row, x in zip(shown, states, strict=True):
                found[row] = Winner(table.rival, table.ansatz, x)
        return found

    def for_extrapolation(self) -> Iterator[TableSnapshot]:
        """The tables of blocks that sharpen the boundaries."""
        for number in self._unreadable:
            if rival_of(
                snapshot.read_attributes(rivals.folder(self._store, number))
            ).for_extrapolation:
                raise self._damaged()
        return (table for table in self._rivals.values() if table.rival.for_extrapolation)

    @cached_property
    def _numbers(self) -> Indices:
        """Of the table that each row shows. Older formats have one."""
        rows = self.root.rows
        return rows["_rival"] if self.root.schema.winner else np.zeros(len(rows), int)

    def _find_entries(self, number: int) -> None:
        rows, table, names = self.root.rows, self._rivals[number], list(self.plan.grid.names)
        shown = np.flatnonzero(self._numbers == number).tolist()
        if not shown or table.ansatz.levels != self.root.ansatz.levels:
            return
        entries = {place: k for k, place in enumerate(table.rows[names].tolist())}
        for row, place in zip(shown, rows[names][shown].tolist(), strict=True):
            energy = table.rows["energy"][entries[place]] if place in entries else np.inf
            if energy < rows["energy"][row]:  # the root had yet to catch up
                show(rows[row], table.rows[entries[place]], self.plan)
            if energy == rows["energy"][row]:
                self._entries[row] = entries[place]

    def _damaged(self) -> StoreError:
        return StoreError(
            f"{self._store}: the states of a rival are damaged, or being rewritten; "
            f"`wgsflow resume {for_the_shell(self._store)}` repairs or recomputes those points"
        )
