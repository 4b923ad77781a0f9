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
    n, shape = energy.levels, (energy.cells, 1, energy.levels**2)
    rows, identity = row[None] / energy.scales(row[None]), np.eye(n).ravel()

    def traceless(matrices: Complexes) -> Complexes:
        return matrices - (matrices @ identity)[..., None] * identity / n

    def quotient(x: Reals) -> tuple[float, Reals]:
        moments = x.view(complex).reshape(shape)
        applied = traceless(energy.fields(rows, moments).conj()).ravel().view(float)
        value = x @ applied / (x @ x)
        return value, 2 * (applied - value * x) / (x @ x)

    noise = rng.normal(size=(energy.cells, n, 2 * n)).view(np.complex128)
    start = traceless((noise + noise.conj().transpose(0, 2, 1)).reshape(shape)).ravel().view(float)
    options = {"ftol": 1e-13, "gtol": 0, "maxiter": steps}
    found = minimize(
        quotient, start / np.linalg.norm(start), jac=True, method="L-BFGS-B", options=options
    )
    return np.linalg.eigh(found.x.view(complex).reshape(-1, n, n).conj())[1][:, :, -1]
