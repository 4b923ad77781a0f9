"""What can be said against a scan before any point is computed."""

from wgsflow.candidates.choice import cell_screen, named_rivals
from wgsflow.geometry.cells import holds
from wgsflow.geometry.written import cell_name, cell_to_write
from wgsflow.scan import merged_bonds
from wgsflow.scan.consistency import (
    bond_notes,
    lost_terms,
)
from wgsflow.scan.messages import shown
from wgsflow.scan.plan import Plan

_NOTICEABLE_LOSS = 1e-6


def scan_warnings(plan: Plan) -> list[str]:
    return [
        *lost_terms(plan.model, plan.scales, plan.grid),
        *merged_bonds.notes(plan.model, plan.lattice),
        *bond_notes(plan.model, plan.lattice, plan.cutoff),
        *_too_small_a_cell(plan),
    ]


def _too_small_a_cell(plan: Plan) -> list[str]:
    cell = plan.given_cell
    if cell in ("full", "auto"):
        return []
    screen = cell_screen(plan)
    loss = screen.loss(cell)
    better = screen.smallest() if loss else None
    if better in (None, cell):
        better, loss = screen.longer_order(cell) or (None, 0.0)
    if any(
        rival.cell and better and holds(plan.lattice, rival.cell, better)
        for rival in named_rivals(plan)
    ):
        return []
    if (
        not better
        or loss <= _NOTICEABLE_LOSS * plan.scales.unit(plan.coefficients(plan.grid.points)).max()
    ):
        return []
    return [
        f"the cell {cell_name(plan.lattice, cell)} cannot hold the mean-field order, and loses "
        f"{loss:.2g} per site at one point; "
        f"write cell = {shown(cell_to_write(plan.lattice, better))}"
    ]
