"""The best product state in a cell."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.meanfield.product_energy import ProductEnergy
from wgsflow.meanfield.softest_wave import softest_wave
from wgsflow.models.models import Model
from wgsflow.models.scales import scales_of
from wgsflow.models.terms import Placed
from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.support.vectors import complex_noise

_STARTS = 16
_MANY_SITES = 64
_VERY_MANY_SITES = 1000
_SETTLED = 1e-4
_SAME_BASIN = 1e-6


class ProductState(NamedTuple):
    energy: float  # per site
    vectors: Complexes  # (sites of the cell, n)


def mean_field(model: Model, coefficients: Reals, lattice: Lattice, cell: Cell) -> ProductState:
    """The lowest product state that repeats with the cell. It does not depend on a user's seed."""
    softest, *harder = scales_of(model, lattice).penalty_sequence(coefficients)
    found = _lowest_in_cell(model, softest, lattice, cell)
    for row in harder:
        found = ProductState(*product_energy(model, lattice, cell)[0].relax(row, found.vectors))
    return found


def _lowest_in_cell(
    model: Model, coefficients: Reals, lattice: Lattice, cell: Cell
) -> ProductState:
    energy, first_sites = product_energy(model, lattice, cell)
    rng, starts = np.random.default_rng(0), []
    if energy.cells > 4:
        # Random starts freeze into domains, so try simple orders too, slightly disturbed.
        fitted = lattice.fitted(cell, None)
        for simple in _simple_cells(model, fitted, energy.cells):
            pattern = mean_field(model, coefficients, lattice, simple).vectors
            ordered = pattern[fitted.labels(simple)[first_sites]]
            starts += [ordered + size * complex_noise(rng, *ordered.shape) for size in (1e-3, 0.3)]
        if not model.plain:
            wave = softest_wave(energy, coefficients, rng, steps=min(10 * energy.cells, 2000))
            starts += [wave + size * complex_noise(rng, *wave.shape) for size in (1e-3, 0.1)]
    return lowest_product(energy, coefficients, starts)


def lowest_product(energy: ProductEnergy, row: Reals, starts: list[Complexes]) -> ProductState:
    """From these starts and random ones."""
    rng, cells = np.random.default_rng(1), energy.cells
    if cells > _VERY_MANY_SITES:
        found = [energy.relax(row, start, steps=300) for start in starts[::2]]
    elif cells > _MANY_SITES:
        found = [
            energy.relax(row, start) for start in (*starts, random_starts(rng, energy, 1)[:, 0])
        ]
    else:
        trials = np.concatenate(
            [random_starts(rng, energy, _STARTS), *(s[:, None] for s in starts)], 1
        )
        rows = np.tile(row, (trials.shape[1], 1))
        rough, vectors = energy.descend(rows, trials, 20 if cells <= 2 else 100, _SETTLED)
        order = np.argsort(rough)
        same = _SAME_BASIN * cells * energy.scales(row[None])[0]
        rivals = order[rough[order] > rough[order[0]] + same]
        found = [energy.relax(row, vectors[:, k]) for k in (order[0], *rivals[:1])]
    return ProductState(*min(found, key=lambda state: state[0]))


def rough_minima(energy: ProductEnergy, rows: Reals, starts: int, steps: int) -> Reals:
    """At each row, the lowest energy that so many random starts reach in so many steps."""
    trials = random_starts(np.random.default_rng(0), energy, starts * len(rows))
    found = energy.descend(np.tile(rows, (starts, 1)), trials, steps)[0]
    return found.reshape(starts, -1).min(axis=0)


def random_starts(rng: Generator, energy: ProductEnergy, count: int) -> Complexes:
    """Each leans to some level on each site, as a solid does."""
    noise = complex_noise(rng, energy.cells, count, energy.levels)
    return noise * np.abs(noise) ** 2


@functools.lru_cache(maxsize=32)
def product_energy(model: Model, lattice: Lattice, cell: Cell) -> tuple[ProductEnergy, Indices]:
    """With the first lattice site of each of the cell's."""
    fitted = lattice.fitted(cell, None)
    labels = fitted.labels(cell)
    placed = [term.placed(fitted) for _, term in model.parts]
    on_cell = [Placed(labels[sites], weights / fitted.sites) for sites, weights in placed]
    first_sites = np.unique(labels, return_index=True)[1]
    return ProductEnergy(model, on_cell, len(first_sites)), first_sites


def single_bond_energy(model: Model, lattice: Lattice) -> ProductEnergy:
    """As if every bond could be at its best at once: a lower bound for a plain model."""
    fitted = lattice.fitted("uniform", None)
    sites = Placed(np.array([[0], [1]]), np.array([0.5, 0.5]))
    bond = Placed(np.array([[0, 1]]), np.array([len(fitted.bonds) / fitted.sites]))
    placed = [sites if term.over == "sites" else bond for term in model.terms]
    return ProductEnergy(model, placed, 2)


def _simple_cells(model: Model, lattice: Lattice, fewer_than: int) -> list[Cell]:
    """They need not tile the lattice: a pattern with a seam is still a good start."""
    stripes = tuple(min(side, 2) for side in lattice.shape)
    cells: list[Cell] = ["sublattice"] if model.plain else ["sublattice", stripes]
    return [cell for cell in cells if lattice.labels(cell).max() + 1 < fewer_than]
