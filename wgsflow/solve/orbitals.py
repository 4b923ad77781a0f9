"""The orbitals of a start: which states of a node to keep at first, and in what basis."""

import numpy as np
from numpy.random import Generator

from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.level_chart import SOFT_LEVELS, has_many_levels
from wgsflow.ansatz.maps import orthonormal
from wgsflow.ansatz.node_terms import node_terms
from wgsflow.ansatz.pair_tables import pairs_of
from wgsflow.ansatz.turning_frame import frame_of
from wgsflow.models.models import Model
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.support.vectors import complex_noise

_FURTHER = 0.1  # the weight of a state that takes one operator more
_SWEEPS = 20


class StartingOrbitals:
    """Orbitals are (cells, D, n): a node's state, and then its excitations."""

    def __init__(self, layout: Layout, model: Model, row: Reals, pitch: Reals) -> None:
        terms, tables = pairs_of(layout).term_tables(model)
        h, frame = terms.at(row), frame_of(layout, layout.with_pitch(np.zeros(layout.size), pitch))
        h = frame.twisted(h, tables.orbits.pairs) if frame else h
        self._terms, self._n = node_terms(layout, tables, h), layout.n
        self._ends, self._is_large = tables.bonds[:, :2], has_many_levels(layout)

    def orbitals(self, vectors: Complexes, rng: Generator) -> Complexes:
        """Each vector, and what its node's operators make of it."""
        operators, owners, used, couplings = self._terms
        weights, found = np.zeros(len(operators)), []
        for end in (0, 1):
            np.add.at(weights, used[:, end], (couplings**2).sum(axis=2 - end))
        fields = self.mean_fields(vectors) if self._is_large else None
        for cell, vector in enumerate(vectors):
            own = [weights[k] ** 0.5 * operators[k] for k in np.flatnonzero(owners == cell)]
            noise = complex_noise(rng, len(vector), self._n)
            if fields is not None:  # only the cheap levels count, and no constant of the others
                cheap = np.linalg.eigh(fields[cell])[1][:, : self._n + SOFT_LEVELS]
                onto = cheap @ cheap.conj().T
                own = [onto @ each - (vector.conj() @ each @ vector) * onto for each in own]
                noise = onto @ noise
            once = _beside(vector, np.column_stack([each @ vector for each in own]))
            twice = _beside(vector, np.hstack([each @ once for each in own]))
            made = np.hstack([once, _FURTHER * twice, _FURTHER**3 * _beside(vector, noise)])
            others = np.linalg.svd(made, full_matrices=False)[0][:, : self._n - 1]
            found.append(orthonormal(np.column_stack([vector, others])))
        return np.array(found)

    def aligned(self, orbitals: Complexes, rng: Generator) -> Complexes:
        """With the excitations mixed so that the bonds make pairs of them with real amplitudes.

        Phases can make no others, and a descent rarely finds its way to this basis. If it is W,
        the amplitudes are c = W_a R W_b^T with a real R, and S = W W^T is the unitary part of the
        sum over a node's bonds of c conj(S_b) c^T.
        """
        if self._n == 1:
            return orbitals
        pairs, (a, b) = self._pair_amplitudes(orbitals), self._ends.T
        noise = complex_noise(rng, len(orbitals), self._n - 1, self._n - 1)
        squares = _unitary_part(noise + _transposed(noise))
        for _ in range(_SWEEPS):
            pulls = np.zeros_like(squares)
            np.add.at(pulls, a, pairs @ squares[b].conj() @ _transposed(pairs))
            np.add.at(pulls, b, _transposed(pairs) @ squares[a].conj() @ pairs)
            # Half a step, as a node that is its own neighbour would swing for ever.
            squares = _unitary_part(_unitary_part(pulls + 1e-9 * squares) + 0.9 * squares)
        frames = np.linalg.eigh(squares.real + 0.618 * squares.imag)[1]
        angles = np.angle(np.einsum("crk,crs,csk->ck", frames, squares, frames))
        roots = frames * np.exp(0.5j * angles)[:, None] @ _transposed(frames)
        return np.concatenate([orbitals[..., :1], orbitals[..., 1:] @ roots], axis=-1)

    def mean_fields(self, vectors: Complexes) -> Complexes:
        """(cells, D, D): what acts on each node in the product of these states, less its mean."""
        operators, owners, used, couplings = self._terms
        own = zip(operators, vectors[owners], strict=True)
        means = np.array([(vector.conj() @ each @ vector).real for each, vector in own])
        fields, one = np.zeros(len(operators)), np.eye(vectors.shape[1])
        np.add.at(fields, used[:, 0], np.einsum("bmn,bn->bm", couplings, means[used[:, 1]]))
        np.add.at(fields, used[:, 1], np.einsum("bmn,bm->bn", couplings, means[used[:, 0]]))
        found = np.zeros((len(vectors), *one.shape), complex)
        for owner, field, each, mean in zip(owners, fields, operators, means, strict=True):
            found[owner] += field * (each - mean * one)
        return found

    def _pair_amplitudes(self, orbitals: Complexes) -> Complexes:
        """(bonds, n - 1, n - 1), from each bond's Hamiltonian applied once and twice."""
        operators, owners, used, couplings = self._terms
        small = np.array(
            [
                orbitals[c].conj().T @ each @ orbitals[c]
                for each, c in zip(operators, owners, strict=True)
            ]
        )
        first, second = small[used[:, 0]], np.einsum("bmn,bnrs->bmrs", couplings, small[used[:, 1]])
        state = np.zeros((len(used), self._n, self._n), complex)
        state[:, 0, 0], found = 1, np.zeros_like(state)
        for weight in (1, 3 * _FURTHER):
            state = (first @ state[:, None] @ _transposed(second)).sum(axis=1)
            state[:, 0], state[:, :, 0] = 0, 0
            state /= np.abs(state).max() or 1
            found += weight * state
        return found[:, 1:, 1:]


def _beside(vector: Complexes, columns: Complexes) -> Complexes:
    """Their parts orthogonal to the vector, of length 1 together."""
    columns = columns - np.outer(vector, vector.conj() @ columns)
    return columns / (np.linalg.norm(columns) or 1)


def _transposed(matrices: Complexes) -> Complexes:
    return matrices.swapaxes(-1, -2)


def _unitary_part(matrices: Complexes) -> Complexes:
    left, _, right = np.linalg.svd(matrices)
    return left @ right
