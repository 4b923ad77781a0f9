"""The one- and two-site density matrices from which every stored number follows."""

from functools import cached_property
from typing import Any

import numpy as np

from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.maps import reduction
from wgsflow.ansatz.pair_tables import PairTables, Places, pairs_of
from wgsflow.ansatz.turning_frame import frame_of
from wgsflow.geometry.crystal import Offset
from wgsflow.kernels.evaluate import unrotated_densities
from wgsflow.models.models import Model
from wgsflow.models.observables import Ensemble, PairEnsemble
from wgsflow.models.operators import kronecker_products, traced
from wgsflow.models.pair_densities import PairDensities
from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.symmetry.charge import along_infinite_edges

_AT_ONCE = 16  # pairs of blocks, of up to a megabyte each


class Densities:
    """For a spiral, `of` and `each_site` are in its turning frame, and all else is not."""

    def __init__(self, layout: Layout, x: Reals) -> None:
        self.layout, self.x, self._pairs = layout, x, pairs_of(layout)
        self.frame = frame_of(layout, x)
        self._reductions: dict[tuple[int, tuple[int, ...]], Complexes] = {}

    @cached_property
    def _unitaries(self) -> Complexes:
        return self.layout.unpack(self.x).unitaries

    def reaching(self, span: int) -> "Densities":
        layout = self.layout.reaching(span)
        return self if layout is self.layout else Densities(layout, self.x)

    def of(self, tables: PairTables) -> PairDensities:
        """Of each orbit."""
        if tables.places:
            return PairDensities.of(self._across_blocks(tables, tables.places))
        bare, frames = self._bare(tables.bonds, tables.others), self._unitaries[tables.bonds[:, :2]]
        if self.layout.ansatz.kept:
            return PairDensities.of(bare, frames)
        both = kronecker_products(frames[:, 0], frames[:, 1])
        return PairDensities.of(both @ bare @ both.conj().swapaxes(1, 2))

    def means(self, tables: PairTables, basis: Complexes) -> Any:
        """(orbits, K, K): <O_mu (x) O_nu> for K Hermitian operators, as they stand in a term."""
        pairs = self._links if tables is self._pairs.bond_tables else self.of(tables)
        if self.frame:
            return self.frame.means(pairs, tables.orbits.pairs, basis).real
        return pairs.means(basis, basis).real

    def means_in_the_frame(self, tables: PairTables, basis: Complexes) -> Any:
        """As `means`, but in a spiral's turning frame."""
        bare, frames = self._bare(tables.bonds, tables.others), self._unitaries[tables.bonds[:, :2]]
        return PairDensities.of(bare, frames).means(basis, basis).real

    def _bare(self, bonds: Indices, others: Indices) -> Complexes:
        """(bonds, n^2, n^2), before the unitaries or isometries."""
        layout = self.layout
        tables = layout.classes.slots, layout.m, layout.cells, bonds, others
        return unrotated_densities(self._graph_x, *tables)

    @cached_property
    def _graph_x(self) -> Reals:
        layout = self.layout
        return layout.without_maps(self.x) if layout.ansatz.kept else self.x[: layout.graph_size]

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
        ends, found = np.unique(bonds[:, :2].ravel(), return_index=True)[1], []
        for some in (ends[k : k + _AT_ONCE] for k in range(0, len(ends), _AT_ONCE)):
            first, second = traced(self._bare(bonds[some // 2], others))
            found.append(np.where(some[:, None, None] % 2, second, first))
        return np.concatenate(found)

    def term_values(self, model: Model) -> Reals:
        """<H_i> per site."""
        terms, tables = self._pairs.term_tables(model)
        return terms.values(self.means(tables, terms.basis))

    @cached_property
    def sites(self) -> Ensemble:
        counts = np.bincount(self._pairs.link_ends, minlength=len(self._ends))
        matrices, weights = self._ends[counts > 0], counts[counts > 0] / counts.sum()
        if not self.frame:
            return Ensemble(matrices, weights)
        ends = self.layout.lattice.coordinates[self._pairs.bond_tables.orbits.pairs.ravel()]
        angles = self.frame.copies[:, None] + self.frame.angles(ends[counts > 0])
        return Ensemble(
            np.concatenate(self.frame.of_sites(matrices, angles)), self._copied(weights)
        )

    @cached_property
    def each_site(self) -> Complexes:
        """(N, n, n)"""
        return self._ends[self._pairs.link_ends]

    def at(self, coordinates: Indices) -> Complexes:
        """(sites, n, n), also beyond the torus that stands for an infinite lattice."""
        matrices = self.each_site[self.layout.lattice.site_at(coordinates)]
        return (
            self.frame.of_sites(matrices, self.frame.angles(coordinates))
            if self.frame
            else matrices
        )

    @cached_property
    def offsets(self) -> list[PairEnsemble]:
        return [self.at_offset(offset) for offset in self.layout.lattice.offsets]

    def at_offset(self, offset: Offset) -> PairEnsemble:
        tables = self._pairs.offset_tables(offset)
        counts = tables.orbits.gather().ravel()
        pairs = self.of(tables).both_ways().chosen(counts > 0)
        weights = counts[counts > 0] / counts.sum()
        if not self.frame:
            return PairEnsemble(pairs, weights)
        lattice, firsts = self.layout.lattice, tables.orbits.pairs.ravel()[counts > 0]
        step = along_infinite_edges(lattice, np.array(offset) @ lattice.crystal.axes[: len(offset)])
        return PairEnsemble(self.frame.of_pairs(pairs, firsts, step), self._copied(weights))

    def _copied(self, weights: Reals) -> Reals:
        """Shared among a spiral's copies."""
        assert self.frame
        return np.tile(weights, len(self.frame.copies)) / len(self.frame.copies)

    @cached_property
    def _links(self) -> PairDensities:
        return self.of(self._pairs.bond_tables)

    @cached_property
    def _ends(self) -> Complexes:
        """The first and the second site of each orbit of links, in turn."""
        return self._links.ends.reshape(-1, *(self.layout.levels,) * 2)
