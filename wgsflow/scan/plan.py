"""The objects that a scan's tables describe, for the layers that run it and read its results."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from wgsflow._arrays import Reals
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.physics.lattice import Cell
from wgsflow.physics.models import build_model
from wgsflow.scan.consistency import check_consistency, check_size, lattice_of
from wgsflow.scan.grid import Grid
from wgsflow.scan.messages import validated
from wgsflow.scan.schema import ScanFile

_INFINITE_CUTOFF = 2


class Plan:
    def __init__(self, tables: Mapping[str, Any]) -> None:
        self.file = file = validated(ScanFile, tables)
        check_consistency(file)
        self.lattice = lattice_of(file)
        self.model = build_model(file.model.name, file.model.levels)
        self.grid = Grid(file.parameters, self.model.parameters)
        self.cutoff = file.ansatz.cutoff or (_INFINITE_CUTOFF if self.lattice.infinite else None)

    @property
    def tables(self) -> dict[str, Any]:
        return self.file.model_dump(exclude_none=True)

    @property
    def title(self) -> str:
        kind, size, boundary = self.file.lattice.model_dump().values()
        sides = size if isinstance(size, str) else "x".join(map(str, size))
        return f"{self.file.model.name}, {sides} {'open ' if boundary == 'open' else ''}{kind}"

    @property
    def refine(self) -> int:
        given = self.file.search.refine
        return min(self.grid.size // 5, 50) if given is None else given

    def coefficients(self, points: Reals) -> Reals:
        return self.model.coefficients(dict(zip(self.grid.names, points.T, strict=True)))

    @cached_property
    def ansatz(self) -> Ansatz:
        given = self.file.ansatz.cell
        if given == "auto":
            return self.ansatz_with(self._smallest_cell())
        if given == "full":
            return self.ansatz_with("full", self._smallest_cell())
        return self.ansatz_with(given if isinstance(given, str) else tuple(given))

    def ansatz_with(self, cell: Cell, phase_cell: Cell | None = None) -> Ansatz:
        table = self.file.ansatz
        if phase_cell == cell:
            phase_cell = None
        levels = self.model.levels
        ansatz = Ansatz(
            self.lattice, levels, table.superpositions, cell, table.phases, self.cutoff, phase_cell
        )
        check_size(ansatz)
        return ansatz

    def _smallest_cell(self) -> Cell:
        from wgsflow.physics.auto_cell import smallest_cell  # scipy's optimisers load slowly

        return smallest_cell(self.model, self.coefficients(self.grid.points), self.lattice)
