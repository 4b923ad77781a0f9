"""The labelled points of a scan, strung along its lines."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property

from wgsflow.boundaries.crossings import Line
from wgsflow.boundaries.flicker import flicker
from wgsflow.boundaries.mean_field_lines import MeanField
from wgsflow.boundaries.slivers import may_have_slivers, slivers
from wgsflow.meanfield.table import Periodicity
from wgsflow.phases.labelled_points import LabelledPoints
from wgsflow.phases.labels import Label
from wgsflow.phases.qualifiers import shown_names
from wgsflow.sweep.lines import Lines
from wgsflow.sweep.points import Place, Point

_ALONG, _AT_ENDS = 24, 24  # points at which the winners are put to the test


class PhaseMap(LabelledPoints):
    @cached_property
    def lines(self) -> list[Line]:
        """Without the phases that are too thin to be resolved."""
        lines, found = self.lines_as_labelled, dict(self._flicker)
        doubtful = [*filter(may_have_slivers, lines)]
        for line, classical in (self.mean_field.partners(doubtful) if doubtful else {}).items():
            found |= slivers(line, classical)
        return lines if found == self._flicker else _renamed(lines, found)

    @cached_property
    def lines_as_labelled(self) -> list[Line]:
        """They take no mean field, and may have slivers."""
        return _renamed(self._bare_lines, self._flicker) if self._flicker else self._bare_lines

    @cached_property
    def _flicker(self) -> dict[int, Label]:
        return flicker(self._bare_lines)

    @cached_property
    def _bare_lines(self) -> list[Line]:
        space, lines = self.plan.space, Lines(self.plan.space)
        for point in self.points:
            lines.add(point)
        found = [
            Line(space, axis, points, self.labels, sizes=self.plan.scales.sizes)
            for axis, points in lines
            if len(points) > 1 and len(space.axes[axis]) > 1
        ]
        undecided = {point for line in found for point, _ in line.ties}
        return [replace(line, undecided=undecided) for line in found]

    @cached_property
    def mean_field(self) -> MeanField:
        """In the winners' cells."""
        ansatzes = {*map(self.classifier.ansatz_of, self.points)}
        cells = {Periodicity(ansatz.symmetric_cell, ansatz.spiral) for ansatz in ansatzes}
        cells.add(Periodicity(self.classifier.cell))
        return MeanField(self.plan, self.classifier.labeller, cells)

    @cached_property
    def names(self) -> dict[int, str]:
        return {index: self.name_of(label) for index, label in self.deciding.items()}

    @cached_property
    def deciding(self) -> dict[int, Label]:
        """By the points' index, with what their neighbours add to their own states."""
        found = self.labels | dict(self.lines[0].namesakes if self.lines else {})
        for line in self.lines:
            found |= {point.index: label for point, label in line.corrections()}
        for line in self.lines:
            found |= {point.index: found[side.index] for point, side in line.ties}
        return found

    def name_of(self, label: Label) -> str:
        """As the results show its phase."""
        name = self._shown.get(label.phase, label.family)
        return self.plan.file.phases.rename.get(name, name)

    @cached_property
    def _shown(self) -> dict[Hashable, str]:
        rising = sorted(self.points, key=lambda point: point.place)
        labels = (self.deciding[point.index] for point in rising)
        return shown_names(labels, self.classifier.labeller.groups.is_fixed)

    def wanted(self) -> list[Place]:
        """The next point of each boundary that wants one, the most useful first."""
        found = [
            (crossing.wanted, line)
            for line in self.lines_as_labelled
            for crossing in filter(line.is_complete, line.crossings)
            if crossing.wanted
        ]
        ranked = sorted((-each.urgency, line.place(each.value)) for each, line in found)
        return [place for _, place in ranked]

    def counts(self) -> dict[str, int]:
        """The points of each phase, in the order in which the scan meets them."""
        rising = sorted(self.points, key=lambda point: point.place)
        return dict(Counter(self.names[point.index] for point in rising))

    @cached_property
    def along_branches(self) -> list[Point]:
        """A sample of every phase, and of the whole grid."""
        return [*dict.fromkeys([*self.representatives, *self.scattered(_ALONG)])]

    @cached_property
    def at_ends(self) -> list[Point]:
        """Some of the points at which a branch of winners ends, where any other order may lie."""
        ends = (
            pair
            for line in self.lines_as_labelled
            for pair in itertools.pairwise(line.points)
            if len({(self.labels[p.index].phase, self.classifier.ansatz_of(p)) for p in pair}) > 1
        )
        return _thinned(itertools.chain(*ends), 2 * _AT_ENDS)

    @cached_property
    def at_jumps(self) -> list[Point]:
        """Some of those beside first-order boundaries, where distant orders compete."""
        jumps = (c for line in self.lines_as_labelled for c in line.crossings if not c.continuous)
        return _thinned((end for jump in jumps for end in jump.ends), _AT_ENDS)


def _renamed(lines: Iterable[Line], namesakes: dict[int, Label]) -> list[Line]:
    return [replace(line, namesakes=namesakes) for line in lines]


def _thinned(points: Iterable[Point], most: int) -> list[Point]:
    distinct = sorted(set(points), key=lambda point: point.place)
    return distinct[:: 1 + len(distinct) // most]
