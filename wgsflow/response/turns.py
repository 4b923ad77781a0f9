"""The rotations exp(-i K) of one site or block that a wave may use.

They lead from its likeliest state to the others; the rest are generators of symmetries. Any other
turn would hardly move the state, and so give a false mode near zero; only static responses use it.
"""

from typing import NamedTuple

import numpy as np

from wgsflow.models.operators import LARGEST_SMALL_SITE, hermitian_from
from wgsflow.support.arrays import Complexes, Reals

LEAST_VARIANCE = 1e-4  # of a generator that moves the state at all
_FURTHER = 0.1  # the weight of a state that takes one operator more


class Turns(NamedTuple):
    """First the real and then the imaginary |k><0| + h.c. for every k, and last the `others`."""

    frame: Complexes  # orthonormal columns: the states |k>, and last the likeliest, |0>
    others: Complexes  # (count, D, D)

    @property
    def size(self) -> int:
        return 2 * (self.frame.shape[1] - 1) + len(self.others)

    def times(self, columns: Complexes) -> Complexes:
        """K @ columns for each K, which for a large block would not fit in memory as matrices."""
        states, parts = self.frame.T[:, :, None], (self.frame.conj().T @ columns)[:, None]
        up, down = states[:-1] * parts[-1], states[-1] * parts[:-1]
        return np.concatenate([up + down, 1j * (up - down), self.others @ columns])


def turns_among(states: Complexes) -> Complexes:
    """(count^2, D, D): a basis of the Hermitian operators on the columns of `states`."""
    outer = np.einsum("ia,jb->abij", states, states.conj()).reshape(-1, *(len(states),) * 2)
    return hermitian_from(outer)


def turns_of_sites(
    densities: Complexes, generators: Complexes, operators: Complexes
) -> tuple[Complexes, Reals]:
    """(sites, turns, n, n) with what the generators add, and which of them are 0.

    `operators` are those of the Hamiltonian.
    """
    one, found = np.eye(densities.shape[-1], dtype=complex), []
    for rho in densities:
        frame = _reached(rho, np.concatenate([generators, operators]))
        others, likeliest = frame[:, :-1], frame[:, -1:]
        ladder = others @ (others.conj().T @ generators @ likeliest) @ likeliest.conj().T
        rest = generators - ladder - ladder.conj().swapaxes(1, 2)
        rest -= np.einsum("grs,sr->g", rest, rho)[:, None, None] * one
        variances, mixtures = np.linalg.eigh(np.einsum("grs,hrs->gh", rest.conj(), rest @ rho).real)
        rest = np.tensordot((mixtures * (variances > LEAST_VARIANCE)).T, rest, 1)
        found.append(Turns(frame, rest).times(one))
    turns = np.array(found)
    is_idle = 1.0 * (np.abs(turns).max(axis=(2, 3)) == 0)
    used = is_idle.min(axis=0) == 0
    return turns[:, used], is_idle[:, used]


def _reached(rho: Complexes, operators: Complexes) -> Complexes:
    """A frame for `Turns`. Of a large site's states, it has those that the operators lead to."""
    states = np.linalg.eigh(rho)[1]
    if len(rho) <= LARGEST_SMALL_SITE:
        return states
    others, weights, reached = states[:, :-1], rho.copy(), rho
    for step in range(3):
        # Each operator counts alike, whatever its mean and its spread in this state.
        means = np.einsum("mrs,sr->m", operators, reached)[:, None, None]
        centred = operators - means * np.eye(len(rho))
        each = centred @ reached @ centred
        reached = np.mean(each / np.einsum("mrr->m", each).real.clip(1e-16)[:, None, None], axis=0)
        weights += _FURTHER**step * reached
    best = np.linalg.eigh(others.conj().T @ weights @ others)[1][:, 1 - LARGEST_SMALL_SITE :]
    return np.hstack([others @ best, states[:, -1:]])
