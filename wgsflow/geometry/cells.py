"""How cells nest, and which small ones a lattice has."""

import functools
import itertools
import math

import numpy as np

from wgsflow.geometry import superlattices
from wgsflow.geometry.lattice import Cell, Lattice, cell_from
from wgsflow.geometry.symmetry import isometries
from wgsflow.support.arrays import Indices

MOST_SITES = 12  # of the cells that compete under "auto"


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
def small_cells(lattice: Lattice, first: Cell) -> tuple[Cell, ...]:
    """Smallest first. Of those that a symmetry relates only one, and `first` if it is one."""
    own = lattice.translations("uniform")
    if own == lattice.shape and not lattice.infinite:
        return ()
    sides = [
        [k for k in range(least, MOST_SITES + 1, least) if endless or side % k == 0]
        for least, side, endless in zip(own, lattice.shape, lattice.endless, strict=True)
    ]
    named: list[Cell] = ["uniform", "sublattice"] if lattice.holds_sublattices else ["uniform"]
    boxes = [box for box in itertools.product(*sides) if sites_in(lattice, box) <= MOST_SITES]
    fitted = lattice.fitted("uniform", None)
    moves = isometries(fitted, own, np.zeros(fitted.sites, np.int64))
    turns = lattice.crystal.turns(move for move, _ in moves)
    found: list[Cell] = [first]
    for each in (*named, *boxes):
        if not any(are_alike(lattice, turns, each, other) for other in found):
            found.append(each)
    return tuple(sorted(found, key=lambda each: sites_in(lattice, each)))
