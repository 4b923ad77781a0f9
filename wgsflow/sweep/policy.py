"""The sweep: which job is the most useful now, and what follows from its result."""

import math
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from wgsflow.support.arrays import Reals
from wgsflow.sweep import curvature, underbids
from wgsflow.sweep.lines import Lines, Space
from wgsflow.sweep.points import Attempt, Job, Kind, Place, Point, Side
from wgsflow.sweep.regions import Regions

MOST_JOBS_PER_POINT = 60
ATTEMPTS = 3
_IMPORTED = -1


@dataclass(frozen=True)
class Settings:
    searches: int  # points searched from scratch; the others begin with a neighbour's state
    refine: int  # most inserted points
    worthwhile: float  # the smallest gain to reseed for, in units of a point's scale
    everywhere: bool = True  # or else only where it is sent, as a rival is
    brief_searches: int = 0  # further points, at which fresh starts contest a neighbour's state


class Sweep:
    """Everything left to do is derived from the points, so resuming is the same as starting.

    `on_adopt(point, donor)` is called when a point has taken over the donor's state. `imports`
    are the places that another store has a state for.
    """

    def __init__(
        self,
        space: Space,
        settings: Settings,
        points: Iterable[Point] = (),
        on_adopt: Callable[[Point, Point], None] = lambda point, donor: None,
        imports: Iterable[Place] = (),
    ) -> None:
        self.space, self.settings, self._on_adopt = space, settings, on_adopt
        self.points = list(points)
        self.by_place = {point.place: point for point in self.points}
        self.lines = Lines(space)
        self._running: dict[Place, float] = {}  # with the energy of the state that the job has
        self._paused: deque[Job] = deque()
        self._failures: Counter[Place] = Counter()
        self._last_lineage = max((point.lineage for point in self.points), default=0)

        searches = settings.searches + settings.brief_searches
        self._regions = Regions(space, searches) if settings.everywhere else None
        centres = self._regions.scattered() if self._regions else []
        self._searches = deque(centres[: settings.searches])
        self._unreached = deque([*centres, *space.scattered] if centres else [])
        self._coarse_frontier: deque[Place] = deque()
        self._imports = deque(imports)
        self._frontier: deque[Place] = deque()
        self._to_relax: OrderedDict[int, None] = OrderedDict()
        self._to_examine: OrderedDict[int, None] = OrderedDict()
        self._changed = True
        self.grid_size = self.unsolved = len(space.places)
        self.inserted = sum(point.inserted for point in self.points)
        for point in self.points:
            if point.solved:
                self._join(point)
                self._to_examine[point.index] = None
                if not point.relaxed:
                    self._to_relax[point.index] = None
            else:
                self._searches.append(point.place)
        self._brief_searches = deque(
            filter(self._is_unsearched, centres[settings.searches : searches])
        )
        # Until the centres have settled, a better state would soon have to redo what is filled in.
        self._is_filling = not self._brief_searches

    def next_job(self, workers: int = 1) -> Job | None:
        """None if nothing can start before a running job ends; with none running, it is over."""
        if self._paused:
            return self._paused.popleft()
        job = self._ready_job() or self._early_job(workers)
        if job is None and not self._running:
            self._adopt_everywhere()
            job = self._ready_job()
        return job and self._started(job)

    def followers(self, job: Job, most: int) -> list[Job]:
        """Further new points around this job's, which a worker reaches from one another."""
        if not (self._regions and job.kind == Kind.EXTEND):
            return []
        places = self._regions.filled_with(job.place, self.by_place, self._is_open)
        return [self._started(job._replace(place=p, side=None)) for p in islice(places, most)]

    @property
    def running(self) -> int:
        return len(self._running)

    @property
    def is_whole(self) -> bool:
        """Whether all points that have been asked for have a state."""
        return not (self.unsolved or any(map(math.isinf, self._running.values())))

    @property
    def batch(self) -> int:
        """Of insertions: a few at a time, so that later ones profit from what these find."""
        return min(self.insertions_left, math.ceil(self.settings.refine / 4))

    @property
    def insertions_left(self) -> int:
        return max(0, self.settings.refine - self.inserted)

    def insert(self, ranked: Iterable[Place]) -> bool:
        """The first few of these places that can be solved; false if there are none."""
        usable = (p for p in ranked if self._is_open(p) and self.space.has_a_value(p))
        chosen = [*islice(usable, self.batch)]
        self._frontier.extend(chosen)
        return bool(chosen)

    def adjacent(self, place: Place) -> list[Place]:
        """The solved points beside one, on every line through it."""
        return [point.place for _, point in self.lines.neighbours(place)]

    def resume(self, job: Job, own_energy: float) -> None:
        """Hand out next a job that has paused, and whose own best state has this energy."""
        self._running[job.place] = own_energy
        self._paused.append(job)

    def record(
        self, job: Job, energy: float, terms: Reals, finished: bool = True
    ) -> tuple[Point, bool]:
        """Take a job's result; say whether it underbid the point. Then call `spread`."""
        point = self._close(job) if finished else self._point_at(job.place)
        gain = point.energy - energy
        if gain > 0:
            first, worthwhile = not point.solved, gain > self.settings.worthwhile * point.scale
            if worthwhile:
                point.lineage = self._lineage_after(job, point)
            point.energy, point.terms, point.relaxed = energy, terms, finished
            self._changed = True
            if first:
                self._join(point)
            if worthwhile:
                self._examine_around(point)
        if not finished:
            self.resume(job, energy if gain > 0 else self._running[job.place])
        return point, gain > 0

    def spread(self, point: Point) -> None:
        """Let a new state and its neighbours' underbid one another, as far as that goes."""
        for _, neighbour in self.lines.neighbours(point.place):
            if underbids.beats(neighbour, point):
                self._adopt(point, neighbour)
        donors = [point]
        while donors:
            donor = donors.pop()
            for _, neighbour in self.lines.neighbours(donor.place):
                if underbids.beats(donor, neighbour):
                    self._adopt(neighbour, donor)
                    donors.append(neighbour)

    def record_failure(self, job: Job, final: bool = False) -> Point:
        self._running[job.place] = math.nan  # it has relaxed nothing
        point = self._close(job)
        if final:
            self._failures[job.place] = ATTEMPTS
        elif not (point.solved and point.relaxed):
            self._failures[job.place] += 1
        if not point.solved:
            self._searches.append(job.place)
        return point

    def failed(self) -> int:
        """The grid's points that ran out of attempts."""
        spent = (
            self.by_place[place] for place, count in self._failures.items() if count >= ATTEMPTS
        )
        return sum(p.place in self.space.numbers and not (p.solved and p.relaxed) for p in spent)

    def backlog(self) -> dict[Kind, int]:
        """Roughly how many jobs are still to come."""
        searches = min(len(self._searches), self.unsolved)
        new = self.unsolved - searches + self.insertions_left
        reseeds = len(self._to_examine) + len(self._to_relax) + new
        return {Kind.SEARCH: searches, Kind.EXTEND: new, Kind.RESEED: reseeds}

    def why_finished(self) -> str:
        reasons = [
            "no point gains from another's state",
            "every point that looked too high was tried again",
        ]
        if spent := sum(point.jobs >= MOST_JOBS_PER_POINT for point in self.points):
            reasons[1] = f"{spent} point(s) reached the limit of {MOST_JOBS_PER_POINT} reseeds"
        if self.insertions_left:
            reasons.append("no interval is left to refine")
        elif self.settings.refine:
            reasons.append(f"refinement used its {self.settings.refine} point(s)")
        return "; ".join(reasons)

    def _ready_job(self) -> Job | None:
        while self._searches:
            place = self._searches.popleft()
            # A solved point without a job holds a state from a narrower ansatz.
            embedded = place in self.by_place and not self.by_place[place].jobs
            if self._is_open(place) or (embedded and place not in self._running):
                return Job(Kind.SEARCH, place)
        for _ in range(len(self._imports)):
            if (place := self._imports.popleft()) not in self._running:
                return Job(Kind.IMPORT, place, lineage=_IMPORTED)
            self._imports.append(place)
        if job := self._next_of(self._coarse_frontier) or (
            self._is_filling and self._next_of(self._frontier)
        ):
            return job
        while self._to_relax:
            point = self.points[self._to_relax.popitem(last=False)[0]]
            if not point.relaxed and self._may_run(point):
                return Job(Kind.RELAX, point.place, lineage=point.lineage)
        while self._to_examine:
            point = self.points[self._to_examine.popitem(last=False)[0]]
            if self._may_run(point) and (job := self._reseed(point)):
                return job
        return self._brief_search()

    def _brief_search(self) -> Job | None:
        """Each waits until its point has a state to beat."""
        for _ in range(len(self._brief_searches)):
            point = self.by_place.get(place := self._brief_searches.popleft())
            if point and self._may_run(point):
                if not point.searched:
                    return Job(Kind.BRIEF_SEARCH, place)
            elif place in self._running or self._is_open(place):
                self._brief_searches.append(place)
        return None

    def _started(self, job: Job) -> Job:
        point = self.by_place.get(job.place)
        self._running[job.place] = point.energy if point else math.inf
        return job

    def _next_of(self, frontier: deque[Place]) -> Job | None:
        while frontier:
            if self._is_open(place := frontier.popleft()):
                return self._extension(place)
        return None

    def _is_unsearched(self, place: Place) -> bool:
        """A whole grid has had its searches, unless its states are from a narrower ansatz."""
        point = self.by_place.get(place)
        return not (point and point.jobs and (point.searched or not self.unsolved))

    def _early_job(self, workers: int) -> Job | None:
        """Rather than let workers wait for the centres, or for a neighbour to start from."""
        regions = self._regions
        if (
            regions
            and not self._is_filling
            and not any(regions.centre_of(place) == place for place in self._running)
        ):
            self._is_filling = True
        if (self._is_filling or len(self._running) < workers) and (
            job := self._next_of(self._frontier)
        ):
            return job
        while self._unreached and len(self._running) < workers:
            if self._is_open(place := self._unreached.popleft()):
                return Job(Kind.SEARCH, place)
        return None

    def _extension(self, place: Place) -> Job:
        coefficients = self.space.terms_at(place)[0]
        side, donor = min(self.lines.neighbours(place), key=lambda n: coefficients @ n[1].terms)
        return _from_neighbour(Kind.EXTEND, place, side, donor)

    def _reseed(self, point: Point) -> Job | None:
        """From an untried neighbour, if this is a dip, that a peak, or their lineages differ."""
        worthwhile = self.settings.worthwhile * point.scale
        for axis, line, at in self.lines.around(point):
            for position in curvature.donors_by_promise(line, axis, at):
                side, donor = Side(axis, position > at), line[position]
                tried = point.tried.get(side)
                if not self._is_worth_trying(point, donor) or (
                    tried
                    and tried.donor == donor.index
                    and donor.energy > tried.energy - worthwhile
                ):
                    continue
                if (
                    donor.lineage != point.lineage
                    or curvature.excess(line, axis, at) > worthwhile
                    or curvature.excess(line, axis, position) < -worthwhile
                ):
                    return _from_neighbour(Kind.RESEED, point.place, side, donor)
        return None

    def _is_worth_trying(self, point: Point, donor: Point) -> bool:
        return True

    def _adopt_everywhere(self) -> None:
        while self._changed:
            self._changed, solved = False, [point for point in self.points if point.solved]
            for point, donor in underbids.all_underbids(solved):
                self._adopt(point, donor)
                self._changed = True

    def _adopt(self, point: Point, donor: Point) -> None:
        energy = point.energy_of(donor)
        if point.energy - energy > self.settings.worthwhile * point.scale:
            point.lineage = donor.lineage
            self._examine_around(point)
        point.energy, point.terms, point.relaxed = energy, donor.terms, False
        self._to_relax[point.index] = None
        self._on_adopt(point, donor)

    def _point_at(self, place: Place) -> Point:
        if place not in self.by_place:
            coefficients, unit, coupling = self.space.terms_at(place)
            point = Point(len(self.points), place, coefficients, coefficients * np.nan)
            point.scale, point.coupling = unit, coupling
            point.inserted = place not in self.space.numbers
            self.inserted += point.inserted
            self.points.append(point)
            self.by_place[place] = point
        return self.by_place[place]

    def _close(self, job: Job) -> Point:
        point, energy_before = self._point_at(job.place), self._running.pop(job.place)
        point.jobs += 1
        point.searched |= job.kind in (Kind.SEARCH, Kind.BRIEF_SEARCH)
        if job.side and job.donor:
            point.tried[job.side] = job.donor
        # Unless it has adopted yet another state meanwhile.
        if job.kind == Kind.RELAX and point.energy == energy_before:
            point.relaxed = True
        if not point.relaxed:
            self._to_relax[point.index] = None
        self._to_examine[point.index] = None
        return point

    def _lineage_after(self, job: Job, point: Point) -> int:
        """The donor's; a new one for a search, or for a clear gain within one lineage."""
        if job.lineage is None or (job.kind == Kind.RESEED and job.lineage == point.lineage):
            self._last_lineage = max(self._last_lineage, 0) + 1
            return self._last_lineage
        return job.lineage

    def _join(self, point: Point) -> None:
        self.lines.add(point)
        if self._regions:
            self._frontier.extend(self.space.grid_neighbours(point.place))
            if self._regions.centre_of(point.place) == point.place:
                self._coarse_frontier.extend(self._regions.centres_beside(point.place))
        self.unsolved -= point.place in self.space.numbers

    def _examine_around(self, point: Point) -> None:
        for _, neighbour in self.lines.neighbours(point.place, curvature.REACH + 1):
            self._to_examine[neighbour.index] = None

    def _is_open(self, place: Place) -> bool:
        """Still without a state, and free for a job."""
        solved = place in self.by_place and self.by_place[place].solved
        return not solved and place not in self._running and self._failures[place] < ATTEMPTS

    def _may_run(self, point: Point) -> bool:
        spent = point.jobs >= MOST_JOBS_PER_POINT or self._failures[point.place] >= ATTEMPTS
        return point.solved and not spent and point.place not in self._running


def _from_neighbour(kind: Kind, place: Place, side: Side, donor: Point) -> Job:
    return Job(kind, place, Attempt(donor.index, donor.energy), side, donor.lineage)
