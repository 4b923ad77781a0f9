"""The symmetries of a lattice that keep a cell, and the orbits of pairs under them."""

import itertools
from typing import NamedTuple

import numpy as np

from wgsflow._arrays import Indices, Reals
from wgsflow.physics.lattice import Cell, Lattice


class Orbits(NamedTuple):
    pairs: Indices  # (orbits, 2): one pair of each orbit
    counts: Reals  # how many pairs it stands for


class Symmetry:
    """Every rotation, reflection and translation that maps each site to one with the same label.

    The group is kept as the translations by whole cells, which take any site *home*, times a
    short list of permutations. The built-in models have the same terms on all sites and bonds,
    so they keep all of it.
    """

    def __init__(self, lattice: Lattice, cell: Cell) -> None:
        self.lattice = lattice
        self._periods = lattice.periods(cell) if lattice.periodic else lattice.shape
        self.home_sites = np.flatnonzero((lattice.coordinates < self._periods).all(axis=1))
        self._permutations = self._find_permutations(lattice.labels(cell))

    def _find_permutations(self, labels: Indices) -> list[Indices]:
        lattice = self.lattice
        shape, axes = np.array(lattice.shape), range(len(lattice.shape))
        shifts = lattice.coordinates[self.home_sites if lattice.periodic else [0]]
        found = []
        for order in map(list, itertools.permutations(axes)):
            if (shape[order] != shape).any():
                continue
            swapped = lattice.coordinates[:, order]
            for flipped in itertools.product([False, True], repeat=len(axes)):
                turned = np.where(flipped, shape - 1 - swapped, swapped)
                for shift in shifts[labels[lattice.site_at(turned[0] + shifts)] == labels[0]]:
                    image = lattice.site_at(turned + shift)
                    if (labels[image] == labels).all():
                        found.append(image)
        return found

    def take_home(self, a: Indices | int, b: Indices | int) -> tuple[Indices, Indices]:
        """Translate pairs so that a is home: its place in `home_sites`, and the site that b is."""
        coordinates = self.lattice.coordinates
        home = coordinates[a] % self._periods
        place = np.ravel_multi_index(tuple(np.moveaxis(home, -1, 0)), self._periods)
        return place, self.lattice.site_at(coordinates[b] - coordinates[a] + home)

    def keys(self, a: Indices, b: Indices) -> Indices:
        """Numbers that agree exactly where a symmetry maps one directed pair onto the other.

        They rise with distance, and their order does not depend on the size of a large torus.
        """
        shape = np.array(self.lattice.shape)
        radices = (shape.sum(), len(self.home_sites), *(2 * shape))
        steps, lowest = self.lattice.steps(a, b), np.full(len(a), np.iinfo(np.int64).max)
        for image in self._permutations:
            place, _ = self.take_home(image[a], image[b])
            vector = shape - self.lattice.displacement(image[a], image[b])
            lowest = np.minimum(lowest, np.ravel_multi_index((steps, place, *vector.T), radices))
        return lowest

    def orbits(self, pairs: Indices) -> Orbits:
        """Group undirected pairs."""
        a, b = pairs.T
        keys = np.minimum(self.keys(a, b), self.keys(b, a))
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        return Orbits(pairs[first], counts.astype(float))
