"""What may be lower than a point's winner: the three sources of candidates."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.rival import Rival
from wgsflow.candidates.product_orders import FEW_SITES, Orders, product_orders
from wgsflow.candidates.short_search import Hint
from wgsflow.geometry import superlattices
from wgsflow.geometry.cells import common_cell, fits, holds, sites_in, small_cells
from wgsflow.geometry.lattice import Cell, Lattice, cell_from
from wgsflow.meanfield.table import Periodicity
from wgsflow.models.operators import is_diagonal
from wgsflow.phases.labelled_points import LabelledPoints
from wgsflow.response.stability import Instability
from wgsflow.scan.limits import MOST_RIVAL_SITES
from wgsflow.sweep.points import Point

# An order that ties in mean field may gain this share of the correlation energy by entanglement.
TIE_GAIN = 0.3
_LEAST_CORRELATION = 0.1  # of the quantum couplings, in a small cell
_PRODUCT = 1e-3  # of the linear entropy
_ROUGH = 1e-6  # of a point's scale: the error of the table's energies


class Candidate(NamedTuple):
    periodicity: Periodicity
    point: Point
    gain: float  # per site
    is_certain: bool  # or else the gain is only possible
    scale: float  # the correlation energy against which a possible gain is judged
    hint: Hint = Hint()


class Sources:
    def __init__(self, labelled: LabelledPoints, own: Ansatz) -> None:
        self._labelled, self._own, self._lattice = labelled, own, own.lattice
        self._plan, self._orders = labelled.plan, product_orders(labelled.plan)

    def rival(self, periodicity: Periodicity) -> Rival:
        cell, spiral = periodicity
        if spiral and self._own.tiling:
            return Rival(cell, block=1, cutoff=self._plan.cutoff, spiral=spiral)
        return Rival(cell, spiral=None if spiral == self._own.spiral else spiral)

    def from_instabilities(self, points: Sequence[Point]) -> Iterator[Candidate]:
        """A spiral, and the cells that hold a wave close to the softest."""
        for point in points:
            if found := self._labelled.instability(point):
                winner, hint = self._winner(point), Hint(wave=found.mode.q)
                charge = self._orders.charge(
                    self._labelled.classifier.site_symmetry(point), point.coefficients
                )
                if charge and not winner.spiral:
                    cell = common_cell(self._lattice, winner.cell, self._orders.primitive)
                    yield Candidate(Periodicity(cell, charge), point, found.gain, True, 0, hint)
                for cell, share in self._holding(found, winner):
                    periodicity = Periodicity(cell, winner.spiral)
                    yield Candidate(periodicity, point, share * found.gain, True, 0, Hint())

    def from_mean_field(self, points: Sequence[Point]) -> Iterator[Candidate]:
        """Product states that are lower than the winner, or that entanglement may make so."""
        for point, orders in self.orders_at(points).items():
            winner, tie = self._winner(point), _ROUGH * point.scale
            lowest = min(each.lowest.energy for each in orders.values())
            in_few = min(
                m.lowest.energy for (c, s), m in orders.items() if not s and self._is_small(c)
            )
            energy = self.comparable_energy(point, orders)
            for (cell, spiral), (_, state) in orders.items():
                # A spiral that closes within a few sites is just that cell's order.
                if not state or (spiral and state.energy > in_few - tie):
                    continue
                periodicity, hint = Periodicity(cell, spiral), Hint((cell, state))
                is_held = self._holds(winner, periodicity)
                if state.energy < energy - tie:
                    yield Candidate(periodicity, point, energy - state.energy, True, 0, hint)
                elif not (is_held and state.energy < lowest + tie):
                    scale = max(
                        lowest - energy, self._least_scale(point) * self._is_small(cell), tie
                    )
                    closeness = max(0, 1 - (state.energy - lowest) / scale)
                    yield Candidate(
                        periodicity, point, TIE_GAIN * scale * closeness**2, False, scale, hint
                    )

    def lower_products(self, points: Sequence[Point]) -> Iterator[Candidate]:
        """At those that are inserted: a whole phase may lie between two points of the grid."""
        inserted = [point for point in points if point.place not in self._plan.space.numbers]
        return (each for each in self.from_mean_field(inserted) if each.is_certain)

    def from_entanglement(self) -> Iterator[Candidate]:
        """Larger cells in which the winner's order can be entangled otherwise.

        Neighbours that differ may keep a symmetry that alike ones must break. Bonds that are
        frustrated or unlike may be served better in turns than all at once. And a strongly
        entangled state may do better by pairing its sites. Superposed states can each take another
        site of a larger cell, so for them the next one is always worth a try.
        """
        lattice, labelled = self._lattice, self._labelled
        entropies = {p: labelled.labels[p.index].linear_entropy for p in labelled.representatives}
        unlike_bonds = 0 if self._orders.is_unfrustrated else TIE_GAIN / 2
        for point, entropy in entropies.items():
            ansatz, winner = labelled.classifier.ansatz_of(point), self._winner(point)
            if self._own.tiling or ansatz.tiling or not self._least_scale(point):
                continue  # blocks have unlike neighbours anyway
            larger = [
                cell
                for cell in small_cells(lattice)
                if sites_in(lattice, cell) > sites_in(lattice, winner.cell)
                and holds(lattice, cell, winner.cell)
            ]
            unlike = larger[:1]
            if lattice.holds_sublattices and not winner.spiral and ansatz.superpositions == 1:
                unlike = [cell for cell in larger if holds(lattice, cell, "sublattice")][:1]
                unlike = [] if holds(lattice, winner.cell, "sublattice") else unlike
            # A product state may be a local minimum only because its neighbours must be alike.
            is_open = entropy > _PRODUCT or max(entropies.values()) < _PRODUCT
            for cell in larger:
                share = max(entropy**2, is_open * (TIE_GAIN if cell in unlike else unlike_bonds))
                scale = point.correlation_scale
                yield Candidate(
                    Periodicity(cell, winner.spiral), point, share * scale, False, scale
                )

    def orders_at(self, points: Sequence[Point]) -> dict[Point, Orders]:
        coupled = [point for point in points if point.coupling > 0]
        if not (coupled and self._orders.cells):
            return {}
        rows = np.array([point.coefficients for point in coupled])
        return dict(zip(coupled, self._orders.at(rows), strict=True))

    def _holding(self, found: Instability, winner: Periodicity) -> Iterator[tuple[Cell, float]]:
        """Ever larger cells with an ever softer wave, each with its share of the best gain."""
        lattice, (response, mode, _) = self._lattice, found
        repeat = np.array(lattice.repeat_of(response.cell))
        best, to_unit_cells = 0.0, np.linalg.inv(repeat).T
        for count in range(1, 1 + max(2, MOST_RIVAL_SITES // sites_in(lattice, response.cell))):
            numerators = (repeat @ mode.q * count).round().astype(int)
            cell = cell_from(np.array(superlattices.holding_waves(numerators, count)) @ repeat)
            cell = next((c for c in small_cells(lattice) if _are_one(lattice, c, cell)), cell)
            curvature = response.curvatures(numerators[None] / count @ to_unit_cells)[0]
            share = (min(curvature, 0) / mode.curvature) ** 2
            if (
                share > best + _ROUGH
                and fits(lattice, cell)
                and not holds(lattice, winner.cell, cell)
            ):
                best = share
                yield cell, float(share)

    def comparable_energy(self, point: Point, orders: Orders) -> float:
        """The winner's, as the table counts energies."""
        scales, row = self._plan.scales, point.coefficients
        if np.array_equal(scales.softened(row), row):
            return point.energy - float(row @ scales.constants)
        solved = (Periodicity(self._own.symmetric_cell, self._own.spiral), self._winner(point))
        held = (
            m.lowest.energy
            for each, m in orders.items()
            if any(self._holds(s, each) for s in solved)
        )
        return min(held) - point.gain

    def _holds(self, wide: Periodicity, narrow: Periodicity) -> bool:
        return holds(self._lattice, wide.cell, narrow.cell) and narrow.spiral in (None, wide.spiral)

    def _least_scale(self, point: Point) -> float:
        """What entanglement may gain in another order, also if the winner has none."""
        model, magnitudes = self._plan.model, self._plan.scales.magnitudes(point.coefficients)
        quantum = [not all(is_diagonal(p.operator) for p in t.parts) for t in model.terms]
        return _LEAST_CORRELATION * min(float((magnitudes * quantum).max()), point.coupling)

    def _is_small(self, cell: Cell) -> bool:
        return cell == "uniform" or sites_in(self._lattice, cell) <= FEW_SITES

    def _winner(self, point: Point) -> Periodicity:
        ansatz = self._labelled.classifier.ansatz_of(point)
        return Periodicity(ansatz.cell, ansatz.spiral)


def _are_one(lattice: Lattice, one: Cell, other: Cell) -> bool:
    return holds(lattice, one, other) and holds(lattice, other, one)
