"""The minima of mean field, by cell and point, solved in batches."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wgsflow.geometry.cells import MOST_SITES
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.geometry.superlattices import diagonal
from wgsflow.meanfield.lowest import SETTLED, random_starts
from wgsflow.meanfield.placing import product_energy, shifts_in
from wgsflow.meanfield.product_energy import ProductEnergy, ProductState, Trials
from wgsflow.models.models import Model
from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.support.envelope import lowest_states
from wgsflow.support.vectors import complex_noise
from wgsflow.symmetry.charge import Charge

_STARTS = 8
_FIRST_STEPS, _STEPS = 30, 150
_SAME_STATE = 0.97  # squared overlap
_MOST_SEARCHED = 48  # of a batch that is followed from point to point


class Periodicity(NamedTuple):
    cell: Cell
    spiral: Charge | None = None


class Minima(NamedTuple):
    lowest: ProductState
    superstructure: ProductState | None  # the lowest that does not repeat in a smaller cell


class MeanFieldTable:
    """Rough energies, which are upper bounds. It keeps every state that it has found."""

    def __init__(self, model: Model, lattice: Lattice) -> None:
        self.model, self.lattice = model, lattice
        self._minima: dict[Periodicity, dict[bytes, Minima]] = defaultdict(dict)
        self._followed: dict[Periodicity, list[tuple[Reals, ProductState]]] = defaultdict(list)

    def minima(self, periodicity: Periodicity, rows: Reals) -> list[Minima]:
        """From scratch, so that a row's result does not depend on the others."""
        known = self._minima[periodicity]
        if new := {row.tobytes(): row for row in rows if row.tobytes() not in known}:
            known |= zip(new, self._searched(periodicity, np.array([*new.values()])), strict=True)
        return [known[row.tobytes()] for row in rows]

    def followed(self, periodicity: Periodicity, rows: Reals) -> tuple[Reals, Trials]:
        """The <H_i> and the lowest states at many close points, which start from one another."""
        energy, known = self._energy(periodicity), self._followed[periodicity]
        if energy.cells <= MOST_SITES[1] or not known:
            searched = self.minima(periodicity, rows[:: 1 + len(rows) // _MOST_SEARCHED])
            self.learn(periodicity, [each.lowest for each in searched])
        rng = np.random.default_rng(0)
        for noise in (0.05, 0.0):
            donors = lowest_states(rows, np.array([terms for terms, _ in known]))
            vectors, pitches = _together([known[k][1] for k in donors])
            starts = Trials(vectors + noise * complex_noise(rng, *vectors.shape), pitches)
            energies, states = energy.descend(rows, starts, _STEPS)
            terms = self.learn(periodicity, _apart(energies, states))
        return terms, states

    def learn(self, periodicity: Periodicity, states: list[ProductState]) -> Reals:
        """Keep these as starts for `followed`, and give their <H_i>."""
        terms = self._energy(periodicity).term_values(_together(states))
        self._followed[periodicity] += zip(terms, states, strict=True)
        return terms

    def _searched(self, periodicity: Periodicity, rows: Reals) -> list[Minima]:
        """Many starts take a few steps. The best goes on, and the best that needs this cell."""
        energy, shifts = self._energy(periodicity), self._shifts(periodicity.cell)
        starts = random_starts(np.random.default_rng(0), energy, rows, _STARTS)
        energies, states = energy.descend(
            rows.repeat(_STARTS, axis=0), starts, _FIRST_STEPS, SETTLED
        )
        apart = np.where(_needs_its_cell(states.vectors, shifts), energies, np.inf)
        best = np.column_stack(
            [each.reshape(-1, _STARTS).argmin(axis=1) for each in (energies, apart)]
        )
        states = states.chosen((best + _STARTS * np.arange(len(rows))[:, None]).ravel())
        energies, states = energy.descend(rows.repeat(2, axis=0), states, _STEPS, SETTLED / 10)
        needs, found = _needs_its_cell(states.vectors, shifts), _apart(energies, states)
        ranked = np.argsort(energies.reshape(-1, 2), axis=1) + 2 * np.arange(len(rows))[:, None]
        return [
            Minima(found[both[0]], next((found[k] for k in both if needs[k]), None))
            for both in ranked.tolist()
        ]

    def _energy(self, periodicity: Periodicity) -> ProductEnergy:
        return product_energy(self.model, self.lattice, *periodicity)

    def _shifts(self, cell: Cell) -> Indices:
        """(translations, sites of the cell): where each that is none of the cell's takes them."""
        lattice, shifts = self.lattice, shifts_in(self.lattice, cell)[:, None]
        if isinstance(cell, str):
            lattice = lattice.fitted(cell, None)
            labels = lattice.labels(cell)
            sites = lattice.coordinates[np.unique(labels, return_index=True)[1]]
            images = labels[lattice.site_at(sites + shifts)]
        else:
            matrix = lattice.superlattice(cell)
            box = lattice.with_basis(diagonal(matrix))
            images = lattice.classes_of(np.indices(box).reshape(len(box), -1).T + shifts, matrix)
        return images[(images != images[0]).any(axis=1)]


def _needs_its_cell(vectors: Complexes, shifts: Indices) -> NDArray[np.bool_]:
    overlaps = np.abs(np.einsum("asr,tasr->tas", vectors.conj(), vectors[shifts])) ** 2
    return (overlaps.min(axis=1) < _SAME_STATE).all(axis=0)


def _together(states: list[ProductState]) -> Trials:
    vectors = np.stack([state.vectors for state in states], axis=1)
    return Trials(vectors, np.array([state.pitch for state in states]))


def _apart(energies: Reals, states: Trials) -> list[ProductState]:
    return [*map(ProductState, energies.tolist(), states.vectors.swapaxes(0, 1), states.pitches)]
