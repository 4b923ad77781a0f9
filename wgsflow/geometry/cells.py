"""How cells nest, and which small ones a lattice has."""

import functools
import math

import numpy as np

from wgsflow.geometry import superlattices
from wgsflow.geometry.lattice import Cell, Lattice, cell_from, is_skew
from wgsflow.geometry.symmetry import isometries
from wgsflow.support.arrays import Indices

# Of the cells that compete under "auto", by the number of axes. Their count grows as sites^axes.
MOST_SITES = {1: 16, 2: 16, 3: 12}
_FEWEST_REPEATS, _LARGEST = (
    4,
    36,
)  # a large unit cell may still repeat so often, up to so many sites


def common_box(lattice: Lattice, first: Cell, second: Cell) -> tuple[int, ...]:
    sides = tuple(map(math.lcm, lattice.periods(first), lattice.periods(second)))
    limits = zip(sides, lattice.shape, lattice.endless, strict=True)
    return tuple(period if endless else min(period, side) for period, side, endless in limits)


@functools.lru_cache(maxsize=4096)
def holds(lattice: Lattice, wide: Cell, narrow: Cell) -> bool:
    """Whether sites that are alike in the wide cell are alike in the narrow one."""
    if sites_in(lattice, narrow) > sites_in(lattice, wide):
        return False
    if not isinstance(wide, str) and all(lattice.periodic):
        return superlattices.contains(lattice.superlattice(narrow), lattice.superlattice(wide))
    fitted = lattice.fitted(common_box(lattice, wide, narrow), None)
    theirs = fitted.labels(narrow)
    _, first, members = np.unique(fitted.labels(wide), return_index=True, return_inverse=True)
    return bool((theirs == theirs[first][members]).all())


def common_cell(lattice: Lattice, first: Cell, second: Cell) -> Cell:
    if holds(lattice, first, second):
        return first
    if holds(lattice, second, first):
        return second
    if not all(lattice.periodic):
        return common_box(lattice, first, second)
    return cell_from(superlattices.common(*map(lattice.superlattice, (first, second))))


@functools.lru_cache(maxsize=1024)
def sites_in(lattice: Lattice, cell: Cell) -> int:
    if isinstance(cell, str):
        return int(lattice.labels(cell).max()) + 1
    return math.prod(lattice.with_basis(superlattices.diagonal(lattice.superlattice(cell))))


def are_alike(lattice: Lattice, turns: Indices, one: Cell, other: Cell) -> bool:
    """Whether one of these turns of the unit cell's edges makes one cell the other."""
    if sites_in(lattice, one) != sites_in(lattice, other):
        return False
    if isinstance(one, str) or isinstance(other, str):
        return holds(lattice, one, other)
    turned = np.array(lattice.superlattice(one)) @ turns
    return not superlattices.folded(turned, lattice.superlattice(other)).any(axis=(1, 2)).all()


@functools.lru_cache(maxsize=8)
def small_cells(lattice: Lattice) -> tuple[Cell, ...]:
    """All that fit the lattice, smallest first. Of those that a symmetry relates, only one."""
    own = lattice.translations("uniform")
    if own == lattice.shape and not lattice.infinite:
        return ()
    found: list[Cell] = ["uniform", "sublattice"] if lattice.holds_sublattices else ["uniform"]
    turns, unit = kept_turns(lattice), sites_in(lattice, own)
    most = max(MOST_SITES[len(own)] // unit, min(_FEWEST_REPEATS, _LARGEST // unit))
    seen = set()
    for count in range(1, most + 1):
        cells = [cell_from(np.multiply(m, own)) for m in superlattices.with_cells(count, len(own))]
        for cell in sorted(cells, key=is_skew):
            if cell not in seen and fits(lattice, cell):
                seen |= {cell_from(each) for each in np.array(lattice.superlattice(cell)) @ turns}
                if not any(
                    are_alike(lattice, turns, cell, named)
                    for named in found[:2]
                    if isinstance(named, str)
                ):
                    found.append(cell)
    return tuple(sorted(found, key=lambda each: sites_in(lattice, each)))


def fits(lattice: Lattice, cell: Cell) -> bool:
    """Whether it repeats around every finite side, and is a box if one is open."""
    sides = zip(lattice.shape, lattice.periods(cell), lattice.endless, strict=True)
    tiles = all(endless or not side % period for side, period, endless in sides)
    return tiles and (all(lattice.periodic) or not is_skew(cell))


@functools.lru_cache(maxsize=8)
def kept_turns(lattice: Lattice) -> Indices:
    """(count, d, d): those of the lattice's that the Hamiltonian keeps."""
    fitted = lattice.fitted("uniform", None)
    moves = isometries(fitted, lattice.translations("uniform"), np.zeros(fitted.sites, np.int64))
    return lattice.crystal.turns(move for move, _ in moves)
