"""The best product state in a cell."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from wgsflow._arrays import Complexes, Indices, Reals
from wgsflow.physics.lattice import Cell, Lattice
from wgsflow.physics.models import Model
from wgsflow.physics.symmetry import Orbits, Symmetry


class ProductState(NamedTuple):
    energy: float  # per site
    vectors: Complexes  # (sites of the cell, n)


def mean_field(model: Model, coefficients: Reals, lattice: Lattice, cell: Cell) -> ProductState:
    """The lowest product state that repeats with the cell. It does not depend on a user's seed."""
    labels, bonds = _bond_orbits(lattice, cell)
    matrices = model.bond_matrices(coefficients, lattice, bonds)
    shape = (labels.max() + 1, model.levels)
    rng = np.random.default_rng(0)
    if shape[0] <= 2:
        # Frustration aside, a real and a complex start find the minimum of one or two sites.
        starts = [rng.normal(size=shape) + 1j * size * rng.normal(size=shape) for size in (0.01, 1)]
    else:
        # Random starts freeze into domains, so try the ordered pattern too, slightly disturbed.
        pattern = best_bond(model, coefficients, lattice).vectors
        first_sites = np.unique(labels, return_index=True)[1]
        ordered = pattern[lattice.labels("sublattice")[first_sites]]
        starts = [
            ordered + size * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
            for size in (1e-3, 0.3, 3)
        ]
    return _lowest([_relax(start, labels[bonds.pairs], matrices) for start in starts])


@functools.lru_cache(maxsize=16)
def _bond_orbits(lattice: Lattice, cell: Cell) -> tuple[Indices, Orbits]:
    return lattice.labels(cell), Symmetry(lattice, cell).orbits(lattice.bonds)


def typical_bond(model: Model, coefficients: Reals, lattice: Lattice) -> Complexes:
    """h (1, n^2, n^2) that gives the energy per site if all bonds are like the best-linked one."""
    pair = lattice.bonds[[lattice.degrees[lattice.bonds].sum(axis=1).argmax()]]
    return model.bond_matrices(coefficients, lattice, Orbits(pair, np.array([len(lattice.bonds)])))


def best_bond(model: Model, coefficients: Reals, lattice: Lattice) -> ProductState:
    """The best two sublattices, as if every bond joined them. On a torus no product is lower."""
    matrices = typical_bond(model, coefficients, lattice)
    starts = np.random.default_rng(0).normal(size=(2, 2, model.levels, 2)) @ [1, 1j]
    return _lowest([_relax(start, np.array([[0, 1]]), matrices) for start in starts])


def _lowest(states: list[ProductState]) -> ProductState:
    return min(states, key=lambda state: state.energy)


def _relax(start: Complexes, ends: Indices, matrices: Complexes) -> ProductState:
    """Minimise the sum over bonds of <v_a v_b| h |v_a v_b>, with (a, b) in `ends`."""
    cells, n = start.shape
    a, b = ends.T
    scale = np.abs(matrices).max(axis=(1, 2)).sum() / cells or 1.0
    scaled = matrices / scale

    def energy_and_gradient(x: Reals) -> tuple[float, Reals]:
        vectors = x.view(complex).reshape(cells, n)
        lengths = np.sqrt((x * x).reshape(cells, -1).sum(axis=1))[:, None]
        unit = vectors / lengths
        left, right = unit[a][:, :, None], unit[b][:, None, :]
        pair = (left * right).reshape(-1, n * n, 1)
        applied = (scaled @ pair).reshape(-1, n, n)
        force = np.zeros((cells, n), complex)
        np.add.at(force, a, (applied * right.conj()).sum(axis=2))
        np.add.at(force, b, (applied * left.conj()).sum(axis=1))
        radial = (unit.conj() * force).sum(axis=1, keepdims=True).real
        return radial.sum() / 2, (2 * (force - radial * unit) / lengths).ravel().view(float)

    x = (start / np.linalg.norm(start, axis=1, keepdims=True)).ravel().view(float)
    options = {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 2000, "maxcor": 25}
    found = minimize(energy_and_gradient, x, jac=True, method="L-BFGS-B", options=options)
    vectors = found.x.view(complex).reshape(cells, n)
    return ProductState(found.fun * scale, vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
