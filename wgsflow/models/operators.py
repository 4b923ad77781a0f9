"""The named one-site operators, and ways to rearrange two-site ones."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from wgsflow.support.arrays import Complexes, Indices


class SiteOperators(Mapping[str, Complexes]):
    """Matrices by name, on the levels that lie `inside` a cap on the site's quanta.

    A product such as a.b * c.bdag passes through states above the cap. So products are taken of the
    sparse `uncapped` matrices, and only the result is `capped`.
    """

    def __init__(self, uncapped: Mapping[str, Any], inside: Indices | None = None) -> None:
        self.uncapped = {name: sparse.csr_array(each) for name, each in uncapped.items()}
        count = self.uncapped["I"].shape[0]
        self.inside = np.arange(count) if inside is None else inside
        one = sparse.eye_array(count, format="csr")[self.inside]
        self._caps = one, sparse.kron(one, one, format="csr")
        self._capped = {name: self.capped(each) for name, each in self.uncapped.items()}

    def __getitem__(self, name: str) -> Complexes:
        return self._capped[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._capped)

    def __len__(self) -> int:
        return len(self._capped)

    def capped(self, matrix: Any) -> Complexes:
        """Of one site or two."""
        cap = self._caps[matrix.shape[0] > self._caps[0].shape[1]]
        return np.ascontiguousarray((cap @ matrix @ cap.T).toarray(), complex)

    def lifted(self, matrix: Complexes) -> Any:
        """The sparse matrix that is 0 above the cap."""
        cap = self._caps[len(matrix) > len(self.inside)]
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


def swapped(matrices: Complexes) -> Complexes:
    """Two-site matrices (..., n^2, n^2) with their sites exchanged."""
    return _by_site(matrices).swapaxes(-4, -3).swapaxes(-2, -1).reshape(matrices.shape)


def realigned(matrices: Complexes) -> Complexes:
    """Two-site matrices (..., n^2, n^2) in which A (x) B is the outer product of flat A and B."""
    return _by_site(matrices).swapaxes(-3, -2).reshape(matrices.shape)


def traced(matrices: Complexes) -> tuple[Complexes, Complexes]:
    """The partial traces (count, n, n) that leave the first site, and the second."""
    by_site = _by_site(matrices)
    return np.einsum("brtst->brs", by_site), np.einsum("brtru->btu", by_site)


def products(left: Complexes, right: Complexes) -> Complexes:
    """The Kronecker product of each (count, n, n) with each other."""
    both = left[:, :, None, :, None] * right[:, None, :, None, :]
    return both.reshape(len(left), left.shape[1] * right.shape[1], -1)


def without_fields(matrices: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """h = coupling + first (x) 1 + 1 (x) second, with a coupling that has no partial trace."""
    n = math.isqrt(matrices.shape[-1])
    first, second = (part / n for part in traced(matrices))
    one = np.broadcast_to(np.eye(n, dtype=complex), first.shape)
    first -= np.einsum("brr->b", second)[:, None, None] / n * one
    return matrices - products(first, one) - products(one, second), first, second


def embedded(operator: Complexes, sites: tuple[int, ...], count: int) -> Complexes:
    """On these of `count` sites, of which the first is the most significant digit."""
    n = round(len(operator) ** (1 / len(sites)))
    whole = np.kron(operator, np.eye(n ** (count - len(sites)))).reshape((n,) * 2 * count)
    order = np.argsort([*sites, *(k for k in range(count) if k not in sites)])
    return whole.transpose(*order, *(order + count)).reshape(n**count, -1)


def is_hermitian(matrix: Complexes) -> bool:
    return nearly_equal(matrix, matrix.conj().T)


def nearly_equal(one: Complexes, other: Complexes) -> bool:
    return bool(np.abs(one - other).max() <= 1e-13 * np.abs(one).max())


def _by_site(matrices: Complexes) -> Complexes:
    return matrices.reshape(*matrices.shape[:-2], *(math.isqrt(matrices.shape[-1]),) * 4)
