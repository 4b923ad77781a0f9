"""The ansatz that a scan file asks for, and the rivals that it names.

The file may leave the cell and the tilings to wgsflow. Choosing them takes mean-field solutions,
so each answer is kept for the next call.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.correlations import check_measurable
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.rival import Rival
from wgsflow.candidates.blocks import cell_with_blocks, tilings_for
from wgsflow.geometry.lattice import Cell
from wgsflow.scan.limits import check_size
from wgsflow.scan.messages import about
from wgsflow.scan.plan import Plan

if TYPE_CHECKING:
    from wgsflow.candidates.own_cell import CellScreen

Choice = Callable[[Plan], Cell]  # of the cell that "auto" stands for

_remembered = lru_cache(maxsize=8)


@_remembered
def own_ansatz(plan: Plan, choose: Choice | None = None) -> Ansatz:
    """Raises InputError if it, or one of the named rivals, is too large."""
    choose = choose or _own_cell
    ansatz = _variants(plan, {}, choose)[0].beside(_of_single_sites(plan, choose))
    _check(plan, ansatz)
    for number, entry in enumerate(plan.file.ansatz.rivals or (), start=1):
        with about(f"ansatz.rivals[{number}]"):
            for rival in _variants(plan, entry.model_dump(exclude_none=True), choose):
                _check(plan, rival.beside(ansatz))
    return ansatz


@_remembered
def named_rivals(plan: Plan) -> tuple[Rival, ...]:
    """The scan's own spiral or tilings are among them, as a store may hold another ansatz."""
    entries = [entry.model_dump(exclude_none=True) for entry in plan.file.ansatz.rivals or ()]
    found = (rival for keys in ({}, *entries) for rival in _variants(plan, keys, _own_cell))
    return tuple(dict.fromkeys(rival for rival in found if rival != Rival()))


@_remembered
def cell_screen(plan: Plan) -> "CellScreen":
    from wgsflow.candidates.own_cell import CellScreen  # scipy's optimisers load slowly

    return CellScreen(plan)


def _own_cell(plan: Plan) -> Cell:
    return cell_screen(plan).smallest


def _variants(plan: Plan, keys: dict[str, Any], choose: Choice) -> list[Rival]:
    """The rival with these keys; or one for each tiling, if it has blocks."""
    table = plan.file.ansatz
    rival, block = (
        Rival.from_keys(keys | {"block": None, "spiral": None}),
        keys.get("block", table.block),
    )
    spiral = keys.get("spiral", table.spiral is True or None) and plan.charge
    rival = rival._replace(cell=rival.cell and plan.cell_of(rival.cell), spiral=spiral)
    if block in (None, 1) and table.block in (None, 1):
        return [rival]
    rival = rival._replace(kept=rival.kept or table.kept, cutoff=rival.cutoff or table.cutoff)
    if block == 1:
        cell = rival.cell or _of_single_sites(plan, choose).cell
        return [rival._replace(cell=cell, block=1, cutoff=rival.cutoff or plan.cutoff)]
    tilings = tilings_for(block, plan.model, plan.lattice, plan.coefficients(plan.grid.points))
    free = not rival.cell and plan.given_cell == "auto"
    cell = rival.cell or _of_single_sites(plan, choose).cell
    return [
        rival._replace(block=tiling, cell=cell_with_blocks(plan.lattice, tiling, cell, free))
        for tiling in tilings
    ]


@_remembered
def _of_single_sites(plan: Plan, choose: Choice) -> Ansatz:
    """The scan's own, but for its blocks."""
    if plan.file.ansatz.block in (None, 1):  # at once: finding the cell takes longer
        check_size(plan.ansatz_with(plan.least_cell))
    if plan.given_cell == "auto" and plan.file.ansatz.spiral is True:
        return plan.ansatz_with(cell_screen(plan).primitive)
    if plan.given_cell == "auto":
        return plan.ansatz_with(choose(plan))
    if plan.given_cell == "full":
        return plan.ansatz_with("full", choose(plan))
    return plan.ansatz_with(plan.given_cell)


def _check(plan: Plan, ansatz: Ansatz) -> None:
    check_size(ansatz)
    for name, table in (plan.file.observables or {}).items():
        with about(f"observables.{name}"):
            check_measurable(layout_of(ansatz), table.entropy, table.q is not None)
