"""Chains, square and cubic lattices, and the cells in which local parameters repeat."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from wgsflow._arrays import Indices

Cell = Literal["uniform", "sublattice", "full"] | tuple[int, ...]

DIMENSIONS = {"chain": 1, "square": 2, "cubic": 3}
_LONGEST_OFFSET = {1: 8, 2: 4, 3: 3}


@dataclass(frozen=True)
class Lattice:
    """A hypercubic lattice whose sites are numbered row-major.

    Two sites share at most one bond, so a periodic side of length 2 has one bond across it and
    a side of length 1 has none. An infinite lattice is a torus that stands in for it: see `fitted`.
    """

    shape: tuple[int, ...]
    periodic: bool = True
    infinite: bool = False

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    @property
    def bipartite(self) -> bool:
        return not self.periodic or all(side == 1 or side % 2 == 0 for side in self.shape)

    @cached_property
    def coordinates(self) -> Indices:
        return np.indices(self.shape).reshape(len(self.shape), -1).T

    def site_at(self, coordinates: Indices) -> Indices:
        """The sites at these coordinates (..., dimension), wrapped into the lattice."""
        return np.ravel_multi_index(tuple(np.moveaxis(coordinates, -1, 0)), self.shape, mode="wrap")

    def displacement(self, a: Indices | int, b: Indices | int) -> Indices:
        """The shortest vectors from sites a to sites b."""
        vector = self.coordinates[b] - self.coordinates[a]
        if not self.periodic:
            return vector
        backwards = (np.array(self.shape) - 1) // 2
        return (vector + backwards) % self.shape - backwards

    def steps(self, a: Indices | int, b: Indices | int) -> Indices:
        return np.abs(self.displacement(a, b)).sum(axis=-1)

    def pairs_at(self, offset: tuple[int, ...]) -> Indices:
        """Every (a, a + offset) that lies in the lattice."""
        moved = self.coordinates + offset
        inside = self.periodic | ((moved >= 0) & (moved < self.shape)).all(axis=1)
        return np.column_stack([np.arange(self.sites), self.site_at(moved)])[inside]

    @cached_property
    def bonds(self) -> Indices:
        """The nearest-neighbour pairs (bonds, 2), each once."""
        units = np.eye(len(self.shape), dtype=int)
        pairs = np.sort(np.concatenate([self.pairs_at(tuple(unit)) for unit in units]), axis=1)
        return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)

    @cached_property
    def degrees(self) -> Indices:
        return np.bincount(self.bonds.ravel(), minlength=self.sites)

    @cached_property
    def offsets(self) -> tuple[tuple[int, ...], ...]:
        """The short offsets at which correlations are measured, nearest first."""
        longest = _LONGEST_OFFSET[len(self.shape)]
        reach = [side // 2 if self.periodic else side - 1 for side in self.shape]
        ranges = (range(1 + (longest if self.infinite else min(r, longest))) for r in reach)
        isotropic = self.infinite or len(set(self.shape)) == 1
        offsets = [
            offset
            for offset in itertools.product(*ranges)
            if 0 < sum(offset) <= longest
            and not (isotropic and list(offset) != sorted(offset, reverse=True))
        ]
        return tuple(sorted(offsets, key=lambda o: (math.hypot(*o), [-step for step in o])))

    def fitted(self, cell: Cell, cutoff: int | None, span: int = 0) -> "Lattice":
        """This lattice if finite; else a torus that is exact for sites up to `span` apart.

        With one product state, only sites within the cutoff enter a density matrix. They must
        not meet around the torus, and the torus must hold whole cells.
        """
        if not self.infinite:
            return self
        side = 2 * (cutoff or 0) + max(span, _LONGEST_OFFSET[len(self.shape)]) + 1
        return replace(self, shape=tuple(-(-side // p) * p for p in self.periods(cell)))

    def periods(self, cell: Cell) -> tuple[int, ...]:
        """The sides of the smallest box whose repetition gives the cell's pattern."""
        if cell == "full":
            return self.shape
        if isinstance(cell, str):
            return tuple(min(side, 2) if cell == "sublattice" else 1 for side in self.shape)
        return cell

    def labels(self, cell: Cell) -> Indices:
        """For each site, the number of the cell's site that it repeats."""
        if cell == "sublattice":
            return self.coordinates.sum(axis=1) % 2
        periods = self.periods(cell)
        return np.ravel_multi_index(tuple(self.coordinates.T), periods, mode="wrap")


def cell_name(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(list(cell))
