"""The ways in which one node's state can move: its turns, and the changes of its deformation."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wgsflow.response.turns import LEAST_VARIANCE, Turns, turns_among
from wgsflow.support.arrays import Complexes, Reals

_TINY = 1e-30  # in place of an amplitude of 0, by which derivatives are divided


class Node:
    """Its state is V d, with the deformation d under the gates to other nodes.

    d moves to d + y . `shifts`, normalised. A gate to another node moves by products of the two
    nodes' `shapes`, which are functions of their levels.
    """

    def __init__(
        self,
        isometry: Complexes,
        deformation: Complexes,
        phases: Reals,
        chances: Reals,
        generators: Complexes,
        shapes: int,
        all_turns: bool,
        is_own: NDArray[np.bool_],
    ) -> None:
        """`phases` (gates, n, n) lead to nodes whose levels have these `chances` (gates, n).

        `is_own` (D,) marks the states in which each of its sites is on its own species' levels.
        """
        self.isometry, self._is_own = isometry, is_own
        self.deformation = d = np.where(np.abs(deformation) < _TINY, _TINY, deformation)
        self.chances = np.abs(d) ** 2
        self._phases, self._partners, self._shapes = phases, chances, shapes
        # Real and orthogonal to |d|, so that the first half changes moduli and the second phases.
        self._across = np.linalg.svd(np.abs(d)[None])[2][1:]
        moduli = self._across * (d / np.abs(d))
        self.shifts = np.concatenate([moduli, 1j * moduli])
        self.slopes = 2 * self._across * np.abs(d)  # of the chances, along the first half

        gates = np.exp(1j * phases)
        overlaps = (gates * chances[:, None] @ gates.conj().swapaxes(1, 2)).prod(axis=0)
        sizes, vectors = np.linalg.eigh(overlaps)
        # The whole state is V diag(d) environment, as a matrix from the other nodes' states.
        self._environment = vectors * np.sqrt(sizes.clip(0))
        self._purified = isometry @ (d[:, None] * self._environment)
        frame, weights, _ = np.linalg.svd(self._purified)
        self.likeliest = float(weights[0] ** 2)
        if all_turns:
            generators = np.concatenate([generators, turns_among(frame[:, 1 : len(d)])])
        self._generators, self.turns = generators, Turns(frame[:, ::-1], generators)
        self.turned = self.turns.times(isometry)  # K V

    @property
    def size(self) -> int:
        """Its directions: the turns, and then the shifts."""
        return self.turns.size + len(self.shifts)

    @cached_property
    def shapes(self) -> Reals:
        """(shapes, n), with mean 0 and variance 1: those that its gates use most."""
        if not self._shapes:
            return self.slopes[:0]
        roots = np.sqrt(self._partners)[:, None]
        centred = self._phases - (self._phases * roots**2).sum(axis=2, keepdims=True)
        used = np.concatenate([*(self.slopes @ centred * roots), self.slopes[:, :0]], axis=1)
        leading = np.linalg.eigh(used @ used.T)[1][:, ::-1][:, : self._shapes]
        return leading.T @ self._across / np.abs(self.deformation)

    @cached_property
    def _moves(self) -> Complexes:
        """(directions, D, n): d_i psi"""
        return np.concatenate(
            [
                -1j * self.turns.times(self._purified),
                self.isometry @ (self.shifts[:, :, None] * self._environment),
            ]
        )

    @cached_property
    def overlaps(self) -> Complexes:
        """<d_i psi | d_j psi> of its directions, without their parts along psi."""
        moves = self._moves.reshape(self.size, -1)
        along = moves @ self._purified.conj().ravel()
        return moves.conj() @ moves.T - np.outer(along.conj(), along)

    @cached_property
    def basis(self) -> Reals:
        """(directions, count): orthonormal mixtures, without those that repeat earlier ones.

        The generators come first, so that they are kept whole and Goldstone modes stay at 0.
        """
        metric, ladder = self.overlaps.real, self.turns.size - len(self._generators)
        one, found = np.eye(self.size), np.zeros((self.size, 0))
        for new in (one[:, ladder : self.turns.size], one[:, :ladder], one[:, self.turns.size :]):
            new = new - found @ (found.T @ metric @ new)
            variances, mixtures = np.linalg.eigh(new.T @ metric @ new)
            moves = variances > LEAST_VARIANCE
            new = new @ mixtures[:, moves] / np.sqrt(variances[moves])
            found = np.hstack([found, self._on_own_levels(new)])
        return found

    def _on_own_levels(self, mixtures: Reals) -> Reals:
        """Orthonormal ones, without those that lead to another species' levels."""
        if self._is_own.all():
            return mixtures
        outside = mixtures.T @ self._moves[:, ~self._is_own].reshape(self.size, -1)
        shares, further = np.linalg.eigh((outside.conj() @ outside.T).real)
        return mixtures @ further[:, shares < 0.5]

    @cached_property
    def ladder(self) -> Reals:
        """(mixtures, turns from the likeliest state): those turns in the `basis`."""
        return self.basis.T @ self.overlaps.real[:, : self.turns.size - len(self._generators)]

    def projected(self, operators: Complexes) -> Complexes:
        """V+ O V"""
        return self.isometry.conj().T @ operators @ self.isometry

    def turning_rates(self, operators: Complexes) -> Complexes:
        """(turns, operators, n, n): the derivatives of V+ O V, which are i V+ [K, O] V."""
        adjoint = self.turned.conj().swapaxes(1, 2)[:, None]
        return 1j * (
            adjoint @ (operators @ self.isometry)
            - (self.isometry.conj().T @ operators) @ self.turned[:, None]
        )

    def turning_curvature(self, operators: Complexes, states: Complexes) -> Reals:
        """(turns, turns): the second derivatives of sum_m tr(states[m] V+ operators[m] V)."""
        pulled = sum(
            each @ self.turned @ state for each, state in zip(operators, states, strict=True)
        )
        pulled -= self.turns.times((operators @ self.isometry @ states).sum(axis=0))
        half = self.turned.reshape(len(pulled), -1).conj() @ pulled.reshape(len(pulled), -1).T
        return half.real + half.real.T
