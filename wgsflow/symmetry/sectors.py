"""The different ways to break a scan's discrete symmetries, such as order along x and along y.

A *sector* is a space of one-site operators that the symmetries move, and that no product of the
Hamiltonian's terms mixes with the rest. Operators are vectors, as in `site_symmetry`.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from wgsflow.geometry.lattice import Lattice
from wgsflow.models.models import Model
from wgsflow.models.operators import traced
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.symmetry.site_symmetry import (
    SiteSymmetry,
    as_matrices,
    as_vectors,
    pair_vectors,
    site_symmetries,
)

_ZERO = 1e-7


class Sectors:
    """Of the Hamiltonians with the coefficients `rows`, which all have the symmetry `shared`."""

    def __init__(self, model: Model, lattice: Lattice, rows: Reals, shared: SiteSymmetry) -> None:
        self._symmetries, self.invariants = site_symmetries(model, lattice), shared.invariants
        self.closure = functools.cache(self._closure)
        spaces = _unmixed(shared, self._symmetries.words(rows, shared.invariants))
        means = _mean_strengths(model, lattice, spaces)
        groups = _groups(self._alike(rows, means))
        self.spaces = [np.concatenate([spaces[k] for k in group]) for group in groups]
        self._means = means[:, [group[0] for group in groups]]

    def tied(self, rows: Reals) -> list[frozenset[int]]:
        """For each row, the sectors that it treats as it treats another."""
        if len(self.spaces) < 2:
            return [frozenset()] * len(rows)
        alone = (self._alike(row[None], self._means).sum(axis=1) == 1 for row in rows)
        return [frozenset(np.flatnonzero(~each).tolist()) for each in alone]

    def _alike(self, rows: Reals, means: Reals) -> NDArray[np.bool_]:
        """(spaces, spaces): whether a symmetry may relate them that also moves the sites, or acts
        on one sublattice, and so changes a coupling's sign."""
        strengths = np.abs(np.tensordot(self._symmetries.normalised(rows), means, 1))
        return np.abs(strengths[:, :, None] - strengths[:, None]).max(axis=(0, 3)) < _ZERO

    def _closure(self, numbers: frozenset[int]) -> frozenset[int]:
        """With the sectors whose order follows from theirs, and breaks nothing more."""
        space = np.concatenate([self.invariants, *(self.spaces[k] for k in numbers)])
        first, second = _random_in(space, np.random.default_rng(0))
        product = as_vectors(first @ second)
        more = {k for k, own in enumerate(self.spaces) if np.linalg.norm(own @ product) > _ZERO}
        return numbers if more <= numbers else self._closure(numbers | more)


def _unmixed(shared: SiteSymmetry, words: Iterator[Complexes]) -> list[Reals]:
    """The smallest spaces, of the operators that only discrete symmetries move."""
    kept, rng = shared.harmonics[0], np.random.default_rng(0)
    moved = kept - kept @ shared.invariants.T @ shared.invariants
    if len(kept) == len(shared.invariants):
        return []
    room = np.linalg.svd(moved, full_matrices=False)[2][: len(kept) - len(shared.invariants)]

    def combination(five: Iterable[Complexes]) -> Reals:
        left, right = _random_in(shared.invariants, rng)
        found = as_vectors(left @ as_matrices(room) @ right) @ room.T
        return found + room @ pair_vectors(np.sum([*five], axis=0)) @ room.T

    first, *others = (combination(itertools.islice(words, 5)) for _ in range(3))
    values, vectors = np.linalg.eigh(first + first.T)
    linked = np.abs(values[:, None] - values) < 10 * _ZERO
    linked |= (np.abs(vectors.T @ np.array(others) @ vectors) > _ZERO).any(axis=0)
    return [vectors.T[group] @ room for group in _groups(linked)]


def _mean_strengths(model: Model, lattice: Lattice, spaces: list[Reals]) -> Reals:
    """(terms, spaces, 2): how the lattice's mean field and mean bond act within each space."""
    fitted, found = lattice.fitted("uniform", None), np.zeros((len(model.terms), len(spaces), 2))
    for number, term in model.parts:
        own = found[number]
        operator = term.operator * term.placed(fitted).weights.sum() / fitted.sites
        on_pairs = term.over != "sites"
        field = np.sum(traced(operator[None]), axis=(0, 1)) / model.levels if on_pairs else operator
        field = as_matrices(as_vectors(field))
        for k, space in enumerate(spaces):
            own[k, 0] += (as_vectors(field @ as_matrices(space)) * space).sum()
            own[k, 1] += (space @ pair_vectors(operator) * space).sum() if on_pairs else 0
    return found


def _groups(linked: NDArray[np.bool_]) -> list[list[int]]:
    count, numbers = connected_components(linked, directed=False)
    return [np.flatnonzero(numbers == k).tolist() for k in range(count)]


def _random_in(space: Reals, rng: np.random.Generator) -> Complexes:
    """Two matrices, each with a constant."""
    found = as_matrices(rng.normal(size=(2, len(space))) @ space)
    return np.eye(found.shape[-1]) + found
