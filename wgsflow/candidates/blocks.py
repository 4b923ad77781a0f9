"""The tilings that the key `block` stands for, and a cell that holds one."""

from typing import Any

from wgsflow.errors import InputError
from wgsflow.geometry.cells import sites_in
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.geometry.tiling import Tiling
from wgsflow.geometry.written import carried_tiling
from wgsflow.models.models import Model
from wgsflow.scan.blocks import named_tiling
from wgsflow.support.arrays import Reals

_MOST_REPEATS = 4  # of a tiling's box, in a cell that wgsflow chooses

_chosen: dict[tuple[Any, ...], list[Tiling]] = {}


def tilings_for(block: Any, model: Model, lattice: Lattice, rows: Reals) -> list[Tiling]:
    if not isinstance(block, int):
        return [
            carried_tiling(named_tiling(block, lattice.as_written), lattice.as_written, lattice)
        ]
    if not (found := automatic_tilings(block, model, lattice, rows)):
        raise InputError(
            f"ansatz.block: found no way to cut this lattice into connected blocks of {block}; "
            "take another size, or name the blocks"
        )
    return found


def automatic_tilings(size: int, model: Model, lattice: Lattice, rows: Reals) -> list[Tiling]:
    from wgsflow.candidates.tilings import good_tilings

    key = (size, model, lattice, hash(rows.tobytes()))
    if key not in _chosen:
        if len(_chosen) > 32:
            _chosen.clear()
        _chosen[key] = good_tilings(model, lattice, size, rows)
    return _chosen[key]


def cell_with_blocks(lattice: Lattice, tiling: Tiling, cell: Cell, free: bool) -> Cell:
    """One that holds both; if the choice is `free` and that is large, two sublattices will do."""
    whole, least = (tiling.cell_for(lattice, each) for each in (cell, "uniform"))
    if not free or sites_in(lattice, whole) < _MOST_REPEATS * sites_in(lattice, least):
        return whole
    simple = tiling.cell_for(lattice, "sublattice") if lattice.holds_sublattices else least
    return min(whole, simple, key=lambda each: sites_in(lattice, each))
