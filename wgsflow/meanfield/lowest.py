"""The best product state in a cell at given points, to round-off."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.random import Generator

from wgsflow.geometry.cells import sites_in
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.meanfield.placing import product_energy
from wgsflow.meanfield.product_energy import ProductEnergy, ProductState, Trials
from wgsflow.meanfield.softest_wave import softest_wave
from wgsflow.meanfield.spirals import softest_pitches
from wgsflow.models.models import Model
from wgsflow.models.scales import scales_of
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.support.vectors import complex_noise
from wgsflow.symmetry.charge import Charge

SETTLED = 1e-4
_STARTS = 16
_ROUGH_STEPS = 15
_MANY_SITES = 64
_VERY_MANY_SITES = 1000
_SAME_BASIN = 1e-6
_PITCHES = 3
_STEPS_AT_ONE_PITCH = 20


class MeanFields:
    """`mean_field`, remembered. The `expected` rows are solved together once one is asked for."""

    def __init__(self, expected: Sequence[Reals] = ()) -> None:
        self._expected = {row.tobytes(): row for row in expected}
        self._found: dict[Hashable, dict[bytes, ProductState]] = defaultdict(dict)

    def at(
        self, model: Model, row: Reals, lattice: Lattice, cell: Cell, spiral: Charge | None
    ) -> ProductState:
        found, key = self._found[model, lattice, cell, spiral], row.tobytes()
        if key not in found:
            small = sites_in(lattice, cell) <= _MANY_SITES
            rows = self._expected if small and key in self._expected else {key: row}
            states = mean_fields(model, np.array([*rows.values()]), lattice, cell, spiral)
            found |= zip(rows, states, strict=True)
        return found[key]


def mean_field(
    model: Model, coefficients: Reals, lattice: Lattice, cell: Cell, spiral: Charge | None = None
) -> ProductState:
    """The lowest product state that repeats with the cell. It does not depend on a user's seed."""
    return mean_fields(model, coefficients[None], lattice, cell, spiral)[0]


def mean_fields(
    model: Model, rows: Reals, lattice: Lattice, cell: Cell, spiral: Charge | None = None
) -> list[ProductState]:
    """The same at several points, which in a small cell takes little longer than at one."""
    sequences = [*map(scales_of(model, lattice).penalty_sequence, rows)]
    softest = np.array([sequence[0] for sequence in sequences])
    energy = product_energy(model, lattice, cell, spiral)
    starts = [[] if spiral else _ordered_starts(model, row, lattice, cell) for row in softest]
    found = lowest_products(energy, softest, starts)
    for k, sequence in enumerate(sequences):
        for row in sequence[1:]:
            found[k] = energy.relax(row, found[k])
    return found


def rough_energy(model: Model, row: Reals, lattice: Lattice, cell: Cell) -> float:
    """An upper bound on mean field's, from the first few steps of its random starts."""
    energy = product_energy(model, lattice, cell)
    starts = random_starts(np.random.default_rng(1), energy, row[None], _STARTS)
    return float(energy.descend(np.tile(row, (_STARTS, 1)), starts, _ROUGH_STEPS)[0].min())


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


def lowest_products(
    energy: ProductEnergy, rows: Reals, starts: Sequence[list[Complexes]]
) -> list[ProductState]:
    """From each row's starts and from random ones. No row's result depends on the others."""
    if energy.cells > _MANY_SITES:
        return [_in_a_large_cell(energy, *each) for each in zip(rows, starts, strict=True)]
    random = random_starts(np.random.default_rng(1), energy, rows, _STARTS)
    given = [start[:, None] for own in starts for start in own]
    vectors = np.concatenate([random.vectors, *given], axis=1)
    numbers = np.arange(len(rows))
    owners = np.append(numbers.repeat(_STARTS), numbers.repeat([*map(len, starts)]))
    trials = Trials(vectors, np.resize(random.pitches, (len(owners), energy.pitches)))
    rough, trials = energy.descend(rows[owners], trials, 20 if energy.cells <= 2 else 100, SETTLED)

    best_two = []
    for number, same in enumerate(_SAME_BASIN * energy.cells * energy.scales(rows)):
        own = np.flatnonzero(owners == number)
        order = own[np.argsort(rough[own])]
        best_two += [order[0], *order[rough[order] > rough[order[0]] + same][:1]]
    owners = owners[best_two]
    minima = energy.minima(rows[owners], trials.chosen(best_two))
    return [
        min((minima[k] for k in np.flatnonzero(owners == number)), key=lambda state: state.energy)
        for number in numbers
    ]


def _in_a_large_cell(energy: ProductEnergy, row: Reals, starts: list[Complexes]) -> ProductState:
    if energy.cells > _VERY_MANY_SITES and starts:
        found = [energy.relax(row, ProductState(0, start), steps=300) for start in starts[::2]]
    else:
        vectors, pitches = random_starts(np.random.default_rng(1), energy, row[None], 1)
        found = [
            energy.relax(row, ProductState(0, v, pitches[0])) for v in (*starts, vectors[:, 0])
        ]
    return min(found, key=lambda state: state.energy)


def random_starts(rng: Generator, energy: ProductEnergy, rows: Reals, count: int) -> Trials:
    """The same few for each row in turn. Each site leans to some level, as in a solid.

    A spiral first settles at one of the pitches that the couplings prefer.
    """
    noise = np.tile(complex_noise(rng, energy.cells, count, energy.levels), (1, len(rows), 1))
    vectors = noise * np.abs(noise) ** 2
    if not energy.pitches:
        return Trials(vectors, np.zeros((vectors.shape[1], 0)))
    preferred = (softest_pitches(energy, row, _PITCHES) for row in rows)
    pitches = np.vstack([np.resize(each, (count, energy.pitches)) for each in preferred])
    starts = Trials(vectors, pitches)
    return energy.descend(rows.repeat(count, axis=0), starts, _STEPS_AT_ONE_PITCH, free=False)[1]


def _simple_cells(model: Model, lattice: Lattice, fewer_than: int) -> list[Cell]:
    """They need not tile the lattice: a pattern with a seam is still a good start."""
    stripes = tuple(min(side, 2) for side in lattice.shape)
    cells: list[Cell] = ["sublattice"] if model.plain else ["sublattice", stripes]
    return [cell for cell in cells if lattice.labels(cell).max() + 1 < fewer_than]
