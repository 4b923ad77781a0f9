"""Changes to a whole store that need no minimisation: evaluating again, widening and repairing."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.transfer import transfer
from wgsflow.geometry.lattice import offset_label
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import from_attributes, to_attributes
from wgsflow.solve.problem import Problem
from wgsflow.store.schema import EXACT, STATE, Rows, Schema, row_checksums, state_checksum
from wgsflow.store.writer import Writer
from wgsflow.support.arrays import Reals
from wgsflow.workers.tasks import Measurement, measure

if TYPE_CHECKING:
    from wgsflow.upkeep.tables import Table

_ROUND_OFF = 1e-10


def fill(row: Any, found: Measurement) -> None:
    row["energy"], row["term_value"] = found.energy, found.terms
    # A store of an earlier version is repaired before it gains the variables that it lacks.
    for name in found.observables.keys() & row.dtype.names:
        row[name] = found.observables[name]


def verify(row: Any, x: Reals, plan: Plan, ansatz: Ansatz) -> None:
    """Measure a row's state again. A falsely low energy would win for ever, and spread."""
    coefficients = plan.model.coefficients({name: row[name] for name in plan.grid.names})
    problem = Problem(plan.model, coefficients, ansatz)
    found = measure(problem, x)
    if abs(found.energy - row["energy"]) <= _ROUND_OFF * problem.scales.gross(coefficients):
        found = found._replace(energy=row["energy"])
    else:
        row["status"] = "adopted"
    fill(row, found)


def mark_widened(row: Any) -> None:
    """The state is the same, but all that was tried may now end lower."""
    row["status"], row["_jobs"], row["_tried_donor"], row["_tried_import"] = "widened", 0, -1, 0
    row["_searched"] = False
    row["mean_field_energy"] = row["gradient_norm"] = np.nan


def schema_for(plan: Plan, ansatz: Ansatz, exact: bool = False) -> Schema:
    layout = layout_of(ansatz)
    offsets = [offset_label(offset) for offset in layout.lattice.offsets]
    return Schema.describe(plan.model, offsets, layout.size, exact or plan.exact)


def converted(rows: Rows, schema: Schema, other_levels: bool) -> Rows:
    new = schema.converted(rows)
    for name in {*schema.parameters} - {*(rows.dtype.names or ())}:
        new[name] = 0  # it was dormant
    if other_levels and EXACT in schema.columns:
        new[EXACT.name] = np.nan
    return new


def stage_widened(table: "Table", plan: Plan, ansatz: Ansatz, exact: bool = False) -> None:
    """The table with this scan's variables and ansatz, and every state measured again.

    Embedding a state in a wider ansatz changes no energy.
    """
    stored, writer = table.ansatz, table.writer
    schema = schema_for(plan, ansatz, exact or EXACT in writer.schema.columns)
    rows, states = converted(table.rows(), schema, stored.levels != ansatz.levels), []
    for row, x in zip(rows, writer.states, strict=True):
        if not np.isfinite(row["energy"]):
            states.append(np.full(schema.sizes["_x"], np.nan))
            continue
        states.append(x if ansatz == stored else transfer(x, layout_of(stored), layout_of(ansatz)))
        verify(row, states[-1], plan, ansatz)
        if ansatz != stored:
            mark_widened(row)
    table.stage(rows, states, schema, to_attributes(plan, ansatz))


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
