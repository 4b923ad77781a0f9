"""How large the terms of a Hamiltonian are, so that nothing depends on its units or its zero.

A term's *magnitude* at a point is its coefficient times its `size`. Magnitudes that lie far apart
form a hierarchy, as a penalty term does with the rest.
"""

import functools
from dataclasses import replace

import numpy as np
from scipy import sparse

from wgsflow.geometry.lattice import Lattice
from wgsflow.models.models import Model
from wgsflow.models.operators import LARGEST_SMALL_SITE, SparseOperator, extreme_eigenvalues
from wgsflow.models.terms import Term
from wgsflow.support.arrays import Reals

_WIDE_GAP = 3e3  # between successive magnitudes, which a descent no longer bridges
_SOFT_GAP = 300.0
_PENALTY_GROWTH = 100.0
_LOST = 1e-15  # of the largest magnitude: round-off, such as cos(pi / 2)
_ROUND_OFF = 1e-6  # of `gross`, in units: the tightest tolerances then meet the last digit


class Scales:
    """`rows` are coefficients along the last axis."""

    def __init__(self, model: Model, lattice: Lattice) -> None:
        fitted, terms = lattice.fitted("uniform", None), []
        self.sizes, self.constants = np.zeros((2, len(model.terms)))
        for index, term in enumerate(model.own_terms):
            first, *others = (self._centred(part, index, fitted, model) for part in term.parts)
            terms.append(replace(first, other_part=others[0]) if others else first)
        self._on_pairs = np.array([term.over != "sites" for term in model.terms])
        # Without its constants, which would cost digits: H_i = centred H_i + constants[i] N.
        terms += model.terms[len(terms) :]  # a penalty that no state feels has no size
        moved = any(new is not old for new, old in zip(terms, model.terms, strict=True))
        self.centred = replace(model, terms=tuple(terms)) if moved else model

    def _centred(self, part: Term, index: int, lattice: Lattice, model: Model) -> Term:
        """Also counts its size and its constant."""
        weights = part.placed(lattice).weights
        low, high = extreme_eigenvalues(part.operator)
        width = high - low if high - low > 8 * _LOST * max(-low, high) else 0.0
        # About 1 for Pauli matrices, and for the terms of bosons with any number of levels.
        size = width and (_on_few_quanta(part.operator, model) or width / (2 * model.levels - 2))
        size *= np.abs(weights).max(initial=0)
        self.sizes[index] = max(self.sizes[index], size)
        if part.whole_sum or not (distance := max(low, -high)) > width * 1e-3:
            return part
        zero = np.copysign(distance, low)
        self.constants[index] += zero * weights.sum() / lattice.sites
        one = sparse.eye_array(part.operator.shape[0], format="csr")
        return replace(part, operator=part.operator - zero * one)

    def magnitudes(self, rows: Reals) -> Reals:
        """0 for a term that is lost in the round-off of the largest."""
        found = np.abs(rows) * self.sizes
        return found * (found > _LOST * found.max(axis=-1, keepdims=True))

    def gross(self, rows: Reals) -> Reals:
        """The size of the numbers that add up to an energy, and so the unit of its round-off."""
        return (np.abs(rows) * (self.sizes + np.abs(self.constants))).max(axis=-1)

    def unit(self, rows: Reals) -> Reals:
        """The energy in which tolerances are meant: the largest magnitude, unless it towers."""
        found = self.magnitudes(rows)
        least = np.where(found > 0, found, np.inf).min(axis=-1)
        unit = np.minimum(found.max(axis=-1), _SOFT_GAP * least)
        unit = np.maximum(unit, _ROUND_OFF * self.gross(rows))
        return np.where(unit > 0, unit, 1.0)

    def coupling(self, rows: Reals) -> Reals:
        """The largest magnitude of a two-site term, but no more than the unit."""
        return np.minimum((self.magnitudes(rows) * self._on_pairs).max(axis=-1), self.unit(rows))

    def softened(self, rows: Reals, gap: float = _SOFT_GAP) -> Reals:
        """With the large terms lowered, so that no wide gap between magnitudes exceeds this."""
        found = self.magnitudes(rows)
        order = np.argsort(found, axis=-1)
        rising = np.take_along_axis(found, order, axis=-1)
        lower, upper = rising[..., :-1], rising[..., 1:]
        gaps = np.divide(upper, lower, out=np.ones_like(upper), where=lower > 0)
        cuts = np.where(gaps > max(gap, _WIDE_GAP), gap / gaps, 1.0)
        factors = np.ones_like(found)
        np.put_along_axis(factors, order[..., 1:], cuts.cumprod(axis=-1), axis=-1)
        return rows * factors

    def penalty_sequence(self, row: Reals) -> list[Reals]:
        """Ever harder Hamiltonians, up to this one. Each one's minimum is close to the next's."""
        found = [self.softened(row)]
        while not np.array_equal(found[-1], row):
            found.append(self.softened(row, _SOFT_GAP * _PENALTY_GROWTH ** len(found)))
        return found


def _on_few_quanta(operator: SparseOperator, model: Model) -> float:
    """Its size on the lowest levels of many bosons, as further ones change no state; or else 0."""
    is_low = model.natural[0].diagonal().real < LARGEST_SMALL_SITE
    if model.spins or is_low.all():
        return 0.0
    low = np.flatnonzero(is_low if operator.shape[0] == len(is_low) else np.outer(is_low, is_low))
    return float(np.ptp(extreme_eigenvalues(operator[low][:, low])) / (2 * is_low.sum() - 2))


@functools.lru_cache(maxsize=8)
def scales_of(model: Model, lattice: Lattice) -> Scales:
    return Scales(model, lattice)
