"""A scan and its resolved ansatz as a store's attributes."""

import json
from collections.abc import Mapping
from typing import Any

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.scan.plan import Plan


def to_attributes(plan: Plan, ansatz: Ansatz) -> dict[str, str]:
    cells = {"cell": ansatz.cell, "phase_cell": ansatz.phase_cell}
    return {"scan": json.dumps(plan.tables), "resolved_ansatz": json.dumps(cells)}


def from_attributes(attributes: Mapping[str, Any]) -> tuple[Plan, Ansatz]:
    plan = Plan(json.loads(attributes["scan"]))
    cells = json.loads(attributes["resolved_ansatz"])
    as_tuples = {
        key: tuple(cell) if isinstance(cell, list) else cell for key, cell in cells.items()
    }
    return plan, plan.ansatz_with(**as_tuples)
