"""Give a store a wider ansatz or other variables. That needs no minimisation."""

from typing import Any

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.transfer import transfer
from wgsflow.ansatz.widest import widest
from wgsflow.scan.plan import Plan
from wgsflow.scan.recorded import to_attributes
from wgsflow.store.schema import EXACT, Rows, Schema
from wgsflow.upkeep.rows import schema_for, verify
from wgsflow.upkeep.tables import StateTable, StateTables


def widen(tables: StateTables, plan: Plan, ansatz: Ansatz, exact: bool = False) -> None:
    """Give every table this scan's variables, and an ansatz at least as wide as it asks for."""
    for table in tables:
        stage_widened(
            table,
            plan,
            widest(table.ansatz, table.rival.beside(ansatz)) if table.number else ansatz,
            exact,
        )
    tables.root.switch(*(table.writer for table in tables.rivals))


def stage_widened(table: StateTable, plan: Plan, ansatz: Ansatz, exact: bool = False) -> None:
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


def mark_widened(row: Any) -> None:
    """The state is the same, but all that was tried may now end lower."""
    row["status"], row["_jobs"], row["_tried_donor"], row["_tried_import"] = "widened", 0, -1, 0
    row["_searched"] = row["_proposed"] = False
    row["mean_field_energy"] = row["gradient_norm"] = np.nan


def converted(rows: Rows, schema: Schema, other_levels: bool) -> Rows:
    new = schema.converted(rows)
    for name in {*schema.parameters} - {*(rows.dtype.names or ())}:
        new[name] = 0  # it was dormant
    if other_levels and EXACT in schema.columns:
        new[EXACT.name] = np.nan
    return new
