"""The unit cell that a regular lattice repeats, and the pairs of sites that it has.

An *arrow* is a pair of sites in every cell: (from site, to site, *cells on). An *offset* is a
displacement, in units of the crystal's `axes`.
"""

import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wgsflow.geometry import space_group
from wgsflow.support.arrays import Indices, Reals

Offset = tuple[float, ...]
Arrows = tuple[tuple[int, ...], ...]
Rows = tuple[tuple[float, ...], ...]

SAME_SHELL = 1e-4  # relative
_ZERO = 1e-9


@dataclass(frozen=True)
class Crystal:
    """Build one with `crystal_of`. Its rows are Cartesian, and may have more entries than edges."""

    edge_rows: Rows
    site_rows: Rows
    axis_rows: Rows
    directions: tuple[Rows, ...] = ()  # the offsets from i to j in the first shells, if named

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        """A worker finds the symmetries once, and not for every task."""
        return _interned, astuple(self)

    @cached_property
    def edges(self) -> Reals:
        return np.array(self.edge_rows)

    @cached_property
    def sites(self) -> Reals:
        return np.array(self.site_rows)

    @cached_property
    def axes(self) -> Reals:
        return np.array(self.axis_rows)

    @property
    def dimension(self) -> int:
        return len(self.edge_rows)

    @property
    def size(self) -> int:
        return len(self.site_rows)

    @cached_property
    def hypercubic(self) -> bool:
        metric = self.edges @ self.edges.T
        return self.size == 1 and np.allclose(metric / metric[0, 0], np.eye(len(metric)), 0, _ZERO)

    @cached_property
    def operations(self) -> list[space_group.Operation]:
        return space_group.operations(self.edges, self.sites, self.shortest)

    def turns(self, moves: Iterable[tuple[int, ...]]) -> Indices:
        """(count, d, d), of moves that begin with the number of an operation."""
        return np.unique([self.operations[move[0]].turn for move in moves], axis=0)

    @cached_property
    def has_one_kind_of_site(self) -> bool:
        return len({each.sites[0] for each in self.operations}) == self.size

    def positions(self, coordinates: Indices) -> Reals:
        """Coordinates count unit cells, and end with the site in the cell if it has several."""
        site = coordinates[..., -1] if self.size > 1 else 0
        return coordinates[..., : self.dimension] @ self.edges + self.sites[site]

    def coordinates_at(self, positions: Reals) -> Indices:
        """The inverse of `positions`, for the nearest site."""
        gaps = positions[..., None, :] - self.sites
        cells = (gaps @ np.linalg.pinv(self.edges)).round()
        site = np.linalg.norm(gaps - cells @ self.edges, axis=-1).argmin(axis=-1)[..., None]
        found = np.take_along_axis(cells, site[..., None], axis=-2)[..., 0, :].astype(np.int64)
        return np.concatenate([found, site], axis=-1) if self.size > 1 else found

    def vectors(self, arrows: Arrows | Indices) -> Reals:
        rows = np.asarray(arrows, np.int64).reshape(-1, 2 + self.dimension)
        return rows[:, 2:] @ self.edges + self.sites[rows[:, 1]] - self.sites[rows[:, 0]]

    def lengths(self, arrows: Arrows | Indices) -> Reals:
        return np.linalg.norm(self.vectors(arrows), axis=1)

    def offset_of(self, vector: Reals) -> Offset:
        steps = (vector @ np.linalg.inv(self.axes)).round(4).tolist()
        return tuple(int(step) if step == int(step) else step for step in steps)

    def arrows_at(self, offset: Offset) -> Arrows:
        """From each site of the cell that has a partner there. Missing entries are 0."""
        ends = self.sites + np.array(offset) @ self.axes[: len(offset)]
        gaps = ends[:, None] - self.sites
        cells = (gaps @ np.linalg.pinv(self.edges)).round()
        hits = (
            np.linalg.norm(gaps - cells @ self.edges, axis=2) < space_group.ROUNDED * self.shortest
        )
        return as_arrows(np.column_stack([np.argwhere(hits), cells[hits]]))

    @functools.lru_cache(maxsize=256)  # noqa: B019  (crystals are kept anyway)
    def arrows_between(self, low: float, high: float) -> Arrows:
        """The pairs with these lengths, shortest first, each once: its first step is positive."""
        rows = self.rows_up_to(high)
        steps = self.vectors(rows) @ np.linalg.inv(self.axes)
        leading = steps[np.arange(len(rows)), (np.abs(steps) > 1e-6).argmax(axis=1)]
        rows = rows[(leading > 0) & (self.lengths(rows) >= max(low, _ZERO * self.shortest))]
        order = np.argsort((self.lengths(rows) / self.shortest).round(8), kind="stable")
        return as_arrows(rows[order])

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def shell(self, number: int) -> Arrows:
        """The pairs at the shortest distance, at the next, and so on; counted from 1."""
        if number <= len(self.directions):
            return tuple(itertools.chain(*map(self.arrows_at, self.directions[number - 1])))
        for power in itertools.count(1):
            arrows = self.arrows_between(0, self.shortest * 1.5**power)
            lengths = self.lengths(arrows)
            shells = np.cumsum(np.diff(lengths, prepend=0) > SAME_SHELL * lengths)
            if shells[-1] > number:
                break
        return tuple(itertools.compress(arrows, shells == number))

    @cached_property
    def shortest(self) -> float:
        rows = self.rows_up_to(float(np.linalg.norm(self.edges, axis=1).min()) * (1 + _ZERO))
        distinct = (rows[:, 0] != rows[:, 1]) | rows[:, 2:].any(axis=1)
        return float(self.lengths(rows[distinct]).min())

    def pairs_for_each_site(self, distance: float) -> float:
        """Roughly, and without listing them."""
        d, volume = self.dimension, math.sqrt(np.linalg.det(self.edges @ self.edges.T))
        return (
            self.size * (2, math.pi, 4 * math.pi / 3)[d - 1] * min(distance, 1e90) ** d / volume / 2
        )

    def rows_up_to(self, distance: float) -> Indices:
        """Arrows in both directions, and those from a site to itself."""
        gaps = self.sites - self.sites[:, None]
        nearest = -(gaps @ np.linalg.pinv(self.edges)).round().astype(np.int64)
        most = np.ceil(distance * np.linalg.norm(np.linalg.pinv(self.edges), axis=0) + 0.5)
        cells = np.indices(2 * most.astype(int) + 1).reshape(len(most), -1).T - most.astype(int)
        found = []
        for start in range(self.size):
            shifts = nearest[start, :, None] + cells
            close = np.linalg.norm(shifts @ self.edges + gaps[start, :, None], axis=2) <= distance
            ends = close.nonzero()[0]
            found.append(np.column_stack([np.full(len(ends), start), ends, shifts[close]]))
        return np.concatenate(found)


def crystal_of(edges: Any, sites: Any, axes: Any = None, directions: Any = ()) -> Crystal:
    """By default, offsets count the edges, and then unit steps across them."""
    edges = np.array(edges, float)
    axes = np.vstack([edges, space_group.normals(edges)]) if axes is None else axes
    rows = (tuple(map(tuple, np.array(each, float).tolist())) for each in (edges, sites, axes))
    return _interned(*rows, tuple(map(tuple, directions)))


@functools.lru_cache(maxsize=64)
def _interned(*rows: Any) -> Crystal:
    return Crystal(*rows)


def as_arrows(rows: Any) -> Arrows:
    return tuple(map(tuple, np.asarray(rows, np.int64).tolist()))


def undirected(arrow: tuple[int, ...]) -> tuple[int, ...]:
    start, end, *cells = arrow
    return min(arrow, (end, start, *(-step for step in cells)))


def reach_of(arrows: Arrows) -> int:
    """In unit cells, along any one axis."""
    return max((abs(step) for arrow in arrows for step in arrow[2:]), default=0)
