"""What a material adds to a model: the crystal's symmetry, g-tensors and units."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from wgsflow.errors import InputError
from wgsflow.geometry.lattice import Lattice
from wgsflow.geometry.space_group import ROUNDED
from wgsflow.geometry.structure import Structure
from wgsflow.models import expression
from wgsflow.models.operators import SiteOperators, canonical, nearly_equal
from wgsflow.models.rotations import Orbit
from wgsflow.models.stevens import stevens_names, stevens_operator
from wgsflow.scan.messages import about
from wgsflow.scan.schema import ModelTable
from wgsflow.scan.spelling import numbers
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.support.words import suggestion

BOHR_MAGNETON = {"meV": 0.057883817982, "K": 0.67171381472}  # for a tesla; CODATA 2022
_ROUND_OFF = 1e-10


class Magnet:
    """`operators` are a site's, by name. `notes` gathers what was changed in the user's input."""

    def __init__(
        self,
        table: ModelTable,
        lattice: Lattice,
        structure: Structure,
        operators: SiteOperators,
    ) -> None:
        self._table, self.lattice, self.structure, self.operators = (
            table,
            lattice,
            structure,
            operators,
        )
        self.unit = table.energy_unit or ""
        self.bohr_magneton = BOHR_MAGNETON.get(self.unit, 1.0)
        self.notes: list[str] = []

    @cached_property
    def spin(self) -> Complexes:
        """(3, n, n): the sum over a site's parts, and 0 if it has only bosons."""
        parts = [
            name.removesuffix("Sp") for name in self.operators if re.fullmatch(r"(\w+\.)?Sp", name)
        ]
        each = ([self.operators[f"{part}S{axis}"] for axis in "xyz"] for part in parts)
        return sum(map(np.array, each), np.zeros((3, *self.operators["I"].shape), complex))

    @property
    def has_moments(self) -> bool:
        table = self._table
        says_so = (
            table.energy_unit
            or table.g is not None
            or any(term.field for term in table.terms or ())
        )
        return bool(says_so) and "Sx" in self.operators

    @cached_property
    def g(self) -> Reals:
        """(sites of the cell, 3, 3). It is given for the first site of each class, and turned."""
        structure, found = self.structure, np.full((self.lattice.crystal.size, 3, 3), np.nan)
        with about("model.g"):
            given = for_each_site(
                self._table.g or ("2" if self._table.energy_unit else "1"), structure
            )
            for site, written in enumerate(given):
                tensor = np.array([*map(numbers, as_matrix(written))], float)
                if np.array_equal(tensor, tensor[0, 0] * np.eye(3)) or self._is_alike_everywhere:
                    found[site] = tensor
                elif np.isnan(found[site]).any():
                    orbit = Orbit(structure, structure.site(site), self.spin)
                    found[[a for a, *_ in orbit.arrows]] = orbit.spread_matrix(
                        self._allowed(tensor, orbit)
                    )
        return found

    def allowed_on_a_site(self, orbit: Orbit) -> str:
        """The Stevens operators that are allowed by themselves, and the quadratic form."""
        named = (
            (name, stevens_operator(name, self.operators))
            for rank in (2, 4, 6)
            for name in stevens_names(rank)
        )
        allowed = [
            name
            for name, each in named
            if each is not None
            and each.any()
            and nearly_equal(each, orbit.allowed_part(canonical(each)).toarray(), ROUNDED)
        ]
        return f"S . {orbit.allowed_form()} . S" + f", and {', '.join(allowed)}" * bool(allowed)

    @property
    def _is_alike_everywhere(self) -> bool:
        """A bare lattice of one kind of site may well have more symmetry than the material."""
        shifts = (np.allclose(each.turn, np.eye(3)) for each in self.structure.motions)
        return self.lattice.kind == "graph" or (
            self.structure.is_bare and sum(shifts) == self.lattice.crystal.size
        )

    def _allowed(self, tensor: Reals, orbit: Orbit) -> Reals:
        allowed, site = orbit.allowed_matrix(tensor), orbit.arrows[0][0]
        miss = np.abs(allowed - tensor).max() / np.abs(tensor).max()
        if miss > ROUNDED:
            raise InputError(
                f"the symmetry of site {site} forbids this tensor; it allows {orbit.allowed_form()}"
            )
        if miss > _ROUND_OFF:
            self.notes.append(
                f"model.g was changed by {miss:.1g} of its size, to have the symmetry of site "
                f"{site}"
            )
        return allowed


def for_each_site(given: Any, structure: Structure) -> list[Any]:
    """From one value for all, or a table by species."""
    count = structure.crystal.size
    if not isinstance(given, dict):
        return [given] * count
    if not (species := structure.species[:count]):
        raise InputError("a table goes by species, and the lattice names none; add `species` there")
    for name in sorted(given.keys() - {*species}):
        raise InputError(f"no magnetic site is {name}; {suggestion(name, dict.fromkeys(species))}")
    for name in sorted({*species} - given.keys()):
        raise InputError(f"{name} is missing; add it, or leave it out of `magnetic`")
    return [given[name] for name in species]


def as_matrix(given: Any) -> list[list[str]]:
    """From one entry for the whole diagonal, three for the diagonal, or three rows."""
    entries = given if isinstance(given, list) else [given] * 3
    if len(entries) == 3 and all(isinstance(each, str) for each in entries):
        return [
            [entry if row == column else "0" for column in range(3)]
            for row, entry in enumerate(entries)
        ]
    if [len(row) if isinstance(row, list) else 0 for row in entries] != [3] * 3:
        raise InputError("write one entry, three for the diagonal, or three rows of three")
    return entries


def field_of(table: ModelTable, values: Mapping[str, Any]) -> Reals:
    """(..., 3): the sum of the uniform fields, at these values of the parameters."""
    found = np.zeros((*np.shape(next(iter(values.values()))), 3))
    for term in table.terms or ():
        if term.field and term.on is None and term.weights is None:
            parts = (
                expression.evaluate(expression.product(term.coefficient, each), values)
                for each in term.field
            )
            found += np.stack(np.broadcast_arrays(*parts), axis=-1)
    return found


def units_of(table: ModelTable) -> dict[str, str]:
    """Of each parameter that is all of some entry's factor that has a unit."""
    found: dict[str, set[str]] = {}
    for term in (table.terms or ()) if table.energy_unit else ():
        entries = [
            *(term.field or term.dm or ()),
            *np.ravel(as_matrix(term.exchange) if term.exchange else []),
        ]
        for entry in entries or ["1"] * (not (term.dipolar or term.within)):
            for factor in expression.linear_parts([expression.product(term.coefficient, entry)]):
                if name := expression.only_factor(factor):
                    found.setdefault(name, set()).add(
                        "T" if term.field else table.energy_unit or ""
                    )
    return {name: units.pop() for name, units in found.items() if len(units) == 1}
