"""Two-site operators as sums of products, which stay small however many levels a site has."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wgsflow.models.operators import SparseOperator, hermitian_from, realigned
from wgsflow.support.arrays import Complexes, Reals

_ROUND_OFF = 1e-14
_DEPENDENT = 1e-13  # of the longest operator: what is left of one that the others span


class Products(NamedTuple):
    """sum_mn couplings[..., m, n] basis[m] (x) basis[n], with real couplings if it is Hermitian.

    The basis is Hermitian. That of `as_products` is orthonormal and begins with the identity,
    which the methods rely on; once it is `reduced`, it has no identity of its own.
    """

    basis: Complexes  # (K, n, n)
    couplings: Any  # (..., K, K)

    def with_couplings(self, couplings: Any) -> "Products":
        return Products(self.basis, couplings)

    def scaled(self, factors: Any) -> "Products":
        return Products(self.basis, self.couplings * factors)

    def chosen(self, which: Any) -> "Products":
        return Products(self.basis, self.couplings[which])

    @property
    def between(self) -> "Products":
        """Without what acts on one site alone."""
        couplings = self.couplings.copy()
        couplings[..., 0, :] = couplings[..., 0] = 0
        return self.with_couplings(couplings)

    @property
    def fields(self) -> Complexes:
        """(..., 2, n, n): what acts on the first site alone, and on the second with a constant."""
        shares = np.stack([self.couplings[..., 0], self.couplings[..., 0, :]], axis=-2)
        shares[..., 0, 0] = 0
        return np.tensordot(shares * self.basis[0, 0, 0].real, self.basis, 1)

    @property
    def partners(self) -> Complexes:
        """(..., K, n, n): what each operator of the basis has beside it on the second site."""
        return np.tensordot(self.couplings, self.basis, 1)

    @property
    def dense(self) -> Complexes:
        """(..., n^2, n^2)"""
        flat = self.basis.reshape(len(self.basis), -1)
        return realigned(flat.T @ self.couplings @ flat)

    @property
    def largest_entry(self) -> float:
        """An upper bound on it."""
        sizes = np.abs(self.basis).max(axis=(1, 2))
        return float((sizes @ np.abs(self.couplings) @ sizes).max())

    def with_partners(self, partners: Complexes) -> "Products":
        """The same operators on the first site, beside these Hermitian ones."""
        basis = basis_of(np.concatenate([self.basis, partners.reshape(-1, *self.basis.shape[1:])]))
        return Products(basis, (shares_in(basis, self.basis).T @ shares_in(basis, partners)).real)

    def reduced(self) -> "Products":
        """With as few operators as these real couplings need."""
        both_sides = np.stack([self.couplings, self.couplings.swapaxes(-1, -2)])
        rows = both_sides.reshape(-1, len(self.basis))
        _, sizes, mixtures = np.linalg.svd(rows, full_matrices=False)
        used = mixtures[: max(1, np.count_nonzero(sizes > _ROUND_OFF * sizes[0]))]
        basis = without_round_off(np.tensordot(used, self.basis, 1))
        return Products(basis, np.ascontiguousarray(used @ self.couplings @ used.T))


def as_product(operator: SparseOperator, levels: int) -> Products:
    basis, (couplings,) = as_products([operator], levels)
    return Products(basis, couplings)


def as_products(operators: Sequence[SparseOperator], levels: int) -> Products:
    """In one basis, with complex couplings (operators, K, K). One of a single site is O (x) 1."""
    blocks = [_between_entries(operator, levels) for operator in operators]
    spans = []
    for entries, block in blocks:
        rows = np.vstack([block.real, block.imag, block.real.T, block.imag.T])
        own = _orthogonalised(rows / (np.linalg.norm(rows, axis=1).max() or 1))
        spans.append(np.zeros((len(own), levels**2)))
        spans[-1][:, entries] = own
    vectors = _with_the_identity(np.vstack(spans))
    couplings = np.array([vectors[:, at] @ block @ vectors[:, at].T for at, block in blocks])
    return Products(_hermitian(vectors), without_round_off(couplings))


def as_matrix(basis: Complexes, couplings: Any) -> SparseOperator:
    """Of one sum of products, of any one-site operators."""
    n = basis.shape[-1]
    flat = without_round_off(basis, _DEPENDENT).reshape(len(basis), -1)
    entries = np.flatnonzero(flat.any(axis=0))
    block = without_round_off(flat[:, entries].T @ couplings @ flat[:, entries])
    first, second = np.nonzero(block)
    (r, s), (t, u) = np.divmod(entries[first], n), np.divmod(entries[second], n)
    return sparse.csr_array((block[first, second], (r * n + t, s * n + u)), (n * n, n * n))


def basis_of(operators: Complexes) -> Complexes:
    """One for `Products` that spans these, and their conjugates."""
    flat = operators.reshape(len(operators), -1)
    adjoint = operators.conj().swapaxes(1, 2).reshape(flat.shape)
    halves = np.vstack([flat + adjoint, 1j * (flat - adjoint)])
    rows = (halves.real + halves.imag) / (np.linalg.norm(halves, axis=1).max() or 1)
    return _hermitian(_with_the_identity(rows))


def shares_in(basis: Complexes, operators: Complexes) -> Complexes:
    """(..., K), of (..., n, n)."""
    return np.tensordot(operators, basis.conj(), ((-2, -1), (1, 2)))


def _between_entries(operator: SparseOperator, n: int) -> tuple[Any, Complexes]:
    """The few of a site's n^2 entries that it uses, and its couplings in `hermitian_from` parts."""
    own = (
        sparse.kron(operator, sparse.eye_array(n)) if operator.shape[0] == n else operator
    ).tocoo()
    (r, t), (s, u) = np.divmod(own.row, n), np.divmod(own.col, n)
    entries = np.unique(np.concatenate([[0], r * n + s, s * n + r, t * n + u, u * n + t]))
    block = np.zeros((len(entries),) * 2, complex)
    block[entries.searchsorted(r * n + s), entries.searchsorted(t * n + u)] = own.data
    mirrored = entries.searchsorted(entries % n * n + entries // n)
    block = ((1 - 1j) * block + (1 + 1j) * block[mirrored]) / 2
    return entries, ((1 - 1j) * block + (1 + 1j) * block[:, mirrored]) / 2


def _hermitian(vectors: Reals) -> Complexes:
    return hermitian_from(vectors.reshape(-1, *(math.isqrt(vectors.shape[1]),) * 2))


def _with_the_identity(rows: Reals) -> Reals:
    """Orthonormal rows that span it and these, whose length is at most 1."""
    one = np.eye(math.isqrt(rows.shape[1])).ravel()
    used = np.flatnonzero(rows.any(axis=0) + one)
    own = _orthogonalised(np.vstack([2 * one[used], rows[:, used]]))
    found = np.zeros((len(own), len(one)))
    found[:, used] = own / np.linalg.norm(own, axis=1, keepdims=True)
    return found


def _orthogonalised(rows: Reals) -> Reals:
    """By Gram and Schmidt, the longest first. Unlike a decomposition, it keeps zeros exact."""
    units, lengths = np.zeros((0, rows.shape[1])), []
    while (left := np.linalg.norm(rows, axis=1)).max(initial=0) > _DEPENDENT:
        new = rows[left.argmax()] - units @ rows[left.argmax()] @ units
        lengths.append(np.linalg.norm(new))
        units = np.vstack([units, new / lengths[-1]])
        rows = rows[left > _DEPENDENT]
        rows = rows - np.outer(rows @ units[-1], units[-1])
    return units * np.reshape(lengths, (-1, 1))


def without_round_off(matrices: Complexes, share: float = _ROUND_OFF) -> Complexes:
    least = share * np.abs(matrices).max(axis=(-2, -1), keepdims=True, initial=0)
    real, imaginary = (part * (np.abs(part) > least) for part in (matrices.real, matrices.imag))
    return real + 1j * imaginary
