"""The product states that need a cell: minima of mean field that fit in no smaller one."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wgsflow.geometry.cells import MOST_SITES, holds, sites_in
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.meanfield.lowest import mean_field, product_energy, random_starts
from wgsflow.models.models import Model
from wgsflow.models.scales import scales_of
from wgsflow.support.arrays import Complexes, Indices, Reals

_STARTS = 6
_STEPS = (60, 80, 120)
_SETTLED = 1e-4
_SAME_STATE = 0.97  # squared overlap


class Superstructures(NamedTuple):
    """Energies are those of the centred and softened Hamiltonian."""

    lowest: Reals  # of any product state in the cell
    energies: Reals  # infinite where no state needs the cell
    states: Complexes  # (rows, sites of the cell, n)


def superstructures_in(model: Model, lattice: Lattice, cell: Cell, rows: Reals) -> Superstructures:
    """A row's result does not depend on the other rows."""
    scales = scales_of(model, lattice)
    rows, energy = scales.softened(rows), product_energy(scales.centred, lattice, cell)[0]
    if energy.cells > MOST_SITES:  # random starts would freeze into domains
        found = [mean_field(scales.centred, row, lattice, cell) for row in rows]
        energies = np.array([[each.energy for each in found]])
        states = np.array([[each.vectors for each in found]])
    else:
        starts = random_starts(np.random.default_rng(0), energy, _STARTS).repeat(len(rows), axis=1)
        tiled, states = np.tile(rows, (_STARTS, 1)), starts.swapaxes(0, 1).copy()
        energies, going = np.empty(len(tiled)), np.ones(len(tiled), bool)
        # A state that is still on its way looks like an order of its own.
        for steps in _STEPS:
            if going.any():
                energies[going], moved = energy.descend(
                    tiled[going], states[going].swapaxes(0, 1), steps, _SETTLED
                )
                states[going] = moved.swapaxes(0, 1)
                going = _needs(lattice, states, cell)
        energies, states = (
            energies.reshape(_STARTS, -1),
            states.reshape(_STARTS, len(rows), energy.cells, -1),
        )
    own = np.where(_needs(lattice, states, cell), energies, np.inf)
    best = own.argmin(axis=0)
    return Superstructures(
        energies.min(axis=0), own.min(axis=0), states[best, np.arange(len(rows))]
    )


def fits(lattice: Lattice, states: Complexes, cell: Cell, smaller: Cell) -> NDArray[np.bool_]:
    """Whether states (..., sites of the cell, n) repeat with a smaller cell that this one holds."""
    copies = states[..., _first_alike(lattice, cell, smaller), :]
    return np.abs((states.conj() * copies).sum(axis=-1)).min(axis=-1) ** 2 > _SAME_STATE


@functools.lru_cache(maxsize=512)
def _first_alike(lattice: Lattice, cell: Cell, smaller: Cell) -> Indices:
    fitted = lattice.fitted(cell, None)
    labels = fitted.labels(smaller)[np.unique(fitted.labels(cell), return_index=True)[1]]
    _, first, members = np.unique(labels, return_index=True, return_inverse=True)
    return first[members]


def _needs(lattice: Lattice, states: Complexes, cell: Cell) -> NDArray[np.bool_]:
    needed = np.ones(states.shape[:-2], bool)
    for smaller in _divisors(lattice, cell):
        needed &= ~fits(lattice, states, cell, smaller)
    return needed


@functools.lru_cache(maxsize=128)
def _divisors(lattice: Lattice, cell: Cell) -> list[Cell]:
    found: list[Cell] = ["uniform", "sublattice"] if lattice.holds_sublattices else ["uniform"]
    if isinstance(cell, tuple):
        sides = lattice.periods(cell)
        found += [
            (*sides[:axis], side // prime, *sides[axis + 1 :])
            for axis, side in enumerate(sides)
            for prime in (2, 3, 5, 7, 11)
            if side % prime == 0
        ]
    most = sites_in(lattice, cell)
    return [each for each in found if sites_in(lattice, each) < most and holds(lattice, cell, each)]
