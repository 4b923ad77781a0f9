"""The objects that a scan's tables describe, for the layers that run it and read its results."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.correlations import check_measurable
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.rival import Rival
from wgsflow.geometry.cells import holds
from wgsflow.geometry.lattice import Cell, cell_name
from wgsflow.geometry.tiling import Tiling
from wgsflow.models.scales import Scales, scales_of
from wgsflow.scan import merged_bonds
from wgsflow.scan.blocks import cell_with_blocks, check_block, tilings_for
from wgsflow.scan.consistency import (
    bond_notes,
    check_ansatz,
    check_coefficients,
    check_names,
    check_rivals,
    lost_terms,
)
from wgsflow.scan.grid import Grid
from wgsflow.scan.lattices import lattice_of
from wgsflow.scan.limits import check_exact, check_reach, check_size, exact_bytes, worker_bytes
from wgsflow.scan.messages import about, shown, validated
from wgsflow.scan.models import has_bare_levels, model_of, uses
from wgsflow.scan.observables import observable_of
from wgsflow.scan.schema import ScanFile
from wgsflow.solve.effort import EFFORTS, Effort
from wgsflow.support.arrays import Reals
from wgsflow.sweep.lines import Space
from wgsflow.sweep.points import Place, Point
from wgsflow.symmetry.invariance import restricted

if TYPE_CHECKING:
    from wgsflow.reference.auto_cell import CellScreen

_INFINITE_CUTOFF = 2
_NOTICEABLE_LOSS = 1e-6
_NOTABLE_GAIN = 5e-6


class Plan:
    def __init__(self, tables: Mapping[str, Any]) -> None:
        self.file = file = validated(ScanFile, tables)
        self.geometry = lattice_of(file.lattice)
        check_ansatz(file.ansatz, self.geometry)
        model = model_of(file.model, self.geometry, file.parameters)
        check_block(file.ansatz.block, self.geometry, model.levels)
        check_rivals(file.ansatz, self.geometry, model.levels)
        asked = file.observables or {}
        check_names(model.parameters, (each.name for each in model.observables), asked)
        extra = []
        for name, table in asked.items():
            with about(f"observables.{name}"):
                extra.append(observable_of(name, table, model.operators, self.geometry))
        self.model = replace(model, observables=(*model.observables, *extra))
        self.grid = Grid(file.parameters, model.parameters, model.dormant)
        check_coefficients(model, self.grid)
        self.lattice = restricted(self.geometry, model.terms)
        self.cutoff = file.ansatz.cutoff or (_INFINITE_CUTOFF if self.lattice.infinite else None)
        self.exact = bool(file.search.exact)
        if self.exact:
            check_exact(model, self.lattice)
        check_reach(self.lattice, self._least_cell, self.cutoff)

    @property
    def tables(self) -> dict[str, Any]:
        return self.file.model_dump(exclude_none=True)

    def naming(self, parameters: Iterable[str]) -> "Plan":
        """The same scan, with those of these parameters that are dormant set to 0."""
        woken = {name: 0 for name in parameters if name in self.model.dormant}
        if not woken:
            return self
        return Plan(self.tables | {"parameters": self.tables["parameters"] | woken})

    @property
    def title(self) -> str:
        lattice, name = self.lattice, self.file.model.name
        if lattice.kind == "graph":
            return f"{name}, graph of {lattice.sites} sites"
        boundary = "" if all(lattice.periodic) else "open "
        if len(set(lattice.periodic)) > 1:
            boundary = "/".join("periodic" if ring else "open" for ring in lattice.periodic) + " "
        kind = "crystal" if lattice.kind == "custom" else lattice.kind
        return f"{name}, {lattice.sides} {boundary}{kind}"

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

    @property
    def worker_bytes(self) -> float:
        exact = exact_bytes(self.model, self.lattice) if self.exact else 0
        return (
            max(worker_bytes(each.beside(self.ansatz)) for each in (Rival(), *self.rivals)) + exact
        )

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

    @cached_property
    def ansatz(self) -> Ansatz:
        ansatz = self._variants({})[0].beside(self._of_sites)
        self._check(ansatz)
        for number, entry in enumerate(self.file.ansatz.rivals or (), start=1):
            with about(f"ansatz.rivals[{number}]"):
                for rival in self._variants(entry.model_dump(exclude_none=True)):
                    self._check(rival.beside(ansatz))
        return ansatz

    @cached_property
    def rivals(self) -> tuple[Rival, ...]:
        """The user's. With blocks every tiling is one, as a store may hold another ansatz."""
        entries = [entry.model_dump(exclude_none=True) for entry in self.file.ansatz.rivals or ()]
        found = (rival for keys in ({}, *entries) for rival in self._variants(keys))
        return tuple(dict.fromkeys(rival for rival in found if rival != Rival()))

    def _variants(self, keys: dict[str, Any]) -> list[Rival]:
        """The rival with these keys; or one for each tiling, if it has blocks."""
        table = self.file.ansatz
        rival, block = Rival.from_keys(keys | {"block": None}), keys.get("block", table.block)
        if block in (None, 1) and table.block in (None, 1):
            return [rival]
        rival = rival._replace(kept=rival.kept or table.kept, cutoff=rival.cutoff or table.cutoff)
        if block == 1:
            cell = rival.cell or self._of_sites.cell
            return [rival._replace(cell=cell, block=1, cutoff=rival.cutoff or self.cutoff)]
        tilings = tilings_for(block, self.model, self.lattice, self.coefficients(self.grid.points))
        free = not rival.cell and self._given_cell == "auto"
        cell = rival.cell or self._of_sites.cell
        return [
            rival._replace(block=tiling, cell=cell_with_blocks(self.lattice, tiling, cell, free))
            for tiling in tilings
        ]

    @cached_property
    def _of_sites(self) -> Ansatz:
        """The scan's own, but for its blocks."""
        if self.file.ansatz.block in (None, 1):  # at once: finding the cell takes longer
            check_size(self.ansatz_with(self._least_cell))
        if self._given_cell == "auto":
            return self.ansatz_with(self._screen.smallest())
        if self._given_cell == "full":
            return self.ansatz_with("full", self._screen.smallest())
        return self.ansatz_with(self._given_cell)

    def _check(self, ansatz: Ansatz) -> None:
        check_size(ansatz)
        for name, table in (self.file.observables or {}).items():
            with about(f"observables.{name}"):
                check_measurable(layout_of(ansatz), table.entropy, table.q is not None)

    def effort(self, ansatz: Ansatz) -> Effort:
        return EFFORTS[self.file.search.effort].within(ansatz)

    def least_gain(self, rival: Rival) -> float:
        """By which a rival takes a point, in units of the point's scale."""
        effort = EFFORTS[self.file.search.effort]
        if isinstance(rival.block, Tiling) or self.file.ansatz.block not in (None, 1):
            return effort.for_blocks().worthwhile
        return effort.worthwhile if rival.block or rival in self.rivals else _NOTABLE_GAIN

    def margin(self, rival: Rival, place: Place) -> float:
        return self.least_gain(rival) * float(
            self.scales.unit(self.coefficients(np.array([place])))[0]
        )

    def points_of(self, rows: Any) -> list[Point]:
        """The stored rows that have a state, numbered as in the store."""
        places = np.column_stack([rows[name] for name in self.grid.names])
        coefficients, energies = self.coefficients(places), rows["energy"].tolist()
        units, couplings = self.scales.unit(coefficients), self.scales.coupling(coefficients)
        gains = np.nan_to_num(rows["mean_field_energy"] - rows["energy"]).clip(0).tolist()
        terms = rows["term_value"].copy()
        return [
            Point(
                k,
                tuple(places[k].tolist()),
                coefficients[k],
                terms[k],
                energies[k],
                scale=float(units[k]),
                coupling=float(couplings[k]),
                gain=gains[k],
            )
            for k in np.flatnonzero(np.isfinite(rows["energy"])).tolist()
        ]

    def longer_order(self, cell: Cell) -> Cell | None:
        """For "auto": a long cell in which a spiral is lower."""
        found = self._screen.longer_order(cell) if self._given_cell == "auto" else None
        return found[0] if found else None

    def ansatz_with(self, cell: Cell, phase_cell: Cell | None = None) -> Ansatz:
        """Of single sites."""
        table = self.file.ansatz
        if phase_cell == cell:
            phase_cell = None
        levels = self.model.levels
        ansatz = Ansatz(
            self.lattice, levels, table.superpositions, cell, table.phases, None, phase_cell
        )
        return ansatz.with_blocks(None, table.kept, self.cutoff)

    @cached_property
    def warnings(self) -> list[str]:
        """What can be said before any point is computed."""
        lost = lost_terms(self.model, self.scales, self.grid)
        about_bonds = (
            *merged_bonds.notes(self.model, self.lattice),
            *bond_notes(self.model, self.lattice, self.cutoff),
        )
        return [*lost, *about_bonds, *self._cell_warnings()]

    def _cell_warnings(self) -> list[str]:
        given = self._given_cell
        if given in ("full", "auto"):
            return []
        cell, loss = given, self._screen.loss(given)
        better = self._screen.smallest() if loss else None
        if better in (None, cell):
            better, loss = self._screen.longer_order(cell) or (None, 0.0)
        if any(
            rival.cell and better and holds(self.lattice, rival.cell, better)
            for rival in self.rivals
        ):
            return []
        if loss <= _NOTICEABLE_LOSS * self.scales.unit(self.coefficients(self.grid.points)).max():
            return []
        return [
            f"the cell {cell_name(cell)} cannot hold the mean-field order, and loses "
            f"{loss:.2g} per site at one point; write cell = {shown(better)}"
        ]

    @property
    def _given_cell(self) -> Any:
        given = self.file.ansatz.cell
        return given if isinstance(given, str) else tuple(given)

    @property
    def _least_cell(self) -> Cell:
        return "uniform" if self._given_cell in ("auto", "full") else self._given_cell

    @cached_property
    def _screen(self) -> "CellScreen":
        from wgsflow.reference.auto_cell import CellScreen  # scipy's optimisers load slowly

        return CellScreen(self.model, self.coefficients(self.grid.points), self.lattice)
