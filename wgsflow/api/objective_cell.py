"""The cell that "auto" means in `Scan.objective`.

It fixes what each entry of a user's x is, so this rule must not change between releases. Where
mean field is only found roughly, the points, starts and steps decide too, so they are fixed here.
A run chooses more freely: see `candidates`.
"""

import itertools
import math

import numpy as np

from wgsflow.geometry.cells import sites_in
from wgsflow.geometry.lattice import Cell, Lattice
from wgsflow.geometry.net import is_bipartite, is_regular
from wgsflow.meanfield.lowest import lowest_products, mean_field
from wgsflow.meanfield.placing import product_energy
from wgsflow.meanfield.product_energy import ProductEnergy, Trials
from wgsflow.models.terms import Placed
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals
from wgsflow.support.vectors import complex_noise

_SIDES = (1, 2, 3, 4, 6)
_LARGEST_REPEAT = 64  # sites
_SCREENED = 2000  # points, divided by the sites of the largest cell where that has more than two
_SUSPECTS = 4
_FEW_SITES = 400
_SAME_ENERGY = 1e-8
_BEST_BOND = None  # in place of a cell: no product state beats one with every bond at its best


def objective_cell(plan: Plan) -> Cell:
    """The smallest with usual sides that loses no mean-field energy to a few large boxes."""
    lattice = plan.lattice
    if not lattice.infinite and lattice.translations("uniform") == lattice.shape:
        return "full"
    named: list[Cell] = ["uniform", "sublattice"] if lattice.holds_sublattices else ["uniform"]
    boxes = [
        b
        for b in _boxes(lattice, _SIDES)
        if (lattice.infinite or b != lattice.shape) and sites_in(lattice, b) > 1
    ]
    cells = sorted([*named, *boxes], key=lambda cell: sites_in(lattice, cell))
    screen = _FixedScreen(plan)
    for cell in cells if lattice.crystal.has_one_kind_of_site else cells[1:]:
        if not screen.loses(cell):
            return cell
    return screen.lowest_reference() if lattice.infinite else "full"


class _FixedScreen:
    """Compares cells at a sample of a scan's points: roughly at all, and precisely at suspects."""

    def __init__(self, plan: Plan) -> None:
        self._model, self._lattice = plan.scales.centred, plan.lattice
        self._rows = _sample_of(plan)
        self._scales = plan.scales.magnitudes(self._rows).max(axis=1).clip(1e-300)
        sides = [(1, 2, 4), (1, 3), *[_SIDES] * (len(plan.lattice.shape) == 1)]
        self._references = [*dict.fromkeys(_boxes(plan.lattice, each)[-1] for each in sides)]
        largest = max(2, *(sites_in(plan.lattice, each) for each in self._references))
        self._count = max(_SUSPECTS, _SCREENED // largest)
        self._losses: list[int] = []  # the points at which some cell has lost, the latest first
        self._rough: dict[tuple[Cell | None, int], Reals] = {}
        self._precise: dict[tuple[Cell | None, int], float] = {}

    def loses(self, cell: Cell) -> bool:
        lattice = self._lattice
        if self._model.plain and all(lattice.periodic) and is_regular(lattice.crystal):
            two_colours = lattice.holds_sublattices and lattice.labels("sublattice").max() == 1
            if two_colours and is_bipartite(lattice.crystal):
                return cell != "sublattice" and self._loses_to(cell, ["sublattice"], _SCREENED)
            if cell == "uniform" and not self._loses_to(cell, [_BEST_BOND], _SCREENED):
                return False
        if self._loses_to(cell, [*self._references], self._count):
            return True
        few = 0 if lattice.infinite else _SUSPECTS if lattice.sites <= _FEW_SITES else 1
        points = [*dict.fromkeys([*self._losses, *range(len(self._rows))])]
        return any(self._loses_at(point, cell, "full") for point in points[:few])

    def lowest_reference(self) -> Cell:
        """For an incommensurate order, which no cell holds at every point."""
        return min(self._references, key=lambda cell: self._screened(cell, self._count).sum())

    def _loses_to(self, cell: Cell, references: list[Cell | None], count: int) -> bool:
        theirs = np.array([self._screened(reference, count) for reference in references])

        def at_any(points: list[int]) -> bool:
            return any(self._loses_at(p, cell, references[theirs[:, p].argmin()]) for p in points)

        if at_any([point for point in self._losses if point < count]):
            return True
        excess = (self._screened(cell, count) - theirs.min(axis=0)) / self._scales[:count]
        return at_any(np.argsort(-excess)[:_SUSPECTS].tolist())

    def _loses_at(self, point: int, cell: Cell, reference: Cell | None) -> bool:
        loss = self._energy(cell, point) - self._energy(reference, point)
        if loss <= _SAME_ENERGY * self._scales[point]:
            return False
        self._losses = [point, *(other for other in self._losses if other != point)]
        return True

    def _screened(self, cell: Cell | None, count: int) -> Reals:
        if (cell, count) not in self._rough:
            energy, rows = self._product_energy(cell), self._rows[:count]
            starts, steps = (2, 30) if count == _SCREENED else (4, 100)
            states = starts * len(rows)
            noise = complex_noise(np.random.default_rng(0), energy.cells, states, energy.levels)
            trials = Trials(noise * np.abs(noise) ** 2, np.zeros((states, 0)))
            found = energy.descend(np.tile(rows, (starts, 1)), trials, steps)[0]
            self._rough[cell, count] = found.reshape(starts, -1).min(axis=0)
        return self._rough[cell, count]

    def _energy(self, cell: Cell | None, point: int) -> float:
        if (cell, point) not in self._precise:
            row = self._rows[point]
            if cell is _BEST_BOND:
                [found] = lowest_products(self._product_energy(cell), row[None], [[]])
            else:
                found = mean_field(self._model, row, self._lattice, cell)
            self._precise[cell, point] = found.energy
        return self._precise[cell, point]

    def _product_energy(self, cell: Cell | None) -> ProductEnergy:
        if cell is not _BEST_BOND:
            return product_energy(self._model, self._lattice, cell)
        fitted = self._lattice.fitted("uniform", None)
        sites = Placed(np.array([[0], [1]]), np.array([0.5, 0.5]))
        bond = Placed(np.array([[0, 1]]), np.array([len(fitted.bonds) / fitted.sites]))
        placed = [sites if term.over == "sites" else bond for term in self._model.terms]
        return ProductEnergy(self._model, placed, 2)


def _sample_of(plan: Plan) -> Reals:
    """The coefficients at the scan's extremes, where order often begins, and then at random."""
    rows = plan.scales.softened(plan.coefficients(plan.grid.points))
    rows = rows[np.random.default_rng(0).permutation(len(rows))]
    strengths = rows * plan.scales.sizes
    directions = strengths / np.abs(strengths).max(axis=1, keepdims=True).clip(1e-300)
    first = np.union1d(directions.argmin(axis=0), directions.argmax(axis=0))
    return np.vstack([rows[first], np.delete(rows, first, axis=0)])[:_SCREENED]


def _boxes(lattice: Lattice, periods: tuple[int, ...]) -> list[Cell]:
    """Multiples of the Hamiltonian's own box that tile the lattice, smallest first."""
    own = lattice.translations("uniform")
    sides = [
        sorted({math.lcm(least, p) for p in periods if endless or side % p == 0})
        for least, side, endless in zip(own, lattice.shape, lattice.endless, strict=True)
    ]
    most = math.prod(own) * max(1, _LARGEST_REPEAT / lattice.crystal.size)
    return [
        *sorted((box for box in itertools.product(*sides) if math.prod(box) <= most), key=math.prod)
    ]
