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
from wgsflow.ansatz.far_pairs import far_pairs
from wgsflow.ansatz.layout import Layout
from wgsflow.ansatz.pair_tables import PairTables, pairs_of
from wgsflow.geometry.lattice import Cell, Lattice, cell_from
from wgsflow.geometry.superlattices import waves_in
from wgsflow.geometry.symmetry import Symmetry
from wgsflow.models.models import Model
from wgsflow.models.pair_terms import PairTerms
from wgsflow.response.far_waves import Carriers, FarWaves
from wgsflow.response.turns import turns_of_sites
from wgsflow.response.wave_matrix import WaveMatrix
from wgsflow.support.arrays import Complexes, Indices, Reals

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
        densities, h = Densities(layout, x), terms.at(row)
        if densities.frame:
            h = densities.frame.twisted(h, terms.pairs)
        # h = sum_m basis[m] (x) partners[bond, m]
        h = h.reduced()
        self._basis, self._partners = h.basis, h.partners
        self._rho = densities.of(tables).both_ways().chosen(tables.orbits.members)
        self._sites, self._far = densities.each_site[home], None
        self.turns, is_idle = turns_of_sites(self._sites, generators, self._basis)
        if self.lattice.has_whole_sums:
            places = self.home[self._ends, : self._steps.shape[1]]
            carriers = Carriers(self.home, self._ends, self._steps + places[:, 0] - places[:, 1])
            self._far = FarWaves(model, row, terms, carriers, (self.lattice, self.cell))

        sites, count = self.turns.shape[:2]
        blocks = np.array([*map(self._block, range(len(self._ends)))]) * sites
        blocks, (a, b) = blocks.reshape(-1, 2, count, 2, count), self._ends.T
        steps, alike = np.unique(
            np.vstack([self._steps, 0 * self._steps[0]]), axis=0, return_inverse=True
        )
        halves, alike = np.zeros((len(steps), sites, sites, count, count)), alike.ravel()
        own = halves[alike[-1]]
        np.add.at(own, (a, a), blocks[:, 0, :, 0] / 2)
        np.add.at(own, (b, b), blocks[:, 1, :, 1] / 2)
        idle_sites, idle_turns = np.nonzero(is_idle)
        own[idle_sites, idle_sites, idle_turns, idle_turns] = np.abs(own).max()
        np.add.at(halves, (alike[:-1], a, b), blocks[:, 0, :, 1])
        self._hessian = WaveMatrix(
            steps, halves.swapaxes(2, 3).reshape(len(steps), sites * count, -1)
        )

    @property
    def reach(self) -> int:
        """In unit cells, of the longest bond; 1 for a power law, whose transform is smooth."""
        return 1 if self._far else int(np.abs(self._steps).max())

    def curvatures(self, q: Reals) -> Reals:
        """The lowest at each wave vector."""
        return np.linalg.eigvalsh(self._hessians(q))[:, 0] / 2

    def mode(self, q: Reals) -> Mode:
        values, vectors = np.linalg.eigh(self._hessians(q[None])[0])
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
            energies += self._near_energies(first, second) / len(phases)
        unturned = np.eye(self._basis.shape[1], dtype=complex)[None, None].repeat(len(a), axis=1)
        energies -= self._near_energies(unturned, unturned)
        energies += self._far_energies(mode, np.asarray(phases, float))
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

    def _hessians(self, q: Reals) -> Complexes:
        if not self._far:
            return self._hessian.at(q)
        turned = 1j * (self._sites[:, None] @ self.turns - self.turns @ self._sites[:, None])
        slopes = _block_diagonal(np.einsum("atrs,msr->amt", turned, self._far.operators).real)
        waves = np.exp(2j * np.pi * q @ self.home[:, : q.shape[1]].T).repeat(
            self.turns.shape[1], axis=1
        )
        changes = slopes * waves[:, None]
        return self._hessian.at(q) + changes.conj().swapaxes(1, 2) @ self._far.at(q) @ changes

    def _near_energies(self, first: Complexes, second: Complexes) -> Reals:
        """With the bonds' ends turned by (count, bonds, n, n)."""
        left, right = (
            self._rho.seen(end, turns.conj().swapaxes(2, 3)[:, :, None] @ own @ turns[:, :, None])
            for end, (turns, own) in enumerate([(first, self._basis), (second, self._partners)])
        )
        return (left @ self._rho.cores * right).sum(axis=(1, 2, 3)).real

    def _far_energies(self, mode: Mode, phases: Reals) -> Reals | float:
        """At each amplitude, from the harmonics of the turned sites' means."""
        if not self._far:
            return 0.0
        sites, cells, means = np.arange(len(self.home)), self.home[:, : len(mode.q)], []
        for phase in phases:
            turns = self.rotations(mode, sites, cells, _AMPLITUDES, phase)
            turned = turns @ self._sites @ turns.conj().swapaxes(2, 3)
            means.append(
                np.einsum("kars,msr->kam", turned, self._far.operators).reshape(len(turns), -1)
            )
        harmonics = np.fft.fft(means, axis=0, norm="forward")
        couplings = self._far.at(np.outer(np.fft.fftfreq(len(phases), 1 / len(phases)), mode.q))
        return (harmonics.conj() @ couplings * harmonics).sum(axis=(0, 2)).real / (2 * len(sites))

    def _block(self, bond: int) -> Reals:
        """tr([T_i, rho] [T_j, h]), symmetrised, over the turns of both ends."""
        (first, second), rho = self.turns[self._ends[bond]], self._rho.chosen([bond])
        left, right, count = self._basis, self._partners[bond], len(first)
        rates = _commutators(first, left), _commutators(second, right)
        beside = rho.beside(0, right)[0], rho.beside(1, left)[0]
        block = np.empty((2, count, 2, count))
        for end, turns in enumerate((first, second)):
            of_rho = _commutators(turns, beside[end])
            block[end, :, end] = -(
                of_rho.conj().reshape(count, -1) @ rates[end].reshape(count, -1).T
            ).real
        seen = [rho.seen(end, np.concatenate(each)) for end, each in enumerate(rates)]
        passed = (seen[0] @ rho.cores).reshape(count, -1)
        block[0, :, 1] = -(passed @ seen[1].reshape(count, -1).T).real
        block[1, :, 0] = block[0, :, 1].T
        flat = block.reshape(2 * count, -1)
        return (flat + flat.T) / 2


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
    terms = PairTerms(model, symmetry, far_pairs(layout, model, symmetry))
    pairs = terms.pairs
    ends = symmetry.take_home(pairs.ravel(), pairs.ravel())[0].reshape(-1, 2)
    steps = lattice.displacement(*pairs.T)[:, : len(lattice.shape)]
    return _Bonds(terms, pairs_of(layout).tables(pairs), symmetry.home_sites, ends, steps)


def _block_diagonal(blocks: Reals) -> Reals:
    count, rows, _ = blocks.shape
    return np.einsum("ab,ars->arbs", np.eye(count), blocks).reshape(count * rows, -1)


def _commutators(turns: Complexes, operators: Complexes) -> Complexes:
    """(turns, operators, n, n): [T, O] of Hermitian ones."""
    left = turns[:, None] @ operators
    return left - left.conj().swapaxes(2, 3)
