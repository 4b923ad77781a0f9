"""The order of a scan's work, as one source of jobs."""

import json
from collections.abc import Iterator
from functools import partial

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
from wgsflow.upkeep.tables import StateTables
from wgsflow.workers.requests import Outcome, Request


class Schedule:
    """The own ansatz settles first, then its rivals, then inserted points, and last sharpening."""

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

    def next_job(self, workers: int = 1) -> Job | None:
        """None if nothing can start before a running job ends; with none running, it is over."""
        job = self._ready_job(workers)
        if job or any(ledger.sweep.is_busy for ledger in self.ledgers):
            return job
        return next(filter(None, (self._ready_job(workers) for _ in self._further_work())), None)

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
        """The phases and the warnings about them, for `status`."""
        phase_map = self._phase_map()
        warnings = phase_warnings(self._sharpener.diagram(phase_map))
        return json.dumps({"phases": phase_map.counts(), "warnings": warnings})

    def _ready_job(self, workers: int) -> Job | None:
        return next(filter(None, (ledger.sweep.next_job(workers) for ledger in self.ledgers)), None)

    def _further_work(self) -> Iterator[None]:
        """Each step offers jobs to the sweeps, or none."""
        yield from self._work_on_winners()
        if self.plan.file.search.sharpen:
            self._sharpener.offer_jobs(self._phase_map())
            yield

    def _work_on_winners(self) -> Iterator[None]:
        rivals = self._rivals
        rivals.offer_imports()
        yield
        rivals.look_around()
        yield
        automatic, refining = self.plan.given_cell == "auto", self.sweep.insertions_left
        if not (automatic or refining or named_rivals(self.plan)):
            return
        phase_map = self._phase_map()
        proposals, along = (
            Proposals(phase_map, self.tables.own.ansatz, rivals.entries()),
            phase_map.along_branches,
        )
        rivals.offer_searches(proposals.of_the_user())
        if automatic:
            rivals.offer_searches(proposals.automatic(along, along))
        yield
        if refining:
            refine(self.sweep, phase_map.wanted())
            yield
        if automatic:
            rivals.offer_searches(
                proposals.automatic([*along, *phase_map.at_jumps], phase_map.at_ends)
            )
            yield

    def _phase_map(self) -> PhaseMap:
        return PhaseMap(self._classifier, self.winners.points())


def _inserted_in_older_grids(plan: Plan, points: list[Point]) -> int:
    """A grid that has grown has other boundaries to refine, and so gets its `refine` anew.

    Points are inserted only once the grid is whole, so those before its last point are older.
    """
    on_grid = [point.index for point in points if point.place in plan.space.numbers]
    last = max(on_grid) if len(on_grid) == len(plan.space.numbers) else len(points)
    return sum(point.inserted for point in points[:last])
