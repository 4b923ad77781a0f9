"""A store's diagram: its winners labelled, with the rungs that sharpen its boundaries."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.ansatz.rival import Rival
from wgsflow.boundaries.block_series import Ladder
from wgsflow.boundaries.diagram import Diagram
from wgsflow.boundaries.phase_map import PhaseMap
from wgsflow.boundaries.sharpening import Sharpening
from wgsflow.phases.labelled_points import Surveyor
from wgsflow.scan.recorded import from_attributes, rival_of
from wgsflow.store import rivals, snapshot
from wgsflow.support.arrays import Reals
from wgsflow.upkeep.stored_points import solved_points


def diagram_of(
    store: Path, root: snapshot.Snapshot, states: Mapping[int, tuple[Layout, Reals]]
) -> Diagram:
    plan, own = from_attributes(root.attributes)
    surveyor = Surveyor(plan, own.symmetric_cell, lambda point: states[point.index])
    chart = PhaseMap(surveyor, solved_points(plan, root.rows))
    return Diagram(chart, Sharpening(chart, Ladder(plan, own), dict(_rungs(store, surveyor))))


def _rungs(store: Path, surveyor: Surveyor) -> Iterator[tuple[Rival, PhaseMap]]:
    for number in rivals.numbers(store):
        folder = rivals.folder(store, number)
        if (rival := rival_of(snapshot.read_attributes(folder))).rung:
            yield rival, _chart(snapshot.read(folder, states=slice(None)), surveyor)


def _chart(table: snapshot.Snapshot, surveyor: Surveyor) -> PhaseMap:
    layout = layout_of(from_attributes(table.attributes)[1])
    own = surveyor.of_other_states(lambda point: (layout, table.states[point.index]))
    return PhaseMap(own, solved_points(surveyor.plan, table.rows))
