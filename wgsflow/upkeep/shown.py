"""A rival's entry in the root's row, which shows the lowest state of any ansatz."""

from typing import Any

from wgsflow.scan.plan import Plan

_SHOWN = ("energy", "term_value", "status", "gradient_norm", "origin")


def show(row: Any, entry: Any, plan: Plan) -> None:
    """Put the measurements of a rival's entry in the root's row."""
    for name in (*_SHOWN, *(each.name for each in plan.model.observables)):
        row[name] = entry[name]
