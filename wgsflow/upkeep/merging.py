"""Join stores of one model and lattice, keeping the lower energy at each point."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.rival import Rival
from wgsflow.ansatz.transfer import transfer
from wgsflow.ansatz.widest import widest
from wgsflow.errors import InputError
from wgsflow.scan.limits import check_size
from wgsflow.scan.recorded import from_attributes, rival_of
from wgsflow.store import rivals, snapshot
from wgsflow.store.activity import Stage
from wgsflow.store.schema import EXACT, Rows
from wgsflow.sweep.points import Place
from wgsflow.upkeep.compatibility import other_system, with_all_of, with_ansatz, with_phases_of
from wgsflow.upkeep.merged_winners import Energies, MergedWinners, energies_in
from wgsflow.upkeep.opening import create_store, repaired_store, versions
from wgsflow.upkeep.rows import verify
from wgsflow.upkeep.tables import StateTable, StateTables
from wgsflow.upkeep.widening import converted, mark_widened, stage_widened, widen

_TO_RESEED: tuple[Stage, str] = ("stopped", "merged points have yet to reseed their neighbours")


def merge(into: Path, sources: Sequence[Path], say: Callable[[str], None]) -> tuple[int, int]:
    """How many points were added, and how many lowered. `into` is created if need be."""
    paths = [into, *sources] if snapshot.is_store(into) else sources
    scans = [from_attributes(snapshot.read_attributes(path)) for path in paths]
    for path, (plan, _) in zip(paths, scans, strict=True):
        if difference := other_system(plan, scans[0][0]):
            raise InputError(
                f"{path} holds a scan with {difference} as in {paths[0]}. Only stores of one "
                "model and lattice merge; `wgsflow plot` overlays others"
            )
    if len({plan.reduction for plan, _ in scans}) > 1:
        if paths[0] is into and scans[0][0].reduction:
            raise InputError(
                f"{into} is solved in the crystal's primitive cell, and cannot hold the states of "
                "an older store in the cell as written; merge both into a new store"
            )
        scans = [(plan.written, ansatz.on(plan.written.lattice)) for plan, ansatz in scans]
    ansatz = functools.reduce(widest, (ansatz for _, ansatz in scans))
    check_size(ansatz)
    plan = scans[0][0] if ansatz == scans[0][1] else with_ansatz(scans[0][0], ansatz)
    plan = functools.reduce(with_all_of, (other for other, _ in scans), plan)
    plan = functools.reduce(with_phases_of, (other for other, _ in scans), plan)
    if not snapshot.is_store(into):
        create_store(into, plan, ansatz)

    with repaired_store(into, say) as tables:
        exact = any(other.exact for other, _ in scans)
        root, winners = tables.root, MergedWinners(tables)
        before, shown = root.rows["energy"].copy(), _shown_tables(root.rows)
        widen(tables, plan, ansatz, exact)
        root.attributes |= versions()
        winners.add_store(
            _by_place(tables.own, root.rows, shown),
            {table.number: energies_in(table) for table in tables},
        )
        for source in sources:
            _take_store(tables, source, winners)
        winners.show()
        if _shown_tables(root.rows) != shown:
            root.lease.final_status = _TO_RESEED
        tables.publish()
        after = root.rows["energy"][: len(before)]
        added = len(root.rows) - len(before)
        lowered = int((np.isfinite(after) & ~(after >= before)).sum())
    return added, lowered


def _take_store(tables: StateTables, store: Path, winners: MergedWinners) -> None:
    # The root first: a rival's states are then at least as new as those that it shows.
    found = {0: snapshot.read(store, states=slice(None))}
    for number in rivals.numbers(store):
        found[number] = snapshot.read(rivals.folder(store, number), states=slice(None))
    ours, energies = {}, {}
    for number, source in found.items():
        for table in _tables_for(tables, source):
            taken = _take_lower(table, source)
        ours[number], energies[table.number] = table.number, taken  # the last holds them exactly
    rows = converted(found[0].rows, tables.root.schema, other_levels=False)
    shown = [ours.get(number, 0) for number in _shown_tables(rows)]
    winners.add_store(_by_place(tables.own, rows, shown), energies)


def _shown_tables(rows: Rows) -> list[int]:
    """Older formats have one."""
    return rows["_rival"].tolist() if "_rival" in (rows.dtype.names or ()) else [0] * len(rows)


def _by_place(own: StateTable, rows: Rows, numbers: Sequence[int]) -> dict[Place, int]:
    """Of the rows that have a state."""
    pairs = zip(rows, numbers, strict=True)
    return {own.place_of(row): number for row, number in pairs if np.isfinite(row["energy"])}


def _tables_for(tables: StateTables, source: snapshot.Snapshot) -> Iterator[StateTable]:
    """States of other blocks or spirals become a rival's. The own gets something like them."""
    theirs, lattice = from_attributes(source.attributes)[1], tables.own.ansatz.lattice
    rival, theirs = rival_of(source.attributes).carried(theirs.lattice, lattice), theirs.on(lattice)
    ours = rival.beside(tables.own.ansatz)
    if (ours.tiling, ours.spiral) != (theirs.tiling, theirs.spiral):
        if rival == Rival():
            yield tables.own
        if ours.tiling != theirs.tiling:
            rival = Rival.standing_for(theirs)
        if ours.spiral != theirs.spiral:
            rival = rival._replace(cell=rival.cell or theirs.cell, spiral=theirs.spiral or False)
    table = tables.table_of(rival)
    if (both := widest(table.ansatz, theirs)) != table.ansatz:
        stage_widened(table, table.plan, both)
        table.writer.switch()
    yield table


def _take_lower(table: StateTable, source: snapshot.Snapshot) -> Energies:
    """Gives all of the source's energies, as they were measured again."""
    writer, plan, ansatz, energies = table.writer, table.plan, table.ansatz, {}
    theirs = from_attributes(source.attributes)[1]
    rows = converted(source.rows, writer.schema, theirs.levels != ansatz.levels)
    # Lineages of different stores are different; the lowest there is, for imports, is -1.
    first_lineage = writer.rows["_lineage"].max(initial=0) + 2
    for number in np.flatnonzero(np.isfinite(source.rows["energy"])).tolist():
        row, x = rows[number], source.states[number]
        if theirs != ansatz:
            x = transfer(x, layout_of(theirs), layout_of(ansatz))
        verify(row, x, plan, ansatz)
        if row["_rival"]:  # it showed a rival's measurements
            row["status"], row["gradient_norm"] = row["_own_status"], np.nan
        point = table.points.get(table.place_of(row), len(writer.rows))
        ours = table.row(point)
        if not np.isfinite(row["energy"]):
            continue
        energies[table.place_of(row)] = row["energy"]
        has_learnt = _share_facts(table, ours, row)
        # The bytes break a tie, which otherwise the first store would win.
        if np.isfinite(ours["energy"]) and (ours["energy"], writer.states[point].tobytes()) <= (
            row["energy"],
            x.tobytes(),
        ):
            if has_learnt:
                table.put(point, ours)
            continue
        row["origin"], row["donor"], row["_tried_donor"], row["_jobs"] = "merged", -1, -1, 1
        row["_lineage"] += first_lineage
        row["_revision"] = ours["_revision"]
        if theirs != ansatz:
            mark_widened(row)
        writer.lease.final_status = _TO_RESEED
        table.put(point, row, x)
    table.tables.commit()
    return energies


def _share_facts(table: StateTable, ours: Any, theirs: Any) -> bool:
    """What holds whichever state wins. True if our row has changed.

    Evaluations are not summed, as two stores may share their past.
    """
    before = ours.tobytes()
    if EXACT in table.writer.schema.columns:
        if np.isnan(ours[EXACT.name]):
            ours[EXACT.name] = theirs[EXACT.name]
        theirs[EXACT.name] = ours[EXACT.name]
    if not table.number or table.rival.for_extrapolation:  # else the root has counted them
        ours["evaluations"] = max(ours["evaluations"], theirs["evaluations"])
    theirs["evaluations"] = ours["evaluations"]
    return bool(ours.tobytes() != before)
