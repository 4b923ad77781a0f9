"""Sites that differ in their spin, or in their number of levels.

Every site has the levels of all species side by side, so that an operator such as Sx is one matrix
for all of them. No operator leads from one species' levels to another's, and a penalty lifts those
that are not a site's own above the rest. So the ground state is exactly that of the written model.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.superlattices import of_box
from wgsflow.models.models import Model
from wgsflow.models.observables import top_level
from wgsflow.models.operators import canonical, extreme_eigenvalues
from wgsflow.models.terms import Term
from wgsflow.models.whole_sums import whole_sum_of
from wgsflow.support.arrays import Complexes, Indices

_MARGIN = 1.5  # of the penalty, over the most that a site could gain on other levels


def confined(model: Model, levels: Sequence[int], lattice: Lattice) -> Model:
    """`levels` are those of the cell's sites, or of all; `lattice` has room for every term."""
    model = replace(model, species=tuple(sorted({*levels})))
    bounds = tuple(_MARGIN * _most_on_a_site(term, lattice) for term in model.terms)
    penalties = tuple(
        Term(
            f"levels of other species than that with {count}",
            "1",
            "sites",
            canonical(np.diag(model.species_of_levels != number)),
            weights=tuple(float(each == count) for each in levels),
            outweighs=bounds,
        )
        for number, count in enumerate(model.species)
    )
    ends = np.cumsum(model.species)[np.array(model.species) > 2]  # hard-core bosons are meant
    top = top_level(np.isin(np.arange(model.levels) + 1, ends), "n = levels - 1, if that is over 1")
    observables = tuple(top if each.name == top.name else each for each in model.observables)
    return replace(model, terms=(*model.terms, *penalties), observables=observables)


@functools.lru_cache(maxsize=32)
def own_levels(model: Model, lattice: Lattice) -> NDArray[np.bool_]:
    """(sites, n)"""
    penalties = np.zeros((lattice.sites, model.levels))
    for term in model.terms:
        if term.outweighs:
            sites, weights = term.placed(lattice)
            penalties[sites[:, 0]] += np.outer(weights, term.operator.diagonal().real)
    return penalties == 0


def jointly(own: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """From (sites, n): the states of these sites together in which each is on its own levels."""
    return functools.reduce(np.logical_and.outer, own).ravel()


def within_species(matrices: Complexes, species: Indices) -> Complexes:
    """(..., n, n) without what leads from one species to another, or is constant on each."""
    same = species[:, None] == species
    means = matrices.diagonal(axis1=-2, axis2=-1) @ (same / same.sum(axis=0))
    return matrices * same - means[..., None] * np.eye(len(species))


def _most_on_a_site(term: Term, lattice: Lattice) -> float:
    """By how much this term can change with the state of one site."""
    found = 0.0
    for part in term.parts:
        sites, weights = part.placed(lattice)
        sums = np.bincount(sites.ravel(), np.abs(weights).repeat(sites.shape[1]))
        most = sums.max(initial=0)
        if part.whole_sum:
            d = len(lattice.shape)
            cell = lattice.coordinates[~lattice.coordinates[:, :d].any(axis=1)]
            whole = whole_sum_of(part, lattice.crystal).between(
                cell, of_box((1,) * d), np.zeros((1, d))
            )
            most += np.abs(whole[0]).sum(axis=1).max()
        found += most * np.ptp(extreme_eigenvalues(part.operator))
    return float(found)
