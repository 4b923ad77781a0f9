"""Subgroups of one family between which only chance has chosen, as where a direction is flat.

A *patch* is a connected set of points in one phase. On a map it is judged as a whole, so that the
lines through it agree.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from wgsflow.boundaries.crossings import Line
from wgsflow.phases.labels import Label
from wgsflow.sweep.points import Point

_OF_ITS_BORDER = 0.25  # two real phases may touch at a corner, where no line shows their boundary


@dataclass(eq=False)
class _Patch:
    label: Label
    points: set[Point]
    # Across each end of a line: a point of the neighbour, and whether a boundary shows there.
    borders: list[tuple[Point, bool]] = field(default_factory=list)


def flicker(lines: Sequence[Line]) -> dict[int, Label]:
    """By the index of the points that should take a larger neighbour's phase, a label of that."""
    if all(all(line.evidence) for line in lines):
        return {}
    patches = _patches(lines)
    totals = Counter(patch.label.phase for patch in patches.values())
    own = {point: line.label(point) for line in lines for point in line.points}
    usual = min(label.rank for label in own.values())
    # Where order is set aside, or the symmetry is higher, a state may lie between two subgroups.
    telling = {point for point, label in own.items() if not label.set_aside and label.rank == usual}

    def weight(patch: _Patch) -> tuple[int, int]:
        return len(patch.points & telling), totals[patch.label.phase]

    for patch in sorted(dict.fromkeys(patches.values()), key=weight):
        borders = [(patches[p], shows) for p, shows in patch.borders if patches[p] is not patch]
        votes: dict[_Patch, int] = defaultdict(int)
        for neighbour, shows in borders:
            votes[neighbour] += -1 if shows else 1
        larger = [each for each in votes if votes[each] > 0 and weight(each) >= weight(patch)]
        is_blurred = sum(not shows for _, shows in borders) >= _OF_ITS_BORDER * len(borders)
        if larger and is_blurred and patches[next(iter(patch.points))] is patch:
            host = max(larger, key=weight)
            for each in (patch, *(n for n in votes if n.label.phase == host.label.phase)):
                _join(patches, host, each)
    return {
        point.index: patch.label
        for point, patch in patches.items()
        if patch.label.phase != own[point].phase
    }


def _patches(lines: Sequence[Line]) -> dict[Point, _Patch]:
    patches: dict[Point, _Patch] = {}
    for line in lines:
        for run in line.runs:
            for point in run:
                patches.setdefault(point, _Patch(line.label(point), {point}))
                both = patches[run[0]], patches[point]
                _join(patches, *sorted(both, key=lambda patch: -len(patch.points)))
        for below, above, shows in zip(line.runs, line.runs[1:], line.evidence, strict=False):
            patches[below[-1]].borders.append((above[0], shows))
            patches[above[0]].borders.append((below[-1], shows))
    return patches


def _join(patches: dict[Point, _Patch], host: _Patch, guest: _Patch) -> None:
    if host is not guest:
        host.points |= guest.points
        host.borders += guest.borders
        patches.update(dict.fromkeys(guest.points, host))
