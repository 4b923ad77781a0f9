"""Patterns on a lattice as waves, told apart only as far as the Hamiltonian tells them apart."""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from wgsflow.geometry.lattice import Cell
from wgsflow.geometry.symmetry import Symmetry
from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.group import Group
from wgsflow.symmetry.translations import coordinates_at, primitive_cell_of


class Star(NamedTuple):
    """The wave vectors that the Hamiltonian's turns relate. A cell is its `PrimitiveCell`."""

    period: int  # the fewest cells after which each repeats
    q: tuple[Fraction, ...]  # one of them, in units of the reciprocal cell
    vector: tuple[float, ...]  # the shortest of them, Cartesian
    corner: bool  # whether it turns by a third along each of the shortest translations
    triangular: bool  # whether those form a triangular net


class Waves:
    """For `values` (states, sites, components) on the `sites` of one repeat of a cell."""

    def __init__(self, group: Group, cell: Cell) -> None:
        lattice, self.repeats = group.unit.lattice, group.unit.repeats
        self.lattice = fitted = lattice.fitted(cell, None)
        box, unit, crystal = fitted.translations(cell), primitive_cell_of(lattice), lattice.crystal
        self._edges, self._turns = unit.edges, _turns_in(group, unit.edges)
        sides = fitted.with_basis(box)
        self.coordinates = np.indices(sides).reshape(len(sides), -1).T
        self.sites = fitted.site_at(self.coordinates)
        self.own_sites = len(unit.sites)
        home = np.ravel_multi_index(tuple(fitted.coordinates.T), sides, mode="wrap")
        self._bonds, self._bond_counts = np.unique(home[fitted.bonds], axis=0, return_counts=True)
        self._kinds = self._kinds_of_sites()
        # Without translations, or between species, lengths differ for other reasons than the order.
        self._compares_lengths = self.repeats and not group.unit.species.any()
        # A box of whole units that holds the cell's pattern, and the pattern's site at each of its.
        shares = unit.edges @ np.linalg.pinv(np.diag(box) @ crystal.edges)
        self._counts = [math.lcm(*map(_denominator, row)) for row in shares]
        cells = np.indices(self._counts).reshape(len(box), -1).T @ unit.edges
        positions = (cells[:, None] + unit.sites).reshape(-1, unit.sites.shape[1])
        found = coordinates_at(crystal.edges, crystal.sites, positions)[:, : len(sides)]
        self._in_units = np.ravel_multi_index(tuple(found.T), sides, mode="wrap")
        self._stars: dict[tuple[Fraction, ...], Star] = {}
        stars = [self._star(np.array(k)) for k in np.ndindex(*self._counts)]
        self.stars = sorted(set(stars))
        numbers = {star: number for number, star in enumerate(self.stars)}
        self._star_numbers = np.array([numbers[star] for star in stars])

    def even_part(self, values: Reals) -> Reals:
        """The mean over the sites that are alike without a turn of their states."""
        sums = np.zeros((self._kinds.max() + 1, len(values), values.shape[2]))
        np.add.at(sums, self._kinds, values.swapaxes(0, 1))
        return (sums / np.bincount(self._kinds)[:, None, None])[self._kinds].swapaxes(0, 1)

    def weights(self, values: Reals) -> Reals:
        """(states, stars), which add up to the mean square over the sites."""
        shape = (len(values), *self._counts, self.own_sites * values.shape[2])
        boxed = values[:, self._in_units].reshape(shape)
        spectrum = np.fft.fftn(boxed, axes=range(1, len(shape) - 1), norm="ortho")
        power = (np.abs(spectrum) ** 2).sum(axis=-1).reshape(len(values), -1)
        weights = np.zeros((len(self.stars), len(values)))
        np.add.at(weights, self._star_numbers, power.T)
        return weights.T / len(self._in_units)

    def alignments(self, values: Reals) -> Reals:
        """The overlap of neighbours: 1 where they are parallel, and -1 where they are opposite."""
        first, second = values[:, self._bonds[:, 0]], values[:, self._bonds[:, 1]]
        overlaps = (first * second).sum(axis=2) @ self._bond_counts
        a, b = (first**2).sum(axis=2), (second**2).sum(axis=2)
        lengths = (a + b) / 2 if self._compares_lengths else np.sqrt(a * b)
        return overlaps / (lengths @ self._bond_counts).clip(1e-300)

    def _kinds_of_sites(self) -> Indices:
        if not self.repeats:
            return np.zeros(len(self.sites), np.int64)
        symmetry = Symmetry(self.lattice, "uniform")
        return np.unique(symmetry.keys(self.sites, self.sites), return_inverse=True)[1]

    def _star(self, k: Indices) -> Star:
        whole = math.lcm(*self._counts)
        images = self._turns @ (k * whole // self._counts)
        folded = whole // 2 - (whole // 2 - np.concatenate([images, -images])) % whole
        best = max(folded.tolist(), key=lambda q: (-sum(map(abs, q)), q))
        q = tuple(Fraction(part, whole) for part in best)
        if q not in self._stars:
            self._stars[q] = _star_of(q, folded / whole, self._edges)
        return self._stars[q]


def _turns_in(group: Group, edges: Reals) -> Indices:
    """The group's turns of the lattice that keep a cell with these edges, in its terms."""
    basis = edges @ np.linalg.pinv(group.unit.lattice.crystal.edges)
    turns = basis @ group.lattice_turns @ np.linalg.inv(basis)
    whole = np.isclose(turns, turns.round(), atol=1e-6).all(axis=(1, 2))
    return turns[whole].round().astype(np.int64)


def _star_of(q: tuple[Fraction, ...], members: Reals, edges: Reals) -> Star:
    around = np.indices((5,) * len(q)).reshape(len(q), -1).T - 2
    vectors = 2 * np.pi * (members[:, None] + around).reshape(-1, len(q)) @ np.linalg.pinv(edges).T
    lengths = np.linalg.norm(vectors, axis=1)
    members = vectors[lengths <= lengths.min() * (1 + 1e-9)]
    shortest = members[np.lexsort((members / (lengths.min() or 1)).round(3).T[::-1])[-1]]
    distances = np.linalg.norm(around @ edges, axis=1)
    nearest = around[np.isclose(distances, distances[distances > 0].min(), atol=0)]
    corner = np.allclose(np.cos(2 * np.pi * nearest @ np.array(q, float)), -0.5)
    corner &= len(nearest) > 2
    period = math.lcm(*(part.denominator for part in q))
    return Star(period, q, tuple(shortest.round(9).tolist()), corner, _is_triangular(nearest))


def _is_triangular(nearest: Indices) -> bool:
    return len(nearest) == 6 and np.linalg.matrix_rank(nearest) == 2


def _denominator(share: float) -> int:
    return Fraction(share).limit_denominator(100_000).denominator


waves_of = functools.lru_cache(maxsize=64)(Waves)
