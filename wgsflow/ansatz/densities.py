"""The one- and two-site density matrices from which every stored number follows."""

from functools import cached_property

import numpy as np

from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.maps import reduction
from wgsflow.ansatz.pair_tables import PairTables, Places, pairs_of
from wgsflow.ansatz.turning_frame import frame_of
from wgsflow.geometry.crystal import Offset
from wgsflow.kernels.evaluate import unrotated_densities
from wgsflow.models.models import Model
from wgsflow.models.observables import Ensemble
from wgsflow.models.operators import products, swapped, traced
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

    def of(self, tables: PairTables) -> Complexes:
        """(orbits, levels^2, levels^2)"""
        if tables.places:
            return self._across_blocks(tables, tables.places)
        both = products(*self._unitaries[tables.bonds[:, :2].T])
        return both @ self._bare(tables.bonds, tables.others) @ both.conj().transpose(0, 2, 1)

    def for_terms(self, tables: PairTables) -> Complexes:
        """As `of`, but such that the Hamiltonian's own operators give their means."""
        matrices = self._links if tables is self._pairs.bond_tables else self.of(tables)
        return self.frame.twisted(matrices, tables.orbits.pairs, True) if self.frame else matrices

    def product_means(self, tables: PairTables, basis: Complexes) -> Reals:
        """(orbits, K, K): <O_mu (x) O_nu> for K Hermitian operators. Not for blocks."""
        n, maps = self.layout.n, self._unitaries[:, None]
        turned = (maps.conj().swapaxes(2, 3) @ basis @ maps).conj().reshape(len(maps), -1, n * n)
        by_site = self._bare(tables.bonds, tables.others).reshape(-1, n, n, n, n).swapaxes(2, 3)
        first, second = turned[tables.bonds[:, :2].T]
        return (first @ by_site.reshape(-1, n * n, n * n) @ second.swapaxes(1, 2)).real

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
        return terms.values(self.for_terms(tables))

    @cached_property
    def sites(self) -> Ensemble:
        counts = np.bincount(self._pairs.link_ends, minlength=len(self._ends))
        matrices, weights = self._ends[counts > 0], counts[counts > 0] / counts.sum()
        if not self.frame:
            return Ensemble(matrices, weights)
        ends = self.layout.lattice.coordinates[self._pairs.bond_tables.orbits.pairs.ravel()]
        angles = self.frame.copies[:, None] + self.frame.angles(ends[counts > 0])
        return _of_copies(self.frame.of_sites(matrices, angles), weights)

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
    def offsets(self) -> list[Ensemble]:
        return [self.at_offset(offset) for offset in self.layout.lattice.offsets]

    def at_offset(self, offset: Offset) -> Ensemble:
        tables = self._pairs.offset_tables(offset)
        matrices, counts = self.of(tables), tables.orbits.gather().T
        both_ways = np.stack([matrices, swapped(matrices)])[counts > 0]
        weights = counts[counts > 0] / counts.sum()
        if not self.frame:
            return Ensemble(both_ways, weights)
        lattice, firsts = self.layout.lattice, tables.orbits.pairs.T[counts > 0]
        step = along_infinite_edges(lattice, np.array(offset) @ lattice.crystal.axes[: len(offset)])
        return _of_copies(self.frame.of_pairs(both_ways, firsts, step), weights)

    @cached_property
    def _links(self) -> Complexes:
        return self.of(self._pairs.bond_tables)

    @cached_property
    def _ends(self) -> Complexes:
        """The first and the second site of each orbit of links, in turn."""
        return np.stack(traced(self._links), axis=1).reshape(-1, *(self.layout.levels,) * 2)


def _of_copies(matrices: Complexes, weights: Reals) -> Ensemble:
    """From (copies, count, ...) with a weight for each of the count."""
    copies = len(matrices)
    return Ensemble(matrices.reshape(-1, *matrices.shape[2:]), np.tile(weights, copies) / copies)
