"""Phases that are too thin to be told from the ansatz's own errors.

Just before a jump, the ansatz may gain a little by borrowing some of the other side's order. And
where an order sets in, it may begin with another pattern. Such a state is lower, but it is resolved
only if mean field has it too, or if it is wider than entanglement has moved the boundary.
"""

import itertools
from collections.abc import Iterator

from wgsflow.boundaries.crossings import Line
from wgsflow.boundaries.locator import Crossing
from wgsflow.boundaries.mean_field_lines import matching
from wgsflow.phases.labels import Label


def may_have_slivers(line: Line) -> bool:
    return any(_beside_jumps(line))


def slivers(line: Line, classical: Line) -> dict[int, Label]:
    """By the index of their points, a label of the phase that takes them over."""
    changed: dict[int, Label] = {}
    for first, second, parent in _beside_jumps(line):
        direct = matching(first._replace(above=second.above), line, classical)
        is_rising = parent is first.below
        onset, jump = (first, second) if is_rising else (second, first)
        other = second.above if is_rising else first.below
        if not direct or (direct.continuous and other.kind != first.above.kind):
            continue
        moved, host = (onset, other) if direct.continuous else (jump, parent)
        if line.span(first.position, second.position) < line.span(direct.position, moved.position):
            low, high = line.value(first.ends[1]), line.value(second.ends[0])
            changed |= {p.index: host for p in line.points if low <= line.value(p) <= high}
    return changed


def _beside_jumps(line: Line) -> Iterator[tuple[Crossing, Crossing, Label]]:
    """Of a phase that adds an order to a neighbour: its boundaries, and that neighbour."""
    for first, second in itertools.pairwise(line.crossings):
        if None not in (first.below.locked, second.above.locked):
            continue  # the phase between two densities is narrow by nature
        options = []
        for onset, jump, parent in ((first, second, first.below), (second, first, second.above)):
            direction, order = line.onset(parent, first.above) or (0, None)
            may_be_smooth = onset.continuous or onset.otherwise
            if order and direction > 0 and may_be_smooth and not jump.continuous:
                options.append((order(first.above), parent))
        if options:
            yield first, second, min(options, key=lambda option: option[0])[1]
