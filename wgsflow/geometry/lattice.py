"""Regular lattices, and the cells in which local parameters repeat."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeGuard, cast

import numpy as np

from wgsflow.geometry import net, superlattices
from wgsflow.geometry.crystal import Arrows, Crystal, Offset, reach_of
from wgsflow.geometry.crystals import CRYSTALS
from wgsflow.geometry.superlattices import Matrix
from wgsflow.support.arrays import Indices, Reals

# A name, the sides of a box, or the Hermite normal form of a superlattice that is no box.
Cell = Literal["uniform", "sublattice", "full"] | tuple[int, ...] | Matrix

_MANY_PAIRS = 100_000


class Joined(NamedTuple):
    pairs: Indices  # (count, 2)
    ends: Indices  # the second sites' coordinates, continued past a boundary that a pair crosses
    arrows: Indices  # the number of each pair's


class Kept(NamedTuple):
    """The part of a lattice's symmetry that a Hamiltonian keeps: see `symmetry.isometries`."""

    periods: tuple[int, ...]
    moves: frozenset[tuple[int, ...]]


@dataclass(frozen=True)
class Lattice:
    """Sites are numbered row-major over the unit cells, and then within each.

    Along an endless axis a ring stands in for the infinite lattice: see `fitted`.
    """

    kind: str
    shape: tuple[int, ...]  # in unit cells
    periodic: tuple[bool, ...]
    endless: tuple[bool, ...]
    custom: Crystal | None = None
    reach: int = 0  # in unit cells, of the Hamiltonian's longest pair if that is a long one
    repeat: int = 1  # after so many unit cells its weights repeat along every endless axis
    kept: Kept | None = None  # None if the Hamiltonian keeps every symmetry
    written: "Lattice | None" = None  # the user's, if that has another unit cell
    has_whole_sums: bool = False  # its rings then hold all correlated pairs, and some beyond

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """A lattice travels with every task, and its cached tables need not."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @property
    def crystal(self) -> Crystal:
        return self.custom or CRYSTALS[self.kind]

    @property
    def infinite(self) -> bool:
        return any(self.endless)

    @property
    def box(self) -> tuple[int, ...]:
        """The range of the coordinates."""
        return self.with_basis(self.shape)

    @property
    def sites(self) -> int:
        return math.prod(self.box)

    @property
    def sides(self) -> str:
        sides = ("infinite" if endless else str(side) for side, _, endless in self._axes())
        return "infinite" if all(self.endless) else (" x " if self.infinite else "x").join(sides)

    def with_basis(self, sides: tuple[int, ...]) -> tuple[int, ...]:
        count = self.crystal.size
        return (*sides, count) if count > 1 else sides

    @cached_property
    def coordinates(self) -> Indices:
        return np.indices(self.box).reshape(len(self.box), -1).T

    def site_at(self, coordinates: Indices) -> Indices:
        """The sites at these coordinates (along the last axis), wrapped into the lattice."""
        return np.ravel_multi_index(tuple(np.moveaxis(coordinates, -1, 0)), self.box, mode="wrap")

    def cartesian(self, coordinates: Indices) -> Reals:
        return self.crystal.positions(coordinates)

    @property
    def as_written(self) -> "Lattice":
        return self.written or self

    def from_lattice(self, other: "Lattice", coordinates: Indices) -> Indices:
        """The coordinates here of another lattice's, which may cut the crystal into other cells."""
        if other.crystal == self.crystal:
            return coordinates
        return self.crystal.coordinates_at(other.cartesian(coordinates))

    @cached_property
    def _wraps(self) -> Any:
        return np.array((*self.periodic, False)[: len(self.box)])

    def displacement(self, a: Indices | int, b: Indices | int) -> Indices:
        """The coordinates of sites b less those of sites a, the short way round."""
        vector = self.coordinates[b] - self.coordinates[a]
        backwards = (np.array(self.box) - 1) // 2
        return np.where(self._wraps, (vector + backwards) % self.box - backwards, vector)

    def steps(self, a: Indices | int, b: Indices | int) -> Indices:
        """The fewest `bonds` from sites a to sites b, as if open edges went on."""
        vector = self.displacement(a, b)
        if self.crystal.hypercubic:
            return np.abs(vector).sum(axis=-1)
        padded, middle, table = self._steps_from_the_middle
        start = np.asarray(a) % len(table)
        return table[start, padded.site_at(self.coordinates[start] + middle + vector)]

    @cached_property
    def _steps_from_the_middle(self) -> tuple["Lattice", Indices, Indices]:
        """From each site of one unit cell, with room for detours along the open axes."""
        room = [0 if ring else side + 2 * self.stride + 1 for side, ring, _ in self._axes()]
        shape = tuple(2 * k + 1 if k else side for k, side in zip(room, self.shape, strict=True))
        padded, middle = replace(self, shape=shape), np.array([*room, 0][: len(self.box)])
        first = int(padded.site_at(middle))
        starts = range(first, first + self.crystal.size)
        return padded, middle, steps_along(padded.bonds, padded.sites, starts)

    def pairs_at(self, offset: Offset) -> Indices:
        """Every (a, a + offset) that lies in the lattice."""
        pairs = self.every_pair(self.crystal.arrows_at(offset)).pairs
        return pairs[np.argsort(pairs[:, 0])]

    def every_pair(self, arrows: Arrows) -> Joined:
        """Each arrow from each unit cell, unless it leaves the lattice."""
        d, size = len(self.shape), self.crystal.size
        rows, cells = np.array(arrows, np.int64).reshape(-1, 2 + d), self.coordinates[::size]
        ends = np.empty((len(rows), len(cells), len(self.box)), np.int64)
        ends[..., -1] = rows[:, 1, None]
        ends[..., :d] = cells[:, :d] + rows[:, None, 2:]
        outside: Any = (ends < 0) | (ends >= self.box)
        numbers, cell = np.nonzero(~(outside & ~self._wraps).any(axis=2))
        ends = ends[numbers, cell]
        pairs = np.column_stack([cell * size + rows[numbers, 0], self.site_at(ends)])
        return Joined(pairs, ends, numbers)

    def joined(self, arrows: Arrows) -> Joined:
        """As `every_pair`, in the order of the pairs' lower and then their higher site.

        No site is joined to itself, and two sites only once. If there are several ways round a
        short periodic side, the shortest counts; then one that does not cross its boundary; and
        then the first.
        """
        return (_many_joined if self.sites * len(arrows) > _MANY_PAIRS else _joined)(self, arrows)

    def _join(self, arrows: Arrows) -> Joined:
        pairs, ends, numbers = self.every_pair(arrows)
        vectors = self.crystal.vectors(arrows) / self.crystal.shortest
        _, firsts, alike = np.unique(vectors.round(6) + 0.0, True, True, axis=0)
        ranks, lengths = firsts[alike.ravel()], np.linalg.norm(vectors, axis=1).round(6)
        # A long side's boundary must not decide, or it would show as a seam.
        short = 2 * np.abs(ends - self.coordinates[pairs[:, 0]]).max(axis=0, initial=0) >= self.box
        crossings = ((ends != self.coordinates[pairs[:, 1]]) & short).any(axis=1)
        order = np.lexsort((pairs[:, 0], ranks[numbers], crossings, lengths[numbers]))
        order = order[pairs[order, 0] != pairs[order, 1]]
        order = order[np.unique(np.sort(pairs[order]) @ [self.sites, 1], return_index=True)[1]]
        return Joined(pairs[order], ends[order], numbers[order])

    @cached_property
    def bonds(self) -> Indices:
        """The pairs that are one step apart."""
        return self.joined(net.steps_of(self.crystal)).pairs

    @cached_property
    def links(self) -> Indices:
        """Undirected pairs that cover all sites, and so can carry the one-site terms."""
        lonely = np.setdiff1d(np.arange(self.sites), self.bonds)
        extra = np.column_stack([lonely, (lonely + 1) % self.sites])
        return np.unique(np.sort(np.concatenate([self.bonds, extra])), axis=0)

    @cached_property
    def degrees(self) -> Indices:
        return np.bincount(self.links.ravel(), minlength=self.sites)

    @cached_property
    def offsets(self) -> tuple[Offset, ...]:
        """The short offsets at which correlations are measured, nearest first."""
        if self.written:
            return self.written.offsets
        crystal = self.crystal
        isotropic = self.kept is None and (all(self.endless) or len(set(self._axes())) == 1)
        if crystal.directions:
            offsets = self._offsets_on_a_grid(isotropic)
        else:
            offsets = net.short_offsets(crystal, isotropic and all(self.periodic))
        if not (all(self.endless) or (crystal.directions and crystal.hypercubic)):
            offsets = [each for each in offsets if self.joins_sites(each) and self._is_direct(each)]

        def nearest_first(offset: Offset) -> tuple[float, list[float]]:
            return round(math.hypot(*(offset @ crystal.axes)), 9), [-step for step in offset]

        return tuple(sorted(offsets, key=nearest_first))

    def _offsets_on_a_grid(self, isotropic: bool) -> list[Offset]:
        longest = net.LONGEST_OFFSET[len(self.shape)]
        reach = [
            longest if endless or self.box != self.shape else side // 2 if ring else side - 1
            for side, ring, endless in self._axes()
        ]
        return [
            offset
            for offset in itertools.product(*(range(1 + min(r, longest)) for r in reach))
            if 0 < sum(offset) <= longest
            and not (isotropic and list(offset) != sorted(offset, reverse=True))
        ]

    def _is_direct(self, offset: Offset) -> bool:
        """Whether no way round a periodic side is shorter."""
        rings = [(-1, 0, 1) if ring and not endless else (0,) for _, ring, endless in self._axes()]
        windings = np.array(list(itertools.product(*rings))) * self.shape @ self.crystal.edges
        vector = offset @ self.crystal.axes
        return bool(np.linalg.norm(vector + windings, axis=1).min() > 0.999 * math.hypot(*vector))

    def joins_sites(self, offset: Offset) -> bool:
        return bool(np.diff(self.pairs_at(offset)).any())

    def fitted(self, cell: Cell, cutoff: int | None, span: int = 0) -> "Lattice":
        """This lattice with rings that are exact for sites up to `span` unit cells apart.

        With one product state, only sites within the cutoff enter a density matrix. They must
        not meet around a ring, and the ring must hold whole cells.
        """
        if not self.infinite:
            return self
        longest = max(span, net.least_span(self.crystal), 2 * self.reach, 2 * self.repeat - 1)
        gates, periods = 2 * (cutoff or 0) * self.stride, self.periods(cell)
        if self.has_whole_sums and cutoff:
            longest = max(longest, gates + 1) + (1 if is_skew(cell) else max(periods)) - 1
        least = gates + longest + 1
        if not self.crystal.hypercubic or self.repeat > 1:
            # These rotations mix the axes, and none may be lost to the choice of a ring.
            rings = [side for side, ring, endless in self._axes() if ring and not endless]
            repeats = [p for p, ring in zip(periods, self.periodic, strict=True) if ring]
            periods = (math.lcm(*repeats, *rings, self.repeat),) * len(periods)
        shape = tuple(
            -(-least // period) * period if endless else side
            for (side, _, endless), period in zip(self._axes(), periods, strict=True)
        )
        return replace(self, shape=shape)

    @cached_property
    def stride(self) -> int:
        """The most unit cells that one step covers."""
        return reach_of(net.steps_of(self.crystal))

    @property
    def holds_sublattices(self) -> bool:
        colouring = net.colouring_of(self.crystal)
        return colouring.colours > 1 and all(
            endless or not ring or side == 1 or side % period == 0
            for (side, ring, endless), period in zip(self._axes(), colouring.periods, strict=True)
        )

    def periods(self, cell: Cell) -> tuple[int, ...]:
        """The sides of the smallest box whose repetition gives the cell's pattern."""
        if cell == "full":
            return self.shape
        if cell == "sublattice":
            return tuple(map(min, self.shape, net.colouring_of(self.crystal).periods))
        if isinstance(cell, str):
            return (1,) * len(self.shape)
        return superlattices.periods_of(cell) if is_skew(cell) else cast(tuple[int, ...], cell)

    def superlattice(self, cell: Cell) -> Matrix:
        """All translations that keep the cell's pattern."""
        if cell == "sublattice" and self.kind != "graph":
            colours, _, wave = net.colouring_of(self.crystal)
            return superlattices.holding_waves(wave, colours)
        return cell if is_skew(cell) else superlattices.of_box(self.periods(cell))

    def translations(self, cell: Cell) -> tuple[int, ...]:
        """The sides of the box by whose translations both the cell and the Hamiltonian repeat."""
        kept = self.kept.periods if self.kept else (1,) * len(self.shape)
        both = map(math.lcm, self.periods(cell), kept)
        return tuple(
            period if ring else side
            for (side, ring, _), period in zip(self._axes(), both, strict=True)
        )

    def repeat_of(self, cell: Cell) -> Matrix:
        """As `translations`, but as small as a skew cell allows."""
        if not (is_skew(cell) and all(self.periodic)):
            return superlattices.of_box(self.translations(cell))
        return superlattices.common(cell, superlattices.of_box(self.translations("uniform")))

    def in_one_repeat(self, cell: Cell) -> Any:
        """Which sites lie in the first period of every endless axis: all, if there is none."""
        beyond = self.coordinates[:, : len(self.shape)] >= self.translations(cell)
        return ~(beyond & self.endless).any(axis=1)

    def labels(self, cell: Cell) -> Indices:
        """For each site, the number of the cell's site that it repeats."""
        if cell == "uniform":
            return np.zeros(self.sites, np.int64)
        if cell == "sublattice":
            return np.unique(self._sublattices, return_inverse=True)[1]
        return self.classes_of(self.coordinates, self.superlattice(cell))

    def classes_of(self, coordinates: Indices, matrix: Matrix) -> Indices:
        """The numbers of these sites' images in the box of a superlattice."""
        images = np.moveaxis(superlattices.folded(coordinates, matrix), -1, 0)
        return np.ravel_multi_index(tuple(images), self.with_basis(superlattices.diagonal(matrix)))

    @property
    def _sublattices(self) -> Indices:
        count, colours, wave = net.colouring_of(self.crystal)
        cells = self.coordinates[:, : len(self.shape)]
        return (np.resize(colours, self.sites) + cells @ wave) % count

    def _axes(self) -> "zip[tuple[int, bool, bool]]":
        return zip(self.shape, self.periodic, self.endless, strict=True)


# Equal lattices are made again and again. A long range's pairs take tens of megabytes.
_joined, _many_joined = (functools.lru_cache(size)(Lattice._join) for size in (48, 2))


def steps_along(bonds: Indices, sites: int, starts: Sequence[int]) -> Indices:
    """(starts, sites): the lengths of the shortest paths, and `sites` where there is none."""
    from scipy.sparse import coo_matrix  # scipy loads slowly, and most lattices need no paths
    from scipy.sparse.csgraph import dijkstra

    graph = coo_matrix((np.ones(len(bonds)), tuple(bonds.T)), (sites, sites))
    lengths = dijkstra(graph, directed=False, indices=starts, unweighted=True)
    return np.minimum(lengths, sites, out=lengths).astype(np.int32)


def is_skew(cell: Cell) -> TypeGuard[Matrix]:
    return not isinstance(cell, str) and isinstance(cell[0], tuple)


def cell_from(given: Any) -> Cell:
    """From a name, a list of sides, or any edges of a superlattice."""
    if isinstance(given, str):
        return cast(Cell, given)
    if not np.iterable(given[0]):
        return tuple(given)
    matrix = superlattices.hermite(given)
    sides = superlattices.diagonal(matrix)
    return sides if matrix == superlattices.of_box(sides) else matrix


def offset_label(offset: Offset) -> str:
    return ",".join(map(str, offset))
