"""All the sweeps of a scan, its own and its rivals', as one source of jobs."""

import json
import math
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any

from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.ansatz.operation_count import cost
from wgsflow.ansatz.rival import Rival
from wgsflow.boundaries.phase_map import PhaseMap
from wgsflow.boundaries.phase_warnings import doubts
from wgsflow.boundaries.pinning import pins
from wgsflow.boundaries.refinement import refine
from wgsflow.candidates.choice import named_rivals
from wgsflow.candidates.competition import Competition
from wgsflow.candidates.margins import least_gain
from wgsflow.candidates.proposals import Auditions
from wgsflow.candidates.short_search import Bar
from wgsflow.candidates.spreading import RivalSweep, Standings
from wgsflow.coordinator.ledger import Ledger
from wgsflow.coordinator.sharpener import Sharpener
from wgsflow.geometry.cells import holds
from wgsflow.phases.labelled_points import Surveyor
from wgsflow.scan.plan import Plan
from wgsflow.solve.search import is_small
from wgsflow.support.arrays import Reals
from wgsflow.sweep.points import Job, Kind, Place, Point
from wgsflow.sweep.policy import Settings, Sweep
from wgsflow.upkeep.seeds import Seeds
from wgsflow.upkeep.stored_points import solved_points
from wgsflow.upkeep.tables import Table, Tables
from wgsflow.workers.tasks import Order, Outcome

# Of the work that has gone into winners: what may go into rivals that nothing speaks for.
_SPARE_SHARE = 0.05
_COST_OF_A_TABLE = 0.15  # in the seconds of `Layout.cost`
_SEARCHES = 4  # of a small rival that wins: one search can miss its best basin half of the time


class Ledgers:
    """The own ansatz settles first, then its rivals, then inserted points, and last the rungs."""

    def __init__(self, plan: Plan, tables: Tables, seeds: Seeds | None = None) -> None:
        self.plan, self.tables, self._seeds = plan, tables, seeds
        self._imports = seeds.starts(plan, tables.own.ansatz) if seeds else {}
        effort = plan.effort(tables.own.ansatz)
        self.own = own = Ledger(plan, tables.own, self._imports.get(Rival(), {}))
        searches = effort.searches_in(plan.grid.size) // (4 if seeds else 1)
        settings = Settings(searches, plan.refine, effort.worthwhile)
        self.sweep = Sweep(plan.space, settings, own.points(), own.adopt, own.untried_imports())
        own.begin(self.sweep)
        self._ledgers = {0: own}
        self._rivals: dict[int, RivalSweep] = {}
        for table in tables.rivals:
            if not table.rival.rung:
                self._enlist(table)
        self._surveyor = Surveyor(plan, tables.own.ansatz.symmetric_cell, self._state_of)
        self._sharpener = Sharpener(plan, tables, self._surveyor, self._register)

    @property
    def reseeds(self) -> int:
        return sum(ledger.reseeds for ledger in self._ledgers.values())

    @property
    def improvements(self) -> int:
        return sum(ledger.improvements for ledger in self._ledgers.values())

    @property
    def errors(self) -> list[str]:
        return [error for ledger in self._ledgers.values() for error in ledger.errors]

    @property
    def activity(self) -> str:
        """What goes on, if it is not the scan's own sweep."""
        busy = [ledger.table.rival for ledger in self._ledgers.values() if ledger.sweep.is_busy]
        if self.sweep.is_busy or not busy:
            return ""
        return "sharpening boundaries" if all(rival.rung for rival in busy) else "trying rivals"

    def next_job(self, workers: int = 1) -> Job | None:
        """None if nothing can start before a running job ends; with none running, it is over."""
        job = self._ready_job(workers)
        if job or any(ledger.sweep.is_busy for ledger in self._ledgers.values()):
            return job
        return next(filter(None, (self._ready_job(workers) for _ in self._further_work())), None)

    def order(self, job: Job) -> Order:
        ledger = self._ledgers[job.rival]
        completed = self._sharpener.completed if ledger.table.rival.rung else self._with_bar
        return ledger.order(job, partial(completed, job))

    def _with_bar(self, job: Job, order: Order) -> Order:
        """A rival's state is followed only for as long as it may take the point."""
        losing = job.kind == Kind.RELAX and not order.first and self._number(job.place) != job.rival
        if not (job.rival and (losing or job.kind in (Kind.AUDITION, Kind.EXTEND))):
            return order
        winner, ansatz = self._winner(job.place), order.ansatz
        layout, x = self._state_of(winner)
        rival = self._ledgers[job.rival].table.rival
        bar = Bar(winner.energy - least_gain(self.plan, rival) * winner.scale, winner.slack)
        assert ansatz
        order = order._replace(
            bar=bar, thorough=rival in named_rivals(self.plan) and not ansatz.tiling
        )
        if job.kind == Kind.AUDITION and (
            ansatz.tiling or holds(ansatz.lattice, ansatz.cell, layout.ansatz.cell)
        ):
            return order._replace(start=x, start_ansatz=layout.ansatz)
        return order

    def enter(self, job: Job, outcome: Outcome) -> None:
        self._ledgers[job.rival].enter(job, outcome)

    def layout_of(self, rival: int) -> Layout:
        return layout_of(self._ledgers[rival].table.ansatz)

    def summary(self) -> str:
        """The phases and the doubts about them, for `status`."""
        chart = self._chart()
        found = {
            "phases": chart.counts(),
            "warnings": doubts(self._sharpener.diagram(chart), self._competition),
        }
        return json.dumps(found)

    def _ready_job(self, workers: int) -> Job | None:
        sweeps = (ledger.sweep for ledger in self._ledgers.values())
        return next(filter(None, (sweep.next_job(workers) for sweep in sweeps)), None)

    def _further_work(self) -> Iterator[None]:
        """Each step offers jobs to the sweeps, or none."""
        yield from self._work_on_winners()
        if self.plan.file.search.sharpen:
            self._sharpener.offer_jobs(self._chart())
            yield

    def _work_on_winners(self) -> Iterator[None]:
        for rival, starts in self._imports.items():
            if rival != Rival() and starts:
                number = self._sweep_of(rival).number
                for place in filter(self._is_solved, self._ledgers[number].untried_imports()):
                    self._rivals[number].offer(Job(Kind.IMPORT, place))
        yield
        for sweep in self._rivals.values():
            sweep.look_around()
        yield
        automatic, refining = self.plan.file.ansatz.cell == "auto", self.sweep.insertions_left
        if not (automatic or refining or named_rivals(self.plan)):
            return
        chart = self._chart()
        entries = {
            self._ledgers[number].table.rival: {point.place: point.energy for point in sweep.points}
            for number, sweep in self._rivals.items()
        }
        auditions = Auditions(chart, self._competition, self.tables.own.ansatz, entries)
        self._invite(auditions.of_the_user())
        if automatic:
            self._invite(auditions.plausible())
            yield
            self._invite(auditions.spare(self._spare_work()))
        yield
        if refining:
            refine(self.sweep, pins(chart.lines))
            yield
        if automatic:
            self._invite(auditions.plausible(chart.at_jumps))
            yield

    def _invite(self, auditions: Iterable[tuple[Rival, Point]]) -> None:
        for rival, place in dict.fromkeys((rival, point.place) for rival, point in auditions):
            self._sweep_of(rival).offer(Job(Kind.AUDITION, place))

    def _sweep_of(self, rival: Rival) -> RivalSweep:
        table = self.tables.table_of(rival)
        return self._rivals.get(table.number) or self._enlist(table)

    def _enlist(self, table: Table) -> RivalSweep:
        ledger = Ledger(self.plan, table, self._imports.get(table.rival, {}))
        standings, margin = (
            Standings(self._winner, self._number),
            least_gain(self.plan, table.rival),
        )
        worthwhile = self.plan.effort(table.ansatz).worthwhile
        points, searches = ledger.points(), _SEARCHES if is_small(layout_of(table.ansatz)) else 1
        sweep = RivalSweep(
            table.number, self.sweep, standings, margin, points, ledger.adopt, worthwhile, searches
        )
        ledger.begin(sweep)
        self._register(ledger)
        self._rivals[table.number] = sweep
        return sweep

    def _register(self, ledger: Ledger) -> None:
        self._ledgers[ledger.table.number] = ledger

    def _spare_work(self) -> float:
        shown, counts = set(self.tables.root.rows["_rival"].tolist()), {}
        for table in self.tables:
            if not table.rival.rung:
                counts[table] = int(table.writer.rows["evaluations"].sum())
        # The root counts the rivals' evaluations too.
        counts[self.tables.own] = 2 * counts[self.tables.own] - sum(counts.values())
        spare = -_COST_OF_A_TABLE
        for table, count in counts.items():
            work = count * cost(layout_of(table.ansatz))
            wins = table.number in shown or not table.number
            spare += _SPARE_SHARE * work if wins else -work - _COST_OF_A_TABLE
        return spare

    @cached_property
    def _competition(self) -> Competition:
        return Competition(self.plan, self._surveyor.cell)

    def _chart(self) -> PhaseMap:
        return PhaseMap(self._surveyor, solved_points(self.plan, self.tables.root.rows))

    def _is_solved(self, place: Place) -> bool:
        return place in self.sweep.by_place and self.sweep.by_place[place].solved

    def _root_row(self, place: Place) -> Any:
        return self.tables.root.rows[self.sweep.by_place[place].index]

    def _number(self, place: Place) -> int:
        return int(self._root_row(place)["_rival"])

    def _winner(self, place: Place) -> Point:
        own, row = self.sweep.by_place[place], self._root_row(place)
        gain = row["mean_field_energy"] - row["energy"]
        return Point(
            own.index,
            place,
            own.coefficients,
            row["term_value"],
            float(row["energy"]),
            scale=own.scale,
            coupling=own.coupling,
            gain=0.0 if math.isnan(gain) else max(float(gain), 0.0),
        )

    def _state_of(self, point: Point) -> tuple[Layout, Reals]:
        table = self._ledgers[self._number(point.place)].table
        return layout_of(table.ansatz), table.writer.states[table.points[point.place]]
