"""Which ansatz a merged point shows, whatever the order and grouping of the merges.

In a run a rival needs a margin to take a point, so the winner depends on who came first. Where the
stores agree, a merge keeps that winner. Anywhere else it takes the lowest state, with no margin.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from wgsflow.ansatz.rival import Rival
from wgsflow.sweep.points import Place
from wgsflow.upkeep.rows import round_off
from wgsflow.upkeep.tables import StateTable, StateTables

Energies = Mapping[Place, float]
Entries = frozenset[tuple[int, float]]  # tables' numbers, with their energies


class MergedWinners:
    """All numbers are those of the tables that are merged into."""

    def __init__(self, tables: StateTables) -> None:
        self._tables = tables
        self._claims: dict[Place, set[tuple[int, Entries]]] = defaultdict(set)

    def add_store(self, winners: Mapping[Place, int], energies: Mapping[int, Energies]) -> None:
        """The table that it shows at each place, and the energies of each of its tables."""
        competing = [table.number for table in self._tables if not table.rival.for_extrapolation]
        for place, winner in winners.items():
            # A hidden own energy is not stored, and so not the same to the last bit each time.
            entries = frozenset(
                (number, energies[number][place])
                for number in competing
                if place in energies.get(number, ()) and (number or not winner)
            )
            self._claims[place].add((winner, entries))

    def show(self) -> None:
        """Once the tables have taken the lower states of all stores."""
        chosen = {}
        for place, ((winner, _), *disputed) in self._claims.items():
            if place in self._tables.own.points:
                chosen[place] = self._lowest(place) if disputed else winner
        self._tables.own.settle(chosen)

    def _lowest(self, place: Place) -> int:
        own = self._tables.own
        entries = [
            (energy, _rank(table.rival), table.number)
            for table in self._tables.rivals
            if place in table.points and not table.rival.for_extrapolation
            if np.isfinite(energy := table.writer.rows["energy"][table.points[place]])
        ]
        row = own.row(own.points[place])
        if not entries or not min(entries)[0] < row["energy"]:
            return 0
        lowest, _, number = min(entries)
        if row["energy"] - lowest > round_off(row, own.plan):
            return number
        row["energy"] = lowest  # as it would be when the store is next opened
        own.put(own.points[place], row)
        return 0


def energies_in(table: StateTable) -> Energies:
    return {
        table.place_of(row): row["energy"] for row in table.rows() if np.isfinite(row["energy"])
    }


def _rank(rival: Rival) -> str:
    """Among equal energies. A table's number would tell which store came first."""
    return repr(rival)
