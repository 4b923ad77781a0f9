"""Any graph, as a lattice with one open axis that counts its sites."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wgsflow.geometry.crystal import Crystal, Offset
from wgsflow.geometry.crystals import CRYSTALS
from wgsflow.geometry.lattice import Lattice, steps_along
from wgsflow.geometry.net import LONGEST_OFFSET
from wgsflow.support.arrays import Indices


class Colours(NamedTuple):
    """Numbers that agree where the Hamiltonian acts alike."""

    sites: tuple[int, ...]
    pairs: tuple[tuple[int, int, int], ...]  # (a, b, colour), with both directions of each


@dataclass(frozen=True)
class Graph(Lattice):
    """An offset is the length of the shortest path."""

    edges: tuple[tuple[int, int], ...] = ()
    colours: Colours | None = None  # None if the Hamiltonian keeps every automorphism

    @classmethod
    def of(cls, sites: int, edges: list[list[int]]) -> "Graph":
        return cls("graph", (sites,), (False,), (False,), edges=tuple((a, b) for a, b in edges))

    @property
    def crystal(self) -> Crystal:
        return CRYSTALS["chain"]

    def steps(self, a: Indices | int, b: Indices | int) -> Indices:
        return self._distances[a, b].astype(np.int64)

    @cached_property
    def _distances(self) -> Indices:
        return steps_along(self.bonds, self.sites, range(self.sites))

    def pairs_at(self, offset: Offset) -> Indices:
        """Both directions of each pair."""
        return np.argwhere((self._distances == offset[0]) & (self._distances < self.sites))

    @cached_property
    def bonds(self) -> Indices:
        return np.array(self.edges)

    def pairs_between(self, low: float, high: float) -> Indices:
        """With the lower site first; but the edges, if they are all, as they are written."""
        if low <= 1 <= high < 2:
            return self.bonds
        apart = self._distances
        return np.argwhere(np.triu((low <= apart) & (apart <= min(high, self.sites - 1)), 1))

    @cached_property
    def offsets(self) -> tuple[Offset, ...]:
        """As far as the pairs are few: on a well-connected graph they soon are all N^2."""
        counts = np.bincount(self._distances.ravel())[1 : min(self.sites, LONGEST_OFFSET[2] + 1)]
        few = np.cumsum(counts) <= max(counts[0], 50 * self.sites)
        return tuple((int(k) + 1,) for k in np.flatnonzero(few & (counts > 0)))

    @property
    def holds_sublattices(self) -> bool:
        return bool(np.diff(self._sublattices[self.bonds]).all())

    @property
    def _sublattices(self) -> Indices:
        first_in_reach = (self._distances < self.sites).argmax(axis=1)
        return self.steps(first_in_reach, np.arange(self.sites)) % 2
