"""The frame in which a spiral repeats: its site r is turned by exp(-i theta_r Q).

theta_r = pitch . r, where r counts the unit cell's infinite edges.
"""

from functools import cached_property

import numpy as np

from wgsflow.ansatz.layout import Layout
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.models.operators import products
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

    def of_pairs(self, matrices: Complexes, firsts: Indices, steps: Reals) -> Complexes:
        """(copies, pairs, n^2, n^2) in the laboratory, for pairs from these sites."""
        first = self.copies[:, None] + self.angles(self._lattice.coordinates[firsts])
        second = first + steps @ self.pitch
        turns = products(self.turns(first.ravel()), self.turns(second.ravel()))
        turns = turns.reshape(len(first), *matrices.shape)
        return turns @ matrices @ turns.conj().swapaxes(-1, -2)

    def twisted(self, matrices: Complexes, pairs: Indices, back: bool = False) -> Complexes:
        """Operators on these pairs in the turning frame; or density matrices, `back` from it."""
        harmonics = self.charge.harmonics(matrices)
        angles = steps_of(self._lattice, pairs) @ self.pitch
        factors = harmonics.factors(-angles if back else angles)[0]
        return np.einsum("jb,jbrs->brs", factors, harmonics.parts)


def frame_of(layout: Layout, x: Reals) -> TurningFrame | None:
    return TurningFrame(layout, x) if layout.ansatz.spiral else None
