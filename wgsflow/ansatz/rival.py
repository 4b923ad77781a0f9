"""Another ansatz that competes with a scan's own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from wgsflow.ansatz.ansatz import Ansatz, PhaseRule
from wgsflow.geometry.lattice import Cell, Lattice, cell_from
from wgsflow.geometry.tiling import Tiling
from wgsflow.geometry.written import carried_cell, carried_tiling, cell_name, tiling_name
from wgsflow.symmetry.charge import Charge

_STORED_KEYS = {"for_extrapolation": "rung"}  # part of the store's format
_FIELDS = {key: field for field, key in _STORED_KEYS.items()}


class Rival(NamedTuple):
    """The keys of [ansatz] in which it differs."""

    cell: Cell | None = None
    superpositions: int | None = None
    phases: PhaseRule | None = None
    cutoff: int | None = None
    block: Tiling | Literal[1] | None = None  # with it, `kept` and `cutoff` are not inherited
    kept: int | None = None
    for_extrapolation: Literal[True] | None = None  # then it takes no point
    spiral: Charge | Literal[False] | None = None

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "Rival":
        cell, block = keys.get("cell"), keys.get("block")
        spiral = keys.get("spiral")
        fields = {_FIELDS.get(key, key): value for key, value in keys.items()}
        return cls(**fields)._replace(
            cell=cell and cell_from(cell),
            spiral=Charge.of(*spiral) if spiral else spiral,
            block=Tiling.of(*block) if isinstance(block, list) else block,
        )

    def to_keys(self) -> dict[str, Any]:
        return {_STORED_KEYS.get(field, field): value for field, value in self.given.items()}

    @classmethod
    def standing_for(cls, ansatz: Ansatz) -> "Rival":
        """It is that ansatz beside any other with the same superpositions and phases."""
        return cls(
            ansatz.cell,
            cutoff=ansatz.cutoff,
            block=ansatz.tiling or 1,
            kept=ansatz.kept,
            spiral=ansatz.spiral,
        )

    @property
    def given(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value is not None}

    def beside(self, own: Ansatz) -> Ansatz:
        if self.cell not in (None, own.cell):
            own = replace(own, phase_cell=own.symmetric_cell if self.cell == "full" else None)
        keys = {
            key: value
            for key, value in self.given.items()
            if key not in ("block", "for_extrapolation")
        }
        if self.spiral is False:
            keys["spiral"] = None
        ansatz = replace(own, **keys)
        if self.block is None:
            return ansatz.with_blocks(own.tiling, ansatz.kept, ansatz.cutoff)
        return ansatz.with_blocks(None if self.block == 1 else self.block, self.kept, self.cutoff)

    def carried(self, source: Lattice, target: Lattice) -> "Rival":
        """To the same crystal in another unit cell."""
        block = self.block
        return self._replace(
            cell=self.cell and carried_cell(self.cell, source, target),
            block=carried_tiling(block, source, target) if isinstance(block, Tiling) else block,
        )

    def name(self, own: Ansatz) -> str:
        """As the results show it. The scan's own ansatz is `Rival()`."""
        ansatz = self.beside(own)
        given = {
            key: value
            for key, value in self.given.items()
            if key not in ("cell", "block", "spiral")
        }
        if ansatz.tiling and self.block:
            usual = {
                "kept": ansatz.with_blocks(ansatz.tiling, None, None).kept,
                "cutoff": ansatz.with_blocks(ansatz.tiling, ansatz.kept, None).cutoff,
            }
            given = {key: value for key, value in given.items() if value != usual.get(key)}
        tiling = ["block = 1"] * (self.block == 1)
        if ansatz.tiling:
            tiling = [tiling_name(ansatz.lattice, ansatz.tiling)]
        others = (f"{key} = {value}" for key, value in given.items())
        return ", ".join(
            [
                cell_name(ansatz.lattice, ansatz.cell),
                *["spiral"] * bool(ansatz.spiral),
                *tiling,
                *others,
            ]
        )
