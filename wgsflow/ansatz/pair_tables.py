"""The index tables from which the kernels build the density matrices of pairs of sites.

Pairs that the state's symmetry relates share one row, and outside sites that give a pair equal
factors share one line.
"""

import functools
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wgsflow.ansatz.far_pairs import far_pairs
from wgsflow.ansatz.layout import Layout
from wgsflow.geometry.crystal import Offset
from wgsflow.geometry.symmetry import Orbits, Symmetry
from wgsflow.models.models import Model
from wgsflow.models.pair_terms import PairTerms
from wgsflow.support.arrays import Indices

_BATCH = 200_000  # factors whose lines are built at once


class PairTables(NamedTuple):
    orbits: Orbits
    bonds: Indices  # as in kernels.evaluate
    others: Indices
    # Under a tiling those are of blocks, and each orbit has its `Places` among them.
    places: "Places | None" = None


class Places(NamedTuple):
    ends: Indices  # of the first site's block: 2 * its bond, plus 1 if it is the second there
    numbers: Indices  # (orbits, 2): of the two sites in their blocks
    inside: Any  # whether they are in one block; the bond is then just one that it has


class Pairs:
    """All pairs that come and go are of physical sites, also where the nodes are blocks."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._ansatz, self._classes = layout, layout.ansatz, layout.classes
        self._lattice, self._nodes = layout.lattice, layout.nodes
        self._offset_tables: dict[Offset, PairTables] = {}
        self._term_tables: dict[Model, tuple[PairTerms, PairTables]] = {}

    @cached_property
    def symmetry(self) -> Symmetry:
        """What the state keeps, whatever x is."""
        cell = "full" if self._ansatz.phases == "pair" else self._ansatz.cell
        return Symmetry(self._lattice, cell, self._ansatz.has_point_group)

    @cached_property
    def node_symmetry(self) -> Symmetry:
        if not self._ansatz.tiling:
            return self.symmetry
        return Symmetry(
            self._nodes, "full" if self._ansatz.phases == "pair" else self._layout.node_cell, False
        )

    @cached_property
    def node_tables(self) -> PairTables:
        """Of the nodes' links."""
        if not self._ansatz.tiling:
            return self.bond_tables
        return self._of_node_orbits(self.node_symmetry.orbits(self._nodes.links))

    @cached_property
    def bond_tables(self) -> PairTables:
        return self.tables(self._lattice.links)

    @cached_property
    def link_ends(self) -> Indices:
        """For each site, a link's end that it is: 2 * the link's orbit, plus 1 for the second."""
        members, ends = self.bond_tables.orbits.members, np.empty(self._lattice.sites, np.int64)
        ends[self._lattice.links[:, 1]] = members ^ 1
        ends[self._lattice.links[:, 0]] = members
        return ends

    def offset_tables(self, offset: Offset) -> PairTables:
        if offset not in self._offset_tables:
            self._offset_tables[offset] = self.tables(self._lattice.pairs_at(offset))
        return self._offset_tables[offset]

    def term_tables(self, model: Model) -> tuple[PairTerms, PairTables]:
        if model not in self._term_tables:
            terms = PairTerms(model, self.symmetry, far_pairs(self._layout, model, self.symmetry))
            same = np.array_equal(terms.pairs, self.bond_tables.orbits.pairs)
            own = Orbits(terms.pairs, 2 * np.arange(len(terms.pairs)))
            # Only the latest: a program may try thousands of disorder samples on one lattice.
            self._term_tables = {model: (terms, self.bond_tables if same else self._of_orbits(own))}
        return self._term_tables[model]

    def tables(self, pairs: Indices) -> PairTables:
        return self._of_orbits(self.symmetry.orbits(pairs))

    def _of_orbits(self, orbits: Orbits) -> PairTables:
        if not self._ansatz.tiling:
            return self._of_node_orbits(orbits)
        pairs, numbers = self._layout.places[orbits.pairs].transpose(2, 0, 1)
        inside, links = pairs[:, 0] == pairs[:, 1], self._nodes.links
        partners = np.empty(self._nodes.sites, np.int64)
        partners[links[:, 1]] = links[:, 0]
        partners[links[:, 0]] = links[:, 1]
        pairs[inside, 1] = partners[pairs[inside, 0]]
        of_blocks = self.node_symmetry.orbits(pairs)
        _, bonds, others, _ = self._of_node_orbits(of_blocks)
        return PairTables(orbits, bonds, others, Places(of_blocks.members, numbers, inside))

    def _of_node_orbits(self, orbits: Orbits) -> PairTables:
        partners = self._nodes.sites if self._layout.m > 1 else 2 * self._classes.most_partners
        step = max(1, _BATCH // partners)
        batches = np.split(orbits.pairs, range(step, len(orbits.pairs), step))
        counts, others = map(np.concatenate, zip(*map(self._others, batches), strict=True))
        (a, b), ends = orbits.pairs.T, np.cumsum(counts)
        columns = [
            self._layout.labels[a],
            self._layout.labels[b],
            self._classes.between(a, b),
            ends - counts,
            ends,
        ]
        return PairTables(orbits, np.column_stack(columns), others)

    def _others(self, pairs: Indices) -> tuple[Indices, Indices]:
        """How many lines each pair has, and the lines."""
        sites = self._nodes.sites
        if self._layout.m > 1:
            codes = np.arange(len(pairs) * sites)
        else:
            # With one product state, a site that shares no phase with the pair gives a factor 1.
            ends, partners = self._classes.partners(pairs.ravel())
            codes = np.unique(ends // 2 * sites + partners)
        pair, c = np.divmod(codes, sites)
        outside = (pairs[pair] != c[:, None]).all(axis=1)
        pair, c = pair[outside], c[outside]
        classes = (self._classes.between(ends[pair], c) for ends in pairs.T)
        lines = np.array([pair, *classes, self._layout.labels[c]])
        lines = lines[:, np.lexsort(lines[::-1])]
        firsts = np.flatnonzero(np.diff(lines, prepend=-1).any(axis=0))
        repeats = np.diff(firsts, append=len(pair))
        others = np.column_stack([*lines[1:, firsts], repeats]).astype("i4")
        return np.bincount(lines[0, firsts], minlength=len(pairs)), others


@functools.lru_cache(maxsize=32)
def pairs_of(layout: Layout) -> Pairs:
    return Pairs(layout)
