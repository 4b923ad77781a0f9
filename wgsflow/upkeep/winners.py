"""Read the states that a store's rows show, from whichever rival has them."""

import shlex
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.rival import Rival
from wgsflow.errors import StoreError
from wgsflow.scan.recorded import from_attributes, rival_of
from wgsflow.store import rivals, snapshot
from wgsflow.support.arrays import Reals


class Winner(NamedTuple):
    rival: Rival
    ansatz: Ansatz
    x: Reals


def states_of(store: Path, root: snapshot.Snapshot, rows: Iterable[int]) -> dict[int, Winner]:
    """`root` has been read with the states of these rows."""
    own, names = from_attributes(root.attributes)[1], list(root.schema.parameters)
    by_table = defaultdict(list)
    for row in rows:
        by_table[int(root.rows["_rival"][row]) if root.schema.winner else 0].append(row)
    found = {row: Winner(Rival(), own, root.states[row]) for row in by_table.pop(0, ())}
    advice = f"`wgsflow resume {shlex.quote(str(store))}` repairs or recomputes those points"
    for number, shown in by_table.items():
        try:
            table = snapshot.read(rivals.folder(store, number), states=slice(None))
            rival, ansatz = rival_of(table.attributes), from_attributes(table.attributes)[1]
            entries = {place: k for k, place in enumerate(table.rows[names].tolist())}
            for row, place in zip(shown, root.rows[names][shown].tolist(), strict=True):
                if (
                    ansatz.levels != own.levels
                    or not table.rows["energy"][entries[place]] <= root.rows["energy"][row]
                ):
                    raise KeyError(place)
                found[row] = Winner(rival, ansatz, table.states[entries[place]])
        except (KeyError, ValueError, StoreError) as error:
            raise StoreError(
                f"{store}: the states of a rival are damaged, or being rewritten; {advice}"
            ) from error
    return found
