"""Boundaries with one name on both sides, joined into lines that may end inside a phase."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from wgsflow.plotting.phases.outlines import Border, curve_through
from wgsflow.plotting.phases.page import Page
from wgsflow.plotting.phases.phase_grid import PhaseGrid
from wgsflow.plotting.phases.smoothing import left_normals, nearest, tangents
from wgsflow.plotting.phases.tracing import Chain, Vertex, vertex_of
from wgsflow.support.arrays import Reals

_ONE_CELL = 1 + 1e-6  # steps
_LONGEST_LINK = 2.5  # steps, which bridges one line of the grid that has missed the jump
_STRAIGHT_ON = 0.7  # the cosine of the sharpest turn into such a link
_LONE = 0.3  # steps, to either side of a jump that no other line has


def jump_lines(phase_grid: PhaseGrid, page: Page, borders: Sequence[Border]) -> Iterator[Border]:
    """An end that heads for one of the `borders` in the next cell goes on to it."""
    vertices = [vertex_of(phase_grid, page, edge, passage) for edge, passage in phase_grid.jumps]
    for chain in _chains(vertices):
        if len(chain) == 1:
            aside = _LONE * chain[0].step * np.eye(2)[1 - chain[0].direction]
            curve = (chain[0].place + np.linspace(-aside, aside, 3)).clip(0, 1)
        else:
            curve = curve_through(chain)
        if len(chain) > 1 and chain[0] is not chain[-1]:
            curve = _continued(curve, chain[-1], borders)
            curve = _continued(curve[::-1], chain[0], borders)[::-1]
        _tell_sides_apart(chain, curve)
        yield Border(Chain(chain, "left", "right"), curve)


def _chains(vertices: Sequence[Vertex]) -> list[list[Vertex]]:
    """The shortest links first, each between two ends."""
    links = sorted(
        (
            (steps, one, other)
            for one, other in itertools.combinations(vertices, 2)
            if (steps := _steps(one, other)) < _LONGEST_LINK and _may_join(one, other)
        ),
        key=lambda link: link[0],
    )
    by_end = {vertex: [vertex] for vertex in vertices}
    closed = []
    for steps, one, other in links:
        if one not in by_end or other not in by_end:
            continue
        first, second = by_end[one], by_end[other]
        is_loop = first is second
        first = first if first[-1] is one else first[::-1]
        second = second if second[0] is other else second[::-1]
        if steps > _ONE_CELL and not (_heads_for(first, other) and _heads_for(second[::-1], one)):
            continue
        if is_loop and (len(first) < 4 or not _heads_for(first, other, least=0)):
            continue
        del by_end[one], by_end[other]
        if is_loop:
            closed.append([*first, other])
        else:
            by_end[first[0]] = by_end[second[-1]] = first + second
    return [*closed, *(chain for end, chain in by_end.items() if end is chain[0])]


def _steps(one: Vertex, other: Vertex) -> float:
    """Mostly the larger of the two distances, as all within one cell are neighbours."""
    return float((np.abs(one.place - other.place) / np.maximum(one.step, other.step)).max())


def _may_join(one: Vertex, other: Vertex) -> bool:
    """Two jumps on one line of the grid are of two boundaries, or of one that turns between."""
    assert one.passage
    assert other.passage
    across = 1 - one.direction
    on_one_line = one.direction == other.direction and one.place[across] == other.place[across]
    return one.passage.below == other.passage.below and not on_one_line


def _heads_for(chain: Sequence[Vertex], target: Vertex, least: float = _STRAIGHT_ON) -> bool:
    end = chain[-1]
    heading, way = end.place - chain[-3:][0].place, target.place - end.place
    heading, way = heading / end.step, way / end.step
    return bool(heading @ way >= least * np.hypot(*heading) * np.hypot(*way))


def _continued(curve: Reals, end: Vertex, borders: Sequence[Border]) -> Reals:
    if end.on_frame or not borders:
        return curve
    heading = tangents(curve)[-1]
    way = np.linspace(0, 1.2, 25)[:, None] * heading / np.abs(heading / end.step).max()
    samples = np.vstack([border.curve for border in borders])
    feet = samples[nearest(samples, curve[-1] + way)]
    misses = np.hypot(*((curve[-1] + way - feet) / end.step).T)
    return np.vstack([curve, feet[misses.argmin()]]) if misses.min() < 0.2 else curve


def _tell_sides_apart(chain: Sequence[Vertex], curve: Reals) -> None:
    """A band needs to know on which side an interval's lower end lies."""
    normals = left_normals(curve)[nearest(curve, np.array([vertex.place for vertex in chain]))]
    for vertex, normal in zip(chain, normals, strict=True):
        assert vertex.passage
        below, above = ("left", "right")[:: 1 if normal[vertex.direction] < 0 else -1]
        vertex.passage = vertex.passage._replace(below=below, above=above)
