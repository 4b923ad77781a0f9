"""A model is data: H(p) = sum_i c_i(p) H_i, each H_i one operator summed over sites or bonds."""

import functools
import hashlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from wgsflow.geometry.lattice import Lattice
from wgsflow.models import expression
from wgsflow.models.algebra import operator_from
from wgsflow.models.observables import Observable, of_bosons, of_spins
from wgsflow.models.operators import SiteOperators, SparseOperator, canonical
from wgsflow.models.products import Products, as_products
from wgsflow.models.sites import (
    Levels,
    Parts,
    exchange_of,
    generators_of,
    natural_operators,
    observables_of,
    operators_of,
    operators_of_species,
    usual_observables,
)
from wgsflow.models.terms import Term
from wgsflow.support.arrays import Complexes, Indices, Reals


@dataclass(frozen=True, eq=False)
class Model:
    """Models are equal if their sites and terms are, so that a worker's tables outlive a task."""

    operators: SiteOperators
    parameters: Mapping[str, float | None]  # each with its default, if it has one
    terms: tuple[Term, ...]
    observables: tuple[Observable, ...]
    spins: bool  # whether a site holds nothing else
    # Parameters that are 0 unless a scan names them. Until then their terms cost nothing.
    dormant: Mapping[str, tuple[Term, ...]] = field(default_factory=dict)
    site: Parts = field(default_factory=dict)  # if it has named parts
    species: tuple[int, ...] = ()  # the levels of each, if sites differ: see `species`

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def _digest(self) -> bytes:
        parts = [
            {
                **vars(part),
                "operator": _digest_of(part.operator),
                "other_part": None,
            }
            for _, part in self.parts
        ]
        return hashlib.sha256(repr((parts, self.spins, [*self.site.items()])).encode()).digest()

    @property
    def levels(self) -> int:
        return len(self.operators["I"])

    @property
    def species_of_levels(self) -> Indices:
        """The number of the species that each belongs to."""
        return np.repeat(np.arange(len(self.species) or 1), self.species or self.levels)

    @property
    def own_terms(self) -> tuple[Term, ...]:
        """Without the last ones, which only keep each site on its species' levels."""
        return self.terms[: len(self.terms) - len(self.species)]

    @property
    def parts(self) -> list[tuple[int, Term]]:
        """Of all terms, each with its term's number."""
        return [(number, part) for number, term in enumerate(self.terms) for part in term.parts]

    @property
    def products(self) -> Products:
        """The operators of the `parts`, with couplings (parts, K, K)."""
        return _products_of(self)

    @property
    def natural(self) -> Complexes:
        """The three components of a site's spin, or else the number of its quanta."""
        if self.site:
            return natural_operators(self.site, self.operators)
        return np.array(
            [self.operators[key] for key in (("Sx", "Sy", "Sz") if self.spins else "n")]
        )

    @property
    def generators(self) -> Complexes:
        """Of the turns of each part's spin, or of the phase of its bosons."""
        return generators_of(self.site, self.operators) if self.site else self.natural

    def exchange(self, rng: np.random.Generator) -> Reals:
        """The unitary of a random exchange of a site's equal parts."""
        return exchange_of(self.site, self.operators, rng) if self.site else np.eye(self.levels)

    @property
    def dipoles(self) -> list[list[str]]:
        """For each part of a site, the names of the operators that make one excitation."""
        kinds = {f"{name}.": part.is_spin for name, part in self.site.items()} or {"": self.spins}
        return [
            [prefix + name for name in (("Sx", "Sy", "Sz") if is_spin else ("b", "bdag"))]
            for prefix, is_spin in kinds.items()
        ]

    @property
    def plain(self) -> bool:
        """Whether all sites and all nearest-neighbour bonds are alike, and there is no more."""
        return all(
            term.isotropic and term.over != "within" and term.shell == 1 and term.weights is None
            for term in self.terms
        )

    def coefficients(self, values: Mapping[str, Any]) -> Reals:
        """c_i(p) along the last axis, for numbers or arrays of them."""
        columns = [expression.evaluate(term.coefficient, values) for term in self.terms]
        found = np.stack(np.broadcast_arrays(*columns), axis=-1).astype(float)
        if self.species:
            own = len(self.own_terms)
            penalty = np.abs(found[..., :own]) @ self.terms[-1].outweighs
            found[..., own:] = np.where(penalty == 0, 1, penalty)[..., None]
        return found

    def awake(self, named: Collection[str]) -> "Model":
        woken = [name for name in self.dormant if name in named]
        return replace(
            self,
            parameters={**self.parameters, **dict.fromkeys(woken, 0.0)},
            terms=(*self.terms, *(term for name in woken for term in self.dormant[name])),
            dormant={name: terms for name, terms in self.dormant.items() if name not in woken},
        )


def _digest_of(operator: SparseOperator) -> bytes:
    own = canonical(operator)
    arrays = own.indptr.astype(np.int64), own.indices.astype(np.int64), own.data + 0j
    return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).digest()


@functools.lru_cache(maxsize=16)
def _products_of(model: Model) -> Products:
    basis, couplings = as_products([part.operator for _, part in model.parts], model.levels)
    return Products(basis, couplings.real)


def _terms(
    operators: SiteOperators, *rows: tuple[str, str, Any, str], shell: int = 1
) -> tuple[Term, ...]:
    return tuple(Term(*row[:3], operator_from(row[3], operators), shell=shell) for row in rows)


def xy() -> Model:
    """sum_<ab> [(1 + gamma)/2 XX + (1 - gamma)/2 YY] + B sum_a Z, with Pauli matrices.

    The exchange is antiferromagnetic, and each bond counts once.
    """
    operators = operators_of_species(2, is_spin=True)
    terms = _terms(
        operators,
        ("xx", "(1 + gamma) / 2", "neighbours", "X[i] * X[j]"),
        ("yy", "(1 - gamma) / 2", "neighbours", "Y[i] * Y[j]"),
        ("field", "B", "sites", "Z"),
    )
    return Model(
        operators, {"B": None, "gamma": None}, terms, of_spins(operators, "XYZ"), spins=True
    )


def xxz() -> Model:
    """sum_<ab> (XX + YY + delta ZZ) + B sum_a Z, with Pauli matrices and each bond once.

    J2 multiplies the same exchange between next-nearest neighbours.
    """
    return _xxz(operators_of_species(2, is_spin=True), "X", "Y", "Z")


def spin_xxz(levels: Levels = 3) -> Model:
    """`xxz` with the spin operators Sx, Sy and Sz of spin (levels - 1) / 2."""
    return _xxz(operators_of_species(levels, is_spin=True), "Sx", "Sy", "Sz")


def _xxz(operators: SiteOperators, x: str, y: str, z: str) -> Model:
    flip, zz = f"{x}[i] * {x}[j] + {y}[i] * {y}[j]", f"{z}[i] * {z}[j]"
    terms = _terms(
        operators,
        ("flip", "1", "neighbours", flip),
        ("zz", "delta", "neighbours", zz),
        ("field", "B", "sites", z),
    )
    further = _terms(
        operators,
        ("next_flip", "J2", "neighbours", flip),
        ("next_zz", "J2 * delta", "neighbours", zz),
        shell=2,
    )
    observables = of_spins(operators, (x, y, z))
    return Model(operators, {"delta": None, "B": 0.0}, terms, observables, True, {"J2": further})


def bose_hubbard(levels: Levels = 5) -> Model:
    """-J sum_<ab> (b+ b + h.c.) + U/2 sum_a n(n - 1) - mu sum_a n + V sum_<ab> n n.

    Each bond counts once, and n < levels: two levels give hard-core bosons.
    """
    operators = operators_of_species(levels, is_spin=False)
    terms = _terms(
        operators,
        ("hopping", "-J", "neighbours", "bdag[i] * b[j] + h.c."),
        ("interaction", "U", "sites", "n * (n - 1) / 2"),
        ("number", "-mu", "sites", "n"),
    )
    repulsion = _terms(operators, ("repulsion", "V", "neighbours", "n[i] * n[j]"))
    parameters = {"J": None, "mu": None, "U": 1.0}
    return Model(operators, parameters, terms, of_bosons(operators), False, {"V": repulsion})


def custom(levels: Levels, is_spin: bool) -> Model:
    """No terms but the user's."""
    operators = operators_of_species(levels, is_spin)
    return Model(operators, {}, (), usual_observables(operators, is_spin), is_spin)


def of_parts(site: Parts, most_quanta: int | None) -> Model:
    """As `custom`."""
    spins = all(part.is_spin for part in site.values())
    operators = operators_of(site, most_quanta)
    observables = observables_of(site, operators, bool(most_quanta))
    return Model(operators, {}, (), observables, spins, site=site)


def is_xy_chain(model: Model, lattice: Lattice) -> bool:
    return lattice.kind == "chain" and model == xy()


MODELS: dict[str, Callable[..., Model]] = {
    model.__name__: model for model in (xy, bose_hubbard, xxz, spin_xxz, custom)
}
