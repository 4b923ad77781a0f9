"""A store's rows as the points that phases and boundaries are read from."""

import numpy as np
from numpy.typing import NDArray

from wgsflow.scan.plan import Plan
from wgsflow.store.schema import Rows
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Point


def places_of(plan: Plan, rows: Rows) -> Reals:
    return np.column_stack([rows[name] for name in plan.grid.names])


def within_the_scan(plan: Plan, rows: Rows) -> NDArray[np.bool_]:
    """An earlier scan's rows may lie past the ends of the axes, or at other fixed values."""
    inside = plan.grid.holds(places_of(plan, rows))
    for name, axis in plan.grid.axes.items():
        inside &= (axis.min() <= rows[name]) & (rows[name] <= axis.max())
    return inside


def solved_points(plan: Plan, rows: Rows) -> list[Point]:
    """The rows that have a state, numbered as in the store."""
    places = places_of(plan, rows)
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
