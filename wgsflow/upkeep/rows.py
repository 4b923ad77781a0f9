"""A table's columns, and a row's values as measured in its state."""

from typing import Any

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.geometry.lattice import offset_label
from wgsflow.scan.plan import Plan
from wgsflow.solve.problem import Problem
from wgsflow.store.schema import Schema
from wgsflow.support.arrays import Reals
from wgsflow.workers.requests import MeasuredState
from wgsflow.workers.tasks import measure

_ROUND_OFF = 1e-10


def fill(row: Any, found: MeasuredState) -> None:
    row["energy"], row["term_value"] = found.energy, found.terms
    # A store of an earlier version is repaired before it gains the variables that it lacks.
    for name in found.observables.keys() & row.dtype.names:
        row[name] = found.observables[name]


def verify(row: Any, x: Reals, plan: Plan, ansatz: Ansatz) -> None:
    """Measure a row's state again. A falsely low energy would win for ever, and spread."""
    found = measure(Problem(plan.model, _coefficients(row, plan), ansatz), x)
    if abs(found.energy - row["energy"]) <= round_off(row, plan):
        found = found._replace(energy=row["energy"])
    else:
        row["status"] = "adopted"
    fill(row, found)


def round_off(row: Any, plan: Plan) -> float:
    """Within this, two energies at the row's point count as the same."""
    return _ROUND_OFF * float(plan.scales.gross(_coefficients(row, plan)))


def _coefficients(row: Any, plan: Plan) -> Reals:
    return plan.model.coefficients({name: row[name] for name in plan.grid.names})


def schema_for(plan: Plan, ansatz: Ansatz, exact: bool = False) -> Schema:
    layout = layout_of(ansatz)
    offsets = [offset_label(offset) for offset in layout.lattice.offsets]
    return Schema.describe(
        plan.model, offsets, layout.size, exact or plan.exact, len(layout.lattice.shape)
    )
