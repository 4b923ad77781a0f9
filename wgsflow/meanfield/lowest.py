"""The best product state in a cell at one point, to round-off."""

import numpy as np
from numpy.random import Generator

from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.meanfield.placing import product_energy
from wgsflow.meanfield.product_energy import ProductEnergy, ProductState, Trials
from wgsflow.meanfield.softest_wave import softest_wave
from wgsflow.meanfield.spirals import SpiralEnergy
from wgsflow.models.models import Model
from wgsflow.models.scales import scales_of
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.support.vectors import complex_noise
from wgsflow.symmetry.charge import Charge

SETTLED = 1e-4
_STARTS = 16
_MANY_SITES = 64
_VERY_MANY_SITES = 1000
_SAME_BASIN = 1e-6
_PITCHES = 3
_STEPS_AT_ONE_PITCH = 20


def mean_field(
    model: Model, coefficients: Reals, lattice: Lattice, cell: Cell, spiral: Charge | None = None
) -> ProductState:
    """The lowest product state that repeats with the cell. It does not depend on a user's seed."""
    softest, *harder = scales_of(model, lattice).penalty_sequence(coefficients)
    energy = product_energy(model, lattice, cell, spiral)
    starts = [] if spiral else _ordered_starts(model, softest, lattice, cell)
    found = lowest_product(energy, softest, starts)
    for row in harder:
        found = energy.relax(row, found)
    return found


def _ordered_starts(model: Model, row: Reals, lattice: Lattice, cell: Cell) -> list[Complexes]:
    """Random starts freeze into domains in a large cell, so simple orders are tried too."""
    energy, rng, starts = product_energy(model, lattice, cell), np.random.default_rng(0), []
    if energy.cells <= 4:
        return []
    fitted = lattice.fitted(cell, None)
    first_sites = np.unique(fitted.labels(cell), return_index=True)[1]
    for simple in _simple_cells(model, fitted, energy.cells):
        pattern = mean_field(model, row, lattice, simple).vectors
        ordered = pattern[fitted.labels(simple)[first_sites]]
        starts += [ordered + size * complex_noise(rng, *ordered.shape) for size in (1e-3, 0.3)]
    if not model.plain:
        wave = softest_wave(energy, row, rng, steps=min(10 * energy.cells, 2000))
        starts += [wave + size * complex_noise(rng, *wave.shape) for size in (1e-3, 0.1)]
    return starts


def lowest_product(energy: ProductEnergy, row: Reals, starts: list[Complexes]) -> ProductState:
    """From these starts and random ones."""
    rng, cells = np.random.default_rng(1), energy.cells
    if cells > _VERY_MANY_SITES and starts:
        found = [energy.relax(row, ProductState(0, start), steps=300) for start in starts[::2]]
    elif cells > _MANY_SITES:
        vectors, pitches = random_starts(rng, energy, row[None], 1)
        found = [
            energy.relax(row, ProductState(0, v, pitches[0])) for v in (*starts, vectors[:, 0])
        ]
    else:
        vectors, pitches = random_starts(rng, energy, row[None], _STARTS)
        vectors = np.concatenate([vectors, *(start[:, None] for start in starts)], axis=1)
        trials = Trials(vectors, np.resize(pitches, (vectors.shape[1], energy.pitches)))
        rows = np.tile(row, (vectors.shape[1], 1))
        rough, (vectors, pitches) = energy.descend(rows, trials, 20 if cells <= 2 else 100, SETTLED)
        order = np.argsort(rough)
        same = _SAME_BASIN * cells * energy.scales(row[None])[0]
        others = order[rough[order] > rough[order[0]] + same]
        found = [
            energy.relax(row, ProductState(0, vectors[:, k], pitches[k]))
            for k in (order[0], *others[:1])
        ]
    return min(found, key=lambda state: state.energy)


def random_starts(rng: Generator, energy: ProductEnergy, rows: Reals, count: int) -> Trials:
    """The same few for each row in turn. Each site leans to some level, as in a solid.

    A spiral first settles at one of the pitches that the couplings prefer.
    """
    noise = np.tile(complex_noise(rng, energy.cells, count, energy.levels), (1, len(rows), 1))
    vectors = noise * np.abs(noise) ** 2
    if not isinstance(energy, SpiralEnergy):
        return Trials(vectors, np.zeros((vectors.shape[1], 0)))
    preferred = (energy.softest_pitches(row, _PITCHES) for row in rows)
    pitches = np.vstack([np.resize(each, (count, energy.pitches)) for each in preferred])
    starts = Trials(vectors, pitches)
    return energy.descend(rows.repeat(count, axis=0), starts, _STEPS_AT_ONE_PITCH, free=False)[1]


def _simple_cells(model: Model, lattice: Lattice, fewer_than: int) -> list[Cell]:
    """They need not tile the lattice: a pattern with a seam is still a good start."""
    stripes = tuple(min(side, 2) for side in lattice.shape)
    cells: list[Cell] = ["sublattice"] if model.plain else ["sublattice", stripes]
    return [cell for cell in cells if lattice.labels(cell).max() + 1 < fewer_than]
