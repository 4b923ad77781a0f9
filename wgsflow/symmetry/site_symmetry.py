"""The continuous symmetries that act alike on every site, about which a spiral can turn.

A traceless Hermitian operator on one site is a real vector here, in an orthonormal basis. The
generators are those that commute with every site's and pair's operator. `group` has all others.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from wgsflow.geometry.lattice import Lattice
from wgsflow.models.models import Model
from wgsflow.models.operators import LARGEST_SMALL_SITE, hermitian_from
from wgsflow.models.scales import scales_of
from wgsflow.models.species import within_species
from wgsflow.support.arrays import Complexes, Indices, Reals

_ZERO = 1e-8
_BATCH = 2_000_000  # numbers


def as_vectors(matrices: Complexes) -> Reals:
    """Of the traceless Hermitian part of (..., n, n)."""
    real, imaginary = matrices.real, matrices.imag
    return _traceless((real + imaginary + (real - imaginary).swapaxes(-1, -2)) / 2)


def as_matrices(vectors: Reals) -> Complexes:
    n = round((vectors.shape[-1] + 1) ** 0.5)
    flat = np.zeros((*vectors.shape[:-1], n * n))
    flat[..., 1:] = vectors
    flat[..., :: n + 1] = flat[..., :: n + 1] @ _mirror(n)
    return hermitian_from(flat.reshape(*flat.shape[:-1], n, n))


def possible_entries(species: Indices) -> Reals:
    """1 for those of a vector that join two levels of one species, and else 0."""
    return 1.0 * (species[:, None] == species).ravel()[1:]


def _traceless(parts: Reals) -> Reals:
    """From the parts (..., n, n) along ((1 + i) |r><s| + h.c.) / 2."""
    n = parts.shape[-1]
    flat = parts.reshape(*parts.shape[:-2], n * n)
    flat[..., :: n + 1] = flat[..., :: n + 1] @ _mirror(n)
    return np.ascontiguousarray(flat[..., 1:])


@functools.cache
def _mirror(n: int) -> Reals:
    """The reflection of a diagonal that takes the identity to its first entry."""
    normal = np.eye(n)[0] + n**-0.5
    return np.eye(n) - np.outer(normal, normal) / normal[0]


@functools.lru_cache(maxsize=8)
def directions_of(model: Model) -> Reals:
    """(count, D): the generators among which symmetries are sought."""
    if model.levels <= LARGEST_SMALL_SITE:
        return np.eye(model.levels**2 - 1)
    return as_vectors(model.generators)


def generator_size(model: Model) -> float:
    """The factor that gives a generator of length 1 steps of about 1 between a site's levels."""
    return float(np.linalg.norm(directions_of(model), axis=1).max())


def orthonormal(vectors: Reals) -> Reals:
    """The nearest such rows."""
    left, _, right = np.linalg.svd(vectors, full_matrices=False)
    return left @ right


@dataclass(frozen=True, eq=False)
class SiteSymmetry:
    generators: Reals  # orthonormal rows
    species: Indices  # of each level

    @cached_property
    def charges(self) -> Reals:
        """The generators that commute with all others."""
        count = len(self.generators)
        rates = commutators(self.generators[:, None], self.generators) @ self.generators.T
        stacked = rates.reshape(count * count, count)
        sizes, mixtures = np.linalg.eigh(stacked.T @ stacked)
        return mixtures.T[sizes < _ZERO] @ self.generators

    def equals(self, other: "SiteSymmetry") -> bool:
        ours, theirs = self.generators, other.generators
        return len(ours) == len(theirs) and np.allclose(ours @ theirs.T @ theirs, ours, atol=1e-5)


class SiteSymmetries:
    """Of one model on one lattice, at any coefficients."""

    def __init__(self, model: Model, lattice: Lattice) -> None:
        self._scales, self._directions = scales_of(model, lattice), directions_of(model)
        self._species = model.species_of_levels
        self._operators = as_vectors(self._scales.centred.products.basis[1:])
        fields, self._pairs = _distinct_sums(self._scales.centred, lattice)
        self._sites = fields @ self._operators
        self._torques = self._sketched_torques(np.random.default_rng(0))

    def shared_by(self, rows: Reals) -> SiteSymmetry:
        """What the Hamiltonians with these coefficients all keep."""
        rows = rows[np.random.default_rng(0).permutation(len(rows))[:12]]
        torques = np.concatenate(np.tensordot(self.normalised(rows), self._torques, 1))
        _, sizes, mixtures = np.linalg.svd(torques, full_matrices=False)
        found = orthonormal(mixtures[sizes < _ZERO] @ self._directions)
        if self._species.any():
            acting = as_vectors(within_species(as_matrices(found), self._species))
            _, sizes, directions = np.linalg.svd(acting, full_matrices=False)
            found = directions[sizes > 0.5]
        return SiteSymmetry(found, self._species)

    def at_each(self, rows: Reals) -> list[SiteSymmetry]:
        """Points that look alike share one, if the first and the last of them bear that out."""
        alike: dict[bytes, list[int]] = {}
        step = max(1, _BATCH // self._torques[0].size)
        for first in range(0, len(rows), step):
            for k, look in enumerate(self._looks(rows[first : first + step]), start=first):
                alike.setdefault(look.tobytes(), []).append(k)
        found: dict[int, SiteSymmetry] = {}
        for members in alike.values():
            one = self.shared_by(rows[members[:1]])
            if len(members) == 1 or one.equals(self.shared_by(rows[members[-1:]])):
                found |= dict.fromkeys(members, one)
            else:
                found |= {k: self.shared_by(rows[[k]]) for k in members}
        return [found[k] for k in range(len(rows))]

    def _looks(self, rows: Reals) -> Reals:
        """Which terms vanish, whether the sites' cancel, and how many generators there are."""
        rows = self.normalised(rows)
        sizes = np.linalg.svd(np.tensordot(rows, self._torques, 1), compute_uv=False)
        fields = np.abs(np.tensordot(rows, self._sites, 1)).max(axis=(1, 2), initial=0)
        return np.column_stack([rows == 0, fields < _ZERO, (sizes < _ZERO).sum(axis=1)])

    def normalised(self, rows: Reals) -> Reals:
        """A symmetry is broken by a weak term too, and not by round-off."""
        rows = self._scales.softened(rows * (self._scales.magnitudes(rows) > 0))
        return rows / self._scales.magnitudes(rows).max(axis=1, keepdims=True).clip(1e-300)

    def _sketched_torques(self, rng: Generator) -> Reals:
        """(terms, samples, directions): a generator is orthogonal to every sample of the sum."""
        count, size = self._directions.shape
        x, y = rng.normal(size=(2, count + 8, size)) / size**0.5
        on_sites, on_pairs = (
            rng.normal(size=(len(x), part.shape[1])) for part in (self._sites, self._pairs)
        )
        torques, (x_shares, y_shares) = [], (x @ self._operators.T, y @ self._operators.T)
        for sites, pairs in zip(self._sites, self._pairs, strict=True):
            left = np.einsum("mk,kab,mb->ma", on_pairs, pairs, y_shares) @ self._operators
            right = np.einsum("mk,kab,ma->mb", on_pairs, pairs, x_shares) @ self._operators
            both = commutators(left, x) + commutators(right, y)
            torques.append(np.concatenate([both, commutators(on_sites @ sites, x)]))
        return np.array(torques) @ self._directions.T


@functools.lru_cache(maxsize=4)
def site_symmetries(model: Model, lattice: Lattice) -> SiteSymmetries:
    return SiteSymmetries(model, lattice)


def _distinct_sums(model: Model, lattice: Lattice) -> tuple[Reals, Reals]:
    """(terms, kinds, ...): the terms' shares in a few sums that span those on all sites and pairs.

    They are in the traceless operators of the model's `products`. What a two-site operator does to
    one site alone counts among the sites.
    """
    fitted, count, couplings = lattice.fitted("uniform", None), len(model.parts), model.products[1]
    both_ways = np.stack([couplings, couplings.swapaxes(1, 2)], axis=1)
    on_sites, on_pairs = [], []
    for index, (_, term) in enumerate(model.parts):
        sites, weights = term.placed(fitted)
        largest = np.abs(weights).max(initial=0) or 1.0
        both_ways[index] *= largest
        weights, a, b = weights / largest, *sites.T[[0, -1]]
        on_sites.append((a, 0 * a + 2 * index, weights))
        if term.over != "sites":
            on_sites.append((b, 0 * b + 2 * index + 1, weights))
            on_pairs.append((np.sort(sites) @ [fitted.sites, 1], 2 * index + (a > b), weights))
    fields, bonds = both_ways[..., 1:, 0] / model.levels**0.5, both_ways[..., 1:, 1:]
    firsts = np.unique([number for number, _ in model.parts], return_index=True)[1]
    return (
        np.add.reduceat(np.einsum("ktw,twa->tka", _row_space(on_sites, count), fields), firsts),
        np.add.reduceat(np.einsum("ktw,twab->tkab", _row_space(on_pairs, count), bonds), firsts),
    )


def _row_space(entries: Sequence[tuple[np.ndarray, ...]], terms: int) -> Reals:
    """(rank, terms, 2), of the matrix with these rows, columns and values."""
    if not entries:
        return np.zeros((0, terms, 2))
    places, columns, values = map(np.concatenate, zip(*entries, strict=True))
    rows = np.unique(places, return_inverse=True)[1]
    matrix = np.zeros((rows.max(initial=0) + 1, 2 * terms))
    np.add.at(matrix, (rows, columns), values)
    _, sizes, directions = np.linalg.svd(np.unique(matrix, axis=0), full_matrices=False)
    return directions[sizes > 1e-12 * sizes[0]].reshape(-1, terms, 2)


def commutators(first: Reals, second: Reals) -> Reals:
    a, b = as_matrices(first), as_matrices(second)
    return as_vectors(1j * (a @ b - b @ a))
