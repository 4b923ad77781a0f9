"""The one- and two-site density matrices from which every stored number follows."""

from functools import cached_property

import numpy as np

from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.maps import reduction
from wgsflow.ansatz.pair_tables import PairTables, Places, pairs_of
from wgsflow.geometry.crystal import Offset
from wgsflow.kernels.evaluate import unrotated_densities
from wgsflow.models.models import Model
from wgsflow.models.observables import Ensemble
from wgsflow.models.operators import products, swapped, traced
from wgsflow.support.arrays import Complexes, Indices, Reals

_AT_ONCE = 16  # pairs of blocks, of up to a megabyte each


class Densities:
    def __init__(self, layout: Layout, x: Reals) -> None:
        self.layout, self.x, self._pairs = layout, x, pairs_of(layout)
        self._unitaries = layout.unpack(x).unitaries
        self._reductions: dict[tuple[int, tuple[int, ...]], Complexes] = {}

    def reaching(self, span: int) -> "Densities":
        layout = self.layout.reaching(span)
        return self if layout is self.layout else Densities(layout, self.x)

    def of(self, tables: PairTables) -> Complexes:
        """(orbits, levels^2, levels^2)"""
        if tables.places:
            return self._across_blocks(tables, tables.places)
        both = products(*self._unitaries[tables.bonds[:, :2].T])
        return both @ self._bare(tables.bonds, tables.others) @ both.conj().transpose(0, 2, 1)

    def _bare(self, bonds: Indices, others: Indices) -> Complexes:
        """(bonds, n^2, n^2), before the unitaries or isometries."""
        layout = self.layout
        x = layout.without_maps(self.x) if layout.ansatz.kept else self.x
        return unrotated_densities(x, layout.classes.slots, layout.m, layout.cells, bonds, others)

    def _across_blocks(self, tables: PairTables, places: Places) -> Complexes:
        n, levels = self.layout.n, self.layout.levels
        found = np.empty((len(places.ends), levels**2, levels**2), complex)
        for first in range(0, len(tables.bonds), _AT_ONCE):
            bonds = tables.bonds[first : first + _AT_ONCE]
            for k, rho in enumerate(self._bare(bonds, tables.others)):
                by_block = rho.reshape(n, n, n, n).transpose(0, 2, 1, 3).reshape(n * n, n * n)
                for orbit in np.flatnonzero(places.ends // 2 == first + k):
                    way, (p, q) = 1 - places.ends[orbit] % 2 * 2, places.numbers[orbit].tolist()
                    (a, b), both = bonds[k, :2][::way].tolist(), by_block if way > 0 else by_block.T
                    if places.inside[orbit]:
                        found[orbit] = self._reduction(a, (p, q)) @ both[:, :: n + 1].sum(axis=1)
                    else:
                        half = (self._reduction(a, (p,)) @ both) @ self._reduction(b, (q,)).reshape(
                            -1, n * n
                        ).T
                        by_site = half.reshape((levels,) * 4).transpose(0, 2, 1, 3)
                        found[orbit] = by_site.reshape(levels**2, -1)
        return found

    def _reduction(self, cell: int, sites: tuple[int, ...]) -> Complexes:
        if (cell, sites) not in self._reductions:
            found = reduction(self._unitaries[cell], self.layout.levels, sites)
            self._reductions[cell, sites] = found.reshape(*found.shape[:2], -1)
        return self._reductions[cell, sites]

    def of_the_cell(self) -> Complexes:
        """(cells, n, n): of one node for each of the cell's, before its unitary or isometry."""
        _, bonds, others, _ = self._pairs.node_tables
        ends = np.unique(bonds[:, :2].ravel(), return_index=True)[1]
        found = []
        for some in np.split(ends, range(_AT_ONCE, len(ends), _AT_ONCE)):
            first, second = traced(self._bare(bonds[some // 2], others))
            found.append(np.where(some[:, None, None] % 2, second, first))
        return np.concatenate(found)

    def term_values(self, model: Model) -> Reals:
        """<H_i> per site."""
        terms, tables = self._pairs.term_tables(model)
        return terms.values(self._links if tables is self._pairs.bond_tables else self.of(tables))

    @cached_property
    def sites(self) -> Ensemble:
        counts = np.bincount(self._pairs.link_ends, minlength=len(self._ends))
        return Ensemble(self._ends[counts > 0], counts[counts > 0] / counts.sum())

    @cached_property
    def each_site(self) -> Complexes:
        """(N, n, n)"""
        return self._ends[self._pairs.link_ends]

    def at(self, coordinates: Indices) -> Complexes:
        """(sites, n, n), also beyond the torus that stands for an infinite lattice."""
        return self.each_site[self.layout.lattice.site_at(coordinates)]

    @cached_property
    def offsets(self) -> list[Ensemble]:
        return [self.at_offset(offset) for offset in self.layout.lattice.offsets]

    def at_offset(self, offset: Offset) -> Ensemble:
        tables = self._pairs.offset_tables(offset)
        matrices, counts = self.of(tables), tables.orbits.gather()
        forwards, backwards = counts.T > 0
        both_ways = np.concatenate([matrices[forwards], swapped(matrices[backwards])])
        return Ensemble(both_ways, counts.T[counts.T > 0] / counts.sum())

    @cached_property
    def _links(self) -> Complexes:
        return self.of(self._pairs.bond_tables)

    @cached_property
    def _ends(self) -> Complexes:
        """The first and the second site of each orbit of links, in turn."""
        return np.stack(traced(self._links), axis=1).reshape(-1, *(self.layout.levels,) * 2)
