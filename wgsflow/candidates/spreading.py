"""Where rivals go: on from where they win or are about to, and no further where they lose."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wgsflow.support.envelope import lowest_states
from wgsflow.sweep.on_demand import OnDemandSweep, extension
from wgsflow.sweep.points import Job, Kind, Place, Point
from wgsflow.sweep.policy import Sweep

_NEARLY = 0.5  # of what the winner gains over mean field
_TIE = 0.02  # of the margin
_WHOLE_SEARCHES = 2
_FARTHEST_LEAP = 0.25  # of an axis


class Standings(NamedTuple):
    """What the store shows."""

    winner: Callable[[Place], Point]
    number: Callable[[Place], int]  # of the winning rival; 0 for the scan's own ansatz


class RivalSweep(OnDemandSweep):
    """The sweep of one rival. It has points only where `own` has solved one."""

    def __init__(
        self,
        number: int,
        own: Sweep,
        standings: Standings,
        margin: float,
        points: Iterable[Point] = (),
        on_adopt: Callable[[Point, Point], None] = lambda point, donor: None,
        worthwhile: float = 0.0,
        searches: int = 1,
    ) -> None:
        """`margin` is the gain by which it takes a point, in units of the point's scale.

        Of the points that it wins, it makes at least so many `searches` from scratch.
        """
        self._own, self._standings, self._margin = own, standings, margin
        self._fewest_searches = searches
        worthwhile = max(own.settings.worthwhile, worthwhile, margin / 10)
        super().__init__(number, own.space, worthwhile, points, on_adopt)

    def wins(self, point: Point) -> bool:
        return self._has_rivalry(point) and self._standings.number(point.place) == self.number

    def spread(self, point: Point) -> None:
        super().spread(point)
        self._offers.extend(self._next_door(point))

    def followers(self, job: Job, most: int) -> list[Job]:
        """Points near this new one, at which its donor will probably be ahead of the winner too."""
        donor = self.points[job.donor.donor] if job.donor and job.kind == Kind.EXTEND else None
        if not (donor and self.wins(donor)):
            return []
        # Both states relax about equally, so their difference says more than either.
        lead, reached = donor.terms - self._own.by_place[donor.place].terms, [job.place]
        for place in reached:
            for other in self._own.adjacent(place):
                point = self._own.by_place[other]
                is_new = len(reached) <= most and other not in reached and self._is_open(other)
                is_ahead = point.coefficients @ lead < -self._margin * point.scale
                if is_new and is_ahead and not self._standings.number(other):
                    reached.append(other)
        return [self._started(job._replace(place=place)) for place in reached[1:]]

    def look_around(self) -> None:
        """Offer all that follows from the standings. Call it when nothing is running."""
        entries = [point for point in self.points if self._has_rivalry(point)]
        for point in entries:
            self._to_examine[point.index] = None
            self._offers.extend(self._next_door(point))
        if entries and not self._offers:
            self._offers.extend(self._leaps(entries))
        won = [point for point in entries if self.wins(point)]
        if not self._offers and won and self._fewest_searches:
            self._offers.extend(self._searches_among(won))

    def _is_worth_trying(self, point: Point, donor: Point) -> bool:
        if not (self._has_rivalry(point) and self._has_rivalry(donor)):
            return False
        adjacent = any(donor.place == place for place in self._own.adjacent(point.place))
        return adjacent and (self.wins(donor) or (self.wins(point) and not self._is_tie(donor)))

    def _next_door(self, point: Point) -> Iterator[Job]:
        if self.wins(point):
            yield from (
                extension(point, p) for p in self._own.adjacent(point.place) if self._is_open(p)
            )

    def _leaps(self, entries: list[Point]) -> Iterator[Job]:
        """To where a state is sure to win, and to the nearest point where one probably does."""
        places = [p.place for p in self._own.points if p.solved and self._is_open(p.place)]
        if not places:
            return
        winners = [*map(self._standings.winner, places)]
        rows = np.array([winner.coefficients for winner in winners])
        margins = self._margin * np.array([winner.scale for winner in winners])
        donors = lowest_states(rows, np.array([point.terms for point in entries]))
        for winner, donor, margin in zip(winners, donors.tolist(), margins.tolist(), strict=True):
            if winner.energy_of(entries[donor]) < winner.energy - margin:
                yield extension(entries[donor], winner.place)

        steps, reach = self.space.steps(places), self._reach()
        tried = self.space.steps([point.place for point in self.points])
        for point in filter(self._nearly_wins, entries):
            # Both states relax about equally, so their difference says more than either.
            gaps = rows @ (point.terms - self._standings.winner(point.place).terms)
            distances = np.abs(steps - tried[point.index]) / reach
            ahead = np.flatnonzero((gaps < -margins) & (distances.max(axis=1, initial=0) <= 1))
            if len(ahead):
                nearest = ahead[np.linalg.norm(distances[ahead], axis=1).argmin()]
                others = np.linalg.norm((tried - steps[nearest]) / reach, axis=1)
                if others[point.index] <= others.min() + 1e-9:
                    yield extension(point, places[nearest])

    def _searches_among(self, won: list[Point]) -> Iterator[Job]:
        """From scratch, as its first try was short. Like a scan's, they grow as sqrt(points)."""
        wanted = round(self._fewest_searches * max(1, len(won) ** 0.5 / 4))
        fresh = sorted(
            (p for p in won if not p.searched and self._may_run(p)), key=lambda p: p.place
        )
        done = sum(point.searched for point in self.points)
        missing = min(wanted - done, len(fresh))
        for k in range(missing):
            kind = Kind.SEARCH if done + k < _WHOLE_SEARCHES else Kind.BRIEF_SEARCH
            yield Job(kind, fresh[(2 * k + 1) * len(fresh) // (2 * missing)].place)

    def _reach(self) -> np.ndarray:
        return np.array([max(2, _FARTHEST_LEAP * len(axis)) for axis in self.space.axes.values()])

    def _nearly_wins(self, point: Point) -> bool:
        winner = self._standings.winner(point.place)
        behind = point.energy - winner.energy
        return (
            not (self.wins(point) or self._is_tie(point))
            and behind < _NEARLY * winner.correlation_scale
        )

    def _is_tie(self, point: Point) -> bool:
        """It has probably just found the winner's state again."""
        behind = point.energy - self._standings.winner(point.place).energy
        return not self.wins(point) and abs(behind) < _TIE * self._margin * point.scale

    def _has_rivalry(self, point: Point) -> bool:
        own = self._own.by_place.get(point.place)
        return point.solved and own is not None and own.solved
