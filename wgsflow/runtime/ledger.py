"""Keeps the sweep's points and the store's rows in step: row i is point i."""

import math
from typing import Any

import numpy as np

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.runtime.seeds import Seeds
from wgsflow.runtime.tasks import Context, Measurement, Order, Outcome, measure
from wgsflow.scan.plan import Plan
from wgsflow.solve.effort import EFFORTS
from wgsflow.solve.problem import Problem
from wgsflow.store.schema import state_checksum
from wgsflow.store.writer import Writer
from wgsflow.sweep.lines import Space
from wgsflow.sweep.points import Attempt, Job, Kind, Place, Point, Side
from wgsflow.sweep.policy import Settings, Sweep

_FEWEST_SEARCHES = 8
_ORIGINS = {
    Kind.SEARCH: "search",
    Kind.IMPORT: "imported",
    Kind.EXTEND: "neighbour",
    Kind.RESEED: "reseed",
    Kind.RELAX: "adopted",
}


class Ledger:
    def __init__(self, plan: Plan, ansatz: Ansatz, writer: Writer, seeds: Seeds | None) -> None:
        self.writer, self._plan, self._seeds = writer, plan, seeds
        grid, search = plan.grid, plan.file.search
        effort = EFFORTS[search.effort]
        self.context = Context(plan.model, ansatz, effort, search.start)
        self.reseeds = self.improvements = 0

        searches = min(
            grid.size, max(_FEWEST_SEARCHES, round(effort.searches * math.sqrt(grid.size)))
        )
        axes = {grid.names.index(name): values for name, values in grid.axes.items()}
        space = Space(axes, grid.points, grid.complete, plan.coefficients)
        settings = Settings(searches // 4 if seeds else searches, plan.refine, effort.worthwhile)
        points = self._stored_points()
        self.sweep = Sweep(
            space, settings, points, self._adopt, self._untried_imports(space, points)
        )

    def order(self, job: Job) -> Order:
        point = self.sweep.by_place.get(job.place)
        place_bits = np.array(job.place).view(np.uint64).tolist()
        order = Order(
            self._plan.coefficients(np.array([job.place]))[0],
            seed=[self._plan.file.search.seed, *place_bits, point.jobs if point else 0],
            to_beat=point.energy if point else math.inf,
        )
        if job.donor:
            return order._replace(start=self.writer.states[job.donor.donor], whole_run=False)
        if job.kind == Kind.RELAX and point:
            return order._replace(start=self.writer.states[point.index])
        if job.kind == Kind.IMPORT and self._seeds:
            start = self._seeds.best_for(order.coefficients)
            return order._replace(start=start, start_ansatz=self._seeds.ansatz)
        return order

    def enter(self, job: Job, outcome: Outcome) -> None:
        found, improved = outcome.found, False
        if outcome.error:
            point = self.sweep.record_failure(job)
        elif found:
            point, improved = self.sweep.record(job, found.energy, found.terms)
        else:
            point, _ = self.sweep.record(job, math.inf, np.empty(0))
        row = self._row_of(point)
        row["evaluations"] += outcome.evaluations
        if not point.solved:
            row["status"], row["failure"] = "failed", outcome.error
        elif improved or job.kind == Kind.RELAX:
            row["status"] = "converged" if outcome.converged else "unconverged"
            row["gradient_norm"] = outcome.gradient_norm
        if job.kind == Kind.IMPORT and self._seeds:
            row["_tried_import"] = state_checksum(self._seeds.best_for(point.coefficients))
        self.reseeds += job.kind in (Kind.RESEED, Kind.RELAX)

        if not (improved and found):
            self.writer.put(point.index, row)
            return
        if outcome.mean_field_energy is not None:
            row["mean_field_energy"], row["first_energy"] = outcome.mean_field_energy, found.energy
        self._count_gain(point, row["energy"])
        _fill(row, found)
        row["origin"], row["failure"] = _ORIGINS[job.kind], ""
        if job.kind != Kind.RELAX:
            row["donor"] = job.donor.donor if job.donor else -1
        self.writer.put(point.index, row, found.x)
        self.sweep.spread(point)

    def _adopt(self, point: Point, donor: Point) -> None:
        row, theirs = self._row_of(point), self.writer.rows[donor.index]
        self._count_gain(point, row["energy"])
        observables = {each.name: theirs[each.name] for each in self._plan.model.observables}
        x = self.writer.states[donor.index]
        _fill(row, Measurement(x, point.energy, point.terms, observables))
        row["status"], row["origin"], row["donor"] = "adopted", "adopted", donor.index
        row["gradient_norm"] = np.nan
        self.writer.put(point.index, row, x)

    def _count_gain(self, point: Point, before: float) -> None:
        self.improvements += bool(
            before - point.energy > self.context.effort.worthwhile * point.scale
        )

    def _row_of(self, point: Point) -> Any:
        """The stored row, with what the sweep remembers brought up to date."""
        row = self.writer.row(point.index)
        if not row["_revision"]:
            for name, value in zip(self._plan.grid.names, point.place, strict=True):
                row[name] = value
            row["inserted"], row["donor"], row["_tried_donor"] = point.inserted, -1, -1
        row["_jobs"], row["_lineage"] = point.jobs, point.lineage
        for side, attempt in point.tried.items():
            slot = 2 * side.axis + side.upper
            row["_tried_donor"][slot], row["_tried_energy"][slot] = attempt
        return row

    def _stored_points(self) -> list[Point]:
        rows = self.writer.rows
        places = np.column_stack([rows[name] for name in self._plan.grid.names])
        coefficients = self._plan.coefficients(places)
        return [
            Point(
                index,
                tuple(places[index].tolist()),
                coefficients[index],
                row["term_value"].copy(),
                math.inf if row["status"] == "failed" else float(row["energy"]),
                inserted=bool(row["inserted"]),
                relaxed=row["status"] != "adopted",
                jobs=int(row["_jobs"]),
                lineage=int(row["_lineage"]),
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

    def _untried_imports(self, space: Space, points: list[Point]) -> list[Place]:
        if not self._seeds:
            return []
        tried = {point.place: self.writer.rows["_tried_import"][point.index] for point in points}
        return [
            place
            for place, coefficients in zip(
                space.places, space.coefficients(space.grid), strict=True
            )
            if place not in tried
            or tried[place] != state_checksum(self._seeds.best_for(coefficients))
        ]


def reevaluate(plan: Plan, ansatz: Ansatz, writer: Writer) -> None:
    """Measure every state again. A falsely low energy would otherwise win for ever, and spread."""
    for index in np.flatnonzero(np.isfinite(writer.rows["energy"])).tolist():
        row = writer.row(index)
        coefficients = plan.model.coefficients({name: row[name] for name in plan.grid.names})
        found = measure(Problem(plan.model, coefficients, ansatz), writer.states[index])
        if not abs(found.energy - row["energy"]) <= 1e-12 * np.abs(coefficients).max():
            row["status"] = "adopted"
        else:
            found = found._replace(energy=min(found.energy, row["energy"]))
        _fill(row, found)
        writer.put(index, row, correction=True)


def _fill(row: Any, found: Measurement) -> None:
    row["energy"], row["term_value"] = found.energy, found.terms
    for name, value in found.observables.items():
        row[name] = value
