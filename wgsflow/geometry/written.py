"""Cells and tilings between the unit cell that the user wrote and the one that is solved in."""

from typing import Any

import numpy as np

from wgsflow.geometry import net, superlattices
from wgsflow.geometry.lattice import Cell, Lattice, cell_from, is_skew
from wgsflow.geometry.tiling import Tiling
from wgsflow.support.arrays import Indices, Reals


def carried_cell(cell: Cell, source: Lattice, target: Lattice) -> Cell:
    """The smallest cell of the target that holds one of the source."""
    if source.crystal == target.crystal or cell in ("uniform", "full"):
        return cell
    if cell == "sublattice" and _alternates(source) and _alternates(target):
        return cell
    edges = np.array(source.superlattice(cell)) @ _edges_in(source, target)
    # Its wave vectors, in the target's reciprocal units, are fractions.
    waves = superlattices.as_fractions(np.linalg.inv(edges).T.ravel())
    whole = int(np.lcm.reduce([wave.denominator for wave in waves]))
    numerators = np.reshape([int(wave * whole) for wave in waves], edges.shape)
    return cell_from(superlattices.holding_waves(numerators, whole))


def carried_tiling(tiling: Tiling, source: Lattice, target: Lattice) -> Tiling:
    """The same blocks, in a box of the target's."""
    if source.crystal == target.crystal:
        return tiling
    box, d = target.periods(carried_cell(tiling.box, source, target)), len(tiling.box)
    sides = target.with_basis(box)
    sites = source.from_lattice(target, np.indices(sides).reshape(len(sides), -1).T)
    blocks = []
    for block in np.array(tiling.blocks):
        shifts = sites - block[0]
        copies = shifts[~(shifts[:, :d] % tiling.box).any(axis=1) & ~shifts[:, d:].any(axis=1)]
        blocks += [*target.from_lattice(source, block + copies[:, None])]
    return Tiling.of(box, blocks)


def cell_to_write(lattice: Lattice, cell: Cell) -> Any:
    """A value of the key `cell` that holds this one."""
    written = lattice.as_written
    cell = carried_cell(cell, lattice, written)
    if is_skew(cell):
        return _short_edges(written, cell).tolist()
    return cell if isinstance(cell, str) else list(cell)


def cell_name(lattice: Lattice, cell: Cell) -> str:
    """In the user's unit cells, with fractions where it repeats within one."""
    written = lattice.as_written
    if (
        isinstance(cell, str)
        or carried_cell(carried_cell(cell, lattice, written), written, lattice) == cell
    ):
        return str(cell_to_write(lattice, cell))
    edges = _short_edges(lattice, cell) @ _edges_in(lattice, written)
    rows = (", ".join(map(str, superlattices.as_fractions(edge))) for edge in edges)
    return f"[[{'], ['.join(rows)}]]"


def tiling_name(lattice: Lattice, tiling: Tiling) -> str:
    return carried_tiling(tiling, lattice, lattice.as_written).name


def _short_edges(lattice: Lattice, cell: Cell) -> Indices:
    edges = superlattices.shortened(lattice.superlattice(cell), lattice.crystal.edges)
    leading = edges[np.arange(len(edges)), (edges != 0).argmax(axis=1)]
    return np.array(sorted((edges * np.sign(leading)[:, None]).tolist(), reverse=True))


def _edges_in(source: Lattice, target: Lattice) -> Reals:
    return source.crystal.edges @ np.linalg.pinv(target.crystal.edges)


def _alternates(lattice: Lattice) -> bool:
    """Whether its sublattices are those of the crystal, and not just its unit cell's sites."""
    return lattice.crystal.size == 1 or net.is_bipartite(lattice.crystal)
