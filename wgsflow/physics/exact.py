"""Exact ground-state energies per site: sparse diagonalisation, and the XY chain's fermions."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import quad
from scipy.linalg import eigvals_banded
from scipy.sparse.linalg import eigsh

from wgsflow._arrays import Complexes, Indices, Reals
from wgsflow.physics.lattice import Lattice
from wgsflow.physics.models import Model, is_xy_chain

_DENSE = 256


def exact_energy(model: Model, coefficients: Reals, lattice: Lattice) -> float:
    if is_xy_chain(model, lattice):
        return _free_fermions(coefficients[0] - coefficients[1], coefficients[2], lattice)
    return _lowest_eigenvalue(_hamiltonian(model, coefficients, lattice)) / lattice.sites


def _free_fermions(gamma: float, field: float, lattice: Lattice) -> float:
    """After Jordan and Wigner, H = sum_k e_k (2 n_k - 1) with e_k = |cos k + B + i gamma sin k|."""

    def mode(k: Any) -> Any:
        return np.hypot(np.cos(k) + field, gamma * np.sin(k))

    sites = lattice.sites
    if lattice.infinite:
        kinks = [math.acos(-field)] if abs(field) < 1 else None
        return (
            -quad(mode, 0, math.pi, points=kinks, epsabs=1e-13, epsrel=1e-13, limit=500)[0]
            / math.pi
        )
    if not lattice.periodic[0] or sites == 2:
        return -_open_modes(gamma, field, sites).sum() / sites
    energies = []
    for odd in (0, 1):
        # Momenta in units of pi / sites. The ring's sign ties them to the fermions' parity.
        momenta = 2 * np.arange(sites) + 1 - odd
        k = np.pi * momenta / sites
        filled = np.count_nonzero((momenta % sites == 0) & (np.cos(k) + field < 0))
        energies.append(-mode(k).sum() + 2 * mode(k).min() * (filled % 2 != odd))
    return min(energies) / sites


def _open_modes(gamma: float, field: float, sites: int) -> Reals:
    """The singular values of the matrix with B on its diagonal and (1 +- gamma) / 2 beside it."""
    # Its doubled, symmetric form is a band. Squaring it instead would lose half the digits.
    band = np.zeros((4, 2 * sites))
    band[1, 0::2], band[1, 1:-1:2], band[3, 0:-2:2] = field, (1 - gamma) / 2, (1 + gamma) / 2
    return eigvals_banded(band, lower=True)[sites:]


def _hamiltonian(model: Model, coefficients: Reals, lattice: Lattice) -> Any:
    n = model.levels
    blocks: dict[tuple[int, ...], Any] = {}
    for coefficient, term in zip(coefficients, model.terms, strict=True):
        for sites, weight in zip(*term.placed(lattice), strict=True):
            key = tuple(sites.tolist())
            blocks[key] = blocks.get(key, 0) + coefficient * weight * term.operator
    real = not any(block.imag.any() for block in blocks.values())
    states = np.arange(n**lattice.sites, dtype=np.int32)
    total = sparse.csr_matrix((len(states), len(states)))
    for key, block in blocks.items():
        strides = n ** (lattice.sites - 1 - np.array(key))
        total += _embedded(block.real if real else block, n, strides, states)
    return total


def _embedded(block: Complexes, n: int, strides: Indices, states: Any) -> Any:
    """The operator on the sites whose digits have these strides."""
    shifts = (strides @ np.indices((n,) * len(strides)).reshape(len(strides), -1)).astype(np.int32)
    rest = states[np.all([states // stride % n == 0 for stride in strides.tolist()], axis=0)]
    rows, columns = np.nonzero(block)
    places = tuple((shifts[side, None] + rest).ravel() for side in (rows, columns))
    return sparse.csr_matrix((block[rows, columns].repeat(len(rest)), places), (len(states),) * 2)


def _lowest_eigenvalue(matrix: Any) -> float:
    size = matrix.shape[0]
    if size <= _DENSE:
        return float(np.linalg.eigvalsh(matrix.toarray())[0])
    # ARPACK cannot see an eigenvalue 0, and its tolerance is relative: move all below zero.
    shift = 2 * abs(matrix).sum(axis=1).max() or 1.0
    shifted = matrix - shift * sparse.identity(size, format="csr")
    start = np.random.default_rng(0).normal(size=size)
    lowest = eigsh(shifted, 1, which="SA", v0=start, tol=1e-11, return_eigenvectors=False)
    return float(lowest[0].real + shift)
