"""The unitaries or isometries on top of a graph state, from their part of x and back."""

import numpy as np

from wgsflow.support.arrays import Complexes, Reals


def unitaries(generators: Reals, n: int) -> Complexes:
    a = generators.reshape(-1, n, n)
    hermitian = ((1 + 1j) * a + (1 - 1j) * a.transpose(0, 2, 1)) / 2
    i: Complexes = 1j * np.eye(n)
    return np.linalg.solve(i - hermitian, i + hermitian)


def of_unitaries(matrices: Complexes) -> Reals:
    one, u = np.eye(matrices.shape[1]), turned_from_minus_one(matrices)
    hermitian = 1j * np.linalg.solve(u + one, u - one)
    return (hermitian.real + hermitian.imag).ravel()


def isometries(entries: Reals, cells: int, n: int) -> Complexes:
    z = entries.view(complex).reshape(cells, -1, n)
    return orthonormal(np.eye(*z.shape[1:]) + z)


def of_isometries(matrices: Complexes) -> Reals:
    return (matrices - np.eye(*matrices.shape[1:])).astype(complex).ravel().view(float)


def orthonormal(columns: Complexes) -> Complexes:
    """Gram and Schmidt's, along the last axis."""
    frames, triangles = np.linalg.qr(columns)
    return frames * np.exp(1j * np.angle(np.einsum("...rr->...r", triangles)))[..., None, :]


def completed(columns: Complexes, count: int) -> Complexes:
    """Orthonormal columns, and more of them up to this count; below rows of zeros, unit vectors."""
    have = columns.shape[-1]
    rest = np.linalg.qr(columns, mode="complete")[0][..., have:count]
    return np.concatenate([columns, rest], axis=-1)


def reduction(isometry: Complexes, levels: int, sites: tuple[int, ...]) -> Complexes:
    """T with rho[i, j] = sum_rs T[i, j, r, s] bare[r, s], for these sites of a block."""
    (states, n), size = isometry.shape, round(np.log(len(isometry)) / np.log(levels))
    by_site = np.moveaxis(isometry.reshape(*(levels,) * size, n), sites, range(len(sites)))
    rows = by_site.reshape(levels ** len(sites), -1, n).transpose(0, 2, 1)
    flat = rows.reshape(-1, states // len(rows))
    return (flat @ flat.conj().T).reshape(len(rows), n, len(rows), n).transpose(0, 2, 1, 3)


def turned_from_minus_one(matrices: Complexes) -> Complexes:
    """Choose each global phase so that -1, where Cayley's map is singular, is in the widest gap."""
    angles = np.sort(np.angle(np.linalg.eigvals(matrices)), axis=1)
    gaps = np.diff(angles, axis=1, append=angles[:, :1] + 2 * np.pi)
    middles = np.take_along_axis(angles + gaps / 2, gaps.argmax(axis=1)[:, None], axis=1)
    return matrices * np.exp(1j * (np.pi - middles))[:, :, None]
