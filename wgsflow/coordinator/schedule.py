"""The order of a scan's work, as one source of jobs."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial

from wgsflow.ansatz.rival import Rival
from wgsflow.boundaries.phase_map import PhaseMap
from wgsflow.boundaries.phase_warnings import phase_warnings
from wgsflow.boundaries.refinement import refine
from wgsflow.candidates.choice import named_rivals
from wgsflow.candidates.proposals import Proposals
from wgsflow.coordinator.ledger import Ledger
from wgsflow.coordinator.ledgers import Ledgers
from wgsflow.coordinator.rival_sweeps import RivalSweeps
from wgsflow.coordinator.sharpener import Sharpener
from wgsflow.coordinator.winners import Winners
from wgsflow.phases.labelled_points import Classifier
from wgsflow.scan.plan import Plan
from wgsflow.sweep.points import Job, Point
from wgsflow.sweep.policy import Settings, Sweep
from wgsflow.upkeep.seeds import Seeds
from wgsflow.upkeep.stored_points import within_the_scan
from wgsflow.upkeep.tables import StateTables
from wgsflow.workers.requests import Outcome, Request

_CROWD = 8  # workers


class Schedule:
    """The own ansatz settles first, then its rivals, then inserted points, and last sharpening.

    In a crowd, where most workers would wait for a few, the first three overlap.
    """

    def __init__(self, plan: Plan, tables: StateTables, seeds: Seeds | None = None) -> None:
        self.plan, self.tables = plan, tables
        imports = seeds.starts(plan, tables.own.ansatz) if seeds else {}
        own, effort = (
            Ledger(plan, tables.own, imports.get(Rival(), {})),
            plan.effort(tables.own.ansatz),
        )
        searches = effort.searches_in(plan.grid.size) // (4 if seeds else 1)
        whole, points = effort.whole_searches_in(searches), own.points()
        refine = plan.refine + _inserted_in_older_grids(plan, points)
        settings = Settings(whole, refine, effort.worthwhile, brief_searches=searches - whole)
        self.sweep = Sweep(plan.space, settings, points, own.adopt, own.untried_imports())
        own.begin(self.sweep)
        self.ledgers = Ledgers(own)
        self.winners = Winners(self.ledgers)
        self._rivals = RivalSweeps(self.ledgers, self.winners, imports)
        self._classifier = Classifier(plan, tables.own.ansatz.symmetric_cell, self.winners.state_of)
        self._sharpener = Sharpener(self.ledgers, self._classifier)
        self._rival_jobs_seen = self._insertions_seen = -1  # by `_work_meanwhile`

    def next_job(self, workers: int = 1) -> Job | None:
        """None if nothing can start before a running job ends; with none running, it is over."""
        job, running = self._ready_job(workers), sum(each.sweep.running for each in self.ledgers)
        if job or (running and workers < _CROWD):
            return job
        steps = self._work_meanwhile(2 * running <= workers) if running else self._further_work()
        return next(filter(None, (self._ready_job(workers) for _ in steps)), None)

    def followers(self, job: Job, most: int) -> list[Job]:
        """Jobs that are cheaper in one task with this one, which `next_job` has just given."""
        return self.ledgers[job.rival].sweep.followers(job, most)

    def request(self, job: Job) -> Request:
        ledger = self.ledgers[job.rival]
        if not job.rival:
            return ledger.request(job)
        sweeps = self._sharpener if ledger.table.rival.for_extrapolation else self._rivals
        return ledger.request(job, partial(sweeps.completed, job))

    def enter(self, job: Job, outcome: Outcome) -> None:
        self.ledgers[job.rival].enter(job, outcome)

    def summary(self) -> str:
        """The phases within the scan, and the warnings about all, for `status`."""
        phase_map, inside = self._phase_map(), within_the_scan(self.plan, self.tables.root.rows)
        outside = Counter(name for index, name in phase_map.names.items() if not inside[index])
        warnings = phase_warnings(self._sharpener.diagram(phase_map))
        return json.dumps({"phases": Counter(phase_map.counts()) - outside, "warnings": warnings})

    def _ready_job(self, workers: int) -> Job | None:
        return next(filter(None, (ledger.sweep.next_job(workers) for ledger in self.ledgers)), None)

    def _further_work(self) -> Iterator[None]:
        """Each step offers jobs to the sweeps, or none."""
        phase_map = cache(self._phase_map)
        yield from self._work_for_rivals(phase_map)
        if self.sweep.insertions_left:
            refine(self.sweep, phase_map().wanted())
            yield
        if self.plan.given_cell == "auto":
            tested = [*phase_map().along_branches, *phase_map().at_jumps], phase_map().at_ends
            self._rivals.offer_searches(self._proposals(phase_map()).automatic(*tested))
            yield
        if self.plan.file.search.sharpen:
            self._sharpener.offer_jobs(phase_map())
            yield

    def _work_meanwhile(self, is_calm: bool) -> Iterator[None]:
        """While other jobs run. The last points are inserted only once all has settled."""
        sweep, rivals, phase_map = self.sweep, self._rivals, cache(self._phase_map)
        if not sweep.is_whole:
            return
        if not rivals.are_busy and self._rival_jobs_seen != (done := rivals.jobs_done):
            self._rival_jobs_seen = done
            yield from self._work_for_rivals(phase_map)
        is_due = sweep.inserted != self._insertions_seen and sweep.insertions_left > sweep.batch
        if is_due and is_calm and not rivals.may_move_boundaries:
            self._insertions_seen = sweep.inserted
            refine(sweep, phase_map().wanted())
            yield

    def _work_for_rivals(self, phase_map: Callable[[], PhaseMap]) -> Iterator[None]:
        rivals, automatic = self._rivals, self.plan.given_cell == "auto"
        rivals.offer_imports()
        yield
        rivals.look_around()
        yield
        if automatic or named_rivals(self.plan):
            proposals, along = self._proposals(phase_map()), phase_map().along_branches
            rivals.offer_searches(proposals.of_the_user())
            if automatic:
                rivals.offer_searches(proposals.automatic(along, along))
            yield

    def _proposals(self, phase_map: PhaseMap) -> Proposals:
        return Proposals(phase_map, self.tables.own.ansatz, self._rivals.entries())

    def _phase_map(self) -> PhaseMap:
        return PhaseMap(self._classifier, self.winners.points())


def _inserted_in_older_grids(plan: Plan, points: list[Point]) -> int:
    """A grid that has grown has other boundaries to refine, and so gets its `refine` anew.

    Points are inserted only once the grid is whole, so those before its last point are older.
    """
    on_grid = [point.index for point in points if point.place in plan.space.numbers]
    last = max(on_grid) if len(on_grid) == len(plan.space.numbers) else len(points)
    return sum(point.inserted for point in points[:last])
