"""The smallest cell that loses no mean-field energy over a scan."""

import itertools
import math
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from wgsflow.geometry.cells import sites_in
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.geometry.net import is_bipartite, is_regular
from wgsflow.meanfield.lowest import (
    lowest_product,
    mean_field,
    product_energy,
    rough_minima,
    single_bond_energy,
)
from wgsflow.meanfield.product_energy import ProductEnergy
from wgsflow.models.models import Model
from wgsflow.models.scales import scales_of
from wgsflow.support.arrays import Indices, Reals

_SAME_ENERGY = 1e-8
_PERIODS = (1, 2, 3, 4, 6)
_LARGEST_REPEAT = 64  # sites
_LONGEST_REPEAT = 150  # sites, of a cell that is only suggested
_SCREENED = 2000  # points, divided by the sites of the largest cell where that has more than two
_SUSPECTS = 4
_FEW_SITES = 400
_BEST_BOND = None
# On busy cores, more BLAS threads make these small minimisations many times slower.
_ONE_THREAD = threadpool_limits.wrap(limits=1)


class CellScreen:
    """Compares cells at a sample of a scan's points: roughly at all, and precisely at suspects."""

    def __init__(self, model: Model, coefficients: Reals, lattice: Lattice) -> None:
        scales = scales_of(model, lattice)
        self._model, self._lattice = scales.centred, lattice
        rows = scales.softened(coefficients)
        self._rows = rows[_extremes_first(rows * scales.sizes)[:_SCREENED]]
        self._scales = scales.magnitudes(self._rows).max(axis=1).clip(1e-300)
        self._telling: list[int] = []  # the points at which some cell has lost
        self._rough: dict[tuple[Cell | None, int], Reals] = {}
        self._precise: dict[tuple[Cell | None, int], float] = {}

    @_ONE_THREAD
    def smallest(self) -> Cell:
        if not self._repeats:
            return "full"
        for cell in self._candidates():
            if not self.loss(cell):
                return cell
        if not self._lattice.infinite:
            return "full"
        # The order is incommensurate, and no cell holds it at every point.
        return min(self._references, key=lambda cell: self._screened(cell, self._sample).sum())

    @_ONE_THREAD
    def loss(self, cell: Cell) -> float:
        """The energy per site that the cell loses at one point; 0 if no such point is found."""
        lattice = self._lattice
        if self._model.plain and all(lattice.periodic) and is_regular(lattice.crystal):
            # No product state beats the one in which every bond is at its best.
            two_colours = lattice.holds_sublattices and lattice.labels("sublattice").max() == 1
            if two_colours and is_bipartite(lattice.crystal):
                return (
                    0.0 if cell == "sublattice" else self._loss_to(cell, ["sublattice"], _SCREENED)
                )
            if cell == "uniform" and not self._loss_to(cell, [_BEST_BOND], _SCREENED):
                return 0.0
        loss = self._loss_to(cell, [*self._references], self._sample)
        if loss or lattice.infinite:
            return loss
        few = self._few_points(_SUSPECTS if lattice.sites <= _FEW_SITES else 1)
        return next(filter(None, (self._loss_at(point, cell, "full") for point in few)), 0.0)

    @_ONE_THREAD
    def longer_order(self, cell: Cell) -> tuple[Cell, float] | None:
        """On an infinite lattice, a long cell in which a spiral is lower, and by how much."""
        lattice = self._lattice
        if self._model.plain or not lattice.infinite:
            return None
        room = _LONGEST_REPEAT / lattice.fitted("uniform", None).in_one_repeat("uniform").sum()
        side = next((s for s in (24, 12, 8, 6) if s ** sum(lattice.endless) <= room), 4)
        axes = zip(lattice.shape, lattice.endless, strict=True)
        sides = [(1, 2, side) if endless else (length,) for length, endless in axes]
        *boxes, largest = sorted(itertools.product(*sides), key=math.prod)
        for point in self._few_points(_SUSPECTS + 2):
            if loss := self._loss_at(point, cell, largest):
                long = (box for box in boxes if side in box)
                return next(
                    (b for b in long if not self._loss_at(point, b, largest)), largest
                ), loss
        return None

    def _few_points(self, count: int) -> list[int]:
        return list(dict.fromkeys([*self._telling, *range(len(self._rows))]))[:count]

    def _loss_to(self, cell: Cell, references: list[Cell | None], count: int) -> float:
        theirs = np.array([self._screened(reference, count) for reference in references])

        def first_loss(points: list[int]) -> float:
            losses = (self._loss_at(p, cell, references[theirs[:, p].argmin()]) for p in points)
            return next(filter(None, losses), 0.0)

        if loss := first_loss([point for point in self._telling if point < count]):
            return loss
        excess = (self._screened(cell, count) - theirs.min(axis=0)) / self._scales[:count]
        return first_loss(np.argsort(-excess)[:_SUSPECTS].tolist())

    def _loss_at(self, point: int, cell: Cell, reference: Cell | None) -> float:
        loss = self._energy(cell, point) - self._energy(reference, point)
        if loss <= _SAME_ENERGY * self._scales[point]:
            return 0.0
        self._telling = [point, *(other for other in self._telling if other != point)]
        return loss

    def _screened(self, cell: Cell | None, count: int) -> Reals:
        if (cell, count) not in self._rough:
            energy, rows = self._product_energy(cell), self._rows[:count]
            starts, steps = (2, 30) if count == _SCREENED else (4, 100)
            self._rough[cell, count] = rough_minima(energy, rows, starts, steps)
        return self._rough[cell, count]

    def _energy(self, cell: Cell | None, point: int) -> float:
        if (cell, point) not in self._precise:
            row = self._rows[point]
            if cell is _BEST_BOND:
                found = lowest_product(self._product_energy(cell), row, [])
            else:
                found = mean_field(self._model, row, self._lattice, cell)
            self._precise[cell, point] = found.energy
        return self._precise[cell, point]

    def _product_energy(self, cell: Cell | None) -> ProductEnergy:
        if cell is not _BEST_BOND:
            return product_energy(self._model, self._lattice, cell)[0]
        return single_bond_energy(self._model, self._lattice)

    @cached_property
    def _repeats(self) -> bool:
        return (
            self._lattice.infinite or self._lattice.translations("uniform") != self._lattice.shape
        )

    @cached_property
    def _references(self) -> list[Cell]:
        """Large cells that between them hold the usual orders."""
        if not self._repeats:
            return ["sublattice"]
        choices = (
            [(1, 2, 4), (1, 3), _PERIODS] if len(self._lattice.shape) == 1 else [(1, 2, 4), (1, 3)]
        )
        return list(dict.fromkeys(self._boxes(periods)[-1] for periods in choices))

    @cached_property
    def _sample(self) -> int:
        return max(_SUSPECTS, _SCREENED // max(2, *map(self._sites_in, self._references)))

    def _candidates(self) -> list[Cell]:
        lattice = self._lattice
        named: list[Cell] = ["uniform", "sublattice"] if lattice.holds_sublattices else ["uniform"]
        boxes = [
            box
            for box in self._boxes(_PERIODS)
            if (lattice.infinite or box != lattice.shape) and self._sites_in(box) > 1
        ]
        cells = sorted([*named, *boxes], key=self._sites_in)
        # Sites with other surroundings are entangled otherwise, even where mean field is even.
        return cells if lattice.crystal.has_one_kind_of_site else cells[1:]

    def _boxes(self, periods: tuple[int, ...]) -> list[Cell]:
        """Multiples of the Hamiltonian's own box that tile the lattice, smallest first."""
        lattice, own = self._lattice, self._lattice.translations("uniform")
        sides = [
            sorted({math.lcm(least, p) for p in periods if endless or side % p == 0})
            for least, side, endless in zip(own, lattice.shape, lattice.endless, strict=True)
        ]
        most = math.prod(own) * max(1, _LARGEST_REPEAT / lattice.crystal.size)
        boxes = [box for box in itertools.product(*sides) if math.prod(box) <= most]
        return [*sorted(boxes, key=math.prod)]

    def _sites_in(self, cell: Cell) -> int:
        return sites_in(self._lattice, cell)


def _extremes_first(strengths: Reals) -> Indices:
    """Order often begins at the edge of a scan. The other points follow in a random order."""
    order = np.random.default_rng(0).permutation(len(strengths))
    directions = strengths[order] / np.abs(strengths[order]).max(axis=1, keepdims=True).clip(1e-300)
    first = np.union1d(directions.argmin(axis=0), directions.argmax(axis=0))
    return np.concatenate([order[first], np.delete(order, first)])
