"""The named one-site operators, and ways to rearrange two-site ones."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from wgsflow.support.arrays import Complexes, Indices, Reals

# Complex, in scipy's compressed rows: (n, n) for one site, or (n^2, n^2) for two.
SparseOperator = Any

# Levels. What works on all of a larger site's states or unitaries works on the likely ones instead.
LARGEST_SMALL_SITE = 16
_LARGEST_DENSE = 256


class SiteOperators(Mapping[str, Complexes]):
    """One-site matrices by name, on the levels that lie `inside` a cap on the site's quanta.

    A product such as a.b * c.bdag passes through states above the cap. So products are taken of the
    sparse `uncapped` matrices, and only the result is `capped`.
    """

    def __init__(self, uncapped: Mapping[str, Any], inside: Indices | None = None) -> None:
        self.uncapped = {name: canonical(each) for name, each in uncapped.items()}
        count = self.uncapped["I"].shape[0]
        self.inside = np.arange(count) if inside is None else inside
        one = sparse.eye_array(count, format="csr")[self.inside]
        self._caps = one, sparse.kron(one, one, format="csr")
        self._capped = {
            name: self.capped(each).toarray()
            for name, each in self.uncapped.items()
            if each.shape[0] == count
        }

    def __getitem__(self, name: str) -> Complexes:
        return self._capped[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._capped)

    def __len__(self) -> int:
        return len(self._capped)

    def capped(self, matrix: SparseOperator) -> SparseOperator:
        cap = self._caps[matrix.shape[0] > self._caps[0].shape[1]]
        return canonical(cap @ matrix @ cap.T)

    def lifted(self, matrix: Any) -> SparseOperator:
        """The same, and 0 above the cap."""
        cap = self._caps[matrix.shape[0] > len(self.inside)]
        return cap.T @ sparse.csr_array(matrix) @ cap


def spin_operators(levels: int) -> dict[str, Complexes]:
    """Level 0 has the highest Sz. Spin 1/2 has the Pauli matrices too."""
    spin = (levels - 1) / 2
    m = spin - np.arange(levels)
    up = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1).astype(complex)
    x, y, z = (up + up.T) / 2, (up - up.T) / 2j, np.diag(m).astype(complex)
    pauli = {"X": 2 * x, "Y": 2 * y, "Z": 2 * z} if levels == 2 else {}
    return pauli | {"Sx": x, "Sy": y, "Sz": z, "Sp": up, "Sm": up.T, "I": np.eye(levels) + 0j}


def boson_operators(levels: int) -> dict[str, Complexes]:
    b, n = np.diag(np.sqrt(np.arange(1, levels)), 1) + 0j, np.diag(np.arange(levels)) + 0j
    return {"b": b, "bdag": b.T, "n": n, "I": np.eye(levels) + 0j}


def canonical(matrix: Any) -> SparseOperator:
    """Equal operators then have equal arrays."""
    found = sparse.csr_array(matrix, dtype=complex, copy=True)
    found.sum_duplicates()
    found.eliminate_zeros()
    return found


def swapped(operator: SparseOperator) -> SparseOperator:
    """With its two sites exchanged."""
    n, entries = math.isqrt(operator.shape[0]), operator.tocoo()
    places = tuple(each % n * n + each // n for each in (entries.row, entries.col))
    return sparse.csr_array((entries.data, places), operator.shape)


def on_one_pattern(operators: Sequence[SparseOperator]) -> tuple[Indices, Indices, Complexes]:
    """The rows and columns in which any of them has an entry, and the values (operators, those)."""
    size, each = operators[0].shape[0], [operator.tocoo() for operator in operators]
    codes = [own.row.astype(np.int64) * size + own.col for own in each]
    pattern = np.unique(np.concatenate(codes))
    values = np.zeros((len(each), len(pattern)), complex)
    for row, own, places in zip(values, each, codes, strict=True):
        row[pattern.searchsorted(places)] = own.data
    return *np.divmod(pattern, size), values


def is_diagonal(operator: SparseOperator) -> bool:
    return operator.count_nonzero() == np.count_nonzero(operator.diagonal())


def extreme_eigenvalues(operator: SparseOperator) -> Reals:
    """The lowest and the highest; of a large operator, to a few digits."""
    size = operator.shape[0]
    if is_diagonal(operator):
        return np.sort(operator.diagonal().real)[[0, -1]]
    if size <= _LARGEST_DENSE:
        return np.linalg.eigvalsh(operator.toarray())[[0, -1]]
    from scipy.sparse.linalg import eigsh  # it would slow every worker's start

    middle, start = operator.diagonal().real.mean(), np.random.default_rng(0).normal(size=size)
    centred = operator - middle * sparse.eye_array(size)
    ends = (eigsh(centred, 1, which=end, v0=start, tol=1e-3)[0][0] for end in ("SA", "LA"))
    return middle + np.array([*ends])


def realigned(matrices: Complexes) -> Complexes:
    """Two-site matrices (..., n^2, n^2) in which A (x) B is the outer product of flat A and B."""
    return _by_site(matrices).swapaxes(-3, -2).reshape(matrices.shape)


def traced(matrices: Complexes) -> tuple[Complexes, Complexes]:
    """The partial traces (count, n, n) that leave the first site, and the second."""
    by_site = _by_site(matrices)
    return np.einsum("brtst->brs", by_site), np.einsum("brtru->btu", by_site)


def kronecker_products(left: Complexes, right: Complexes) -> Complexes:
    """Of each (count, n, n) with each other."""
    both = left[:, :, None, :, None] * right[:, None, :, None, :]
    return both.reshape(len(left), left.shape[1] * right.shape[1], -1)


def embedded(operator: Complexes, sites: tuple[int, ...], count: int) -> Complexes:
    """On these of `count` sites, of which the first is the most significant digit."""
    n = round(len(operator) ** (1 / len(sites)))
    whole = np.kron(operator, np.eye(n ** (count - len(sites)))).reshape((n,) * 2 * count)
    order = np.argsort([*sites, *(k for k in range(count) if k not in sites)])
    return whole.transpose(*order, *(order + count)).reshape(n**count, -1)


def hermitian_from(parts: Any) -> Complexes:
    """From the parts (..., n, n) along ((1 + i) |r><s| + h.c.) / 2, which are orthonormal."""
    halves = (1 + 1j) / 2 * parts
    return halves + halves.conj().swapaxes(-1, -2)


def is_hermitian(matrix: Complexes | SparseOperator) -> bool:
    return nearly_equal(matrix, matrix.conj().T)


def nearly_equal(one: Any, other: Any, share: float = 1e-13) -> bool:
    """For dense or sparse matrices."""
    return bool(abs(one - other).max() <= share * abs(one).max())


def _by_site(matrices: Complexes) -> Complexes:
    return matrices.reshape(*matrices.shape[:-2], *(math.isqrt(matrices.shape[-1]),) * 4)
