"""The smallest superlattice with which a state repeats, whatever the cell of its ansatz."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from wgsflow.geometry.lattice import Joined, Lattice
from wgsflow.geometry.superlattices import Matrix, diagonal, folded, hermite
from wgsflow.support.arrays import Complexes, Indices, Reals

SiteMatrices = Callable[[Indices], Complexes]  # the density matrices at these coordinates

_MOST_TURNS = 3  # cells, within which a spiral must close to be an order with a repeat
_CLOSED = 1e-4  # a squared order, as `noise`: a pitch that is 1% off exceeds it
_DIMERISED = 0.5  # of the largest bond energy; a tiling of blocks makes less of a difference


def cell_of_a_spiral(lattice: Lattice, matrix: Matrix, at: SiteMatrices) -> Matrix | None:
    """A multiple of the turning frame's cell in which the spiral closes, if one is small."""
    sites, edges = _sites_in(lattice, matrix), []
    for edge in np.array(matrix):
        multiples = (edge * count for count in range(1, _MOST_TURNS + 1))
        edges += [each for each in multiples if _moved(at, sites, each) < _CLOSED][:1]
    return hermite(edges) if len(edges) == len(matrix) else None


def smallest_repeat(
    lattice: Lattice, matrix: Matrix, at: SiteMatrices, bonds: Joined, energies: Reals, noise: float
) -> Matrix:
    """Of a state that repeats exactly with `matrix`. A squared order below `noise` is no pattern.

    The bonds tell only of a valence-bond solid, whose sites are all alike.
    """
    own = lattice.translations("uniform")
    counts = np.array(diagonal(matrix)) // own
    shifts = np.indices(counts.tolist()).reshape(len(own), -1).T * own
    sites = _sites_in(lattice, matrix)
    moves = np.array([_moved(at, sites, shift) for shift in shifts])
    table = sparse.csr_array((energies, tuple(bonds.pairs.T)), (lattice.sites,) * 2)
    table, most = table + table.T, _DIMERISED * np.abs(energies).max(initial=0)

    def keeps_the_bonds(shift: Indices) -> bool:
        images = lattice.site_at(_shifted(lattice.coordinates, shift))
        return bool(abs(table[images][:, images] - table).max() <= most)

    found = matrix
    for shift in shifts[np.argsort(moves, kind="stable")[: (moves <= noise).sum()]]:
        if folded(shift, found).any() and keeps_the_bonds(shift):
            # A long wave changes little in one step, but much in several.
            finer = hermite([*found, shift])
            if moves[~folded(shifts, finer).any(axis=1)].max() <= noise:
                found = finer
    return found


def _moved(at: SiteMatrices, sites: Indices, shift: Indices) -> float:
    """The squared order that the shift reverses; 1/2 for Néel order of full spins 1/2."""
    change = at(_shifted(sites, shift)) - at(sites)
    return float((np.abs(change / 2) ** 2).sum(axis=(1, 2)).mean())


def _sites_in(lattice: Lattice, matrix: Matrix) -> Indices:
    box = lattice.with_basis(diagonal(matrix))
    return np.indices(box).reshape(len(box), -1).T


def _shifted(coordinates: Indices, shift: Indices) -> Indices:
    return coordinates + np.pad(shift, (0, coordinates.shape[1] - len(shift)))
