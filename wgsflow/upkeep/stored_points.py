"""A store's rows as the points that phases and boundaries are read from."""

import numpy as np

from wgsflow.scan.plan import Plan
from wgsflow.store.schema import Rows
from wgsflow.sweep.points import Point


def solved_points(plan: Plan, rows: Rows) -> list[Point]:
    """The rows that have a state, numbered as in the store."""
    places = np.column_stack([rows[name] for name in plan.grid.names])
    coefficients, energies = plan.coefficients(places), rows["energy"].tolist()
    units, couplings = plan.scales.unit(coefficients), plan.scales.coupling(coefficients)
    gains = np.nan_to_num(rows["mean_field_energy"] - rows["energy"]).clip(0).tolist()
    terms = rows["term_value"].copy()
    return [
        Point(
            k,
            tuple(places[k].tolist()),
            coefficients[k],
            terms[k],
            energies[k],
            scale=float(units[k]),
            coupling=float(couplings[k]),
            gain=gains[k],
        )
        for k in np.flatnonzero(np.isfinite(rows["energy"])).tolist()
    ]
