"""One repeat of a graph state, and the *patch* of nodes on which each of its terms depends.

A node is a site or a block. The density matrix of a node or a pair depends on these *ends*, and on
the nodes that share a gate with them.
"""

import functools
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz.far_pairs import far_pairs
from wgsflow.ansatz.layout import Layout
from wgsflow.geometry.lattice import Cell, Lattice, is_skew
from wgsflow.geometry.symmetry import Symmetry
from wgsflow.geometry.tiling import BlockLattice
from wgsflow.models.models import Model
from wgsflow.models.operators import embedded
from wgsflow.models.pair_terms import PairTerms
from wgsflow.models.products import Products
from wgsflow.response.far_waves import Carriers
from wgsflow.response.hessian import repeating_cell
from wgsflow.support.arrays import Complexes, Indices, Reals

_MOVING_GATES = 2  # steps: the usual cutoff, beyond which gates are weak


class Patch(NamedTuple):
    """Its members begin with its ends."""

    ends: int
    homes: Indices  # the node of the repeat that each member repeats
    cells: Indices  # (members, d): its place, in unit cells
    classes: Indices  # (ends, members): of their phases
    gates: Indices  # (ends, members): 2 * the moving gate, plus 1 if it starts at the member; or -1


class NodeOperator(NamedTuple):
    """A sum over the repeat, of operators on its nodes and of products on its bonds."""

    fields: Complexes  # (nodes, D, D)
    products: list[tuple[Complexes, Complexes]]  # for each bond, two arrays (count, D, D)


class Patches:
    """With `all_of_a_ring`, the repeat takes in each finite side, and has no waves along it."""

    def __init__(self, layout: Layout, model: Model, all_of_a_ring: bool) -> None:
        self.layout, self.lattice, nodes = layout, layout.ansatz.lattice, layout.nodes
        self.cell, d = repeating_cell(layout), len(nodes.shape)
        if all_of_a_ring:
            self.cell = _with_finite_sides(self.lattice, self.cell)
        self._sides = np.array(
            nodes.sides_of_a_cell if isinstance(nodes, BlockLattice) else [1] * d
        )
        periods = np.array(self.lattice.translations(self.cell))
        is_short = (periods < self.lattice.shape) | (is_skew(self.cell) and all(nodes.periodic))
        # The axes along which the state repeats.
        self.has_waves = np.array(self.lattice.endless) | (is_short & self.lattice.periodic)
        node_cell = (
            self.cell if nodes is layout.lattice else tuple((periods // self._sides).tolist())
        )
        self._symmetry = symmetry = Symmetry(nodes, node_cell, turns=False)
        self.homes = symmetry.home_sites
        self.coordinates = self._site_coordinates()  # (nodes, sites of one, coordinates)
        self.sites = layout.ansatz.block * len(self.homes)

        self.model, of_sites = model, Symmetry(layout.lattice, self.cell, turns=False)
        self.terms = PairTerms(model, of_sites, far_pairs(layout, model, of_sites))
        on_nodes, self._numbers = layout.places[self.terms.pairs].transpose(2, 0, 1)
        self._owners = symmetry.take_home(on_nodes, on_nodes)[0]
        self._is_inside = on_nodes[:, 0] == on_nodes[:, 1]
        bonds = symmetry.orbits(on_nodes[~self._is_inside])
        self._bond_ends = np.full(len(on_nodes), -1)
        self._bond_ends[~self._is_inside] = bonds.members

        self._gate_keys = self._moving_gates()
        self.gates = len(self._gate_keys) - 1
        self.of_nodes = [self._patch(np.array([node])) for node in self.homes]
        self.of_bonds = [*map(self._patch, bonds.pairs)]
        steps = layout.lattice.displacement(*self.terms.pairs.T)[:, :d]
        self.reach = 1 if self.lattice.has_whole_sums else int(np.abs(steps).max())

    def gathered(self, per_site: Products) -> NodeOperator:
        """From operators on the pairs of `terms`."""
        ansatz, h = self.layout.ansatz, per_site.scaled(self.sites)
        fields = np.zeros((len(self.homes), ansatz.states, ansatz.states), complex)
        (basis, couplings), is_reversed = h.between.reduced(), self._bond_ends % 2 == 1
        couplings = np.where(is_reversed[:, None, None], couplings.swapaxes(1, 2), couplings)

        def on(site: int, operators: Complexes) -> Complexes:
            if ansatz.block == 1:
                return operators
            return np.array([embedded(each, (site,), ansatz.block) for each in operators])

        # By bond and by the first end's site: what each operator of the basis multiplies.
        partners: list[dict[int, Complexes]] = [{} for _ in self.of_bonds]
        for orbit, (owners, sites) in enumerate(zip(self._owners, self._numbers, strict=True)):
            pair = h.chosen(orbit)
            if self._is_inside[orbit]:
                fields[owners[0]] += embedded(pair.dense, tuple(sites), ansatz.block)
                continue
            for owner, site, field in zip(owners, sites, pair.fields, strict=True):
                fields[owner] += on(site, field[None])[0]
            first, second = sites[:: -1 if is_reversed[orbit] else 1].tolist()
            own = partners[self._bond_ends[orbit] // 2]
            own[first] = own.get(first, 0) + on(second, np.tensordot(couplings[orbit], basis, 1))
        products = [
            (np.concatenate([on(site, basis) for site in own]), np.concatenate([*own.values()]))
            for own in partners
        ]
        return NodeOperator(fields, products)

    @functools.cached_property
    def positions(self) -> Reals:
        """(nodes, sites of one, Cartesian)"""
        return self.layout.lattice.cartesian(self.coordinates)

    @functools.cached_property
    def steps(self) -> Indices:
        """All between two members of a patch, in rising order; so 0 is in the middle."""
        distinct = (np.unique(patch.cells, axis=0) for patch in (*self.of_nodes, *self.of_bonds))
        steps = [(cells - cells[:, None]).reshape(-1, cells.shape[1]) for cells in distinct]
        return np.unique(np.concatenate(steps), axis=0)

    @functools.cached_property
    def carriers(self) -> Carriers:
        """The pairs of `terms`, as far apart as their patches have them."""
        own = np.array([patch.cells[0] for patch in self.of_nodes])
        beyond = np.array(
            [np.diff(p.cells[:2] - own[p.homes[:2]], axis=0)[0] for p in self.of_bonds]
        )
        ways = np.where(self._is_inside, 0, 1 - self._bond_ends % 2 * 2)
        ends = self._owners * self.layout.ansatz.block + self._numbers
        return Carriers(
            np.concatenate(self.coordinates), ends, beyond[self._bond_ends // 2] * ways[:, None]
        )

    def _site_coordinates(self) -> Indices:
        nodes = self.layout.nodes
        own = nodes.coordinates[self.homes]
        if not isinstance(nodes, BlockLattice):
            return own[:, None]
        found = nodes.in_a_cell[own[:, -1]]
        found[..., : len(self._sides)] += own[:, None, :-1] * self._sides
        return found

    def _keys(self, a: Indices, b: Indices) -> Indices:
        """Equal for pairs that are translates."""
        home, partner = self._symmetry.take_home(a, b)
        return home * self.layout.nodes.sites + partner

    def _moving_gates(self) -> Indices:
        """Their keys, each in one direction; and last a key above all others.

        A gate that a translation turns round, as across a short ring, has no wave of its own.
        """
        owners, b = self.layout.classes.partners(self.homes)
        a = self.homes[owners]
        forward, is_near = self._keys(a, b), self.layout.nodes.steps(a, b) <= _MOVING_GATES
        keys = np.sort(forward[is_near & (forward < self._keys(b, a))])
        return np.append(keys, np.iinfo(np.int64).max)

    def _patch(self, ends: Indices) -> Patch:
        nodes, classes, d = self.layout.nodes, self.layout.classes, len(self._sides)
        owners, partners = classes.partners(ends)
        others, first = np.unique(partners, return_index=True)
        is_outside = ~np.isin(others, ends)
        members = np.append(ends, others[is_outside])
        # By way of the end that it shares a gate with, as a ring may be too short for one leap.
        anchors = ends[np.append(0 * ends, owners[first][is_outside])]
        places = (
            nodes.coordinates[ends[0]]
            + nodes.displacement(ends[0], anchors)
            + nodes.displacement(anchors, members)
        )
        a, b = np.broadcast_arrays(ends[:, None], members)
        gates = np.full(a.shape, -1)
        for way, keys in enumerate((self._keys(a, b), self._keys(b, a))):
            found = np.searchsorted(self._gate_keys, keys)
            gates = np.where(self._gate_keys[found] == keys, 2 * found + way, gates)
        return Patch(
            len(ends),
            self._symmetry.take_home(members, members)[0],
            places[:, :d] * self._sides * self.has_waves,
            classes.between(a, b),
            gates,
        )


patches_of = functools.lru_cache(maxsize=16)(Patches)


def _with_finite_sides(lattice: Lattice, cell: Cell) -> Cell:
    if all(lattice.endless):
        return cell
    return tuple(np.where(lattice.endless, lattice.translations(cell), lattice.shape).tolist())
