"""The sweeps and ledgers of the block series, which go to the points that sharpening asks for."""

import math

import numpy as np

from wgsflow.ansatz.joining import joined
from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.ansatz.rival import Rival
from wgsflow.boundaries.block_series import BlockSeries
from wgsflow.boundaries.diagram import Diagram
from wgsflow.boundaries.phase_map import PhaseMap
from wgsflow.boundaries.sharpening import Sharpening
from wgsflow.candidates.short_search import Target
from wgsflow.coordinator.ledger import Ledger
from wgsflow.coordinator.ledgers import Ledgers
from wgsflow.phases.labelled_points import Classifier
from wgsflow.solve.starts import shaken
from wgsflow.support.arrays import Reals
from wgsflow.sweep.on_demand import OnDemandSweep, extension
from wgsflow.sweep.points import Job, Kind, Place, Point
from wgsflow.upkeep.tables import StateTable
from wgsflow.workers.requests import Budget, Request, Starts

_SHAKE = 0.01  # lets a state leave the symmetries of the smaller blocks, but not its minimum


class Sharpener:
    def __init__(self, ledgers: Ledgers, classifier: Classifier) -> None:
        plan, tables = ledgers.own.plan, ledgers.own.table.tables
        self._plan, self._tables, self._ledgers, self._classifier = (
            plan,
            tables,
            ledgers,
            classifier,
        )
        self._series = BlockSeries(plan, tables.own.ansatz)
        self._sweeps: dict[Rival, tuple[OnDemandSweep, Classifier]] = {}
        self._donors: dict[tuple[int, Place], Point] = {}  # among the winners, for a search afresh
        self._diagram: Diagram | None = None
        for table in tables.rivals:
            if table.rival.for_extrapolation:
                self._begin(table)

    def diagram(self, phase_map: PhaseMap) -> Diagram:
        """Its boundaries are found anew only if the winners have changed."""
        if not self._diagram or _energies(self._diagram.phase_map) != _energies(phase_map):
            self._diagram = Diagram(phase_map)
        maps = {
            rival: PhaseMap(classifier, [point for point in sweep.points if point.solved])
            for rival, (sweep, classifier) in self._sweeps.items()
        }
        self._diagram.sharpening = Sharpening(phase_map, self._series, maps)
        return self._diagram

    def offer_jobs(self, phase_map: PhaseMap) -> None:
        diagram = self.diagram(phase_map)
        assert diagram.sharpening
        for rival, (place, donor, afresh) in [*diagram.sharpening.probes(diagram.to_sharpen)]:
            if rival not in self._sweeps:
                self._begin(self._tables.table_of(rival))
            if afresh:
                self._donors[self._sweeps[rival][0].number, place] = donor
            job = Job(Kind.SHORT_SEARCH, place) if afresh else extension(donor, place)
            self._sweeps[rival][0].offer_if_new(job)

    def completed(self, job: Job, request: Request) -> Request:
        if job.kind != Kind.SHORT_SEARCH:
            return request
        donor = self._donors[job.rival, job.place]
        layout, x = self._classifier.state_of(donor)
        target = Target(math.inf, donor.correlation_scale)
        request = request._replace(budget=Budget.SHORT_SEARCH, target=target)
        ansatz = self._ledgers[job.rival].table.ansatz
        # Fresh starts often miss the minimum that the winner's own entanglement leads to.
        whole = joined(x, layout, layout_of(ansatz))
        if whole is None:
            return request._replace(starts=Starts(x, layout.ansatz))
        if self._plan.file.search.effort == "thorough":  # with fresh starts besides
            return request._replace(starts=Starts(whole))
        start = shaken(whole, np.random.default_rng(request.seed), _SHAKE)
        return request._replace(starts=Starts(start), budget=Budget.PURSUIT)

    def _begin(self, table: StateTable) -> None:
        plan, ledger = self._plan, Ledger(self._plan, table, {})
        worthwhile = plan.effort(table.ansatz).worthwhile
        sweep = OnDemandSweep(table.number, plan.space, worthwhile, ledger.points(), ledger.adopt)
        ledger.begin(sweep)
        self._ledgers.add(ledger)

        def state_of(point: Point) -> tuple[Layout, Reals]:
            return layout_of(table.ansatz), table.writer.states[point.index]

        self._sweeps[table.rival] = sweep, self._classifier.of_other_states(state_of)


def _energies(phase_map: PhaseMap) -> list[float]:
    return [point.energy for point in phase_map.points]
