"""The shortest bonds that hold a crystal together, and what follows from them."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from wgsflow.geometry.crystal import (
    SAME_SHELL,
    Arrows,
    Crystal,
    Offset,
    as_arrows,
    reach_of,
    undirected,
)
from wgsflow.support.arrays import Indices

LONGEST_OFFSET = {1: 8, 2: 4, 3: 3}
_SHELLS_MEASURED = {1: 8, 2: 6, 3: 3}
_MOST_OFFSETS = 24
# A torus shows that a crystal is several interlaced nets only if their number divides its sides.
_SIDE = {1: 840, 2: 60, 3: 12}


class Colouring(NamedTuple):
    """Site s of the cell c has the colour `(of_sites[s] + c @ wave) % colours`."""

    colours: int
    of_sites: tuple[int, ...]
    wave: tuple[int, ...]

    @property
    def periods(self) -> tuple[int, ...]:
        return tuple(self.colours if step else 1 for step in self.wave)


@functools.lru_cache(maxsize=16)
def steps_of(crystal: Crystal) -> Arrows:
    """The nearest neighbours, and then the shortest pairs that are not yet connected."""
    if crystal.directions:
        return crystal.shell(1)
    from scipy.sparse import coo_matrix  # scipy loads slowly
    from scipy.sparse.csgraph import connected_components

    box = (*(_SIDE[crystal.dimension],) * crystal.dimension, crystal.size)
    cells = np.indices(box[:-1]).reshape(crystal.dimension, -1, 1)

    def pieces_joined(rows: Indices, starts: Indices) -> list[Indices]:
        ends = ((starts, rows[:, 0]), (starts + rows.T[2:, None], rows[:, 1]))
        return [pieces[np.ravel_multi_index((*at, site), box, mode="wrap")] for at, site in ends]

    pieces, distance = np.arange(np.prod(box)), crystal.shortest
    steps = new = crystal.shell(1)
    while True:
        a, b = pieces_joined(np.array(new), cells)
        links = coo_matrix((np.ones(a.size), (a.ravel(), b.ravel())), (pieces.max() + 1,) * 2)
        pieces = connected_components(links, directed=False)[1][pieces]
        if not pieces.max():
            return steps
        while True:
            rows = crystal.rows_up_to(distance * (1 + 2 * SAME_SHELL))
            rows = rows[np.not_equal(*pieces_joined(rows, cells[:, :1]))[0]]
            lengths = crystal.lengths(rows)
            if lengths.min(initial=np.inf) <= distance:
                break
            distance *= 1.3
        shortest = as_arrows(rows[lengths <= lengths.min() * (1 + SAME_SHELL)])
        new = tuple(sorted(set(map(undirected, shortest))))
        steps += new


@functools.lru_cache(maxsize=16)
def colouring_of(crystal: Crystal) -> Colouring:
    """Two colours if neighbours can differ so; or else the cell's sites, or three, or just one."""
    d, size, steps = crystal.dimension, crystal.size, np.array(steps_of(crystal))
    for count in (2, 3)[: 1 + (size == 1)]:
        for wave in itertools.product(range(count), repeat=d):
            colours = _alternating(steps, size, steps[:, 2:] @ wave)
            gaps = colours[steps[:, 1]] + steps[:, 2:] @ wave - colours[steps[:, 0]]
            if (gaps % count).all():
                return Colouring(count, tuple(colours.tolist()), wave)
    return Colouring(size, tuple(range(size)), (0,) * d)


@functools.lru_cache(maxsize=16)
def is_regular(crystal: Crystal) -> bool:
    """Whether all sites are alike, and their nearest neighbours connect them."""
    return steps_of(crystal) == crystal.shell(1) and crystal.has_one_kind_of_site


@functools.lru_cache(maxsize=16)
def is_bipartite(crystal: Crystal) -> bool:
    (count, colours, wave), steps = colouring_of(crystal), steps_of(crystal)
    return count == 2 and all(
        (colours[a] + colours[b] + np.dot(on, wave)) % 2 for a, b, *on in steps
    )


@functools.lru_cache(maxsize=16)
def short_offsets(crystal: Crystal, isotropic: bool) -> list[Offset]:
    """Of the steps and the first shells; if `isotropic`, one of those that a symmetry relates."""
    shells = map(crystal.shell, range(1, 1 + _SHELLS_MEASURED[crystal.dimension]))
    found: dict[Offset, None] = {}
    for start, end, *cells in itertools.chain(steps_of(crystal), *shells):
        images = [(start, end, *cells)]
        for turn, to, shifts in crystal.operations if isotropic else ():
            images.append((to[start], to[end], *(cells @ turn + shifts[end] - shifts[start])))
        vectors = np.unique(crystal.vectors(np.array(images)).round(9), axis=0)
        offsets = map(crystal.offset_of, np.vstack([vectors, -vectors]))
        found[max(offsets, key=lambda offset: (min(offset) >= 0, offset))] = None
        if len(found) == _MOST_OFFSETS:
            break
    return list(found)


@functools.lru_cache(maxsize=16)
def least_span(crystal: Crystal) -> int:
    """The unit cells that a ring needs for the measured offsets, and for two shells of terms."""
    if crystal.directions:
        return LONGEST_OFFSET[crystal.dimension]
    shells = map(crystal.shell, range(1, 1 + _SHELLS_MEASURED[crystal.dimension]))
    terms = steps_of(crystal) + crystal.shell(1) + crystal.shell(2)
    return max(2 * reach_of(terms), *map(reach_of, shells))


def _alternating(steps: Indices, size: int, crossings: Indices) -> Indices:
    """0 or 1 for each site of the cell, unlike at least one neighbour's."""
    colours = np.where(np.arange(size), -1, 0)
    while (colours < 0).any():
        for a, b in (steps[:, :2].T, steps[:, 1::-1].T):
            new = (colours[a] >= 0) & (colours[b] < 0)
            colours[b[new]] = (colours[a[new]] + crossings[new] + 1) % 2
    return colours
