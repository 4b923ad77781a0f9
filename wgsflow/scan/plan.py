"""A scan's tables, validated, and the objects that they describe."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from wgsflow.ansatz.ansatz import MOST_KEPT, Ansatz
from wgsflow.ansatz.ordering import ORDERING_VECTOR
from wgsflow.geometry.lattice import Cell, cell_from
from wgsflow.geometry.superlattices import Matrix
from wgsflow.geometry.written import carried_cell
from wgsflow.models.moments import BOHR_MAGNETONS, MAGNETIZATION, MOMENTS
from wgsflow.models.scales import Scales, scales_of
from wgsflow.scan.blocks import check_block
from wgsflow.scan.cif import with_crystal
from wgsflow.scan.consistency import (
    check_ansatz,
    check_coefficients,
    check_names,
    check_rivals,
    check_spirals,
)
from wgsflow.scan.grid import Grid
from wgsflow.scan.lattices import lattice_of
from wgsflow.scan.limits import check_exact, check_reach
from wgsflow.scan.magnet import units_of
from wgsflow.scan.messages import about, validated
from wgsflow.scan.models import has_bare_levels, model_of, uses
from wgsflow.scan.observables import observable_of
from wgsflow.scan.phase_table import check_phases
from wgsflow.scan.schema import ScanFile
from wgsflow.solve.effort import EFFORTS, Effort
from wgsflow.support.arrays import Reals
from wgsflow.support.words import unclashed
from wgsflow.sweep.lines import Space
from wgsflow.symmetry.charge import Charge, conserved_charge
from wgsflow.symmetry.invariance import restricted
from wgsflow.symmetry.primitive_cell import reduced, reduction_of
from wgsflow.symmetry.site_symmetry import site_symmetries

_INFINITE_CUTOFF = 2
_ENERGIES = ("energy", "mean_field_energy", "first_energy", "exact_energy", "energy_error", "gap")


class Plan:
    """As built, `model` and `lattice` are in the user's unit cell. A run takes `in_cell` of it."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        file = validated(ScanFile, tables)
        self.file = file = file.model_copy(update={"lattice": with_crystal(file.lattice)})
        self.geometry, (structure, notes) = lattice_of(file.lattice)
        check_ansatz(file.ansatz, self.geometry)
        model, self.magnet, self.term_tables = model_of(
            file.model, self.geometry, structure, file.parameters
        )
        self.notes = notes + self.magnet.notes  # on what was changed in the input
        check_block(file.ansatz.block, self.geometry, model.levels)
        check_rivals(file.ansatz, self.geometry, model.levels)
        asked = file.observables or {}
        check_names(model.parameters, (each.name for each in model.observables), asked)
        extra = []
        for name, table in asked.items():
            with about(f"observables.{name}"):
                extra.append(observable_of(name, table, model.operators, self.geometry))
        check_phases(file.phases, extra)
        name = unclashed(ORDERING_VECTOR.name, [*model.parameters, *asked])
        observables = (*model.observables, ORDERING_VECTOR._replace(name=name), *extra)
        self.model = replace(model, observables=observables)
        self.grid = Grid(file.parameters, model.parameters, model.dormant)
        check_coefficients(model, self.grid)
        self.lattice = restricted(self.geometry, model.terms)
        self.cutoff = file.ansatz.cutoff or (_INFINITE_CUTOFF if self.lattice.infinite else None)
        self.exact = bool(file.search.exact)
        if self.exact:
            check_exact(model, self.lattice)
        self.written: Plan = self
        self.reduction: Matrix | None = None
        check_reach(self.primitive.lattice, self.primitive.least_cell, self.cutoff)
        check_spirals(file.ansatz, self.lattice, lambda: self.charge is not None)

    def in_cell(self, reduction: Matrix | None) -> "Plan":
        """The same scan in another unit cell: see `symmetry.primitive_cell`."""
        if reduction == self.reduction:
            return self
        if reduction is None:
            return self.written
        plan, written = copy.copy(self.written), self.written
        lattice, terms = reduced(written.lattice, written.model.terms, reduction)
        plan.model, plan.lattice = replace(written.model, terms=terms), restricted(lattice, terms)
        plan.reduction = reduction
        return plan

    @cached_property
    def primitive(self) -> "Plan":
        """In the cell that a new store gets."""
        return self.in_cell(reduction_of(self.geometry, self.written.model.terms))

    def with_tables(self, **tables: Any) -> "Plan":
        return Plan(self.tables | tables).in_cell(self.reduction)

    def cell_of(self, given: Any) -> Cell:
        """From a value of the key `cell`."""
        return carried_cell(cell_from(given), self.geometry, self.lattice)

    @property
    def tables(self) -> dict[str, Any]:
        tables = self.file.model_dump(exclude_none=True)
        phases = {key: value for key, value in tables.pop("phases").items() if value}
        return tables | ({"phases": phases} if phases else {})

    def naming(self, parameters: Iterable[str]) -> "Plan":
        """The same scan, with those of these parameters that are dormant set to 0."""
        woken = {name: 0 for name in parameters if name in self.model.dormant}
        if not woken:
            return self
        return self.with_tables(parameters=self.tables["parameters"] | woken)

    @property
    def title(self) -> str:
        lattice, name = self.lattice, self.file.model.name
        name = self.file.lattice.name or name
        if self.file.lattice.name and all(lattice.endless):
            return name
        if lattice.kind == "graph":
            return f"{name}, graph of {lattice.sites} sites"
        boundary = "" if all(lattice.periodic) else "open "
        if len(set(lattice.periodic)) > 1:
            boundary = "/".join("periodic" if ring else "open" for ring in lattice.periodic) + " "
        kind = "crystal" if lattice.kind == "custom" else lattice.kind
        return f"{name}, {lattice.sides} {boundary}{kind}"

    @cached_property
    def units(self) -> dict[str, str]:
        """Of the parameters and variables that are known to have one."""
        found = (
            dict.fromkeys((*MOMENTS, MAGNETIZATION), BOHR_MAGNETONS)
            if self.magnet.has_moments
            else {}
        )
        if unit := self.file.model.energy_unit:
            found |= dict.fromkeys(_ENERGIES, unit)
        return {
            name: each
            for name, each in found.items()
            if name not in (*self.grid.names, *(self.file.observables or ()))
        } | units_of(self.file.model)

    @property
    def has_bosons(self) -> bool:
        """Without b, a custom model's levels are just levels."""
        table = self.file.model
        if self.model.spins or table.name != "custom" or table.parts:
            return not self.model.spins
        return uses(table, "b|bdag") and not has_bare_levels(table)

    @property
    def refine(self) -> int:
        given = self.file.search.refine
        return min(self.grid.size // 5, 50) if given is None else given

    def coefficients(self, points: Reals) -> Reals:
        return self.model.coefficients(dict(zip(self.grid.names, points.T, strict=True)))

    @property
    def scales(self) -> Scales:
        return scales_of(self.model, self.lattice)

    @cached_property
    def space(self) -> Space:
        grid = self.grid
        axes = {grid.names.index(name): values for name, values in grid.axes.items()}
        return Space(
            axes,
            grid.points,
            grid.complete,
            self.coefficients,
            self.scales.unit,
            self.scales.coupling,
        )

    def effort(self, ansatz: Ansatz) -> Effort:
        return EFFORTS[self.file.search.effort].within(ansatz)

    def ansatz_with(self, cell: Cell, phase_cell: Cell | None = None) -> Ansatz:
        """Of single sites."""
        table = self.file.ansatz
        if phase_cell == cell:
            phase_cell = None
        levels = self.model.levels
        ansatz = Ansatz(
            self.lattice, levels, table.superpositions, cell, table.phases, None, phase_cell
        )
        spiral = self.charge if table.spiral is True else None
        largest = max(self.model.species, default=0)
        kept = table.kept or (largest if largest <= MOST_KEPT else None)
        return replace(ansatz, spiral=spiral).with_blocks(None, kept, self.cutoff)

    @property
    def charge(self) -> Charge | None:
        """One that the whole scan conserves."""
        rows = self.coefficients(self.grid.points)
        shared = site_symmetries(self.model, self.lattice).shared_by(rows)
        return conserved_charge(shared, self.model.natural)

    @property
    def given_cell(self) -> Any:
        given = self.file.ansatz.cell
        return given if given == "auto" else self.cell_of(given)

    @property
    def least_cell(self) -> Cell:
        """One that the scan's own cell holds, whichever is chosen."""
        return "uniform" if self.given_cell in ("auto", "full") else self.given_cell
