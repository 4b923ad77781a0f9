"""The Fourier transform J(q) of the couplings, whose lowest eigenvalues mark the likely orders."""

import math

import numpy as np

from wgsflow.geometry.lattice import Lattice
from wgsflow.meanfield.placing import bonds_of
from wgsflow.meanfield.product_energy import product_operators
from wgsflow.models.models import Model
from wgsflow.support.arrays import Reals


def lowest_couplings(model: Model, lattice: Lattice, row: Reals, q: Reals) -> Reals:
    """At each wave vector (count, d), in reciprocal units. After Luttinger and Tisza."""
    box = lattice.with_basis(lattice.translations("uniform"))
    couplings, d = product_operators(model, None).couplings.parts.couplings[0], len(lattice.shape)
    sites, count = math.prod(box), couplings.shape[-1]
    found = np.zeros((len(q), sites, sites, count, count), complex)
    for (term, _), (starts, ends, weights), coupling in zip(
        model.parts, bonds_of(model, lattice), couplings, strict=True
    ):
        a, b = (np.ravel_multi_index(tuple(end.T), box, mode="wrap") for end in (starts, ends))
        waves = np.exp(2j * np.pi * q @ (ends - starts)[:, :d].T) * weights
        summed = waves @ np.eye(sites**2)[a * sites + b]
        found += row[term] * summed.reshape(-1, sites, sites, 1, 1) * coupling
    matrices = found.swapaxes(2, 3).reshape(len(q), sites * count, -1)
    return np.linalg.eigvalsh(matrices + matrices.conj().swapaxes(1, 2))[:, 0]
