"""The density matrices of pairs of sites, on the few states of each site that they occupy."""

import math
from typing import Any, NamedTuple

import numpy as np

from wgsflow.models.operators import hermitian_from, realigned
from wgsflow.support.arrays import Complexes


class PairDensities(NamedTuple):
    """<A (x) B> = flat(V+ A V) . core . flat(W+ B W), with each pair's two `frames` V and W."""

    cores: Complexes  # (pairs, k^2, k^2)
    frames: Complexes | None = None  # (pairs, 2, n, k); without them, k is n

    @classmethod
    def of(cls, matrices: Complexes, frames: Complexes | None = None) -> "PairDensities":
        """From the density matrices (pairs, k^2, k^2) in these frames."""
        return cls(realigned(matrices).conj(), frames)

    def chosen(self, which: Any) -> "PairDensities":
        return PairDensities(self.cores[which], None if self.frames is None else self.frames[which])

    def both_ways(self) -> "PairDensities":
        """Each pair, and then the same with its sites exchanged."""
        cores, frames = _in_turn(self.cores, self.cores.swapaxes(1, 2)), self.frames
        return PairDensities(cores, None if frames is None else _in_turn(frames, frames[:, ::-1]))

    def turned(self, unitaries: Complexes) -> "PairDensities":
        """A copy of all pairs for each of (copies, pairs, 2, n, n)."""
        frames = unitaries if self.frames is None else unitaries @ self.frames
        return PairDensities(np.tile(self.cores, (len(frames), 1, 1)), np.concatenate(frames))

    def means(self, first: Complexes, second: Complexes) -> Complexes:
        """(pairs, M, N): of each product. The operators are (M, n, n), or (pairs, M, n, n)."""
        return self.seen(0, first) @ self.cores @ self.seen(1, second).swapaxes(-1, -2)

    def covariances(self, first: Complexes, second: Complexes) -> Complexes:
        """As `means`, less the products of the means on each site."""
        one = np.eye(first.shape[-1], dtype=complex)[None]
        return self.means(first, second) - self.means(first, one) * self.means(one, second)

    def seen(self, end: int, operators: Complexes) -> Complexes:
        """(..., M, k^2): flat, in the frames of this end."""
        if self.frames is not None:
            frames = self.frames[:, end, None]
            operators = frames.conj().swapaxes(2, 3) @ (operators @ frames)
        return operators.reshape(*operators.shape[:-2], -1)

    def beside(self, end: int, operators: Complexes) -> Complexes:
        """(pairs, M, n, n): what is left of rho on one end, beside each operator on the other."""
        cores = self.cores if end else self.cores.swapaxes(1, 2)
        return self._on_sites(end, self.seen(1 - end, operators) @ cores)

    @property
    def ends(self) -> Complexes:
        """(pairs, 2, n, n): the density matrices of the sites."""
        traces = slice(None, None, math.isqrt(self.cores.shape[1]) + 1)
        each = self.cores[:, :, traces].sum(axis=2), self.cores[:, traces].sum(axis=1)
        return np.hstack([self._on_sites(end, own[:, None]) for end, own in enumerate(each)])

    @property
    def factors(self) -> tuple[Complexes, Complexes]:
        """Hermitian (pairs, k^2, n, n) for each end, whose products add up to rho."""
        units = np.eye(self.cores.shape[1], dtype=complex)[None].repeat(len(self.cores), axis=0)
        first = hermitian_from(self._on_sites(0, units))
        return first, self.beside(1, first)

    def _on_sites(self, end: int, flat: Complexes) -> Complexes:
        """(pairs, M, n, n): R such that tr(R O) = flat . `seen`(O)."""
        found = flat.reshape(*flat.shape[:2], -1, math.isqrt(flat.shape[2])).swapaxes(2, 3)
        if self.frames is None:
            return found
        frames = self.frames[:, end, None]
        return frames @ found @ frames.conj().swapaxes(2, 3)


def _in_turn(one: Complexes, other: Complexes) -> Complexes:
    return np.stack([one, other], axis=1).reshape(-1, *one.shape[1:])
