"""A start for mean field with the period that the couplings prefer, however long that is."""

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize

from wgsflow.meanfield.product_energy import ProductEnergy
from wgsflow.support.arrays import Complexes, Reals


def softest_wave(energy: ProductEnergy, row: Reals, rng: Generator, steps: int) -> Complexes:
    """(sites of the cell, n), after Luttinger and Tisza.

    If only the total length of all sites' moments is fixed, the best moments are the couplings'
    lowest eigenvector. Each site takes the pure state that is closest to its moment.
    """
    shape, rows = (energy.cells, 1, energy.paired), row[None] / energy.scales(row[None])

    def quotient(x: Reals) -> tuple[float, Reals]:
        applied = energy.pair_fields(rows, x.reshape(shape), np.zeros((1, 0)))[0].ravel()
        value = float(x @ applied / (x @ x))
        return value, 2 * (applied - value * x) / (x @ x)

    start = rng.normal(size=energy.cells * energy.paired)
    options = {"ftol": 1e-13, "gtol": 0, "maxiter": steps}
    found = minimize(
        quotient, start / np.linalg.norm(start), jac=True, method="L-BFGS-B", options=options
    )
    fields = np.tensordot(found.x.reshape(energy.cells, -1), energy.basis[: energy.paired], 1)
    return np.linalg.eigh(fields)[1][:, :, -1]
