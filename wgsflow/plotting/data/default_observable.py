"""The variable that best shows a scan's phases, whichever of the degenerate states came out."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from wgsflow.models.moments import MAGNETIZATION, MOMENTS
from wgsflow.plotting.data.spin_axis import keeps_z_axis
from wgsflow.results.results import Results, diagram_behind, plan_behind
from wgsflow.scan.models import has_bare_levels
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals
from wgsflow.symmetry.scan_groups import EXACT, ScanGroups
from wgsflow.symmetry.site_symmetry import as_vectors, site_symmetries

BROKEN_ORDER = "broken_order"

_ZERO = 1e-6


def default_observable(opened: Sequence[Results], with_offsets: bool) -> str:
    def shared(name: str) -> bool:
        return all(name in results.points for results in opened)

    first, plan = opened[0].points, plan_behind(opened[0])
    wishes = [str(name) for name in first if "offset" in first[name].dims] if with_offsets else []
    # Superpositions may restore the symmetry, and hide the order.
    if plan.file.ansatz.superpositions > 1:
        wishes.append("correlation")
    if MOMENTS[0] in first and len(plan.grid.axes) == 1:
        wishes.append(MAGNETIZATION)
    if wish := next(filter(shared, wishes), None):
        return wish
    if any(
        each.model.site or has_bare_levels(each.file.model) for each in map(plan_behind, opened)
    ):
        return BROKEN_ORDER
    scans = [(plan_behind(results), results.points) for results in opened]
    if shared("number_std"):
        safe = all(_keeps_number(own, _rows(own, points)) for own, points in scans)
        return "number_std" if safe else BROKEN_ORDER
    if shared("moment"):
        if not all(_keeps_dipoles(own, _rows(own, points)) for own, points in scans):
            return BROKEN_ORDER
        if not all(keeps_z_axis(own, _rows(own, points)) for own, points in scans):
            return "moment"
    fields = [term.operator for term in plan.model.own_terms if term.over == "sites"]
    # A transverse moment only follows a transverse field.
    if (
        fields
        and not any(each.diagonal().any() for each in fields)
        and shared("longitudinal_order")
    ):
        return "longitudinal_order"
    return "order_parameter" if shared("order_parameter") else "energy"


def with_broken_order(results: Results) -> xr.Dataset:
    """The points, with the size of what their states break: no symmetry changes that."""

    def size(row: int) -> float:
        if row not in labels:
            return math.nan
        order = labels[row].own.order
        return math.sqrt(order.sites.order if order.breaks_nothing else order.deciding.order)

    labels, points = diagram_behind(results).phase_map.labels, results.points
    sizes = [size(row) for row in points.point.values.tolist()]
    return points.assign({BROKEN_ORDER: ("point", sizes, {"long_name": "symmetry-breaking order"})})


def _rows(plan: Plan, points: xr.Dataset) -> Reals:
    """The coefficients on the grid and at inserted points, wherever the sites are coupled."""
    places = np.column_stack([points[key] for key in plan.grid.names])
    places = np.unique(np.vstack([plan.grid.points, places[plan.grid.holds(places)]]), axis=0)
    rows = plan.coefficients(places)
    coupled = rows[:, [term.over != "sites" for term in plan.model.terms]].any(axis=1)
    return rows[coupled] if coupled.any() else rows


def _keeps_number(plan: Plan, rows: Reals) -> bool:
    """Whether every symmetry keeps n, or turns it upside down."""
    if plan.model.levels == 2:
        return keeps_z_axis(plan, rows)
    if plan.has_bosons:
        return True
    number = as_vectors(plan.model.operators["n"])
    found = ScanGroups(plan.model, plan.lattice, rows[:: 1 + len(rows) // 6], EXACT).at_each(rows)
    if any(each.frame is not None for each in found):
        return False
    groups = {each.special or each.usual for each in found}
    turns = (each.turn for group in groups for each in group.generating)
    overlaps = [turn(np.tile(number, (turn.shape[0], 1))) @ number for turn in turns]
    return all(np.allclose(np.abs(each), number @ number) for each in overlaps)


def _keeps_dipoles(plan: Plan, rows: Reals) -> bool:
    """Whether no symmetry turns a moment into a higher multipole, as SU(3) does."""
    if plan.model.levels == 2:
        return True
    spins = as_vectors(np.array([plan.model.operators[name] for name in ("Sx", "Sy", "Sz")]))
    spins /= np.linalg.norm(spins, axis=1, keepdims=True)
    return all(
        len(each.charges) == len(each.generators)
        or np.abs(each.generators - each.generators @ spins.T @ spins).max() < _ZERO
        for each in set(site_symmetries(plan.model, plan.lattice).at_each(rows))
    )
