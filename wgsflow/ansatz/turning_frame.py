"""The frame in which a spiral repeats: its site r is turned by exp(-i theta_r Q).

theta_r = pitch . r, where r counts the unit cell's infinite edges.
"""

from functools import cached_property

import numpy as np

from wgsflow.ansatz.layout import Layout
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.models.pair_densities import PairDensities
from wgsflow.models.products import Products
from wgsflow.support.arrays import Complexes, Indices, Reals
from wgsflow.symmetry.charge import along_infinite_edges

ON_A_PEAK = 1e-4  # radians, so that 3.1416 is pi


def steps_of(lattice: Lattice, pairs: Indices) -> Reals:
    """(pairs, infinite edges): from the first site to the second."""
    starts = lattice.coordinates[pairs[:, 0]]
    ends = starts + lattice.displacement(*pairs.T)
    return along_infinite_edges(lattice, lattice.cartesian(ends) - lattice.cartesian(starts))


def period_of(
    lattice: Lattice, cell: Cell, pitch: Reals, longest: int, tolerance: float = ON_A_PEAK
) -> int | None:
    """The least k for which k times the angle repeats with the cell."""
    steps = np.array(lattice.repeat_of(cell))[:, np.array(lattice.endless)] @ pitch
    misses = np.abs(np.angle(np.exp(1j * np.outer(np.arange(1, longest + 1), steps)))).max(axis=1)
    return next((k for k, miss in enumerate(misses, start=1) if miss < k * tolerance), None)


class TurningFrame:
    def __init__(self, layout: Layout, x: Reals) -> None:
        assert layout.ansatz.spiral
        self.charge, self.pitch = layout.ansatz.spiral, x[layout.graph_size :]
        self._lattice, self._levels, self._cell = layout.lattice, layout.levels, layout.ansatz.cell

    @cached_property
    def wave_vector(self) -> Reals:
        """Cartesian."""
        space = np.eye(self._lattice.crystal.edges.shape[1])
        return along_infinite_edges(self._lattice, space) @ self.pitch

    def angles(self, coordinates: Indices) -> Reals:
        return self._lattice.cartesian(coordinates) @ self.wave_vector

    def turns(self, angles: Reals) -> Complexes:
        return self.charge.turns(self._levels, angles)

    @cached_property
    def copies(self) -> Reals:
        """Angles by which a cell's copies are turned; enough to give any mean over two sites."""
        highest = 2 * int(self.charge.spectrum(self._levels)[0].max())
        count = period_of(self._lattice, self._cell, self.pitch, highest) or highest + 1
        return 2 * np.pi * np.arange(count) / count

    def of_sites(self, matrices: Complexes, angles: Reals) -> Complexes:
        """From the turning frame to the laboratory."""
        turns = self.turns(angles)
        return turns @ matrices @ turns.conj().swapaxes(-1, -2)

    def of_pairs(self, pairs: PairDensities, firsts: Indices, steps: Reals) -> PairDensities:
        """All pairs of each of the `copies` in the laboratory, for pairs from these sites."""
        first = self.angles(self._lattice.coordinates[firsts])
        own = self.turns(np.column_stack([first, first + steps @ self.pitch]))
        return pairs.turned(own[None]).turned(self.turns(self.copies)[:, None, None])

    def twisted(self, operators: Products, pairs: Indices) -> Products:
        """Those on these pairs, in the turning frame."""
        harmonics = self.charge.harmonics(operators)
        factors = harmonics.factors(steps_of(self._lattice, pairs) @ self.pitch)[0]
        basis, couplings = harmonics.parts
        return Products(basis, np.einsum("jb,jbmn->bmn", factors, couplings))

    def means(self, densities: PairDensities, pairs: Indices, basis: Complexes) -> Complexes:
        """(pairs, K, K): of the products of these operators, along the whole spiral."""
        angles = steps_of(self._lattice, pairs)[:, None, None] @ self.pitch
        parts = self.charge.components(basis)
        each = (np.exp(1j * k * angles) * densities.means(parts[-k], parts[k]) for k in parts)
        return np.sum([*each], axis=0)


def frame_of(layout: Layout, x: Reals) -> TurningFrame | None:
    return TurningFrame(layout, x) if layout.ansatz.spiral else None
