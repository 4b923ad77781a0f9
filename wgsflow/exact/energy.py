"""Exact ground-state energies per site: sparse diagonalisation, and the XY chain's fermions."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import quad
from scipy.linalg import eigvals_banded
from scipy.sparse.linalg import LinearOperator, eigsh

from wgsflow.geometry.lattice import Lattice
from wgsflow.models.models import Model, is_xy_chain
from wgsflow.models.operators import on_one_pattern
from wgsflow.models.species import jointly, own_levels
from wgsflow.support.arrays import Indices, Reals

_DENSE = 256
_STIFF = 100  # a spread of the diagonal, in couplings, beyond which scaling it away is quicker
_TOLERANCE, _ROUGH_TOLERANCE = 1e-12, 1e-4
_SETTLED = 1e-9
_LEAST_BINDING = 1e-14


class _Block(NamedTuple):
    """The entries of all terms on one site or pair, among its own levels."""

    sites: tuple[int, ...]
    rows: Indices
    columns: Indices
    values: Any


def exact_energy(model: Model, coefficients: Reals, lattice: Lattice) -> float:
    if is_xy_chain(model, lattice):
        xx, yy, field = coefficients
        unit = xx + yy or 1.0
        return unit * _free_fermions((xx - yy) / unit, field / unit, lattice)
    return _lowest_eigenvalue(*_hamiltonian(model, coefficients, lattice)) / lattice.sites


def sparse_hamiltonian(model: Model, coefficients: Reals, lattice: Lattice) -> Any:
    diagonal, coupling = _hamiltonian(model, coefficients, lattice)
    return (coupling + sparse.diags(diagonal)).tocsr()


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


def _hamiltonian(model: Model, coefficients: Reals, lattice: Lattice) -> tuple[Reals, Any]:
    """Its diagonal, and the rest as a sparse matrix."""
    own = own_levels(model, lattice)
    blocks = [*_blocks(model, coefficients, lattice)]
    real = not any(block.values.imag.any() for block in blocks)
    states = np.arange(own.sum(axis=1).prod(), dtype=np.int32).reshape(own.sum(axis=1))
    diagonal, couplings = np.zeros(states.shape), []
    for sites, rows, columns, values in blocks:
        by_site = np.moveaxis(diagonal, sites, range(-len(sites), 0))
        shape, is_off = by_site.shape[-len(sites) :], (rows != columns) & (values != 0)
        by_site += np.bincount(rows, values.real * ~is_off, math.prod(shape)).reshape(shape)
        if is_off.any():
            between = values[is_off].real if real else values[is_off]
            couplings.append(_Block(sites, rows[is_off], columns[is_off], between))

    def total(some: list[_Block]) -> Any:
        """By halves, as each addition copies both matrices."""
        if len(some) > 1:
            return total(some[: len(some) // 2]) + total(some[len(some) // 2 :])
        return _embedded(some[0], states)

    coupling = total(couplings) if couplings else sparse.csr_matrix((states.size,) * 2)
    return diagonal.ravel(), coupling


def _blocks(model: Model, coefficients: Reals, lattice: Lattice) -> Iterator[_Block]:
    own = own_levels(model, lattice)
    for on_sites in (True, False):
        parts = [(k, part) for k, part in model.parts if (part.over == "sites") == on_sites]
        if not parts:
            continue
        rows, columns, values = on_one_pattern([part.operator for _, part in parts])
        sums: dict[tuple[int, ...], Any] = {}
        for (number, part), entries in zip(parts, values, strict=True):
            for sites, weight in zip(*part.placed(lattice), strict=True):
                key = tuple(sites.tolist())
                sums[key] = sums.get(key, 0) + coefficients[number] * weight * entries
        for key, entries in sums.items():
            is_own = jointly(own[[*key]])
            numbers, inside = is_own.cumsum() - 1, is_own[rows] & is_own[columns]
            yield _Block(key, numbers[rows[inside]], numbers[columns[inside]], entries[inside])


def _embedded(block: _Block, states: Any) -> Any:
    """`states` has the basis states' numbers, an axis a site."""
    by_site = np.moveaxis(states, block.sites, range(len(block.sites)))
    numbers = by_site.reshape(math.prod(by_site.shape[: len(block.sites)]), -1)
    places = numbers[block.rows].ravel(), numbers[block.columns].ravel()
    return sparse.csr_matrix((block.values.repeat(numbers.shape[1]), places), (states.size,) * 2)


def _lowest_eigenvalue(diagonal: Reals, matrix: Any) -> float:
    """In units of the coupling between basis states, and from the lowest of their energies."""
    origin, unit = diagonal.min(), abs(matrix).sum(axis=1).max()
    if not unit:
        return float(origin)
    matrix.data /= unit
    diagonal = (diagonal - origin) / unit
    if diagonal.max() > _STIFF:
        return float(origin + unit * _lowest_with_penalty(diagonal, matrix))
    vector = _lowest_vector(diagonal, matrix, np.ones_like(diagonal), _TOLERANCE)
    return float(origin + unit * _mean_energy(diagonal, matrix, vector))


def _lowest_with_penalty(diagonal: Reals, coupling: Any) -> float:
    """Lanczos on H itself would need ever more steps as the penalty grows, and lose its digits.

    For any positive diagonal S, the lowest vector y of S (H - E) S gives a state S y below E,
    unless E is the lowest energy. Repeating that converges quadratically, and
    S = (diagonal - E)^(-1/2) takes the penalty out of the spectrum.
    """

    def improved(energy: float, tolerance: float) -> float:
        scaling = (diagonal + max(-energy, _LEAST_BINDING)) ** -0.5
        vector = _lowest_vector(diagonal - energy, coupling, scaling, tolerance)
        return _mean_energy(diagonal, coupling, scaling * vector)

    # In these units the lowest energy lies between -1 and 0.
    energy = min(improved(-1, _ROUGH_TOLERANCE), 0)
    while True:
        lower = improved(energy, _TOLERANCE)
        if not energy - lower > _SETTLED * max(-energy, _LEAST_BINDING):
            return min(energy, lower)
        energy = lower


def _lowest_vector(diagonal: Reals, coupling: Any, scaling: Reals, tolerance: float) -> Any:
    """Of S (diagonal + coupling) S, with `scaling` on the diagonal of S."""
    size, scaled_diagonal = len(diagonal), diagonal * scaling**2
    if size <= _DENSE:
        dense = np.diag(scaled_diagonal) + scaling[:, None] * coupling.toarray() * scaling
        return np.linalg.eigh(dense)[1][:, 0]
    # ARPACK cannot see an eigenvalue 0, and its tolerance is relative: move the lowest below -1.
    shifted = scaled_diagonal - scaled_diagonal.min() - 1
    operator = LinearOperator(
        coupling.shape,
        lambda vector: shifted * vector + scaling * (coupling @ (scaling * vector)),
        dtype=coupling.dtype,
    )
    start = np.random.default_rng(0).normal(size=size)
    return eigsh(operator, 1, which="SA", v0=start, tol=tolerance)[1][:, 0]


def _mean_energy(diagonal: Reals, coupling: Any, vector: Any) -> float:
    image = diagonal * vector + coupling @ vector
    return float(np.vdot(vector, image).real / np.vdot(vector, vector).real)
