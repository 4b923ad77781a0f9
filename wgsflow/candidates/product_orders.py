"""Mean field in every small superlattice, and in a spiral, at any points of a scan."""

import functools
from collections import defaultdict
from functools import cached_property

import numpy as np

from wgsflow.geometry.cells import sites_in, small_cells
from wgsflow.geometry.lattice import Cell
from wgsflow.geometry.net import is_bipartite, is_regular
from wgsflow.geometry.superlattices import waves_in
from wgsflow.meanfield.couplings import lowest_couplings
from wgsflow.meanfield.table import MeanFieldTable, Minima, Periodicity
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Indices, Reals
from wgsflow.support.threads import one_thread
from wgsflow.symmetry.charge import Charge, conserved_charge
from wgsflow.symmetry.site_symmetry import SiteSymmetry, site_symmetries

FEW_SITES = 4
_MOST_CELLS = 130  # which are all, unless a crystal in space has few symmetries
_RANKING_POINTS = 6

Orders = dict[Periodicity, Minima]


class ProductOrders:
    """Energies are those of the Hamiltonian without its constants, and with penalties softened."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._lattice = plan, plan.lattice
        self.table = MeanFieldTable(plan.scales.centred, plan.lattice)
        rows = plan.coefficients(plan.grid.points)
        self.rows = rows[_extremes_first(plan.scales.softened(rows) * plan.scales.sizes)]

    def at(self, rows: Reals) -> list[Orders]:
        found: list[Orders] = [{} for _ in rows]
        wanted = {Periodicity(cell): [*range(len(rows))] for cell in self.cells}
        spirals = defaultdict(list)
        if self.cells and not self.is_unfrustrated:
            symmetries = site_symmetries(self._plan.model, self._lattice).at_each(rows)
            for k, symmetry in enumerate(symmetries):
                if charge := self.charge(symmetry, rows[k]):
                    spirals[Periodicity(self.primitive, charge)].append(k)
        for periodicity, some in (wanted | spirals).items():
            for k, minima in zip(some, self.minima(periodicity, rows[some]), strict=True):
                found[k][periodicity] = minima
        return found

    def minima(self, periodicity: Periodicity, rows: Reals) -> list[Minima]:
        with one_thread():
            return self.table.minima(periodicity, self._plan.scales.softened(rows))

    def charge(self, symmetry: SiteSymmetry, row: Reals) -> Charge | None:
        """The one about which a spiral may turn at this point."""
        plan = self._plan
        can_turn = self._lattice.infinite and not self._lattice.has_whole_sums
        if not can_turn or plan.file.ansatz.spiral is False:
            return None
        charge = _charge_of(symmetry, plan)
        pairs = plan.model.products.between.chosen([bool(row[k]) for k, _ in plan.model.parts])
        return charge if charge and len(charge.harmonics(pairs).orders) > 1 else None

    @cached_property
    def primitive(self) -> Cell:
        own = self._lattice.translations("uniform")
        return "uniform" if sites_in(self._lattice, own) == 1 else own

    @cached_property
    def is_unfrustrated(self) -> bool:
        """Whether two sublattices put every bond at its best, so that nothing is lower."""
        lattice, crystal = self._lattice, self._lattice.crystal
        alternates = all(lattice.periodic) and lattice.holds_sublattices and is_bipartite(crystal)
        return self._plan.model.plain and alternates and is_regular(crystal)

    @cached_property
    def cells(self) -> list[Cell]:
        """Smallest first. Of too many, those that hold a wave which the couplings favour."""
        lattice, cells = self._lattice, small_cells(self._lattice)
        least = max(FEW_SITES, 2 * sites_in(lattice, self.primitive))
        few = [cell for cell in cells if sites_in(lattice, cell) <= least]
        if self.is_unfrustrated or len(cells) <= _MOST_CELLS:
            return few if self.is_unfrustrated else list(cells)
        others = cells[len(few) :]
        waves = [waves_in(lattice.superlattice(cell)) for cell in others]
        q, alike = np.unique(np.concatenate(waves).round(9), axis=0, return_inverse=True)
        firsts, ranks = np.cumsum([0, *map(len, waves[:-1])]), []
        for row in self.rows[:_RANKING_POINTS]:
            lowest = lowest_couplings(self._plan.model, lattice, row, q)[alike.ravel()]
            order = np.argsort(np.minimum.reduceat(lowest, firsts).round(9), kind="stable")
            ranks.append(np.argsort(order))
        best = np.argsort(np.min(ranks, axis=0), kind="stable")[: _MOST_CELLS // 4]
        return [*few, *(others[k] for k in sorted(best))]


product_orders = functools.lru_cache(maxsize=4)(ProductOrders)


@functools.lru_cache(maxsize=64)
def _charge_of(symmetry: SiteSymmetry, plan: Plan) -> Charge | None:
    return conserved_charge(symmetry, plan.model.natural)


def _extremes_first(strengths: Reals) -> Indices:
    """Order often begins at the edge of a scan. The other points follow in a random order."""
    order = np.random.default_rng(0).permutation(len(strengths))
    directions = strengths[order] / np.abs(strengths[order]).max(axis=1, keepdims=True).clip(1e-300)
    first = np.union1d(directions.argmin(axis=0), directions.argmax(axis=0))
    return np.concatenate([order[first], np.delete(order, first)])
