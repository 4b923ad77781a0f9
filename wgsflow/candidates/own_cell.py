"""The cell in which every point of a scan is solved, and what a cell loses in mean field."""

import itertools
import math
from functools import cached_property

import numpy as np

from wgsflow.candidates.product_orders import ProductOrders, product_orders
from wgsflow.geometry.cells import fits, holds, kept_turns, sites_in
from wgsflow.geometry.lattice import Cell, cell_from
from wgsflow.geometry.written import carried_cell
from wgsflow.meanfield.lowest import mean_field
from wgsflow.meanfield.table import Periodicity
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals
from wgsflow.support.threads import one_thread
from wgsflow.symmetry.charge import Charge

_SAME_ENERGY = 1e-8
_POINTS, _POINTS_IN_NAMED_CELLS = 24, 200
_MOST_SITES = 9  # a larger cell costs less as a rival, at only the points that need it
_SUSPECTS = 4
_FEW_SITES = 400


class CellScreen:
    """Compares cells at a sample of a scan's points: roughly at all, and precisely at suspects."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._lattice = plan, plan.lattice
        self._orders: ProductOrders = product_orders(plan)
        self._rows = plan.scales.softened(self._orders.rows[:_POINTS_IN_NAMED_CELLS])
        self._scales = plan.scales.magnitudes(self._rows).max(axis=1).clip(1e-300)
        self.primitive = self._orders.primitive
        self._precise: dict[tuple[Periodicity, int], float] = {}

    @cached_property
    def smallest(self) -> Cell:
        """The smallest box that loses nothing wherever some box does not. Rivals serve the rest."""
        if not self._orders.cells and not self._lattice.infinite:
            return "full"
        boxes, lowest = self._boxes(), self._lowest
        in_boxes = np.min([self._rough(box) for box in boxes], axis=0)
        reachable = np.where(in_boxes < lowest + _SAME_ENERGY**0.5 * self._scales, in_boxes, np.inf)
        best = next(
            (box for box in boxes if not self._loss_to(Periodicity(box), reachable)), boxes[0]
        )
        return "full" if self._loss_to_full(lowest) else best

    def loss(self, cell: Cell, spiral: Charge | None = None) -> float:
        """The energy per site that the cell loses at one point; 0 if no such point is found."""
        own = Periodicity(cell, spiral)
        if loss := self._loss_to(own, self._lowest):
            return loss
        return self._loss_to_full(np.array([self._energy(own, k) for k in self._few_points]))

    def _loss_to(self, own: Periodicity, others: Reals) -> float:
        rough = self._rough(own.cell)
        with np.errstate(invalid="ignore"):
            excess = np.nan_to_num((rough - others) / self._scales, nan=-1)
        for k in np.argsort(-excess)[:_SUSPECTS].tolist():
            if excess[k] > _SAME_ENERGY:
                loss = min(rough[k], self._energy(own, k)) - others[k]
                if loss > _SAME_ENERGY * self._scales[k]:
                    return float(loss)
        return 0.0

    def _loss_to_full(self, energies: Reals) -> float:
        """A finite lattice may do better with a seam."""
        for k in self._few_points:
            loss = energies[k] - self._energy(Periodicity("full"), k)
            if loss > _SAME_ENERGY**0.75 * self._scales[k]:
                return float(loss)
        return 0.0

    @cached_property
    def _few_points(self) -> range:
        if self._lattice.infinite or self._orders.is_unfrustrated:
            return range(0)
        return range(
            min(len(self._rows), 2 * _SUSPECTS if self._lattice.sites <= _FEW_SITES else 1)
        )

    @cached_property
    def _table(self) -> dict[Periodicity, Reals]:
        """The rough energies at each point; infinite where a cell was not tried."""
        orders, count = self._orders, len(self._rows)
        named = [Periodicity(cell) for cell in orders.cells if isinstance(cell, str)]
        found = {
            own: np.array([m.lowest.energy for m in orders.minima(own, self._rows)])
            for own in named
        }
        for k, at_a_point in enumerate(
            [] if orders.is_unfrustrated else orders.at(self._rows[:_POINTS])
        ):
            for own, minima in at_a_point.items():
                found.setdefault(own, np.full(count, np.inf))[k] = minima.lowest.energy
        # A box that is the whole lattice goes by the name "full".
        whole = None if self._lattice.infinite else self._lattice.shape
        return {own: energies for own, energies in found.items() if own.cell != whole}

    @cached_property
    def _lowest(self) -> Reals:
        return np.min([np.full(len(self._rows), np.inf), *self._table.values()], axis=0)

    def _rough(self, cell: Cell) -> Reals:
        """The lowest in any cell that this one holds, as it is or turned."""
        lattice, images = self._lattice, {cell}
        if not isinstance(cell, str) and all(lattice.periodic):
            images = {*map(cell_from, np.array(lattice.superlattice(cell)) @ kept_turns(lattice))}
        held = [
            energies
            for (other, spiral), energies in self._table.items()
            if not spiral and any(holds(lattice, image, other) for image in images)
        ]
        return np.min([np.full(len(self._rows), np.inf), *held], axis=0)

    def _energy(self, own: Periodicity, point: int) -> float:
        if (own, point) not in self._precise:
            with one_thread():
                found = mean_field(
                    self._plan.scales.centred, self._rows[point], self._lattice, *own
                )
            self._precise[own, point] = found.energy
        return self._precise[own, point]

    def _boxes(self) -> list[Cell]:
        """Smallest first, with the named cells and the unit cell that the user wrote."""
        lattice, own = self._lattice, self._lattice.translations("uniform")
        named: list[Cell] = ["uniform", "sublattice"] if lattice.holds_sublattices else ["uniform"]
        most = max(1, _MOST_SITES // sites_in(lattice, own))
        multiples = (
            m
            for m in itertools.product(range(1, most + 1), repeat=len(own))
            if math.prod(m) <= most
        )
        boxes: list[Cell] = [
            box
            for box in (tuple(np.multiply(m, own).tolist()) for m in multiples)
            if fits(lattice, box)
            and (lattice.infinite or box != lattice.shape)
            and sites_in(lattice, box) > 1
        ]
        if lattice.written:  # which need not be a box of the primitive cell
            cell = carried_cell((1,) * len(own), lattice.written, lattice)
            boxes += [cell] * (1 < sites_in(lattice, cell) <= _MOST_SITES and fits(lattice, cell))
        cells = sorted([*named, *boxes], key=lambda cell: sites_in(lattice, cell))
        # Sites with other surroundings are entangled otherwise, even where mean field is even.
        return cells if lattice.crystal.has_one_kind_of_site else cells[1:]
