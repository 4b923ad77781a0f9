"""The parameter vector of an ansatz, and the index tables that the kernels read."""

import functools
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wgsflow.ansatz import maps
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.phase_classes import PhaseClasses
from wgsflow.errors import InputError
from wgsflow.geometry.crystal import Offset
from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.symmetry import Orbits, Symmetry
from wgsflow.geometry.tiling import BlockLattice, tiled
from wgsflow.models.models import Model
from wgsflow.models.pair_terms import PairTerms
from wgsflow.support.arrays import Complexes, Indices, Reals

_LARGEST_TORUS = 200_000
_BATCH = 200_000  # factors whose lines are built at once


class Parameters(NamedTuple):
    phases: Reals  # (classes, n, n)
    unitaries: Complexes  # (cells, n, n); or isometries (cells, D, n)
    deformations: Complexes  # (m, cells, n)
    weights: Complexes  # (m,)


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


class Layout:
    """Maps x to `Parameters` and back. The order of x is part of the store's format.

    The graph state lives on the `nodes`: the `lattice` itself, or that of its blocks. `classes`,
    `labels`, `cells` and `n` are of the nodes, and all pairs that come and go are physical.
    """

    def __init__(self, ansatz: Ansatz, span: int = 0) -> None:
        self.ansatz, self.levels = ansatz, ansatz.levels
        self.lattice, self.nodes = fitted(ansatz, span)
        self.classes = PhaseClasses(ansatz, self.nodes)
        self._node_cell = (1,) * len(self.nodes.shape) if ansatz.tiling else ansatz.cell
        self.labels = self.nodes.labels(self._node_cell)
        self.first_nodes = np.unique(self.labels, return_index=True)[1]
        self.n, self.m, self.cells = ansatz.entangled, ansatz.superpositions, len(self.first_nodes)
        n, m, cells = self.n, self.m, self.cells
        local = 2 * ansatz.states * n if ansatz.kept else n * n
        self._ends = np.cumsum([self.classes.size, cells * local, 2 * m * cells * n, 2 * m])
        self.size = int(self._ends[-1])
        self._offset_tables: dict[Offset, PairTables] = {}
        self._term_tables: dict[Model, tuple[PairTerms, PairTables]] = {}

    def unpack(self, x: Reals) -> Parameters:
        n, m = self.n, self.m
        phases, local, deformations, weights = np.split(x, self._ends[:-1])
        d = 1 + deformations.view(complex).reshape(m, -1, n)
        alpha = np.eye(m)[0] + weights.view(complex)
        return Parameters(
            np.append(phases, 0.0)[self.classes.slots],
            maps.isometries(local, self.cells, n) if self.ansatz.kept else maps.unitaries(local, n),
            d / np.linalg.norm(d, axis=-1, keepdims=True),
            alpha / np.linalg.norm(alpha),
        )

    def pack(self, parameters: Parameters) -> Reals:
        """The x of this state, with small entries. Deformations must have length 1."""
        phases = np.zeros(self.classes.size + 1)
        phases[self.classes.slots] = parameters.phases
        weights = parameters.weights / np.linalg.norm(parameters.weights) - np.eye(self.m)[0]
        complex_parts = np.concatenate(
            [(parameters.deformations - 1).ravel(), weights], dtype=complex
        )
        local = (maps.of_isometries if self.ansatz.kept else maps.of_unitaries)(
            parameters.unitaries
        )
        return np.concatenate([phases[:-1], local, complex_parts.view(float)])

    def without_maps(self, x: Reals) -> Reals:
        """The x of the bare graph state, with unitaries that are 1."""
        phases, _, *rest = np.split(x, self._ends[:-1])
        return np.concatenate([phases, np.zeros(self.cells * self.n**2), *rest])

    @cached_property
    def members(self) -> Indices:
        """(nodes, sites of one)"""
        nodes = self.nodes
        return nodes.members if isinstance(nodes, BlockLattice) else np.arange(nodes.sites)[:, None]

    @cached_property
    def places(self) -> Indices:
        """(sites, 2): the node of each, and its number there."""
        return np.column_stack(np.divmod(np.argsort(self.members.ravel()), self.ansatz.block))

    @property
    def correlated_span(self) -> int:
        """In unit cells: with one product state, sites further apart are independent."""
        span = 2 * (self.ansatz.cutoff or 0) * self.nodes.stride
        if isinstance(self.nodes, BlockLattice):
            return span * max(self.nodes.sides_of_a_cell) + int(np.ptp(self.nodes.in_a_cell))
        return span

    def reaching(self, span: int) -> "Layout":
        """The same parameters on a lattice that is exact for sites this many unit cells apart."""
        sites = self.lattice.fitted(self.ansatz.cell, self.ansatz.cutoff, span).sites
        if sites <= _LARGEST_TORUS and fitted(self.ansatz, span)[0].sites <= self.lattice.sites:
            return self
        if sites > _LARGEST_TORUS:
            raise InputError(
                f"sites {span} steps apart are too far; beyond twice the cutoff they are "
                "independent, so take their density matrices one by one"
            )
        return layout_of(self.ansatz, span)

    @cached_property
    def symmetry(self) -> Symmetry:
        """What the state keeps, whatever x is."""
        cell = "full" if self.ansatz.phases == "pair" else self.ansatz.cell
        return Symmetry(self.lattice, cell, turns=not self.ansatz.tiling)

    @cached_property
    def node_symmetry(self) -> Symmetry:
        if not self.ansatz.tiling:
            return self.symmetry
        return Symmetry(
            self.nodes, "full" if self.ansatz.phases == "pair" else self._node_cell, False
        )

    @cached_property
    def node_tables(self) -> PairTables:
        """Of the nodes' links."""
        if not self.ansatz.tiling:
            return self.bond_tables
        return self._tables(self.node_symmetry.orbits(self.nodes.links))

    @cached_property
    def bond_tables(self) -> PairTables:
        return self.tables(self.symmetry.orbits(self.lattice.links))

    @cached_property
    def link_ends(self) -> Indices:
        """For each site, a link's end that it is: 2 * the link's orbit, plus 1 for the second."""
        members, ends = self.bond_tables.orbits.members, np.empty(self.lattice.sites, np.int64)
        ends[self.lattice.links[:, 1]] = members ^ 1
        ends[self.lattice.links[:, 0]] = members
        return ends

    def offset_tables(self, offset: Offset) -> PairTables:
        if offset not in self._offset_tables:
            orbits = self.symmetry.orbits(self.lattice.pairs_at(offset))
            self._offset_tables[offset] = self.tables(orbits)
        return self._offset_tables[offset]

    def term_tables(self, model: Model) -> tuple[PairTerms, PairTables]:
        if model not in self._term_tables:
            terms = PairTerms(model, self.symmetry)
            same = np.array_equal(terms.orbits.pairs, self.bond_tables.orbits.pairs)
            # Only the latest: a program may try thousands of disorder samples on one lattice.
            self._term_tables = {
                model: (terms, self.bond_tables if same else self.tables(terms.orbits))
            }
        return self._term_tables[model]

    @cached_property
    def cost(self) -> float:
        """Roughly the seconds of one step of a minimisation, on one current core."""
        _, bonds, others, _ = self.node_tables
        entries = (self.n**2 * self.m) ** 2
        if not self.ansatz.kept:
            lines = 2.3e-9 * len(others) + 2.5e-10 * self.n * (len(bonds) + len(others))
            return 6.5e-5 + 1e-6 * self.size + entries * lines
        shared = int((others[:, :2] > 0).all(axis=1).sum()) if self.m == 1 else len(others)
        products = self.n**2 * (self.cells * self.ansatz.states + len(bonds) * self.n)
        among_others = entries * (1e-8 * len(bonds) + 2e-10 * self.n * shared) if shared else 0
        return 5e-5 + 2e-7 * self.size + 5e-9 * products + among_others

    def tables(self, orbits: Orbits) -> PairTables:
        if not self.ansatz.tiling:
            return self._tables(orbits)
        pairs, numbers = self.places[orbits.pairs].transpose(2, 0, 1)
        inside, links = pairs[:, 0] == pairs[:, 1], self.nodes.links
        partners = np.empty(self.nodes.sites, np.int64)
        partners[links[:, 1]] = links[:, 0]
        partners[links[:, 0]] = links[:, 1]
        pairs[inside, 1] = partners[pairs[inside, 0]]
        of_blocks = self.node_symmetry.orbits(pairs)
        _, bonds, others, _ = self._tables(of_blocks)
        return PairTables(orbits, bonds, others, Places(of_blocks.members, numbers, inside))

    def _tables(self, orbits: Orbits) -> PairTables:
        partners = self.nodes.sites if self.m > 1 else 2 * self.classes.most_partners
        step = max(1, _BATCH // partners)
        batches = np.split(orbits.pairs, range(step, len(orbits.pairs), step))
        counts, others = map(np.concatenate, zip(*map(self._others, batches), strict=True))
        (a, b), ends = orbits.pairs.T, np.cumsum(counts)
        columns = [self.labels[a], self.labels[b], self.classes.between(a, b), ends - counts, ends]
        return PairTables(orbits, np.column_stack(columns), others)

    def _others(self, pairs: Indices) -> tuple[Indices, Indices]:
        """How many lines each pair has, and the lines."""
        sites = self.nodes.sites
        if self.m > 1:
            codes = np.arange(len(pairs) * sites)
        else:
            # With one product state, a site that shares no phase with the pair gives a factor 1.
            ends, partners = self.classes.partners(pairs.ravel())
            codes = np.unique(ends // 2 * sites + partners)
        pair, c = np.divmod(codes, sites)
        outside = (pairs[pair] != c[:, None]).all(axis=1)
        pair, c = pair[outside], c[outside]
        classes = (self.classes.between(ends[pair], c) for ends in pairs.T)
        lines = np.array([pair, *classes, self.labels[c]])
        lines = lines[:, np.lexsort(lines[::-1])]
        firsts = np.flatnonzero(np.diff(lines, prepend=-1).any(axis=0))
        repeats = np.diff(firsts, append=len(pair))
        others = np.column_stack([*lines[1:, firsts], repeats]).astype("i4")
        return np.bincount(lines[0, firsts], minlength=len(pairs)), others


@functools.lru_cache(maxsize=32)
def layout_of(ansatz: Ansatz, span: int = 0) -> Layout:
    return Layout(ansatz, span)


def fitted(ansatz: Ansatz, span: int = 0) -> tuple[Lattice, Lattice]:
    """The lattice with rings that are exact for it, and the lattice of its nodes."""
    if ansatz.tiling:
        nodes = tiled(ansatz.lattice, ansatz.tiling, ansatz.cell, ansatz.cutoff, span)
        return nodes.physical, nodes
    lattice = ansatz.lattice.fitted(ansatz.cell, ansatz.cutoff, span)
    return lattice, lattice
