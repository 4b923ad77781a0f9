"""The Hessian of a state's energy for a wave of turns of its sites, at any wave vector.

Site a is turned by exp(-i K_a), with K_a = Re(y_a exp(2 pi i q . c_a)) . T_a and c_a its unit cell.
To second order a pair's energy changes by (1/2) tr([K, rho] [K, h]), where K = K_a + K_b. So
only the pairs' density matrices are needed. A negative curvature proves that a lower state
exists, and for a polarised state the curvature is the exact energy of one magnon.

Wave vectors are in reciprocal units of the unit cell, and for a spiral in its turning frame.
"""

import functools
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.pair_tables import PairTables, pairs_of
from wgsflow.geometry.lattice import Cell, Lattice, cell_from
from wgsflow.geometry.superlattices import waves_in
from wgsflow.geometry.symmetry import Symmetry
from wgsflow.models.models import Model
from wgsflow.models.operators import products, swapped
from wgsflow.models.pair_terms import PairTerms
from wgsflow.support.arrays import Complexes, Indices, Reals

_LEAST_VARIANCE = 1e-4  # of a generator that moves the state at all
_AMPLITUDES = np.geomspace(0.01, 1.2, 12)  # radians, of the site that turns most
_PHASES = 8  # of a wave, to average over


class Mode(NamedTuple):
    curvature: float  # the energy per squared angle
    q: Reals
    amplitudes: Complexes  # y, as (sites of a repeat, turns)


class _Bonds(NamedTuple):
    """One of each that the state's translations relate."""

    terms: PairTerms
    tables: PairTables
    home: Indices  # the sites of a repeat
    ends: Indices  # (bonds, 2), among those
    steps: Indices  # (bonds, d), in unit cells


class Response:
    """`generators` (count, n, n) of continuous symmetries keep Goldstone modes at 0."""

    def __init__(
        self, layout: Layout, x: Reals, model: Model, row: Reals, generators: Complexes
    ) -> None:
        self.lattice, self.cell = layout.ansatz.lattice, repeating_cell(layout)
        terms, tables, home, self._ends, self._steps = _bonds_of(layout, model)
        self.home = layout.lattice.coordinates[home]
        densities, self._h = Densities(layout, x), terms.matrices(row)
        if densities.frame:
            self._h = densities.frame.twisted(self._h, terms.orbits.pairs)
        matrices = densities.of(tables)
        both_ways = np.stack([matrices, swapped(matrices)], axis=1).reshape(-1, *matrices.shape[1:])
        self._rho = both_ways[tables.orbits.members]
        self.turns, is_idle = _turns(densities.each_site[home], generators)

        sites, count = self.turns.shape[:2]
        blocks = np.array([*map(self._block, range(len(self._ends)))]) * sites
        blocks, (a, b) = blocks.reshape(-1, 2, count, 2, count), self._ends.T
        own = np.zeros((sites, sites, count, count))
        np.add.at(own, (a, a), blocks[:, 0, :, 0])
        np.add.at(own, (b, b), blocks[:, 1, :, 1])
        self._own = own.swapaxes(1, 2).reshape(sites * count, -1) + np.diag(
            is_idle.ravel() * np.abs(own).max()
        )
        self._distinct_steps, alike = np.unique(self._steps, axis=0, return_inverse=True)
        across = np.zeros((len(self._distinct_steps), sites, sites, count, count))
        np.add.at(across, (alike.ravel(), a, b), blocks[:, 0, :, 1])
        self._across = across.swapaxes(2, 3).reshape(len(across), -1)

    @property
    def reach(self) -> int:
        """In unit cells, of the longest bond."""
        return int(np.abs(self._steps).max())

    def hessians(self, q: Reals) -> Complexes:
        """(count, M, M) for wave vectors (count, d), with M = sites of a repeat times turns."""
        angles = 2 * np.pi * q @ self._distinct_steps.T
        across = np.cos(angles) @ self._across + 1j * (np.sin(angles) @ self._across)
        across = across.reshape(len(q), *self._own.shape)
        return self._own + across + across.conj().swapaxes(1, 2)

    def curvatures(self, q: Reals) -> Reals:
        """The lowest at each wave vector."""
        return np.linalg.eigvalsh(self.hessians(q))[:, 0] / 2

    def mode(self, q: Reals) -> Mode:
        values, vectors = np.linalg.eigh(self.hessians(q[None])[0])
        y = vectors[:, 0].reshape(self.turns.shape[:2])
        # Real in the first repeat where it can be, as a wave that repeats with the state must.
        wave = (y * np.exp(2j * np.pi * self.home[:, : len(q)] @ q)[:, None]).ravel()
        return Mode(
            float(values[0] / 2), q, y * np.exp(-1j * np.angle(wave[np.abs(wave).argmax()]))
        )

    def unfolded(self, mode: Mode) -> Reals:
        """Of the wave vectors that the state's repeat makes equal, the strongest in the mode."""
        lattice, d = self.lattice, len(mode.q)
        others = waves_in(lattice.repeat_of(self.cell))
        turns = np.einsum("at,atrs->ars", mode.amplitudes, self.turns)
        kinds = np.eye(lattice.crystal.size)[self.home[:, -1] * (lattice.crystal.size > 1)]
        parts = np.einsum(
            "ga,ak,ars->gkrs", np.exp(-2j * np.pi * others @ self.home[:, :d].T), kinds, turns
        )
        return mode.q + others[(np.abs(parts) ** 2).sum(axis=(1, 2, 3)).argmax()]

    def gain(self, mode: Mode) -> tuple[float, float]:
        """The energy per site that a wave of this shape gains at its best amplitude, and that."""
        (a, b), d = self._ends.T, len(mode.q)
        starts = self.home[a, :d]
        # A wave that repeats with the state has one phase throughout.
        repeats = np.allclose(
            np.cos(4 * np.pi * np.array(self.lattice.repeat_of(self.cell)) @ mode.q), 1
        )
        phases = np.pi * np.arange(2) if repeats else 2 * np.pi * np.arange(_PHASES) / _PHASES
        energies = np.zeros(len(_AMPLITUDES))
        for phase in phases:
            first = self.rotations(mode, a, starts, _AMPLITUDES, phase)
            second = self.rotations(mode, b, starts + self._steps, _AMPLITUDES, phase)
            both = np.array([*map(products, first, second)])
            turned = both @ self._rho @ both.conj().swapaxes(2, 3) - self._rho
            energies += np.einsum("kbrs,bsr->k", turned, self._h).real / len(phases)
        return max(0.0, float(-energies.min())), float(_AMPLITUDES[energies.argmin()])

    def rotations(
        self, mode: Mode, sites: Indices, cells: Indices, amplitudes: Reals, phase: float = 0.0
    ) -> Complexes:
        """(amplitudes, sites, n, n): exp(-i K) for these sites of the repeat, in these cells."""
        y = mode.amplitudes / np.linalg.norm(mode.amplitudes, axis=1).max()
        angles = (y[sites] * np.exp(1j * (2 * np.pi * cells @ mode.q + phase))[:, None]).real
        values, vectors = np.linalg.eigh(np.einsum("at,atrs->ars", angles, self.turns[sites]))
        factors = np.exp(-1j * amplitudes[:, None, None] * values)
        return vectors * factors[:, :, None] @ vectors.conj().swapaxes(1, 2)

    def _block(self, bond: int) -> Reals:
        """tr([T_i, rho] [T_j, h]), symmetrised, over the turns of both ends."""
        first, second = self.turns[self._ends[bond]]
        of_rho, of_h = (
            np.concatenate(
                [_commutators(first, each), swapped(_commutators(second, swapped(each)))]
            ).reshape(2 * len(first), -1)
            for each in (self._rho[bond], self._h[bond])
        )
        block = -(of_rho @ of_h.conj().T).real
        return (block + block.T) / 2


def repeating_cell(layout: Layout) -> Cell:
    """The smallest superlattice with which both the state and the Hamiltonian repeat."""
    lattice, cell = layout.ansatz.lattice, layout.ansatz.cell
    if layout.ansatz.phases == "pair":
        return lattice.shape
    pattern = cell_from(lattice.superlattice(cell)) if all(lattice.periodic) else cell
    return cell_from(lattice.repeat_of(pattern))


@functools.lru_cache(maxsize=32)
def _bonds_of(layout: Layout, model: Model) -> _Bonds:
    lattice: Lattice = layout.lattice
    symmetry = Symmetry(lattice, repeating_cell(layout), turns=False)
    terms = PairTerms(model, symmetry)
    pairs = terms.orbits.pairs
    ends = symmetry.take_home(pairs.ravel(), pairs.ravel())[0].reshape(-1, 2)
    steps = lattice.displacement(*pairs.T)[:, : len(lattice.shape)]
    return _Bonds(terms, pairs_of(layout).tables(pairs), symmetry.home_sites, ends, steps)


def _commutators(turns: Complexes, pair: Complexes) -> Complexes:
    """[T (x) 1, pair] for each T."""
    left = (turns @ pair.reshape(turns.shape[-1], -1)).reshape(len(turns), *pair.shape)
    return left - left.conj().swapaxes(1, 2)


def _turns(densities: Complexes, generators: Complexes) -> tuple[Complexes, Reals]:
    """(sites, turns, n, n), and which of them are 0.

    They lead from a site's likeliest state to the others; the rest are what the generators add.
    Any other turn would hardly move the state, and so give a false mode near zero.
    """
    chances, states = np.linalg.eigh(densities)
    n = states.shape[-1]
    ladder = np.eye(n)[:-1, :, None] * np.eye(n)[-1]
    own = np.concatenate([ladder + ladder.swapaxes(1, 2), 1j * (ladder - ladder.swapaxes(1, 2))])
    found = []
    for weights, frame in zip(chances.clip(0), states, strict=True):
        rest = frame.conj().T @ generators @ frame
        rest[:, -1, :-1] = rest[:, :-1, -1] = 0
        rest -= (rest.diagonal(axis1=1, axis2=2) @ weights)[:, None, None] * np.eye(n)
        variances, mixtures = np.linalg.eigh(
            np.einsum("grs,hrs,s->gh", rest.conj(), rest, weights).real
        )
        moves = variances > _LEAST_VARIANCE
        rest = np.tensordot((mixtures * moves).T, rest, 1)
        found.append(frame @ np.concatenate([own, rest]) @ frame.conj().T)
    turns = np.array(found)
    is_idle = 1.0 * (np.abs(turns).max(axis=(2, 3)) == 0)
    used = is_idle.min(axis=0) == 0
    return turns[:, used], is_idle[:, used]
