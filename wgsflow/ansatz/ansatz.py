"""Which weighted graph states a scan varies over."""

from dataclasses import dataclass, replace
from typing import Literal

from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.geometry.tiling import Tiling
from wgsflow.geometry.written import carried_cell, carried_tiling
from wgsflow.symmetry.charge import Charge

PhaseRule = Literal["symmetry", "distance", "pair"]

MOST_KEPT = 16
_MOST_KEPT_AT_CUTOFF_2 = 10
_KEPT_OF_A_LARGE_SITE = 6


@dataclass(frozen=True)
class Ansatz:
    lattice: Lattice
    levels: int
    superpositions: int = 1
    cell: Cell = "uniform"
    phases: PhaseRule = "symmetry"
    cutoff: int | None = None
    # A full cell keeps the phase classes of this smaller one, so that the parameters stay O(N).
    phase_cell: Cell | None = None
    tiling: Tiling | None = None  # its cell then holds it, and its cutoff counts blocks
    kept: int | None = None  # if isometries take the place of the unitaries, as a tiling's do
    spiral: Charge | None = None  # the cell then repeats in a frame that turns about it

    @property
    def block(self) -> int:
        return self.tiling.size if self.tiling else 1

    @property
    def states(self) -> int:
        """D, of a block or else of a site."""
        return self.levels**self.block

    @property
    def entangled(self) -> int:
        """n, the levels of the graph state."""
        return self.kept or self.levels

    @property
    def has_point_group(self) -> bool:
        """Whether the state keeps the turns of the lattice that keep its cell."""
        return not (self.tiling or self.spiral)

    @property
    def keeps_too_few(self) -> bool:
        """To entangle every site with its neighbours, which takes two states for each."""
        return self.entangled < min(self.states, 2 * self.block + 1, MOST_KEPT)

    def with_blocks(self, tiling: Tiling | None, kept: int | None, cutoff: int | None) -> "Ansatz":
        """Blocks have defaults for both numbers, and a large site for `kept`."""
        if not tiling:
            kept = kept or _KEPT_OF_A_LARGE_SITE * (self.levels > MOST_KEPT)
            kept = kept if kept and kept < self.levels else None
            return replace(self, tiling=None, kept=kept, cutoff=cutoff)
        kept = min(kept or MOST_KEPT, self.levels**tiling.size)
        return replace(
            self,
            tiling=tiling,
            kept=kept,
            cell=tiling.cell_for(self.lattice, self.cell),
            phase_cell=None,
            spiral=None,
            cutoff=cutoff or (2 if 1 < kept <= _MOST_KEPT_AT_CUTOFF_2 else 1),
        )

    def on(self, lattice: Lattice) -> "Ansatz":
        """One that holds it, on the same crystal in another unit cell."""
        old = self.lattice
        if old.crystal == lattice.crystal:
            return self
        moved = replace(self, lattice=lattice, cell=carried_cell(self.cell, old, lattice))
        tiling = self.tiling and carried_tiling(self.tiling, old, lattice)
        return moved.with_blocks(tiling, self.kept, self.cutoff)

    @property
    def symmetric_cell(self) -> Cell:
        return self.phase_cell or self.cell
