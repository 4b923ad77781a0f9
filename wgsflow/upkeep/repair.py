"""Repair a table whose files are damaged."""

from typing import Any

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes
from wgsflow.store.schema import STATE, row_checksums, state_checksum
from wgsflow.store.writer import Writer
from wgsflow.support.arrays import Reals
from wgsflow.upkeep.rows import verify


def repair(writer: Writer) -> str:
    """Rebuild damaged rows from their states; leave those without one for the sweep to redo."""
    plan, ansatz = from_attributes(writer.attributes)
    damage, rows = writer.damage, writer.rows.copy()
    kept, saved = np.ones(len(rows), bool), 0
    for point in damage.points:
        row, x, lost = rows[point], writer.states[point], damage.unreadable_columns(point)
        for name in lost & plan.grid.fixed.keys():
            row[name] = plan.grid.fixed[name]
        whole = row_checksums(rows[point : point + 1])[0] == row["_checksum"]
        if whole and state_checksum(x) == row["_state_checksum"]:
            saved += 1
        # Without a file to blame, the damage may as well be in the parameters.
        elif whole or (lost and lost.isdisjoint(plan.grid.names)):
            has_state = not whole and STATE.name not in lost and bool(np.isfinite(x).all())
            rows[point] = _rebuilt(
                writer.schema.blank(), row, x if has_state else None, plan, ansatz
            )
            saved += has_state
        else:
            kept[point] = False
    renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    for name in ("donor", "_tried_donor"):
        rows[name][kept] = renumbered[rows[name][kept]]
    states = [x for x, keep in zip(writer.states, kept, strict=True) if keep]
    writer.stage(rows[kept], states, writer.schema, {})
    writer.switch()
    return (
        f"The store was damaged ({damage}): {saved} point(s) were repaired, and "
        f"{len(damage.points) - saved} will be recomputed where their parameters are known"
    )


def _rebuilt(row: Any, damaged: Any, x: Reals | None, plan: Plan, ansatz: Ansatz) -> Any:
    for name in (*plan.grid.names, "inserted", "evaluations"):
        row[name] = damaged[name]
    row["origin"], row["_jobs"] = "repaired", 1
    if x is None:
        row["status"], row["failure"] = "failed", "its state was damaged on disk"
    else:
        row["energy"], row["status"] = damaged["energy"], "adopted"
        verify(row, x, plan, ansatz)
    return row
