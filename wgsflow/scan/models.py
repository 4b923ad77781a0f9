"""The model that a [model] table describes: a built-in one, the user's terms, or both."""

import math
import re
from collections.abc import Collection
from dataclasses import replace
from keyword import iskeyword
from typing import Any, NamedTuple

import numpy as np

from wgsflow.errors import InputError
from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.structure import Structure
from wgsflow.models import expression
from wgsflow.models.algebra import with_operator
from wgsflow.models.models import MODELS, Model, custom, of_parts
from wgsflow.models.moments import moment_observables
from wgsflow.models.sites import Part, levels_under_a_cap
from wgsflow.models.species import confined
from wgsflow.models.terms import Term
from wgsflow.scan.couplings import spelled_out
from wgsflow.scan.magnet import Magnet, for_each_site
from wgsflow.scan.messages import about
from wgsflow.scan.schema import MOST_LEVELS, ModelTable, PartTable, TermTable
from wgsflow.scan.terms import fitting, terms_of
from wgsflow.symmetry.invariance import not_hermitian

_SITE_KEYS = {
    "bose_hubbard": {"levels"},
    "spin_xxz": {"spin"},
    "custom": {"levels", "spin", "parts", "bosons", "most_quanta"},
}
_MOST_UNCAPPED = 1024


class WrittenModel(NamedTuple):
    model: Model
    magnet: Magnet
    terms: list[tuple[int, TermTable]]  # spelled out, each with the number of the user's table


def model_of(
    table: ModelTable, lattice: Lattice, structure: Structure, named: Collection[str]
) -> WrittenModel:
    """`named` are the parameters that the scan gives."""
    levels = _levels_of_sites(table, lattice, structure)
    species = tuple(sorted({*levels}))
    model = _base(table, species)
    if len(species) > 1 and len(levels) == structure.crystal.size:
        structure = replace(structure, kinds=tuple(levels))
    operators = model.operators
    for name, given in (table.operators or {}).items():
        with about(f"model.operators.{name}"):
            is_taken = name in (*operators.uncapped, "i", "j", "pi")
            if is_taken or not re.fullmatch(r"[A-Za-z]\w*", name):
                raise InputError("take a name of letters and digits that is not in use")
            operators = with_operator(operators, name, given)

    magnet = Magnet(table, lattice, structure, operators)
    if magnet.has_moments:
        model = replace(
            model, observables=(*model.observables, *moment_observables(magnet.g, magnet.spin))
        )
    elif table.g is not None:
        raise InputError("model.g: it needs one spin on each site; remove this key")
    entries = [
        (number, each)
        for number, entry in enumerate(table.terms or (), start=1)
        for each in spelled_out(entry, number, magnet)
    ]
    numbers = {
        term: number
        for number, entry in entries
        for term in terms_of(entry, number, operators, lattice, named)
    }
    with about("model.terms"):
        culprit = not_hermitian(fitting(lattice, [*numbers]), [*numbers])
    if culprit:
        example = " (complex weights multiply what is before it)" if culprit.other_part else ""
        raise InputError(
            f"model.terms[{numbers[culprit]}]: {culprit.name} is not Hermitian; end its operator "
            f'with "+ h.c."{example}, or add its conjugate with the same coefficient'
        )
    hermitian = map(_hermitian, numbers)
    used = {name for term in numbers for name in expression.names_in(term.coefficient)}

    model = model.awake({*named, *used})
    parameters = {**model.parameters, **dict.fromkeys(sorted(used - model.parameters.keys()))}
    model = replace(
        model, operators=operators, parameters=parameters, terms=(*model.terms, *hermitian)
    )
    if not parameters:
        raise InputError('model.terms: no term has a parameter; give one a coefficient such as "J"')
    names = [term.name for term in model.terms]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"model.terms: two terms are called {name}; rename one")
    if len(species) > 1:
        model = confined(model, levels, fitting(lattice, [*model.terms]))
        _check_species_stay(model, {term.name: number for term, number in numbers.items()})
    return WrittenModel(model, magnet, entries)


def written_operators(table: ModelTable) -> list[Any]:
    """Of the terms and by name: each a text, a matrix's rows, or None."""
    return [*(term.operator for term in table.terms or ()), *(table.operators or {}).values()]


def uses(table: ModelTable, names: str) -> bool:
    """Whether the user's operators contain a name that this pattern matches."""
    given = written_operators(table)
    return any(re.search(rf"\b({names})\b", each) for each in given if isinstance(each, str))


def has_bare_levels(table: ModelTable) -> bool:
    """Whether nothing says that a site's levels count bosons."""
    bosons = uses(table, "b|bdag|n") if table.bosons is None else table.bosons
    return table.name == "custom" and bool(table.levels) and not bosons


def _hermitian(term: Term) -> Term:
    other = term.other_part and _hermitian(term.other_part)
    return replace(term, operator=(term.operator + term.operator.conj().T) / 2, other_part=other)


def _levels_of_sites(table: ModelTable, lattice: Lattice, structure: Structure) -> list[int]:
    """For the sites of the cell, or for all. It is empty unless `spin` or `levels` is given."""
    key = "levels" if table.spin is None else "spin"
    if (given := getattr(table, key)) is None:
        return []
    with about(f"model.{key}"):
        values = given if isinstance(given, list) else for_each_site(given, structure)
        cell = structure.crystal.size
        if len(values) != cell and (lattice.infinite or len(values) != lattice.sites):
            more = "" if lattice.infinite else f", or for each of the lattice's {lattice.sites}"
            more += "; a custom lattice can have a larger cell" * (len(values) > cell)
            raise InputError(
                f"{len(values)} value(s) for the cell's {cell} site(s); give one each{more}"
            )
        levels = values if key == "levels" else [*map(_levels_of, values)]
        if sum(species := sorted({*levels})) > MOST_LEVELS:
            raise InputError(
                f"the different sites have {' + '.join(map(str, species))} = {sum(species)} levels "
                f"together, and the limit is {MOST_LEVELS}"
            )
    return levels


def _levels_of(spin: float) -> int:
    return round(2 * spin + 1)


def _check_species_stay(model: Model, numbers: dict[str, int]) -> None:
    one = model.species_of_levels
    for term in (part for whole in model.own_terms for part in whole.parts):
        species = one if term.over == "sites" else np.add.outer(one * len(one), one).ravel()
        if np.not_equal(*species[[*term.operator.nonzero()]]).any():
            raise InputError(
                f"model.terms[{numbers[term.name]}]: its matrix turns one kind of site into "
                "another; where sites differ, write operators by their names"
            )


def _base(table: ModelTable, species: tuple[int, ...]) -> Model:
    given = {key for key in _SITE_KEYS["custom"] if getattr(table, key) is not None}
    for key in sorted(given - _SITE_KEYS.get(table.name, set())):
        fixes = {
            "bose_hubbard": "has bosons; write levels",
            "spin_xxz": "has spins; write spin",
        }
        fix = fixes.get(table.name, 'has spins 1/2; remove this key, or see "spin_xxz"')
        fix = fix if key in ("levels", "spin") else 'has its own site; write name = "custom"'
        raise InputError(f"model.{key}: the {table.name} model {fix}")
    if table.name != "custom":
        return MODELS[table.name](species) if given else MODELS[table.name]()
    if len(given - {"bosons", "most_quanta"}) != 1:
        raise InputError(
            "model: say what a site holds, with either spin = 0.5 or levels = 4, or with parts"
        )
    if "bosons" in given and not table.levels:
        raise InputError("model.bosons: it goes only with levels; remove this key")
    if not table.terms:
        raise InputError("model.terms: missing; add a table [[model.terms]] with an operator")
    if table.most_quanta and not any(part.levels for part in (table.parts or {}).values()):
        raise InputError("model.most_quanta: it needs `parts` that have levels; remove this key")
    if table.parts:
        return of_parts(_parts(table.parts, table.most_quanta), table.most_quanta)
    model = custom(species, is_spin=table.spin is not None)
    return replace(model, observables=()) if has_bare_levels(table) else model


def _part(table: PartTable) -> Part:
    if (table.levels is None) == (table.spin is None):
        raise InputError("say what it holds, with either spin = 0.5 or levels = 4")
    return Part(table.levels or _levels_of(table.spin or 0), is_spin=bool(table.spin))


def _parts(tables: dict[str, PartTable], most_quanta: int | None) -> dict[str, Part]:
    parts = {}
    for name, table in tables.items():
        with about(f"model.parts.{name}"):
            if not re.fullmatch(r"[A-Za-z]\w{0,29}", name, re.ASCII) or iskeyword(name):
                raise InputError("take a name of letters and digits, such as a or up")
            if [other.lower() for other in tables].count(name.lower()) > 1:
                raise InputError("another part's name differs only in case; rename one")
            parts[name] = _part(table)
    levels, most = math.prod(part.levels for part in parts.values()), MOST_LEVELS
    counted = f"{' x '.join(str(part.levels) for part in parts.values())} = {levels} levels"
    if most_quanta and levels > _MOST_UNCAPPED:
        counted, most = f"{counted} before the cap", _MOST_UNCAPPED
    elif most_quanta:
        levels = len(levels_under_a_cap(parts, most_quanta))
        counted = f"{levels} levels under its cap"
    if levels > most:
        has_bosons = not most_quanta and not all(part.is_spin for part in parts.values())
        raise InputError(
            f"model.parts: a site has {counted}, and the limit is {most}; take fewer, "
            + "cap the bosons' total with most_quanta, " * has_bosons
            + "or make some parts sites of their own in a custom lattice"
        )
    return parts
