"""What a site holds: a spin, bosons, bare levels, or several spins and bosons."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wgsflow.models.observables import Observable, of_bosons, of_spins, top_level
from wgsflow.models.operators import SiteOperators, boson_operators, spin_operators
from wgsflow.support.arrays import Complexes, Indices, Reals

Levels = int | tuple[int, ...]  # of all sites, or of each species


class Part(NamedTuple):
    levels: int
    is_spin: bool

    @property
    def operators(self) -> SiteOperators:
        return SiteOperators((spin_operators if self.is_spin else boson_operators)(self.levels))


def usual_observables(operators: Mapping[str, Complexes], is_spin: bool) -> tuple[Observable, ...]:
    if is_spin:
        return of_spins(operators, "XYZ" if "X" in operators else ("Sx", "Sy", "Sz"))
    return of_bosons(operators)


def operators_of_species(levels: Levels, is_spin: bool) -> SiteOperators:
    """Several stand side by side, and have the operators that each of them has."""
    each = [Part(count, is_spin).operators for count in np.atleast_1d(levels).tolist()]
    names = [name for name in each[0] if all(name in own for own in each)]
    return SiteOperators({name: sparse.block_diag([own[name] for own in each]) for name in names})


Parts = Mapping[str, Part]  # the first is the most significant digit of a site's level


def operators_of(parts: Parts, most_quanta: int | None = None) -> SiteOperators:
    """Such as "a.bdag"."""
    named = {
        f"{name}.{key}": matrix for name in parts for key, matrix in _embedded(parts, name).items()
    }
    one = sparse.eye_array(math.prod(part.levels for part in parts.values()), dtype=complex)
    return SiteOperators(named | {"I": one}, levels_under_a_cap(parts, most_quanta))


def levels_under_a_cap(parts: Parts, most_quanta: int | None) -> Indices:
    """Those of the Kronecker product in which the bosons have no more quanta together."""
    counts = (np.arange(part.levels) * (not part.is_spin) for part in parts.values())
    quanta = functools.reduce(np.add.outer, counts).ravel()
    return np.flatnonzero(quanta <= (most_quanta or quanta.max()))


def observables_of(
    parts: Parts, operators: Mapping[str, Complexes], is_capped: bool
) -> tuple[Observable, ...]:
    """Each part's own, such as "a_density"."""
    own = tuple(
        each._replace(
            name=f"{name}_{each.name}",
            long_name=f"{each.long_name} of {name}",
            formula=f"of the part {name}: {each.formula}",
        )
        for name, part in parts.items()
        for each in usual_observables(
            {key: operators[f"{name}.{key}"] for key in part.operators}, part.is_spin
        )
    )
    if not is_capped:
        return own
    quanta = np.sum([operators[f"{name}.n"] for name, p in parts.items() if not p.is_spin], axis=0)
    return (*own, top_level(quanta.diagonal() == quanta.real.max(), "most_quanta in all parts"))


def natural_operators(parts: Parts, operators: Mapping[str, Complexes]) -> Complexes:
    """The total spin's three components, or else the quanta above the lowest level of each part."""
    if all(part.is_spin for part in parts.values()):
        return np.sum([[operators[f"{name}.S{axis}"] for axis in "xyz"] for name in parts], axis=0)
    quanta = sum(operators[f"{name}.{'Sz' if p.is_spin else 'n'}"] for name, p in parts.items())
    return np.array([quanta - np.diagonal(quanta).real.min() * operators["I"]])


def generators_of(parts: Parts, operators: SiteOperators) -> Complexes:
    """Each spin's components and each number of bosons.

    Under a cap, bosons can also be mixed; without one, hard-core bosons turn as spins 1/2.
    """
    found = [
        operators[f"{name}.{key}"]
        for name, part in parts.items()
        for key in (("Sx", "Sy", "Sz") if part.is_spin else ("n",))
    ]
    hops: list[Any]
    lowering = {name: operators[f"{name}.b"] for name, part in parts.items() if not part.is_spin}
    if len(operators.inside) < operators.uncapped["I"].shape[0]:
        hops = [one.T @ other for one, other in itertools.combinations(lowering.values(), 2)]
    else:
        hops = [each for name, each in lowering.items() if parts[name].levels == 2]
    found += [each + each.conj().T for hop in hops for each in (hop, 1j * hop)]
    return np.array(found)


def exchange_of(parts: Parts, operators: SiteOperators, rng: np.random.Generator) -> Reals:
    """The unitary of a random exchange of equal parts."""
    kinds, order = [*parts.values()], np.arange(len(parts))
    for kind in dict.fromkeys(kinds):
        alike = np.flatnonzero([each == kind for each in kinds])
        order[alike] = rng.permutation(alike)
    sizes = [part.levels for part in kinds]
    images = np.arange(math.prod(sizes)).reshape(sizes).transpose(order).ravel()
    return 1.0 * (images[operators.inside, None] == operators.inside)


def _embedded(parts: Parts, name: str) -> dict[str, Any]:
    def in_the_site(matrix: Complexes) -> Any:
        factors = (matrix if other == name else np.eye(p.levels) for other, p in parts.items())
        return functools.reduce(sparse.kron, map(sparse.csr_array, factors))

    return {key: in_the_site(matrix) for key, matrix in parts[name].operators.items()}
