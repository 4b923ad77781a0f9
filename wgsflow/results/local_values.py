"""What one state has on each site and bond of its lattice."""

import math
from typing import Any

import numpy as np

from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.pair_tables import pairs_of
from wgsflow.geometry.lattice import Joined
from wgsflow.models.models import Model
from wgsflow.support.arrays import Complexes, Reals


def bond_energies(densities: Densities, model: Model, coefficients: Reals) -> tuple[Joined, Reals]:
    """Each pair that a term joins, once, and the energy of all two-site terms on it."""
    layout, lattice = densities.layout, densities.layout.lattice
    parts = [(number, part) for number, part in model.parts if part.over != "sites"]
    if not parts:
        return Joined(lattice.links[:0], lattice.coordinates[:0], np.arange(0)), np.zeros(0)
    each = [part.joined(lattice) for _, part in parts]
    joined = Joined(*map(np.concatenate, zip(*each, strict=True)))
    tables = pairs_of(layout).tables(joined.pairs)
    basis, couplings = model.products.chosen([part.over != "sites" for _, part in model.parts])
    orbits, means = tables.orbits, densities.means(tables, basis)
    members = np.split(orbits.members, np.cumsum([len(own.pairs) for own in each])[:-1])
    energies = []
    for (number, part), own, coupling in zip(parts, members, couplings, strict=True):
        values = np.einsum("omn,wmn->ow", means, np.array([coupling, coupling.T])).ravel()
        energies.append(coefficients[number] * part.placed(lattice).weights * values[own])
    codes = np.sort(joined.pairs) @ [lattice.sites, 1]
    _, first, alike = np.unique(codes, return_index=True, return_inverse=True)
    totals = np.bincount(alike, np.concatenate(energies)).astype(float)
    return Joined(*(column[first] for column in joined)), totals


def site_values(matrices: Complexes, operator: Complexes) -> Any:
    return np.einsum("ars,sr->a", matrices, operator)


def spin_plane(moments: Reals) -> Reals:
    """Three orthonormal rows: right, up and out of the page, for (sites, 3) moments.

    The plane holds as much as it can of how the moments differ, and then of their mean. Up is as
    near to z as the plane allows, or else to y.
    """
    mean = moments.mean(axis=0)
    spread = (moments - mean).T @ (moments - mean) / len(moments) + 1e-3 * np.outer(mean, mean)
    # Where that leaves a choice, as for collinear moments, z comes first and then x.
    spread += (1e-6 * np.trace(spread) + 1e-9) * np.diag([1e-2, 0, 1])
    normal = np.linalg.eigh(spread)[1][:, 0]
    nearest = np.eye(3)[np.abs(normal).argmax()]
    if abs(normal @ nearest) > math.cos(0.05):
        normal = nearest
    upright = np.eye(3)[2 if abs(normal[2]) < 0.9 else 1]
    up = upright - (upright @ normal) * normal
    up /= np.linalg.norm(up)
    right = np.cross(up, normal)
    right *= np.sign(right[np.abs(right).argmax()])
    return np.array([right, up, np.cross(right, up)])
