"""The key `block`: its checks, and the tiling of blocks that are named site by site."""

import itertools
import math
from typing import Any

import numpy as np

from wgsflow.errors import InputError
from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.tiling import Tiling
from wgsflow.support.arrays import Indices

MOST_STATES = 1024
_LONGEST_SIDE = 16  # of the box of named blocks, along an infinite axis


def check_block(block: Any, lattice: Lattice, levels: int) -> None:
    if block in (None, 1):
        return
    size = block if isinstance(block, int) else named_tiling(block, lattice).size
    if size * math.log(levels) > math.log(MOST_STATES) + 1e-9:
        most = int(math.log(MOST_STATES) / math.log(levels) + 1e-9)
        raise InputError(
            f"ansatz.block: {size} sites have {levels}^{size} states, and the limit is "
            f"{MOST_STATES}; take at most {most} sites"
        )
    if lattice.infinite:
        return
    if size >= lattice.sites:
        raise InputError(
            "ansatz.block: the lattice needs at least two blocks; for a single one, write "
            "exact = true under [search]"
        )
    if lattice.sites % size:
        fitting = [k for k in range(2, min(lattice.sites, 11)) if not lattice.sites % k]
        advice = f"take {' or '.join(map(str, fitting))}, or " if fitting else ""
        raise InputError(
            f"ansatz.block: {lattice.sites} sites do not split into blocks of {size}; "
            f"{advice}change the lattice"
        )


def named_tiling(blocks: list[list[Any]], lattice: Lattice) -> Tiling:
    """With the box by which the blocks repeat."""
    coordinates = _coordinates(blocks, lattice)
    sites, d = coordinates.reshape(-1, len(lattice.box)), len(lattice.shape)
    if len(np.unique(sites, axis=0)) < len(sites):
        raise InputError("ansatz.block: a site is named twice; each belongs to one block")
    sides = [
        range(1, _LONGEST_SIDE + 1) if endless else [k for k in range(1, side + 1) if not side % k]
        for side, endless in zip(lattice.shape, lattice.endless, strict=True)
    ]
    for box in sorted(itertools.product(*sides), key=max):
        whole = lattice.with_basis(box)
        if math.prod(whole) == len(sites) == len(np.unique(sites % whole, axis=0)):
            cells = coordinates[..., :d] // box
            if not (np.ptp(cells, axis=1).any(axis=0) & ~np.array(lattice.periodic)).any():
                return Tiling.of(box, coordinates)
    raise InputError(
        f"ansatz.block: these {len(sites)} sites do not repeat to cover the lattice once; name all "
        "blocks of a box of whole unit cells"
    )


def _coordinates(blocks: list[list[Any]], lattice: Lattice) -> Indices:
    """(blocks, size, coordinates)"""
    dimension, sizes = len(lattice.box), {len(block) for block in blocks}
    if len(sizes) != 1 or min(sizes) < 2:
        raise InputError("ansatz.block: all blocks need the same number of sites, two or more")
    sites = [site for block in blocks for site in block]
    numbered = all(isinstance(site, int) for site in sites)
    if numbered and dimension == 1:
        found = np.array(sites)[:, None]
    elif numbered and not lattice.infinite and 0 <= min(sites) <= max(sites) < lattice.sites:
        found = lattice.coordinates[sites]
    elif all(isinstance(site, list) and len(site) == dimension for site in sites):
        found = np.array(sites)
    else:
        pair = [[0] * dimension, [0] * (dimension - 1) + [1]]
        numbers = "" if lattice.infinite else f"numbers below {lattice.sites}, or "
        raise InputError(
            f"ansatz.block: write a list of blocks, with {numbers}coordinates as in [{pair}]"
        )
    bounded = ~np.array((*lattice.periodic, False)[:dimension])
    if (outside := (((found < 0) | (found >= lattice.box)) & bounded).any(axis=1)).any():
        raise InputError(f"ansatz.block: the lattice has no site {sites[outside.argmax()]}")
    return found.reshape(len(blocks), -1, dimension)
