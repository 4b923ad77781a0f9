"""The boundaries of mean field on the lines of a scan, also where they lie beyond its ends."""

from collections.abc import Iterable, Sequence

import numpy as np

from wgsflow.geometry.lattice import Cell
from wgsflow.meanfield.lowest import mean_field, product_energy, random_starts
from wgsflow.phases.crossings import Crossing, Line
from wgsflow.phases.labels import Label, Labeller
from wgsflow.phases.order import Order
from wgsflow.phases.pinning import next_point
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Complexes, Reals
from wgsflow.support.vectors import complex_noise
from wgsflow.sweep.points import Place, Point
from wgsflow.sweep.underbids import lowest_states

_MOST_POINTS = 48  # of a line, to begin with
_ROUNDS = 6
_STEPS = 120
_FEW_SITES = 16
_PRECISE = 0.003  # steps
_SOFT = 1e4


class MeanField:
    """The lowest product states in some cells, found for many points at once."""

    def __init__(self, plan: Plan, labeller: Labeller, cells: Iterable[Cell]) -> None:
        self._plan, self._labeller = plan, labeller
        self._cells = sorted(cells, key=lambda cell: (self._sites(cell), str(cell)))
        self._points: dict[Place, Point] = {}
        self._labels: dict[int, Label] = {}
        # For each cell, the <H_i> and the vectors of states to start from.
        self._known: dict[Cell, list[tuple[Reals, Complexes]]] = {cell: [] for cell in self._cells}

    def partners(self, lines: Sequence[Line]) -> dict[Line, Line]:
        """For each line, mean field's, with points close around the boundaries that both have."""
        values = {line: _thinned(line) for line in lines}
        self._seed(point.coefficients for line in lines for c in line.crossings for point in c.ends)
        extended: set[Line] = set()
        found: dict[Line, Line] = {}
        for _ in range(_ROUNDS):
            places = {line: line.places(sorted(set(own))) for line, own in values.items()}
            self._solve(place for own in places.values() for place in own)
            for line in list(values):
                found[line] = self._line(line, places[line])
                more = self._closer(line, found[line])
                lacking = any(not matching(c, line, found[line]) for c in line.crossings)
                if lacking and line not in extended:
                    extended.add(line)
                    more += _beyond(line)
                values[line] += more
                if not more:
                    del values[line]
        return found

    def _closer(self, line: Line, own: Line) -> list[float]:
        names = {label.name for c in line.crossings for label in (c.below, c.above)}
        # Beside an eigenstate, mean field is exact, and worth finding exactly.
        exact = any(line.is_rigid(end) for c in line.crossings for end in c.ends)
        precise = _PRECISE / 30 if exact else _PRECISE
        return [
            value
            for crossing in own.crossings
            if {crossing.below.name, crossing.above.name} & names
            for urgency, value in next_point(own, crossing, precise)
            if urgency > (0.1 if crossing.error < precise else 0)
        ]

    def _line(self, line: Line, places: list[Place]) -> Line:
        points = [self._points[place] for place in places if place in self._points]
        return Line(line.space, line.axis, points, self._labels)

    def _seed(self, rows: Iterable[Reals]) -> None:
        """A few careful solutions, as random starts freeze into domains in a large cell."""
        plan, every = self._plan, list(rows)
        for cell in self._cells:
            for row in every[:: -(-len(every) // 6)] if self._sites(cell) > 4 else ():
                vectors = mean_field(plan.scales.centred, row, plan.lattice, cell).vectors
                self._known[cell].append((self._terms(cell, vectors[:, None])[0], vectors))

    def _solve(self, places: Iterable[Place]) -> None:
        new = np.array([place for place in dict.fromkeys(places) if place not in self._points])
        if not len(new):
            return
        plan, rows = self._plan, self._plan.coefficients(new)
        finite = np.isfinite(np.column_stack([new, rows])).all(axis=1)
        new, rows = new[finite], rows[finite]
        if not len(new):
            return
        found = [self._lowest(cell, plan.scales.softened(rows, _SOFT)) for cell in self._cells]
        energies = np.array([(rows * terms).sum(axis=1) for terms, _ in found])
        units = plan.scales.unit(rows)
        # The first cell is the smallest, and has the cleanest states.
        best = (energies - 1e-9 * units * np.arange(len(found))[::-1, None]).argmin(axis=0)
        for number, (cell, (terms, states)) in enumerate(zip(self._cells, found, strict=True)):
            won = np.flatnonzero(best == number)
            labels = self._labeller.of_products(rows[won], cell, states[won]) if len(won) else []
            for k, label in zip(won.tolist(), labels, strict=True):
                place, index = tuple(new[k].tolist()), len(self._points)
                self._points[place] = Point(
                    index, place, rows[k], terms[k], energies[number, k], scale=units[k]
                )
                self._labels[index] = label

    def _lowest(self, cell: Cell, rows: Reals) -> tuple[Reals, Complexes]:
        """From random starts, and then from the best state of any point, slightly disturbed."""
        energy = product_energy(self._plan.scales.centred, self._plan.lattice, cell)[0]
        rng, known = np.random.default_rng(0), self._known[cell]
        if energy.cells <= _FEW_SITES:
            rough = rows[:: max(1, len(rows) // 150)].repeat(3, axis=0)
            states = energy.descend(rough, random_starts(rng, energy, len(rough)), _STEPS // 2)[1]
            known += zip(self._terms(cell, states), states.swapaxes(0, 1), strict=True)
        for size in (0.05, 0.0):
            donors = lowest_states(rows, np.array([terms for terms, _ in known]))
            starts = np.stack([known[k][1] for k in donors], axis=1)
            starts = starts + size * complex_noise(rng, *starts.shape)
            states = energy.descend(rows, starts, _STEPS)[1]
            terms = self._terms(cell, states)
            known += zip(terms, states.swapaxes(0, 1), strict=True)
        return terms, states.swapaxes(0, 1)

    def _terms(self, cell: Cell, states: Complexes) -> Reals:
        energy = product_energy(self._plan.scales.centred, self._plan.lattice, cell)[0]
        units = np.eye(len(self._plan.model.terms))
        return np.column_stack([energy(np.tile(u, (states.shape[1], 1)), states)[0] for u in units])

    def _sites(self, cell: Cell) -> int:
        return product_energy(self._plan.scales.centred, self._plan.lattice, cell)[0].cells


def matching(crossing: Crossing, line: Line, classical: Line) -> Crossing | None:
    """Mean field's nearest boundary between the same phases, or at which the same order ends."""

    def same_phases(other: Crossing) -> bool:
        return (other.below.name, other.above.name) == (crossing.below.name, crossing.above.name)

    def same_order(other: Crossing) -> bool:
        return crossing.continuous and all(
            _essence(ours.order) == _essence(theirs.order)
            for ours, theirs in ((crossing.below, other.below), (crossing.above, other.above))
        )

    twins = [c.position for c in line.crossings if c is not crossing and same_phases(c)]

    def is_free(other: Crossing) -> bool:
        """A line may cross the same boundary again, in the next lobe."""
        distance = line.span(other.position, crossing.position)
        return all(line.span(other.position, twin) >= distance for twin in twins)

    for test in (same_phases, same_order):
        if alike := [*filter(is_free, filter(test, classical.crossings))]:
            return min(alike, key=lambda other: line.span(other.position, crossing.position))
    return None


def _essence(order: Order) -> tuple[object, ...]:
    return order.broken, order.locked, order.moments and order.moments.stars


def _thinned(line: Line) -> list[float]:
    grid = line.space.axes[line.axis]
    spread = grid[np.unique(np.linspace(0, len(grid) - 1, _MOST_POINTS).round().astype(int))]
    return [*spread.tolist(), *(line.value(end) for c in line.crossings for end in c.ends)]


def _beyond(line: Line) -> list[float]:
    """Ever further past both ends: up to twice the axis's length, or twice its values."""
    grid = line.space.axes[line.axis]
    reach = 2 * max(np.ptp(grid), np.abs(grid).max())
    return [
        float(end + sign * distance)
        for end, sign, step in (
            (grid[0], -1, grid[1] - grid[0]),
            (grid[-1], 1, grid[-1] - grid[-2]),
        )
        for distance in np.geomspace(step, reach, 16)
    ]
