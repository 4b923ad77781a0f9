"""A store's diagram: its winners labelled, with the blocks that sharpen its boundaries."""

from collections.abc import Mapping

from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.boundaries.block_series import BlockSeries
from wgsflow.boundaries.diagram import Diagram
from wgsflow.boundaries.phase_map import PhaseMap
from wgsflow.boundaries.sharpening import Sharpening
from wgsflow.phases.labelled_points import Classifier
from wgsflow.support.arrays import Reals
from wgsflow.upkeep.store_snapshot import StoreSnapshot, TableSnapshot
from wgsflow.upkeep.stored_points import solved_points


def diagram_of(store: StoreSnapshot, states: Mapping[int, tuple[Layout, Reals]]) -> Diagram:
    plan, own = store.plan, store.root.ansatz
    classifier = Classifier(plan, own.symmetric_cell, lambda point: states[point.index])
    phase_map = PhaseMap(classifier, solved_points(plan, store.root.rows))
    maps = {table.rival: _phase_map(table, classifier) for table in store.for_extrapolation()}
    return Diagram(phase_map, Sharpening(phase_map, BlockSeries(plan, own), maps))


def _phase_map(table: TableSnapshot, classifier: Classifier) -> PhaseMap:
    layout, states = layout_of(table.ansatz), table.states(range(len(table.rows)))
    own = classifier.of_other_states(lambda point: (layout, states[point.index]))
    return PhaseMap(own, solved_points(classifier.plan, table.rows))
