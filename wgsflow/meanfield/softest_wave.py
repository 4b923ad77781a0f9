"""A start for mean field with the period that the couplings prefer, however long that is."""

import numpy as np
from numpy.random import Generator

from wgsflow.kernels.lbfgsb import lbfgsb
from wgsflow.meanfield.product_energy import ProductEnergy
from wgsflow.support.arrays import Complexes, Reals


def softest_wave(energy: ProductEnergy, row: Reals, rng: Generator, steps: int) -> Complexes:
    """(sites of the cell, n), after Luttinger and Tisza.

    If only the total length of all sites' moments is fixed, the best moments are the couplings'
    lowest eigenvector. Each site takes the pure state that is closest to its moment.
    """
    pairs, strengths, _ = energy.couplings(row / energy.scales(row[None]))
    (i, j, _), size = pairs.T, energy.cells * energy.paired

    def quotient(x: Reals) -> tuple[float, Reals]:
        applied = np.bincount(i, strengths * x[j], size) + np.bincount(j, strengths * x[i], size)
        value = float(x @ applied / (x @ x))
        return value, 2 * (applied - value * x) / (x @ x)

    start = rng.normal(size=(energy.cells, energy.paired)).T.ravel()
    found = lbfgsb(quotient, start / np.linalg.norm(start), steps, least=1e-13)[1]
    fields = np.tensordot(found.reshape(-1, energy.cells).T, energy.basis[: energy.paired], 1)
    return np.linalg.eigh(fields)[1][:, :, -1]
