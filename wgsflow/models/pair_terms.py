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
        self._model, self._symmetry, self._further = model, symmetry, further
        lattice, (self.basis, couplings) = symmetry.lattice, model.products
        pairs, weights = self._placed()
        orbits = symmetry.orbits(pairs)
        self.pairs = orbits.pairs  # one of each
        firsts = np.cumsum([0, *map(len, weights[:-1])])
        # (orbits, parts, 2) and (2 parts, K^2): each forwards and backwards.
        self._shares = np.stack(list(map(orbits.gather, weights, firsts)), 1) / lattice.sites
        both_ways = np.stack([couplings, couplings.swapaxes(1, 2)], axis=1)
        self._couplings: Reals = both_ways.reshape(2 * len(couplings), -1)
        self._terms = np.array([number for number, _ in model.parts])
        self._shape = (len(orbits.pairs), *couplings.shape[1:])

    @cached_property
    def members(self) -> tuple[Indices, Indices]:
        """All pairs, and their `Orbits.members`. They can be many, and are rarely needed."""
        pairs = self._placed()[0]
        return pairs, self._symmetry.orbits(pairs).members

    @cached_property
    def counts(self) -> Indices:
        """How many pairs of the lattice each orbit has."""
        pairs, members = self.members
        return np.bincount(members[np.unique(np.sort(pairs), axis=0, return_index=True)[1]] // 2)

    def _placed(self) -> tuple[Indices, list[Reals]]:
        """The pairs of each part in turn, and then the links; and each part's weights."""
        lattice, pairs, weights = self._symmetry.lattice, [], []
        spokes = np.concatenate([lattice.links, lattice.links[:, ::-1]])
        for number, term in self._model.parts:
            sites, values = term.placed(lattice)
            if number in self._further:
                more_sites, more_values = self._further[number]
                sites, values = np.vstack([sites, more_sites]), np.append(values, more_values)
            if term.over == "sites":
                on_each = np.bincount(sites[:, 0], values, lattice.sites) / lattice.degrees
                sites, values = spokes, on_each[spokes[:, 0]]
            pairs.append(sites)
            weights.append(values)
        return np.concatenate([*pairs, lattice.links]), weights

    def at(self, coefficients: Reals) -> Products:
        """h on each orbit, such that the energy per site is the sum of tr(h rho)."""
        shares = (self._shares * coefficients[self._terms, None]).reshape(len(self._shares), -1)
        return Products(self.basis, (shares @ self._couplings).reshape(self._shape))

    def values(self, means: Reals) -> Reals:
        """<H_i> per site, from the pairs' means (orbits, K, K) of the products of the `basis`."""
        traces = means.reshape(len(self._shares), -1) @ self._couplings.T
        parts = (self._shares * traces.reshape(self._shares.shape)).sum(axis=(0, 2))
        return np.bincount(self._terms, parts).astype(float)
