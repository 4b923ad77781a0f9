"""Exact ground states of the 4x4 Bose-Hubbard model at a fixed number of particles, with U = 1."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

SIDE, LEVELS = 4, 5
SITES = SIDE**2


class Sector(NamedTuple):
    density: float
    energy: float  # per site, without the mu term
    number_std: float
    density_correlation: dict[str, float]  # by offset


def ground_state(J: float, particles: int) -> Sector:
    occupations = _occupations(particles)
    interaction = (occupations * (occupations - 1) // 2).sum(axis=1, dtype=float)
    forward = _hops(occupations)
    hamiltonian = sparse.csr_array(sparse.diags_array(interaction) - J * (forward + forward.T))
    [energy], vectors = eigsh(hamiltonian, k=1, which="SA", v0=np.exp(-interaction), tol=1e-12)
    # The state is unique and so translation invariant: site 0 speaks for all.
    density = particles / SITES
    with_site_0 = (vectors[:, 0] ** 2 * occupations[:, 0]) @ occupations[:, :3] - density**2
    correlations = {f"{steps},0": float(with_site_0[steps]) for steps in (1, 2)}
    return Sector(density, energy / SITES, float(np.sqrt(with_site_0[0])), correlations)


def _occupations(particles: int) -> np.ndarray:
    """One row for each way to place the particles, in lexicographic order."""
    rows = np.zeros((1, 0), np.int8)
    for _ in range(SITES):
        parent, level = np.nonzero(rows.sum(axis=1)[:, None] + np.arange(LEVELS) <= particles)
        rows = np.column_stack([rows[parent], level.astype(np.int8)])
    return rows[rows.sum(axis=1) == particles]


def _hops(occupations: np.ndarray) -> sparse.csr_array:
    """The sum of b+_b b_a over the bonds, each in one direction."""
    digits = LEVELS ** np.arange(SITES)[::-1]
    codes, sites = occupations @ digits, np.arange(SITES).reshape(SIDE, SIDE)
    entries = []
    for axis in (0, 1):
        for a, b in zip(sites.flat, np.roll(sites, 1, axis).flat, strict=True):
            [source] = np.nonzero((occupations[:, a] > 0) & (occupations[:, b] < LEVELS - 1))
            target = np.searchsorted(codes, codes[source] - digits[a] + digits[b])
            amplitude = np.sqrt(occupations[source, a] * (occupations[source, b] + 1.0))
            entries.append((amplitude, target, source))
    amplitudes, targets, sources = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((amplitudes, (targets, sources)), (len(codes), len(codes)))
