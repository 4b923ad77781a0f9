"""The pitches at which a spiral's mean field starts."""

import itertools

import numpy as np

from wgsflow.meanfield.product_energy import ProductEnergy
from wgsflow.support.arrays import Reals
from wgsflow.support.grids import local_minima

_GRID = {1: 48, 2: 18, 3: 12}  # pitches along each edge


def softest_pitches(energy: ProductEnergy, row: Reals, count: int) -> Reals:
    """(count, edges): the minima of the turning moments' couplings J(q)."""
    sides, size = (_GRID[energy.pitches],) * energy.pitches, energy.cells * energy.paired
    grid = 2 * np.pi * np.array([*itertools.product(*map(range, sides))]) / sides
    pairs, strengths, waves = energy.couplings(row)
    by_wave = np.zeros((len(waves), size, size))
    by_wave[pairs[:, 2], pairs[:, 0], pairs[:, 1]] = strengths
    factors = np.cos(grid @ waves[:, :-1].T - waves[:, -1]) * energy.is_turning
    matrices = np.tensordot(factors, by_wave, 1)
    lowest = np.linalg.eigvalsh(matrices + matrices.swapaxes(1, 2))[:, 0]
    return grid[np.resize(local_minima(lowest.reshape(sides)), count)]
