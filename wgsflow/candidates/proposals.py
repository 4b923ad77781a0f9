"""Which rivals to try where, before they have a state to spread. All follows from the store."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.operation_count import operations
from wgsflow.ansatz.rival import Rival
from wgsflow.ansatz.widest import widest
from wgsflow.candidates.choice import named_rivals
from wgsflow.candidates.competition import CLOSE, Competition
from wgsflow.candidates.margins import least_gain
from wgsflow.geometry.cells import are_alike, holds, sites_in
from wgsflow.geometry.lattice import Cell
from wgsflow.phases.labelled_points import LabelledPoints
from wgsflow.scan.limits import is_affordable, size_of
from wgsflow.solve.effort import EFFORTS
from wgsflow.sweep.points import Place, Point
from wgsflow.symmetry.lattice_symmetry import lattice_symmetry_of

_WEAKLY_MIXED, _STRONGLY_MIXED = 1e-3, 0.16
_MAY_WIN = 0.03  # of a point's correlation scale
_SPACING = 1 / 8  # of an axis
_SAME_EXCESS = 1e-3
_WORTH = 20  # margins
_PARALLEL = 0.99
_COSTLY, _COSTLY_REACH = 800, 0.25  # a cell with so many parameters must come that much closer
_FEW_SITES = 4
_TYPICAL_EVALUATIONS = 1200

Entries = Mapping[Place, float]  # a rival's energies
Excesses = Mapping[Cell, dict[Point, float]]


class Proposals:
    def __init__(
        self,
        labelled: LabelledPoints,
        competition: Competition,
        own: Ansatz,
        entries: Mapping[Rival, Entries],
    ) -> None:
        self._competition = competition
        self._labelled, self._plan, self._own = labelled, labelled.plan, own
        self._entries = defaultdict(dict, entries)
        self._by_place = labelled.by_place

    def of_the_user(self) -> Iterator[tuple[Rival, Point]]:
        """At the points that the scan itself searches from scratch, and once in every phase."""
        plan = self._plan
        count = EFFORTS[plan.file.search.effort].searches_in(plan.grid.size)
        scattered = [self._by_place[p] for p in plan.space.scattered[:count] if p in self._by_place]
        for rival in named_rivals(plan):
            if self._adds_something(rival):
                untried = [p for p in scattered if p.place not in self._entries[rival]]
                representatives = [
                    p for p in self._labelled.representatives if not self._tried_in_phase(rival, p)
                ]
                yield from ((rival, point) for point in untried or representatives)

    def plausible(self, more: Sequence[Point] = ()) -> Iterator[tuple[Rival, Point]]:
        """Cells that mean field speaks for, at a sample of points and at these."""
        for cell, excesses in self._unlike(self._competition.excesses(self._labelled, more)):
            if excesses and self._adds_something(Rival(cell)) and self._is_affordable(cell):
                yield from ((Rival(cell), point) for point in self._other_orders(cell, excesses))
        for point in self._labelled.representatives:
            for cell in self._finer_cells(point):
                if not self._tried_in_phase(Rival(cell), point):
                    yield Rival(cell), point

    def spare(self, budget: float) -> Iterator[tuple[Rival, Point]]:
        """One more of the smallest cells that hold a winner's, if it fits in so many operations."""
        for cell in self._competition.cells:
            for point in self._labelled.representatives:
                if cell in self._supercells(point) and not self._tried_in_phase(Rival(cell), point):
                    if self._linear_entropy(point) < _WEAKLY_MIXED:
                        continue
                    step = operations(layout_of(Rival(cell).beside(self._own)))
                    if _TYPICAL_EVALUATIONS * step < budget:
                        yield Rival(cell), point
                    return

    def _adds_something(self, rival: Rival) -> bool:
        own, theirs = self._own, rival.beside(self._own)
        if own.tiling and theirs.tiling == own.tiling and rival.kept in (None, own.kept):
            return widest(own, theirs) != own
        return theirs != own

    def _unlike(self, table: Excesses) -> Iterator[tuple[Cell, dict[Point, float]]]:
        """Only one of the cells that a turn of both lattice and spins relates, as in Kitaev's."""
        lattice = self._own.lattice
        turns = lattice_symmetry_of(self._plan.model, lattice).turns
        earlier = [self._own.cell]
        for cell, excesses in table.items():
            twin = next(
                (other for other in earlier if are_alike(lattice, turns, cell, other)), None
            )
            theirs = table.get(twin, {}) if twin else {}
            default = 0.0 if twin == self._own.cell else np.inf
            earlier.append(cell)
            yield (
                cell,
                {
                    point: excess
                    for point, excess in excesses.items()
                    if not abs(theirs.get(point, default) - excess)
                    < _SAME_EXCESS * point.correlation_scale
                },
            )

    def _other_orders(self, cell: Cell, excesses: Mapping[Point, float]) -> Iterator[Point]:
        """Where its own order is close in mean field, unless it has lost nearby by more."""
        entries, competition = self._entries[Rival(cell)], self._competition
        shares = {point: self._share(cell, point, excess) for point, excess in excesses.items()}
        reach = _COSTLY_REACH if size_of(Rival(cell).beside(self._own)) > _COSTLY else 1
        tried = [self._by_place[place] for place in entries if place in self._by_place]
        for point in sorted(shares, key=lambda point: (shares[point], point.place)):
            if point.place in entries:
                continue
            if competition.advantage(cell, point) > point.gain + self._margin(cell, point):
                yield point  # it cannot but win
                return
            close = shares[point] <= reach * (CLOSE if tried else 1)
            if close and not self._is_settled(point, tried, entries, shares):
                tried.append(point)
                yield point

    def _share(self, cell: Cell, point: Point, excess: float) -> float:
        """The excess, in units of what entanglement may gain; infinite if that is nothing."""
        order = self._labelled.labels[point.index].order
        is_uniform = not order.waves and (not order.moments or order.moments.alignment > _PARALLEL)
        if (cell == "uniform" and is_uniform) or self._is_classical(point):
            return np.inf
        if self._sites(cell) <= _FEW_SITES:
            return excess / point.correlation_scale
        return excess / point.gain if point.gain > _WORTH * self._margin(cell, point) else np.inf

    def _is_settled(
        self, point: Point, tried: Sequence[Point], entries: Entries, shares: Mapping[Point, float]
    ) -> bool:
        """Whether a try nearby, or a clear loss in this phase, speaks for this point too."""
        if not tried:
            return False
        space = self._plan.space
        spacing = np.array([max(1.5, _SPACING * len(axis)) for axis in space.axes.values()])
        steps = space.steps([other.place for other in (point, *tried)])
        distances = (np.abs(steps[1:] - steps[0]) / spacing).max(axis=1, initial=0)
        alike = [k for k, other in enumerate(tried) if self._same_phase(other, point)]
        if distances.min() < 1 or not alike:
            return bool(distances.min() < 1)
        nearest = tried[min(alike, key=lambda k: distances[k])]
        behind = (entries.get(nearest.place, np.inf) - nearest.energy) / nearest.correlation_scale
        closer = max(0, min(shares.get(nearest, 0), 1) - shares[point])
        return behind - closer > _MAY_WIN

    def _finer_cells(self, point: Point) -> list[Cell]:
        """Those in which the winner's order can be entangled otherwise.

        Neighbours that differ may keep a symmetry that alike ones must break. And a strongly
        entangled state may do better by pairing its sites.
        """
        lattice, linear_entropy = self._own.lattice, self._linear_entropy(point)
        larger = self._supercells(point)
        if linear_entropy > _STRONGLY_MIXED:
            return larger[:2]
        all_unmixed = max(map(self._linear_entropy, self._labelled.representatives)) < _WEAKLY_MIXED
        if (
            point.coupling == 0
            or self._is_classical(point)
            or (linear_entropy < _WEAKLY_MIXED and not all_unmixed)
        ):
            return []
        if not lattice.holds_sublattices:
            return larger[:1]
        if holds(lattice, self._winner(point), "sublattice"):
            return []
        return [cell for cell in larger if holds(lattice, cell, "sublattice")][:1]

    def _supercells(self, point: Point) -> list[Cell]:
        """None beside blocks, in which neighbours differ anyway."""
        lattice, winner = self._own.lattice, self._winner(point)
        if self._own.tiling or self._labelled.classifier.ansatz_of(point).tiling:
            return []
        return [
            cell
            for cell in self._competition.cells
            if self._sites(cell) > self._sites(winner)
            and holds(lattice, cell, winner)
            and self._is_affordable(cell)
        ]

    def _tried_in_phase(self, rival: Rival, point: Point) -> bool:
        tried: Sequence[Place] = [
            place for place in self._entries[rival] if place in self._by_place
        ]
        return any(self._same_phase(self._by_place[place], point) for place in tried)

    def _same_phase(self, one: Point, other: Point) -> bool:
        return self._labelled.labels[one.index].name == self._labelled.labels[other.index].name

    def _is_classical(self, point: Point) -> bool:
        terms = zip(self._plan.model.terms, point.coefficients, strict=True)
        return all(
            not c or np.array_equal(t.operator, np.diag(t.operator.diagonal())) for t, c in terms
        )

    def _margin(self, cell: Cell, point: Point) -> float:
        return least_gain(self._plan, Rival(cell)) * point.scale

    def _winner(self, point: Point) -> Cell:
        return self._labelled.classifier.ansatz_of(point).cell

    def _linear_entropy(self, point: Point) -> float:
        return self._labelled.labels[point.index].order.linear_entropy

    def _sites(self, cell: Cell) -> int:
        return sites_in(self._own.lattice, cell)

    def _is_affordable(self, cell: Cell) -> bool:
        return is_affordable(Rival(cell).beside(self._own), self._own)
