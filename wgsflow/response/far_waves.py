"""What a whole sum gives a wave, beyond the few pairs that carry it in a state that repeats."""

from typing import NamedTuple

import numpy as np

from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.models.models import Model
from wgsflow.models.pair_terms import PairTerms
from wgsflow.models.products import shares_in
from wgsflow.models.whole_sums import whole_sum_of
from wgsflow.support.arrays import Complexes, Indices, Reals


class Carriers(NamedTuple):
    """The pairs of a `PairTerms`, among the sites of one repeat."""

    sites: Indices  # their coordinates
    ends: Indices  # (pairs, 2)
    shifts: Indices  # (pairs, d): unit cells, by which the second site lies beyond its own place


class FarWaves:
    """A wave m exp(2 pi i q . R) of the means of the `operators` costs m+ J(q) m / 2 more.

    J is the whole sum's transform, less that of the pairs that carry it. So J(0) is 0.
    """

    def __init__(
        self,
        model: Model,
        row: Reals,
        terms: PairTerms,
        carriers: Carriers,
        where: tuple[Lattice, Cell],
    ) -> None:
        (lattice, cell), self._carriers = where, carriers
        self._repeat, sites = lattice.repeat_of(cell), carriers.sites
        numbers = [k for k, term in enumerate(model.terms) if term.whole_sum]
        parts = np.searchsorted([k for k, _ in model.parts], numbers)
        self.operators, couplings = model.products.between.chosen(parts).reduced()
        self._sums = []
        for k, coupling in zip(numbers, row[numbers, None, None] * couplings, strict=True):
            whole = whole_sum_of(model.terms[k], lattice.crystal)
            leads = whole.leads_on(sites[:, None], sites)[..., None, None]
            self._sums.append((whole, np.where(leads, coupling, coupling.T).swapaxes(1, 2)))
        carried = terms.at(row * np.isin(np.arange(len(row)), numbers))
        shares = shares_in(carried.basis, self.operators).real
        self._carried = shares @ carried.couplings @ shares.T * len(sites)

    def at(self, q: Reals) -> Complexes:
        """(count, sites times operators, the same), for wave vectors in reciprocal units."""
        sites, ends, shifts = self._carriers
        shape = len(q), len(sites) * len(self.operators), -1
        half = np.zeros((len(sites), len(sites), len(q), *self._carried.shape[1:]), complex)
        np.add.at(
            half,
            tuple(ends.T),
            np.exp(2j * np.pi * shifts @ q.T)[..., None, None] * self._carried[:, None],
        )
        carried = half.transpose(2, 0, 3, 1, 4).reshape(shape)
        sums = (
            whole.between(sites, self._repeat, q)[:, :, None, :, None] * each
            for whole, each in self._sums
        )
        return np.reshape(sum(sums), shape) - carried - carried.conj().swapaxes(1, 2)
