"""Which pairs of sites share a phase matrix, and where its entries sit in the parameter vector."""

from functools import cached_property

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.geometry.symmetry import Symmetry
from wgsflow.support.arrays import Indices, Reals


class PhaseClasses:
    """Directed classes of pairs (a, b), numbered from 1 and nearest first; class 0 has no phase.

    `slots[g, r, q]` is the place in x of Phi_g[r, q], or -1 where that phase is fixed at zero.
    The reversed class has the transposed slots, so a class that is its own reverse is symmetric.
    `examples[g - 1]` is one pair of class g. Under a tiling, `lattice` is that of the blocks.
    """

    def __init__(self, ansatz: Ansatz, lattice: Lattice) -> None:
        cell: dict[str, Cell] = {
            "symmetry": ansatz.symmetric_cell,
            "distance": "uniform",
            "pair": "full",
        }
        if ansatz.tiling:
            cell["symmetry"] = "uniform"  # a unit cell of the blocks is the state's whole cell
        self._symmetry = symmetry = Symmetry(lattice, cell[ansatz.phases], ansatz.has_point_group)
        self._everyone = np.arange(lattice.sites)
        reach = np.inf if ansatz.cutoff is None else ansatz.cutoff
        in_reach = [
            np.flatnonzero(
                (lattice.steps(home, self._everyone) <= reach) & (self._everyone != home)
            )
            for home in symmetry.home_sites.tolist()
        ]
        places = np.repeat(np.arange(len(in_reach)), [len(partners) for partners in in_reach])
        a, b = symmetry.home_sites[places], np.concatenate(in_reach)
        keys = lattice.steps(a, b) if ansatz.phases == "distance" else symmetry.keys(a, b)
        _, first, classes = np.unique(keys, return_index=True, return_inverse=True)

        # Sorted, and ending in a code above all others, which stands for class 0.
        self._codes = np.append(places * lattice.sites + b, lattice.sites**2)
        self._classes = np.append(classes + 1, 0)
        self.examples = np.column_stack([a[first], b[first]])
        self.slots = _assign_slots(self.between(b[first], a[first]), ansatz.entangled)
        self.size = int(self.slots.max()) + 1

    def between(self, a: Indices | int, b: Indices | int) -> Indices:
        place, partner = self._symmetry.take_home(a, b)
        codes = place * len(self._everyone) + partner
        found = np.searchsorted(self._codes, codes)
        return self._classes[found] * (self._codes[found] == codes)

    def partners(self, sites: Indices) -> tuple[Indices, Indices]:
        """Every (k, c) for which sites[k] and c share a phase."""
        lattice, place = self._symmetry.lattice, self._symmetry.take_home(sites, sites)[0]
        first, end = np.searchsorted(self._codes, np.array([place, place + 1]) * lattice.sites)
        owners = np.repeat(np.arange(len(sites)), end - first)
        entries = np.arange(len(owners)) + (end - np.cumsum(end - first))[owners]
        shifts = lattice.coordinates[sites] - lattice.coordinates[self._symmetry.home_sites[place]]
        at_home = lattice.coordinates[self._codes[entries] % lattice.sites]
        return owners, lattice.site_at(at_home + shifts[owners])

    @property
    def most_partners(self) -> int:
        return int(np.bincount(self._codes // len(self._everyone)).max())

    @cached_property
    def pairs_per_site(self) -> Reals:
        """Of each class."""
        return np.bincount(self._classes[:-1], minlength=1) / len(self._symmetry.home_sites) / 2

    def around(self, a: int) -> Indices:
        """The classes of (a, c) for every site c."""
        return self.between(a, self._everyone)


def _assign_slots(reverse: Indices, levels: int) -> Indices:
    """`reverse[g - 1]` is the reversed class of g. Level 0 has no phase: d absorbs it."""
    free = levels - 1
    general = np.arange(free * free).reshape(free, free)
    symmetric = np.zeros((free, free), np.int64)
    symmetric[np.triu_indices(free)] = np.arange(free * (free + 1) // 2)
    symmetric = np.maximum(symmetric, symmetric.T)

    own = np.arange(1, len(reverse) + 1)
    sizes = np.select([own < reverse, own == reverse], [free * free, free * (free + 1) // 2], 0)
    patterns = np.where((own == reverse)[:, None, None], symmetric, general)
    slots = np.full((len(own) + 1, levels, levels), -1)
    slots[1:, 1:, 1:] = (np.cumsum(sizes) - sizes)[:, None, None] + patterns
    slots[own[own > reverse]] = slots[reverse[own > reverse]].transpose(0, 2, 1)
    return slots
