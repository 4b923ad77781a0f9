"""Which rival to try next, and where: one queue, ranked by the gain for the work.

A certain gain is always pursued. A possible one is worth the work W that has been lost in its
phase, its own included, if

    gain / correlation energy > W / allowance.

Work is counted in operations. The allowance is the effort's, plus a share of the work that has
gone into that phase. All of this follows from the store, so a finished scan has nothing
to redo.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.operation_count import operations, operations_in_a_larger_cell
from wgsflow.ansatz.rival import Rival
from wgsflow.ansatz.widest import widest
from wgsflow.candidates.choice import named_rivals
from wgsflow.candidates.margins import least_gain
from wgsflow.candidates.short_search import Hint
from wgsflow.candidates.sources import Candidate, Sources
from wgsflow.geometry.cells import sites_in
from wgsflow.phases.labelled_points import LabelledPoints
from wgsflow.scan.limits import is_affordable
from wgsflow.solve.effort import EFFORTS
from wgsflow.sweep.points import Place, Point

_EVALUATIONS = 1200  # of a short search
_SHARE = 0.5
_SPACING = 1 / 8  # of an axis: a try speaks for the points within this
_CLEAR_LOSS = 0.05  # of the correlation energy


class Entry(NamedTuple):
    """An ansatz at a point."""

    energy: float
    evaluations: int
    was_proposed: bool


class Proposal(NamedTuple):
    rival: Rival
    point: Point
    hint: Hint = Hint()
    is_a_long_shot: bool = False


class Proposals:
    """`entries` has the scan's own ansatz too, as `Rival()`."""

    def __init__(
        self, labelled: LabelledPoints, own: Ansatz, entries: Mapping[Rival, Mapping[Place, Entry]]
    ) -> None:
        self._labelled, self._plan, self._own = labelled, labelled.plan, own
        self._entries, self._sources = defaultdict(dict, entries), Sources(labelled, own)
        self._effort = EFFORTS[self._plan.file.search.effort]

    def of_the_user(self) -> Iterator[Proposal]:
        """At the points that the scan itself searches from scratch, and once in every phase."""
        scattered = self._labelled.scattered(self._effort.searches_in(self._plan.grid.size))
        for rival in filter(self._adds_something, named_rivals(self._plan)):
            untried = [p for p in scattered if p.place not in self._entries[rival]]
            others = [p for p in self._labelled.representatives if not self._tried_near(rival, p)]
            yield from (Proposal(rival, point) for point in untried or others)

    def automatic(
        self, solved_in_mean_field: Sequence[Point], tested: Sequence[Point]
    ) -> list[Proposal]:
        """Those that are certain, as they change the picture; or else those that are worth it."""
        found = self._open(self._sources.from_mean_field(solved_in_mean_field))
        if not any(each.is_certain for each in found):
            found += self._open(self._sources.lower_products(tested))
        if not any(each.is_certain for each in found):
            found += self._open(self._sources.from_instabilities(tested))
        chosen = _best_of_each([each for each in found if each.is_certain], self._sites)
        chosen = chosen or self._worth_it(found + self._open(self._sources.from_entanglement()))
        return [
            Proposal(self._rival(each), each.point, each.hint, not each.is_certain)
            for each in chosen
        ]

    def _open(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        def is_open(candidate: Candidate) -> bool:
            rival, point = self._rival(candidate), candidate.point
            entry = self._entries[rival].get(point.place)
            if candidate.gain <= least_gain(self._plan, rival) * point.scale:
                return False
            if entry and (entry.was_proposed or not candidate.is_certain):
                return False
            return self._adds_something(rival) and is_affordable(rival.beside(self._own), self._own)

        return [*filter(is_open, candidates)]

    def _worth_it(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        shares, costs = [*map(self._share, candidates)], [*map(self._cost, candidates)]
        order = sorted(range(len(shares)), key=lambda k: -round(shares[k], 4) / costs[k])
        left: dict[Hashable, tuple[float, float]] = {}
        chosen: dict[Hashable, Candidate] = {}
        for k in order:
            candidate, kind = candidates[k], self._kind(candidates[k].point)
            lost, allowance = left[kind] = left.get(kind) or self._account(kind)
            lost += costs[k]
            if shares[k] > lost / allowance and (candidate.periodicity, kind) not in chosen:
                left[kind], chosen[candidate.periodicity, kind] = (lost, allowance), candidate
        return [*chosen.values()]

    def _share(self, candidate: Candidate) -> float:
        """Its gain over the correlation energy, less what its nearest try in this phase says."""
        rival, point, space = self._rival(candidate), candidate.point, self._plan.space
        share = candidate.gain / candidate.scale
        if not (tried := self._tried_near(rival, point)):
            return share
        spacing = np.array([max(1.5, _SPACING * len(axis)) for axis in space.axes.values()])
        steps = space.steps([other.place for other in (point, *tried)])
        distances = (np.abs(steps[1:] - steps[0]) / spacing).max(axis=1, initial=0)
        nearest = tried[distances.argmin()]
        behind = (
            self._entries[rival][nearest.place].energy - nearest.energy
        ) / nearest.correlation_scale
        return share * min(1, distances.min() / 4) ** 2 / (1 + behind / _CLEAR_LOSS) ** 2

    def _account(self, kind: Hashable) -> tuple[float, float]:
        """The work that is lost in this phase, and its allowance."""
        points = [point for point in self._labelled.points if self._kind(point) == kind]
        winners, work = {*map(self._labelled.classifier.ansatz_of, points)}, [0, 0]
        for rival, entries in self._entries.items():
            if evaluations := sum(
                entries[p.place].evaluations for p in points if p.place in entries
            ):
                ansatz = rival.beside(self._own)
                is_useful = ansatz in winners or rival in (Rival(), *named_rivals(self._plan))
                work[is_useful] += evaluations * operations(layout_of(ansatz))
        return work[False], self._effort.allowance + _SHARE * work[True]

    def _cost(self, candidate: Candidate) -> float:
        """Of its short search, in operations."""
        layout = self._labelled.classifier.state_of(candidate.point)[0]
        growth = self._sites(candidate) / sites_in(self._own.lattice, layout.ansatz.cell)
        return _EVALUATIONS * operations_in_a_larger_cell(layout, growth)

    def _tried_near(self, rival: Rival, point: Point) -> list[Point]:
        """The points of the same phase at which it has a state."""
        by_place, kind = self._labelled.by_place, self._kind(point)
        tried = (by_place[place] for place in self._entries[rival] if place in by_place)
        return [other for other in tried if self._kind(other) == kind]

    def _adds_something(self, rival: Rival) -> bool:
        own, theirs = self._own, rival.beside(self._own)
        if own.tiling and theirs.tiling == own.tiling and rival.kept in (None, own.kept):
            return widest(own, theirs) != own
        return theirs != own

    def _rival(self, candidate: Candidate) -> Rival:
        return self._sources.rival(candidate.periodicity)

    def _sites(self, candidate: Candidate) -> int:
        return sites_in(self._own.lattice, self._rival(candidate).beside(self._own).cell)

    def _kind(self, point: Point) -> Hashable:
        return self._labelled.labels[point.index].family


def _best_of_each(certain: list[Candidate], sites: Callable[[Candidate], int]) -> list[Candidate]:
    """Each point's best, and of those each rival's best: it spreads from there by itself."""
    by_point: dict[Point, Candidate] = {}
    by_rival: dict[Hashable, Candidate] = {}
    for each in sorted(certain, key=sites):
        # A larger cell must gain clearly more, or round-off would choose it.
        if each.point not in by_point or each.gain > (1 + _CLEAR_LOSS) * by_point[each.point].gain:
            by_point[each.point] = each
    for each in sorted(by_point.values(), key=lambda each: -each.gain / each.point.scale):
        by_rival.setdefault(each.periodicity, each)
    return [*by_rival.values()]
