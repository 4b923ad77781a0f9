"""Join stores of one model and lattice, keeping the lower energy at each point."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.transfer import transfer
from wgsflow.errors import InputError
from wgsflow.runtime.opening import create_store, repaired_store, versions
from wgsflow.runtime.upkeep import bring_up_to, converted, mark_widened, verify
from wgsflow.scan.limits import check_size
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes
from wgsflow.scan.widening import other_system, widest, with_all_of, with_ansatz
from wgsflow.store import snapshot
from wgsflow.store.schema import EXACT
from wgsflow.store.writer import Writer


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
    ansatz = functools.reduce(widest, (ansatz for _, ansatz in scans))
    check_size(ansatz)
    plan = scans[0][0] if ansatz == scans[0][1] else with_ansatz(scans[0][0], ansatz)
    plan = functools.reduce(with_all_of, (other for other, _ in scans), plan)
    if not snapshot.is_store(into):
        create_store(into, plan, ansatz)

    with repaired_store(into, say) as writer:
        exact = any(other.exact for other, _ in scans)
        bring_up_to(writer, plan, ansatz, exact)
        writer.attributes |= versions()
        before = writer.rows["energy"].copy()
        for source in sources:
            _take_lower(writer, plan, ansatz, snapshot.read(source, states=slice(None)))
        writer.publish()
        after = writer.rows["energy"][: len(before)]
        added = len(writer.rows) - len(before)
        lowered = int((np.isfinite(after) & ~(after >= before)).sum())
    return added, lowered


def _take_lower(writer: Writer, plan: Plan, ansatz: Ansatz, source: snapshot.Snapshot) -> None:
    def place(row: Any) -> tuple[float, ...]:
        return tuple(row[name] for name in plan.grid.names)

    theirs = from_attributes(source.attributes)[1]
    rows = converted(source.rows, writer.schema, theirs.levels != ansatz.levels)
    points = {place(row): point for point, row in enumerate(writer.rows)}
    # Lineages of different stores are different; the lowest there is, for imports, is -1.
    first_lineage = writer.rows["_lineage"].max(initial=0) + 2
    for number in np.flatnonzero(np.isfinite(source.rows["energy"])).tolist():
        row, x = rows[number], source.states[number]
        if theirs != ansatz:
            x = transfer(x, layout_of(theirs), layout_of(ansatz))
        verify(row, x, plan, ansatz)
        point = points.get(place(row), len(writer.rows))
        ours = writer.row(point)
        if EXACT in writer.schema.columns:
            known = np.fmin(row[EXACT.name], ours[EXACT.name])
            if np.isnan(ours[EXACT.name]) and np.isfinite([known, ours["energy"]]).all():
                ours[EXACT.name] = known
                writer.put(point, ours)
            row[EXACT.name] = known
        if not np.isfinite(row["energy"]) or row["energy"] >= ours["energy"]:
            continue
        row["origin"], row["donor"], row["_tried_donor"], row["_jobs"] = "merged", -1, -1, 1
        row["_lineage"] += first_lineage
        row["_revision"] = ours["_revision"]
        if theirs != ansatz:
            mark_widened(row)
        writer.lease.last_words = ("stopped", "merged points have yet to reseed their neighbours")
        writer.put(point, row, x)
    writer.commit()
