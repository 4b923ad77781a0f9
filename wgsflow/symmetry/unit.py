"""A Hamiltonian as fields and bonds on the box with which it repeats, and the moves of that box.

H = sum_a h_a . O_a + sum_<ab> O_a . J_ab O_b, for K orthonormal one-site operators O.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.space_group import Operation
from wgsflow.geometry.symmetry import isometries
from wgsflow.models.models import Model
from wgsflow.models.scales import scales_of
from wgsflow.models.species import own_levels
from wgsflow.support.arrays import Indices, Reals
from wgsflow.symmetry.site_symmetry import as_vectors, directions_of
from wgsflow.symmetry.translations import has_translations

_MOST_UNKNOWNS = 1200  # in the turns of one element; beyond that all sites share one turn
_ROUND_OFF = 1e-13


class UnitTerms(NamedTuple):
    """Along a first axis of points. Fields and bonds each have a norm of at most 1."""

    fields: Reals  # (points, fields, K)
    bonds: Reals  # (points, bonds, K, K), each in both directions

    def chosen(self, which: Any) -> "UnitTerms":
        return UnitTerms(self.fields[which], self.bonds[which])

    @property
    def squared_norms(self) -> Reals:
        return (self.fields**2).sum(axis=(1, 2)) + (self.bonds**2).sum(axis=(1, 2, 3)) / 2


class Move(NamedTuple):
    """A symmetry of the lattice, up to translations by the box."""

    operation: Operation
    turned: Indices  # where it takes each site that has a turn of its own
    fields: Indices  # and each field
    bonds: Indices  # and each bond; to the last, which is empty, if there is none

    def pulled_back(self, couplings: UnitTerms) -> UnitTerms:
        """At each place, what acts on its image."""
        return UnitTerms(couplings.fields[:, self.fields], couplings.bonds[:, self.bonds])


class Unit:
    """An element of the group gives `turns` sites a turn each: all of the box, or just one.

    With one turn for all, a few sums of fields and bonds stand for the whole lattice.
    """

    def __init__(self, model: Model, lattice: Lattice, box: tuple[int, ...]) -> None:
        self.lattice, self.box, self.levels = lattice, box, model.levels
        self._scales, self._fitted = scales_of(model, lattice), lattice.fitted(box, None)
        self._sides, self.repeats = lattice.with_basis(box), has_translations(lattice)
        self.coordinates = np.indices(self._sides).reshape(len(self._sides), -1).T
        self.species = model.species_of_levels
        self.own_levels = own_levels(model, self._fitted)[self._fitted.site_at(self.coordinates)]
        self.directions, self.exchange = directions_of(model), model.exchange
        few = len(self.coordinates) * max(len(self.directions), model.levels) <= _MOST_UNKNOWNS
        self.by_site = self.repeats and few
        self.turns = len(self.coordinates) if self.by_site else 1
        self._set_operators(self._scales.centred)
        self._place(self._scales.centred)

    def at(self, rows: Reals) -> UnitTerms:
        """A weak term breaks a symmetry too, and round-off does not."""
        rows = self._scales.softened(rows * (self._scales.magnitudes(rows) > 0))
        strengths = rows[:, self._terms] * self._sizes
        if self._tells_species.any():  # as strongly as the largest field, so that it hides none
            largest = np.abs(strengths * self._fields.any(axis=1)).max(axis=1, keepdims=True)
            any_term = np.abs(strengths).max(axis=1, keepdims=True).clip(1e-300)
            strengths[:, self._tells_species] = np.where(largest > 0, largest, any_term)
        strengths /= np.abs(strengths).max(axis=1, keepdims=True).clip(1e-300)
        return UnitTerms(
            _summed(strengths, self._on_sites, self._fields),
            _summed(strengths, self._on_pairs, self._bonds) * 2**0.5,
        )

    def vanishing(self, rows: Reals) -> NDArray[np.bool_]:
        """(points, terms)"""
        return self._scales.magnitudes(rows) == 0

    @cached_property
    def moves(self) -> list[Move]:
        """First the identity. With one turn for all, only those that need none."""
        return sorted(self._moves(), key=lambda move: not is_identity(move.operation))

    def is_translation(self, operation: Operation) -> bool:
        turn, sites, shifts = operation
        crystal = self.lattice.crystal
        steps = crystal.sites[sites] + shifts @ crystal.edges - crystal.sites
        return bool(
            (turn == np.eye(len(turn))).all()
            and np.ptp(steps, axis=0).max() < 1e-6 * crystal.shortest
        )

    def _moves(self) -> Iterator[Move]:
        fitted, size, d = self._fitted, self.lattice.crystal.size, len(self.box)
        same = np.zeros(1, int), np.arange(len(self.field_sites)), np.arange(len(self.ends))
        if not self.repeats:
            yield Move(
                Operation(np.eye(d, dtype=int), np.arange(size), np.zeros((size, d), int)), *same
            )
            return
        lattice = replace(fitted, kept=None) if self.by_site else fitted
        for (number, *shift), image in isometries(lattice, self.box, np.zeros(fitted.sites, int)):
            turn, sites, shifts = fitted.crystal.operations[number]
            if (np.array(self.box)[:, None] * turn % self.box).any():
                continue
            shifts = np.where(fitted.periodic, shifts + shift, fitted.coordinates[image[:size], :d])
            operation = Operation(turn, sites, shifts)
            if self.by_site:
                to = self._in_box(image[fitted.site_at(self.coordinates)])
                yield Move(operation, to, to, self._bonds_at(image[self._pairs]))
            else:
                yield Move(operation, *same)

    def _set_operators(self, model: Model) -> None:
        """Each part of a term counts twice: from its first site, and from its second."""
        sizes = np.array([abs(part.operator).max() or 1.0 for _, part in model.parts])
        basis, couplings = model.products
        scaled = couplings / sizes[:, None, None]
        both_ways = np.stack([scaled, scaled.swapaxes(1, 2)], axis=1).reshape(-1, *scaled.shape[1:])
        fields, bonds = both_ways[:, 1:, 0] / model.levels**0.5, both_ways[:, 1:, 1:]
        vectors = as_vectors(basis[1:])
        if not len(vectors):  # a constant Hamiltonian
            vectors, fields = np.eye(1, model.levels**2 - 1), np.zeros((len(fields), 1))
            bonds = fields[..., None]
        _, weights, used = np.linalg.svd(np.vstack([fields, *bonds]), full_matrices=False)
        used = used[: max(1, np.count_nonzero(weights > 10 * _ROUND_OFF))]
        self.operators = used @ vectors
        self._fields, self._bonds = fields @ used.T, used @ bonds @ used.T
        self._terms = np.repeat([number for number, _ in model.parts], 2)
        self._sizes, self._tells_species = sizes.repeat(2), self._terms >= len(model.own_terms)

    def _place(self, model: Model) -> None:
        fitted, pairs, weights = self._fitted, [], []
        inside: Any = (fitted.coordinates < self._sides).all(axis=1)
        for number, (_, part) in enumerate(model.parts):
            sites, values = part.placed(fitted)
            largest = np.abs(values).max(initial=0) or 1.0
            self._sizes[2 * number : 2 * number + 2] *= largest
            for way in (sites[:, [0, -1]], sites[:, [-1, 0]]):
                pairs.append(way[inside[way[:, 0]]])
                weights.append(values[inside[way[:, 0]]] / largest)
        ways = np.repeat(np.arange(len(pairs)), [*map(len, pairs)])
        (a, b), values = np.concatenate(pairs).T, np.concatenate(weights)
        self._codes, bonds = np.unique((a * fitted.sites + b)[a != b], return_inverse=True)
        on_sites = sparse.csr_matrix(
            (values, (ways, self._in_box(a))), (len(pairs), len(self.coordinates))
        )
        on_pairs = sparse.csr_matrix(
            (values[a != b], (ways[a != b], bonds)), (len(pairs), len(self._codes) + 1)
        )
        if not self.by_site:
            self._on_sites, self._on_pairs = _few_sums(on_sites), _few_sums(on_pairs)
            self.field_sites = np.zeros(self._on_sites.shape[1], int)
            self.ends = np.zeros((self._on_pairs.shape[1], 2), int)
            return
        self._on_sites, self._on_pairs = on_sites.toarray(), on_pairs.toarray()
        self._pairs = np.column_stack(np.divmod(np.append(self._codes, 0), fitted.sites))
        self.field_sites, self.ends = np.arange(self.turns), self._in_box(self._pairs)
        # The coordinates at which each bond ends.
        self.partners = fitted.coordinates[self._pairs[:, 0]] + fitted.displacement(*self._pairs.T)

    def _in_box(self, sites: Indices) -> Indices:
        coordinates = np.moveaxis(self._fitted.coordinates[sites], -1, 0)
        return np.ravel_multi_index(tuple(coordinates), self._sides, mode="wrap")

    def _bonds_at(self, pairs: Indices) -> Indices:
        first, second = self._fitted.coordinates[pairs.T]
        home = first % self._sides
        a, b = self._fitted.site_at(home), self._fitted.site_at(second - first + home)
        codes = a * self._fitted.sites + b
        return np.where(
            np.isin(codes, self._codes), self._codes.searchsorted(codes), len(self._codes)
        )


unit_of = functools.lru_cache(maxsize=8)(Unit)


def least_box(lattice: Lattice) -> tuple[int, ...]:
    """With equal sides where it can, so that no rotation is lost to its shape."""
    own = lattice.translations("uniform")
    side = math.lcm(*(period for period, ring in zip(own, lattice.periodic, strict=True) if ring))
    return widened(lattice, own, [side] * len(own)) if has_translations(lattice) else own


def widened(lattice: Lattice, box: tuple[int, ...], sides: Any) -> tuple[int, ...]:
    """To those of these sides that fit the lattice."""
    axes = zip(box, sides, lattice.shape, lattice.periodic, lattice.endless, strict=True)
    return tuple(
        int(new) if endless or (ring and not length % new) else old
        for old, new, length, ring, endless in axes
    )


def is_identity(operation: Operation) -> bool:
    turn, sites, shifts = operation
    return bool(
        (turn == np.eye(len(turn))).all() and (np.diff(sites) > 0).all() and not shifts.any()
    )


def _summed(strengths: Reals, shares: Reals, tensors: Reals) -> Reals:
    """In units of the summands, so that what cancels stays small."""
    flat = tensors.reshape(len(tensors), -1)
    gross = np.sqrt(strengths**2 @ ((shares**2).sum(axis=1) * (flat**2).sum(axis=1)))
    each = (shares[:, :, None] * flat[:, None]).reshape(len(flat), -1)
    found = strengths / gross.clip(1e-300)[:, None] * flat.any(axis=1) @ each
    return found.reshape(len(strengths), shares.shape[1], *tensors.shape[1:])


def _few_sums(shares: Any) -> Reals:
    """As many columns as rows, with the same span and the same norms."""
    sizes, directions = np.linalg.eigh((shares @ shares.T).toarray())
    return directions * np.sqrt(sizes * (sizes > _ROUND_OFF * sizes[-1]))
