"""The boundaries of mean field on the lines of a scan, also where they lie beyond its ends."""

import itertools
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from wgsflow.boundaries.crossings import Line
from wgsflow.boundaries.flicker import flicker
from wgsflow.boundaries.labelled_line import PINNED
from wgsflow.boundaries.locator import Crossing
from wgsflow.geometry.cells import sites_in
from wgsflow.meanfield.lowest import mean_field
from wgsflow.meanfield.table import MeanFieldTable, Periodicity
from wgsflow.phases.labeller import Labeller
from wgsflow.phases.labels import Label
from wgsflow.scan.plan import Plan
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Place, Point

_MOST_POINTS = 48  # of a line, to begin with
_ROUNDS, _ROUGH_ROUNDS = 10, 3  # the few tell which boundaries it has
# In steps. Beside an eigenstate mean field is exact, and worth finding exactly.
_PRECISE, _EXACT = PINNED / 2, PINNED / 50
_SOFT = 1e4  # between the magnitudes of terms: a wider gap stalls mean field's iteration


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

    def partners(self, lines: Sequence[Line], roughly: bool = False) -> dict[Line, Line]:
        """For each line, mean field's, with points close around the boundaries that both have."""
        values = {line: _thinned(line) for line in lines}
        at_ends = [end.coefficients for line in lines for c in line.crossings for end in c.ends]
        self._seed(at_ends)
        extended: set[Line] = set()
        found: dict[Line, Line] = {}
        for _ in range(_ROUGH_ROUNDS if roughly else _ROUNDS):
            places = {line: line.places(sorted(set(own))) for line, own in values.items()}
            self._solve(place for own in places.values() for place in own)
            for line in list(values):
                found[line] = self._line(line, places[line])
                lacking = any(not matching(c, line, found[line]) for c in line.crossings)
                more = _wanted(line, found[line])
                if lacking and line not in extended:
                    extended.add(line)
                    more += _beyond(line)
                values[line] += more
                if not more:
                    del values[line]
        return found

    def _line(self, line: Line, places: list[Place]) -> Line:
        points = [self._points[place] for place in places if place in self._points]
        is_exact = any(line.is_rigid(end) for c in line.crossings for end in c.ends)
        precision = _EXACT if is_exact else _PRECISE
        own = Line(
            line.space, line.axis, points, self._labels, precision=precision, sizes=line.sizes
        )
        namesakes = flicker([own]) if points else {}
        own = replace(own, namesakes=namesakes) if namesakes else own
        stalled = _stalled(own) if points else {}
        return replace(own, namesakes=namesakes | stalled) if stalled else own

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
    """Mean field's nearest boundary between the same phases, or else between the likest ones.

    Mean field is often degenerate by accident, so its subgroup may differ within a family. And
    where the same order ends, it may have another pitch, or no entangled phase to go to.
    """

    def same_phases(other: Crossing) -> bool:
        return (other.below.phase, other.above.phase) == (below.phase, above.phase)

    def same_kinds(other: Crossing) -> bool:
        return (other.below.kind, other.above.kind) == (below.kind, above.kind)

    def same_onset(other: Crossing) -> bool:
        ours, theirs = line.onset(below, above), line.onset(other.below, other.above)
        if not (ours and theirs and ours[0] == theirs[0]):
            return False
        pairs = [(below, other.below), (above, other.above)][:: -ours[0]]
        if any(_essence(one) != _essence(another) for one, another in pairs):
            return False
        return pairs[0][0].kind == pairs[0][1].kind or _essence(below) != _essence(above)

    def distance(other: Crossing) -> float:
        return line.span(other.position, crossing.position)

    def keeps_the_order(other: Crossing) -> bool:
        """It does not lie beyond a boundary that both have, as in a reversed field."""
        low, high = sorted([crossing.position, other.position])
        ours, theirs = (
            {
                (c.below.kind, c.above.kind)
                for c in each.crossings
                if low < c.position < high and c.ends != crossing.ends
            }
            for each in (line, classical)
        )
        return not ours & theirs

    below, above = crossing.below, crossing.above
    for is_alike in (same_phases, same_kinds, same_onset):
        # A line may cross the same boundary again, in the next lobe.
        twins = [c.position for c in line.crossings if c.ends != crossing.ends and is_alike(c)]
        if alike := [
            other
            for other in filter(is_alike, classical.crossings)
            if keeps_the_order(other)
            and all(line.span(other.position, twin) >= distance(other) for twin in twins)
        ]:
            return min(alike, key=distance)
    return None


def _stalled(line: Line) -> dict[int, Label]:
    """At a jump the energy may be flat from one side to the other, and the descent stop between."""
    found: dict[int, Label] = {}
    for first, second in itertools.pairwise(line.crossings):
        low, high = line.value(first.ends[1]), line.value(second.ends[0])
        is_between_densities = None not in (first.below.locked, second.above.locked)
        if line.span(first.position, second.position) < PINNED and not is_between_densities:
            found |= {p.index: first.below for p in line.points if low <= line.value(p) <= high}
    return found


def _essence(label: Label) -> Hashable:
    return label.breaks_continuous, label.locked


def _wanted(line: Line, classical: Line) -> list[float]:
    """The next points of those boundaries that the scan may have too."""
    kinds = {side.kind for c in line.crossings for side in (c.below, c.above)}
    return [
        c.wanted.value
        for c in classical.crossings
        if c.wanted
        and {c.below.kind, c.above.kind} & kinds
        and (c.wanted.urgency > classical.precision / 2 or c.otherwise)
    ]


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
