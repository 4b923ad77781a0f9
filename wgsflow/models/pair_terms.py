"""A Hamiltonian gathered onto one pair of each orbit of a state's symmetry."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from wgsflow.geometry.symmetry import Symmetry
from wgsflow.models.models import Model
from wgsflow.models.products import Products
from wgsflow.models.terms import Placed
from wgsflow.support.arrays import Indices, Reals


class PairTerms:
    """The pairs of an orbit share a density matrix, so their operators can be summed.

    That holds whether or not the Hamiltonian has the symmetry. A site's terms are shared equally
    among its links.
    """

    def __init__(
        self, model: Model, symmetry: Symmetry, further: Mapping[int, Placed] = {}
    ) -> None:
        """`further` has more pairs for some terms, by their numbers."""
        lattice, (self.basis, couplings) = symmetry.lattice, model.products
        spokes = np.concatenate([lattice.links, lattice.links[:, ::-1]])
        pairs, weights = [], []
        for number, term in model.parts:
            sites, values = term.placed(lattice)
            if number in further:
                more_sites, more_values = further[number]
                sites, values = np.vstack([sites, more_sites]), np.append(values, more_values)
            if term.over == "sites":
                on_each = np.bincount(sites[:, 0], values, lattice.sites) / lattice.degrees
                sites, values = spokes, on_each[spokes[:, 0]]
            pairs.append(sites)
            weights.append(values)
        self.pairs = np.concatenate([*pairs, lattice.links])  # the orbits' members
        self.orbits = orbits = symmetry.orbits(self.pairs)
        firsts = np.cumsum([0, *map(len, pairs[:-1])])
        # (orbits, parts, 2) and (2 parts, K^2): each forwards and backwards.
        self._shares = np.stack(list(map(orbits.gather, weights, firsts)), 1) / lattice.sites
        both_ways = np.stack([couplings, couplings.swapaxes(1, 2)], axis=1)
        self._couplings: Reals = both_ways.reshape(2 * len(couplings), -1)
        self._terms = np.array([number for number, _ in model.parts])
        self._shape = (len(orbits.pairs), *couplings.shape[1:])

    @cached_property
    def counts(self) -> Indices:
        """How many pairs of the lattice each orbit has."""
        distinct = np.unique(np.sort(self.pairs), axis=0, return_index=True)[1]
        return np.bincount(self.orbits.members[distinct] // 2)

    def at(self, coefficients: Reals) -> Products:
        """h on each orbit, such that the energy per site is the sum of tr(h rho)."""
        shares = (self._shares * coefficients[self._terms, None]).reshape(len(self._shares), -1)
        return Products(self.basis, (shares @ self._couplings).reshape(self._shape))

    def values(self, means: Reals) -> Reals:
        """<H_i> per site, from the pairs' means (orbits, K, K) of the products of the `basis`."""
        traces = means.reshape(len(self._shares), -1) @ self._couplings.T
        parts = (self._shares * traces.reshape(self._shares.shape)).sum(axis=(0, 2))
        return np.bincount(self._terms, parts).astype(float)
