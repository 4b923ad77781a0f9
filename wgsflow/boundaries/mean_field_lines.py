"""The boundaries of mean field on the lines of a scan, also where they lie beyond its ends."""

from collections.abc import Iterable, Sequence

import numpy as np

from wgsflow.boundaries.crossings import Crossing, Line
from wgsflow.boundaries.pinning import next_point
from wgsflow.geometry.cells import sites_in
from wgsflow.meanfield.lowest import mean_field
from wgsflow.meanfield.table import MeanFieldTable, Periodicity
from wgsflow.phases.labeller import Labeller
from wgsflow.phases.labels import Label
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Place, Point

_MOST_POINTS = 48  # of a line, to begin with
_ROUNDS = 6
_PRECISE = 0.003  # steps
_SOFT = 1e4


class MeanField:
    """The labelled product states that are lowest in any of some cells."""

    def __init__(
        self, plan: Plan, labeller: Labeller, periodicities: Iterable[Periodicity]
    ) -> None:
        self._plan, self._labeller = plan, labeller
        self._table = MeanFieldTable(plan.scales.centred, plan.lattice)
        self._periodicities = sorted(
            periodicities, key=lambda p: (bool(p.spiral), self._sites(p), str(p))
        )
        self._points: dict[Place, Point] = {}
        self._labels: dict[int, Label] = {}

    def partners(self, lines: Sequence[Line]) -> dict[Line, Line]:
        """For each line, mean field's, with points close around the boundaries that both have."""
        values = {line: _thinned(line) for line in lines}
        at_ends = [end.coefficients for line in lines for c in line.crossings for end in c.ends]
        self._seed(at_ends)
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
        names = {label.family for c in line.crossings for label in (c.below, c.above)}
        # Beside an eigenstate, mean field is exact, and worth finding exactly.
        exact = any(line.is_rigid(end) for c in line.crossings for end in c.ends)
        precise = _PRECISE / 30 if exact else _PRECISE
        return [
            value
            for crossing in own.crossings
            if {crossing.below.family, crossing.above.family} & names
            for urgency, value in next_point(own, crossing, precise)
            if urgency > (0.1 if crossing.error < precise else 0)
        ]

    def _line(self, line: Line, places: list[Place]) -> Line:
        points = [self._points[place] for place in places if place in self._points]
        return Line(line.space, line.axis, points, self._labels)

    def _seed(self, rows: list[Reals]) -> None:
        """A few careful solutions, as random starts freeze into domains in a large cell."""
        model, lattice = self._table.model, self._table.lattice
        for each in self._periodicities:
            if rows and self._sites(each) > 4:
                some = rows[:: -(-len(rows) // 6)]
                self._table.learn(each, [mean_field(model, row, lattice, *each) for row in some])

    def _sites(self, periodicity: Periodicity) -> int:
        return sites_in(self._plan.lattice, periodicity.cell)

    def _solve(self, places: Iterable[Place]) -> None:
        new = np.array([place for place in dict.fromkeys(places) if place not in self._points])
        if not len(new):
            return
        plan, rows = self._plan, self._plan.coefficients(new)
        finite = np.isfinite(np.column_stack([new, rows])).all(axis=1)
        new, rows = new[finite], rows[finite]
        if not len(new):
            return
        found = [
            self._table.followed(each, plan.scales.softened(rows, _SOFT))
            for each in self._periodicities
        ]
        energies = np.array([(rows * terms).sum(axis=1) for terms, _ in found])
        units = plan.scales.unit(rows)
        # The first cell is the smallest, and has the cleanest states.
        best = (energies - 1e-9 * units * np.arange(len(found))[::-1, None]).argmin(axis=0)
        for number, (terms, states) in enumerate(found):
            (cell, spiral), won = self._periodicities[number], np.flatnonzero(best == number)
            vectors, pitches = states.chosen(won)
            labels = (
                self._labeller.of_products(rows[won], cell, vectors.swapaxes(0, 1), spiral, pitches)
                if len(won)
                else []
            )
            for k, label in zip(won.tolist(), labels, strict=True):
                place, index = tuple(new[k].tolist()), len(self._points)
                self._points[place] = Point(
                    index, place, rows[k], terms[k], energies[number, k], scale=units[k]
                )
                self._labels[index] = label


def matching(crossing: Crossing, line: Line, classical: Line) -> Crossing | None:
    """Mean field's nearest boundary between the same phases, or at which the same order ends."""

    def same_phases(other: Crossing) -> bool:
        return (
            other.below.phase == crossing.below.phase and other.above.phase == crossing.above.phase
        )

    def same_order(other: Crossing) -> bool:
        return all(
            ours.family == theirs.family
            or (crossing.continuous and _essence(ours) == _essence(theirs))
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


def _essence(label: Label) -> tuple[object, ...]:
    return label.breaks_continuous, label.locked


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
