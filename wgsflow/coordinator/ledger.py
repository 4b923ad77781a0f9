"""Keeps one sweep's points and its table's rows in step: row i is point i."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wgsflow.candidates.short_search import Target
from wgsflow.coordinator import paused
from wgsflow.scan.plan import Plan
from wgsflow.solve.effort import EFFORTS
from wgsflow.store.schema import state_checksum
from wgsflow.sweep.points import Attempt, Job, Kind, Place, Point, Side
from wgsflow.sweep.policy import Sweep
from wgsflow.upkeep.rows import fill
from wgsflow.upkeep.seeds import Start
from wgsflow.upkeep.tables import StateTable
from wgsflow.workers.requests import (
    Budget,
    Context,
    MeasuredState,
    Outcome,
    Report,
    Request,
    Starts,
)

_ORIGINS = {
    Kind.SEARCH: "search",
    Kind.BRIEF_SEARCH: "search",
    Kind.SHORT_SEARCH: "search",
    Kind.IMPORT: "imported",
    Kind.EXTEND: "neighbour",
    Kind.RESEED: "reseed",
}


class Ledger:
    def __init__(self, plan: Plan, table: StateTable, imports: Mapping[Place, Start]) -> None:
        self.table, self.writer, self.plan, self._imports = table, table.writer, plan, imports
        search = plan.file.search
        self.context = Context(plan.model, EFFORTS[search.effort], search.start)
        self.reseeds = self.improvements = 0
        self.errors: list[str] = []
        self._exact = plan.exact and not table.number
        self._requests: dict[Place, Request] = {}  # of the jobs that are running or paused

    def begin(self, sweep: Sweep) -> None:
        """With a sweep of `points`, which first takes up the paused jobs."""
        self.sweep = sweep
        for arrays in self.writer.checkpoints():
            job = paused.job_from(arrays)._replace(rival=self.table.number)
            lapsed = job.kind == Kind.IMPORT and job.place not in self._imports
            if job.place in sweep.by_place and not lapsed:
                today = self._request_for(job, paused.wanted_from(arrays))
                self._requests[job.place] = paused.request_from(arrays, today)
                sweep.resume(job, today.wanted.below)

    def request(
        self, job: Job, completed: Callable[[Request], Request] = lambda request: request
    ) -> Request:
        """A paused job keeps its request."""
        if job.place not in self._requests:
            self._requests[job.place] = completed(self._request_for(job, self._wanted(job)))
        return self._requests[job.place]

    def enter(self, job: Job, outcome: Outcome) -> None:
        request, found, improved = self._requests.pop(job.place), outcome.found, False
        if outcome.error:
            point = self.sweep.record_failure(job, final=outcome.lethal)
            self.errors.append(outcome.error)
        else:
            energy, terms = (found.energy, found.terms) if found else (math.inf, np.empty(0))
            point, improved = self.sweep.record(job, energy, terms, finished=not outcome.steps)
        row = self._row_of(point)
        row["evaluations"] += outcome.evaluations
        row["_proposed"] |= job.kind == Kind.SHORT_SEARCH and not outcome.steps
        if outcome.mean_field_energy is not None:
            row["mean_field_energy"] = outcome.mean_field_energy
        if outcome.exact_energy is not None:
            row["exact_energy"] = outcome.exact_energy
        if outcome.error and not (point.solved and point.relaxed):
            row["failure"] = outcome.error
            if not point.solved:
                row["status"] = "failed"
        elif improved or (job.kind == Kind.RELAX and point.relaxed):
            ended = "converged" if outcome.converged else "unconverged"
            row["status"] = ended if point.relaxed else "paused"
            row["gradient_norm"], row["failure"] = outcome.gradient_norm, ""
        if job.kind == Kind.IMPORT and request.starts.x is not None and not outcome.steps:
            row["_tried_import"] = state_checksum(request.starts.x)

        if improved and found:
            self._take(row, point, found)
            if request.wanted.below == math.inf:
                row["first_energy"] = found.energy
            if job.kind != Kind.RELAX:
                row["origin"] = _ORIGINS[job.kind]
                row["donor"] = job.donor.donor if job.donor else -1
            self.table.put(point.index, row, found.x)
            self.sweep.spread(point)
        else:
            self.table.put(point.index, row)
        self.reseeds += job.kind in (Kind.RESEED, Kind.RELAX) and not outcome.steps
        if request.steps or outcome.steps:
            self._keep_progress(point, job, request._replace(steps=outcome.steps))

    def _keep_progress(self, point: Point, job: Job, request: Request) -> None:
        """Of a job in slices. Its row goes to disk first, as a checkpoint needs one."""
        self.table.tables.commit()
        if request.steps:
            self._requests[job.place] = request
        goes_on = request.steps and job.kind != Kind.SHORT_SEARCH  # else its best state is relaxed
        self.writer.keep_checkpoint(
            point.index, paused.to_arrays(job, request) if goes_on else None
        )

    def _wanted(self, job: Job) -> Report:
        if not (point := self.sweep.by_place.get(job.place)):
            return Report()
        row = self.writer.rows[point.index]
        is_widened = job.kind == Kind.RELAX and row["status"] == "widened"
        return Report(point.energy, bool(is_widened or np.isnan(row["mean_field_energy"])))

    def _request_for(self, job: Job, wanted: Report) -> Request:
        point, is_first = self.sweep.by_place.get(job.place), wanted.mean_field
        starts, budget = Starts(), Budget.RELAXATION if is_first else Budget.RESEED
        if job.kind == Kind.RESEED and point and point.inserted:
            budget = Budget.PURSUIT  # beside a boundary minima lie close, and decide the phase
        if job.donor:
            donor = job.donor.donor
            starts = Starts(self.writer.states[donor], region=donor if is_first else None)
        elif job.kind == Kind.RELAX and point:
            starts = Starts(self.writer.states[point.index])
        elif job.kind == Kind.IMPORT:
            starts = Starts(self._imports[job.place].x, self._imports[job.place].ansatz)
        else:
            budget = Budget.BRIEF_SEARCH if job.kind == Kind.BRIEF_SEARCH else Budget.SEARCH
        is_contest = job.donor or job.kind == Kind.BRIEF_SEARCH
        place_bits = np.array(job.place).view(np.uint64).tolist()
        exact = self._lacks_exact(self.writer.rows[point.index]) if point else self._exact
        return Request(
            self.table.ansatz,
            point.coefficients if point else self.sweep.space.terms_at(job.place)[0],
            [self.plan.file.search.seed, *place_bits, point.jobs if point else 0],
            starts,
            budget,
            Target(wanted.below if is_contest else math.inf),
            wanted._replace(exact=exact),
        )

    def _lacks_exact(self, row: Any) -> bool:
        return self._exact and bool(np.isnan(row["exact_energy"]))

    def adopt(self, point: Point, donor: Point) -> None:
        row, theirs = self._row_of(point), self.table.row(donor.index)
        observables = {each.name: theirs[each.name] for each in self.plan.model.observables}
        x = self.writer.states[donor.index]
        self._take(row, point, MeasuredState(x, point.energy, point.terms, observables))
        row["status"], row["origin"], row["donor"] = "adopted", "adopted", donor.index
        row["gradient_norm"] = np.nan
        self.table.put(point.index, row, x)

    def _take(self, row: Any, point: Point, found: MeasuredState) -> None:
        gain = row["energy"] - found.energy
        self.improvements += bool(
            gain > self.plan.effort(self.table.ansatz).worthwhile * point.scale
        )
        fill(row, found)
        row["failure"] = ""

    def _row_of(self, point: Point) -> Any:
        """The stored row, with what the sweep remembers brought up to date."""
        row = self.table.row(point.index)
        if not row["_revision"]:
            for name, value in zip(self.plan.grid.names, point.place, strict=True):
                row[name] = value
            row["inserted"] = point.inserted
        row["_jobs"], row["_lineage"], row["_searched"] = point.jobs, point.lineage, point.searched
        for side, attempt in point.tried.items():
            slot = 2 * side.axis + side.upper
            row["_tried_donor"][slot], row["_tried_energy"][slot] = attempt
        return row

    def points(self) -> list[Point]:
        rows = self.table.rows()
        places = np.column_stack([rows[name] for name in self.plan.grid.names])
        coefficients = self.plan.coefficients(places)
        units = self.plan.scales.unit(coefficients).tolist()
        couplings = self.plan.scales.coupling(coefficients).tolist()
        return [
            Point(
                index,
                tuple(places[index].tolist()),
                coefficients[index],
                row["term_value"].copy(),
                math.inf if row["status"] == "failed" else float(row["energy"]),
                inserted=bool(row["inserted"]),
                # A point that lacks its exact energy gets one more job, which brings it.
                relaxed=row["status"] == "failed"
                or (row["status"] in ("converged", "unconverged") and not self._lacks_exact(row)),
                jobs=int(row["_jobs"]),
                lineage=int(row["_lineage"]),
                scale=units[index],
                coupling=couplings[index],
                searched=bool(row["_searched"]),
                tried={
                    Side(slot // 2, bool(slot % 2)): Attempt(
                        donor, float(row["_tried_energy"][slot])
                    )
                    for slot, donor in enumerate(row["_tried_donor"].tolist())
                    if donor >= 0
                },
            )
            for index, row in enumerate(rows)
        ]

    def untried_imports(self) -> list[Place]:
        marks, points = self.writer.rows["_tried_import"], self.table.points
        return [
            place
            for place, start in self._imports.items()
            if place not in points or marks[points[place]] != state_checksum(start.x)
        ]
