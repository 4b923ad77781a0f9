"""Exact states of the XY ring of 16, by sparse diagonalisation.

Turning every other spin about z makes the coupling ferromagnetic. For gamma >= 0 no off-diagonal
element is then positive, so the lowest state of each parity is translation invariant, and 2,000
orbits stand in for 32,768 configurations.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

SITES = 16
_PAULI = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


class RingState(NamedTuple):
    energy: float  # per site
    vector: np.ndarray  # with every other spin turned

    def xx_correlation(self, distance: int) -> float:
        return (-1) ** distance * float(self._moments(distance)[1, 1])

    def correlation(self, distance: int) -> float:
        """The largest singular value of the connected correlations, which the turn keeps."""
        moments = self._moments(distance)
        connected = moments[1:, 1:] - np.outer(moments[1:, 0], moments[0, 1:])
        return float(np.linalg.norm(connected, 2))

    def _moments(self, distance: int) -> np.ndarray:
        """<S_0 S'_distance> for S and S' in 1, X, Y, Z."""
        pair = np.moveaxis(self.vector.reshape((2,) * SITES), distance, 1).reshape(4, -1)
        density = (pair @ pair.T).reshape(2, 2, 2, 2)
        return np.einsum("abcd,ica,jdb->ij", density, _PAULI, _PAULI).real


def ground_state(B: float, gamma: float) -> RingState:
    """It has a definite parity, so <X> = 0 even in the ordered phase."""
    return min(_lowest_by_parity(B, gamma), key=lambda state: state.energy)


def broken_state(B: float, gamma: float) -> RingState:
    """The equal sum of both parities' lowest states: what an infinite chain picks for B < 1."""
    even, odd = _lowest_by_parity(B, gamma)
    return RingState((even.energy + odd.energy) / 2, (even.vector + odd.vector) / np.sqrt(2))


@lru_cache(maxsize=1)
def _lowest_by_parity(B: float, gamma: float) -> list[RingState]:
    states = []
    for orbits, (swaps, pairs, field) in map(_sector, (0, 1)):
        hamiltonian = B * field - swaps - gamma * pairs
        [energy], vectors = eigsh(hamiltonian, k=1, which="SA", v0=np.ones(field.shape[0]))
        states.append(RingState(energy / SITES, orbits @ np.abs(vectors[:, 0])))
    return states


@cache
def _sector(parity: int) -> tuple[sparse.csr_array, list[sparse.csr_array]]:
    """The orbits as columns, and between them the sums of (XX + YY)/2, (XX - YY)/2 and Z."""
    size = 2**SITES
    every = np.arange(size)
    down = (every[:, None] >> np.arange(SITES)) & 1
    kept = every[down.sum(axis=1) % 2 == parity]
    shifted = [(kept << shift | kept >> (SITES - shift)) % size for shift in range(SITES)]
    _, orbit, members = np.unique(np.min(shifted, axis=0), return_inverse=True, return_counts=True)
    orbits = sparse.csr_array((members[orbit] ** -0.5, (kept, orbit)), (size, len(members)))

    bonds = 1 << np.arange(SITES) | 1 << np.roll(np.arange(SITES), -1)
    flips = ((every[:, None] ^ bonds).ravel(), every.repeat(SITES))
    unlike = (down != np.roll(down, -1, axis=1)).ravel()
    terms = [sparse.csr_array((acts.astype(float), flips)) for acts in (unlike, ~unlike)]
    terms.append(sparse.diags_array(SITES - 2.0 * down.sum(axis=1)))
    return orbits, [sparse.csr_array(orbits.T @ term @ orbits) for term in terms]
