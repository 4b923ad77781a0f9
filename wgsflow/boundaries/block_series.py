"""The series of ever larger blocks in which a boundary is found again, to extrapolate it."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from wgsflow.ansatz.ansatz import MOST_KEPT, Ansatz
from wgsflow.ansatz.joining import holds_nodes
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.rival import Rival
from wgsflow.candidates.blocks import automatic_tilings
from wgsflow.candidates.tilings import Couplings
from wgsflow.errors import InputError
from wgsflow.geometry.cells import common_cell
from wgsflow.geometry.tiling import Tiling
from wgsflow.scan.blocks import check_block
from wgsflow.scan.limits import is_allowed, size_of
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals

_CUTOFF = 2
_KEPT_OF_A_PAIR_OF_BOSONS = 10
_MOST_PARAMETERS = 40_000


class SeriesMember(NamedTuple):
    rival: Rival
    share: float  # of the bonds' squared strength that lies inside its blocks


class BlockSeries:
    def __init__(self, plan: Plan, own: Ansatz) -> None:
        self._plan, self.own = plan, own
        self._tilings = functools.cache(self._automatic_tilings)

    def between(self, sides: Sequence[Ansatz], row: Reals) -> list[SeriesMember]:
        """For a boundary at these coefficients, and its two sides' winners; rising, or none."""
        lattice = self._plan.lattice
        if any(side.spiral for side in sides):  # blocks cannot turn
            return []
        cell = common_cell(lattice, *(side.cell for side in sides))
        winning = max(sides, key=lambda side: side.block)

        def member(size: int) -> SeriesMember | None:
            tilings = [winning.tiling] if size == winning.block else self._tilings(size)
            if size > winning.block > 1:
                # Blocks that cut the winners' are another series, whose errors are unrelated.
                tilings = [each for each in tilings if each and self._holds(each, winning)]
            if not (tilings and self._keeps_enough(size)):
                return None
            shares = [round(share_inside(self._plan, tiling, row), 9) for tiling in tilings]
            tiling = tilings[shares.index(max(shares))]
            whole = tiling.cell_for(lattice, cell) if tiling else cell
            rival = Rival(
                whole, 1, "symmetry", _CUTOFF, tiling or 1, self._kept(size), for_extrapolation=True
            )
            ansatz = rival.beside(self.own)
            fits = is_allowed(ansatz) and size_of(ansatz) <= _MOST_PARAMETERS
            return SeriesMember(rival, max(shares)) if fits else None

        sizes = [winning.block * factor for factor in (1, 2, 4)]
        members = [*filter(None, map(member, sizes))]
        for size in range(winning.block - 1, 0, -1):
            if len(members) < 2 and not winning.block % size:
                members = [*filter(None, [member(size)]), *members]
        rising = [r for k, r in enumerate(members) if all(r.share > q.share for q in members[:k])]
        return rising if len(rising) > 1 else []

    def _holds(self, tiling: Tiling, winning: Ansatz) -> bool:
        smaller = winning.with_blocks(winning.tiling, 1, 1)
        return holds_nodes(layout_of(smaller), layout_of(smaller.with_blocks(tiling, 1, 1)))

    def _automatic_tilings(self, size: int) -> Sequence[Tiling | None]:
        plan = self._plan
        if size == 1:
            return [None]
        if not self._keeps_enough(size):
            return []
        try:
            check_block(size, plan.lattice, plan.model.levels)
        except InputError:
            return []
        rows = plan.coefficients(plan.grid.points)
        return automatic_tilings(size, plan.model, plan.lattice, rows)

    def _keeps_enough(self, size: int) -> bool:
        """Only pairs of bosons lose little by truncation."""
        whole = self._plan.model.levels**size <= MOST_KEPT
        return whole or size == 1 or (size == 2 and self._plan.has_bosons)

    def _kept(self, size: int) -> int | None:
        if size == 1:
            return None if self.own.tiling or self.own.keeps_too_few else self.own.kept
        if size == 2 and self._plan.has_bosons:
            return min(_KEPT_OF_A_PAIR_OF_BOSONS, self._plan.model.levels**2)
        return None


def share_inside(plan: Plan, tiling: Tiling | None, row: Reals) -> float:
    return _couplings(plan, tiling.size).share_inside(tiling, row) if tiling else 0.0


@functools.lru_cache(maxsize=4)
def _couplings(plan: Plan, size: int) -> Couplings:
    return Couplings(plan.scales.centred, plan.lattice, size, [])
