"""The sweeps and ledgers of the rivals, which go to the points that `candidates` asks for."""

from collections.abc import Iterable, Mapping

from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.rival import Rival
from wgsflow.candidates.choice import named_rivals
from wgsflow.candidates.margins import least_gain
from wgsflow.candidates.proposals import Entry, Proposal
from wgsflow.candidates.short_search import Hint, Target
from wgsflow.candidates.spreading import RivalSweep, Standings
from wgsflow.coordinator.ledger import Ledger
from wgsflow.coordinator.ledgers import Ledgers
from wgsflow.coordinator.winners import Winners
from wgsflow.geometry.cells import holds
from wgsflow.solve.search import is_costly, is_small
from wgsflow.sweep.points import Job, Kind, Place
from wgsflow.upkeep.seeds import Start
from wgsflow.upkeep.tables import StateTable
from wgsflow.workers.requests import Budget, Request, Starts

_SEARCHES = 4  # of a small rival that wins: one search can miss its best basin half of the time


class RivalSweeps:
    def __init__(
        self, ledgers: Ledgers, winners: Winners, imports: Mapping[Rival, Mapping[Place, Start]]
    ) -> None:
        self._ledgers, self._winners, self._imports = ledgers, winners, imports
        self._plan, self._tables = ledgers.own.plan, ledgers.own.table.tables
        self._sweeps: dict[int, RivalSweep] = {}
        self._hints: dict[tuple[int, Place], Hint] = {}
        self._promising: set[int] = set()
        for table in self._tables.rivals:
            if not table.rival.for_extrapolation:
                self._begin(table)

    @property
    def are_busy(self) -> bool:
        return any(sweep.running for sweep in self._sweeps.values())

    @property
    def jobs_done(self) -> int:
        return sum(point.jobs for sweep in self._sweeps.values() for point in sweep.points)

    @property
    def may_move_boundaries(self) -> bool:
        """Whether one is at work that has won a point, or that is expected to."""
        return any(
            sweep.number in self._promising or any(map(sweep.wins, sweep.points))
            for sweep in self._sweeps.values()
            if sweep.running
        )

    def offer_imports(self) -> None:
        own = self._ledgers.own.sweep.by_place
        for rival, starts in self._imports.items():
            if rival != Rival() and starts:
                sweep = self._sweep_of(rival)
                for place in self._ledgers[sweep.number].untried_imports():
                    if place in own and own[place].solved:
                        sweep.offer(Job(Kind.IMPORT, place))

    def offer_searches(self, proposals: Iterable[Proposal]) -> None:
        for rival, point, hint, is_a_long_shot in proposals:
            sweep = self._sweep_of(rival)
            if not is_a_long_shot:
                self._promising.add(sweep.number)
            self._hints[sweep.number, point.place] = hint
            sweep.offer(Job(Kind.SHORT_SEARCH, point.place))

    def look_around(self) -> None:
        for sweep in self._sweeps.values():
            sweep.look_around()

    def completed(self, job: Job, request: Request) -> Request:
        """A rival's state is followed only for as long as it may take the point."""
        relaxing = job.kind == Kind.RELAX and not request.wanted.mean_field
        losing = relaxing and self._winners.number(job.place) != job.rival
        if not (losing or job.kind in (Kind.SHORT_SEARCH, Kind.EXTEND)):
            return request
        winner, table = self._winners.at(job.place), self._ledgers[job.rival].table
        (layout, x), ansatz = self._winners.state_of(winner), table.ansatz
        margin = least_gain(self._plan, table.rival) * winner.scale
        target = Target(winner.energy - margin, winner.correlation_scale, margin)
        if job.kind != Kind.SHORT_SEARCH:
            return request._replace(budget=Budget.PURSUIT, target=target)
        starts = Starts(hint=self._hints.pop((job.rival, job.place), Hint()))
        is_wider = holds(ansatz.lattice, ansatz.cell, layout.ansatz.cell)
        if ansatz.tiling or (is_wider and layout.ansatz.spiral in (None, ansatz.spiral)):
            starts = starts._replace(x=x, ansatz=layout.ansatz)
        is_named = table.rival in named_rivals(self._plan) and not ansatz.tiling
        budget = Budget.BOTH_SEARCHES if is_named else Budget.SHORT_SEARCH
        return request._replace(starts=starts, budget=budget, target=target)

    def entries(self) -> dict[Rival, dict[Place, Entry]]:
        """With the scan's own ansatz, whose counts include the rivals'."""
        found = {}
        for table in (self._ledgers[number].table for number in (0, *self._sweeps)):
            rows = table.writer.rows[["energy", "evaluations", "_proposed"]].tolist()
            found[table.rival] = {place: Entry(*rows[k]) for place, k in table.points.items()}
        return found

    def _sweep_of(self, rival: Rival) -> RivalSweep:
        table = self._tables.table_of(rival)
        return self._sweeps.get(table.number) or self._begin(table)

    def _begin(self, table: StateTable) -> RivalSweep:
        ledger = Ledger(self._plan, table, self._imports.get(table.rival, {}))
        layout = layout_of(table.ansatz)
        sweep = self._sweeps[table.number] = RivalSweep(
            table.number,
            self._ledgers.own.sweep,
            Standings(self._winners.at, self._winners.number),
            least_gain(self._plan, table.rival),
            ledger.points(),
            ledger.adopt,
            self._plan.effort(table.ansatz).worthwhile,
            _SEARCHES if is_small(layout) else int(not is_costly(layout)),
        )
        ledger.begin(sweep)
        self._ledgers.add(ledger)
        return sweep
