"""A rival's entry in the root's row, which shows the lowest state of any ansatz."""

from typing import Any

import numpy as np

from wgsflow.scan.plan import Plan

_SHOWN = ("energy", "term_value", "status", "gradient_norm", "origin")


def show(row: Any, entry: Any, plan: Plan) -> None:
    """Put the measurements of a rival's entry in the root's row."""
    row["mean_field_energy"] = np.fmin(row["mean_field_energy"], entry["mean_field_energy"])
    for name in (*_SHOWN, *(each.name for each in plan.model.observables)):
        if name in row.dtype.names:  # an older store lacks some
            row[name] = entry[name]
