"""Marching squares for many phases: from the passages on a grid's edges to chains of them."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wgsflow.plotting.phases.page import Page
from wgsflow.plotting.phases.phase_grid import Edge, Passage, PhaseGrid
from wgsflow.plotting.phases.smoothing import leeway
from wgsflow.support.arrays import Reals

_LEAST_ERROR = 0.1  # steps


@dataclass(eq=False)
class Vertex:
    """A passage, a junction of three or more phases, or a mere waypoint. Lengths are the page's."""

    place: Reals
    error: Reals  # in either direction
    step: Reals  # of the grid here
    passage: Passage | None = None
    direction: int = 0  # of the passage's edge
    on_frame: bool = False
    computed: bool = True  # whether both nodes of its edge are
    cell: Reals | None = None  # of a junction: the lower and upper corner

    @property
    def is_exact(self) -> bool:
        return self.passage is not None and self.passage.error == 0

    @property
    def is_guess(self) -> bool:
        return self.passage is not None and self.passage.continuous is None


class Chain(NamedTuple):
    """It ends at junctions or on the frame, or else where it began."""

    vertices: list[Vertex]
    left: str
    right: str


class FrameSection(NamedTuple):
    """Of the frame, anticlockwise from one vertex to the next; the whole frame has none."""

    start: Vertex | None
    corners: Reals
    end: Vertex | None
    name: str


class _Gate(NamedTuple):
    """A vertex as one meets it on an anticlockwise walk."""

    vertex: Vertex
    before: str
    after: str
    edge: Edge


class Tracing:
    def __init__(self, phase_grid: PhaseGrid, page: Page) -> None:
        self._phase_grid = phase_grid
        self._nodes = [page.shares(axis, k) for k, axis in enumerate(phase_grid.axes)]
        self._abundance = Counter[str](phase_grid.names.ravel().tolist())
        self._vertices = {
            edge: [vertex_of(phase_grid, page, edge, passage) for passage in passages]
            for edge, passages in phase_grid.passages.items()
        }

    def chains(self) -> list[Chain]:
        columns, rows = self._phase_grid.names.shape
        cells = {
            cell
            for direction, (i, j) in self._vertices
            for cell in ((i, j), (i - direction, j - 1 + direction))
            if 0 <= cell[0] < columns - 1 and 0 <= cell[1] < rows - 1
        }
        links = [
            link if link.left < link.right else Chain(link.vertices[::-1], link.right, link.left)
            for cell in sorted(cells)
            for link in self._links(*cell)
        ]
        onward = {link.vertices[0]: link for link in links if link.vertices[0].cell is None}
        reached = {link.vertices[-1] for link in links if link.vertices[-1].cell is None}
        chains = []
        # Those with a beginning come first, and what is left then is closed.
        for link in sorted(links, key=lambda link: link.vertices[0] in reached):
            if link.vertices[0].cell is None and not onward.pop(link.vertices[0], None):
                continue
            vertices = list(link.vertices)
            while vertices[-1] in onward:
                vertices += onward.pop(vertices[-1]).vertices[1:]
            chains.append(link._replace(vertices=vertices))
        return chains

    def frame(self) -> list[FrameSection]:
        (x, y), (columns, rows) = self._nodes, self._phase_grid.names.shape
        corners = np.array([(x[-1], y[0]), (x[-1], y[-1]), (x[0], y[-1]), (x[0], y[0])] * 2)
        sides = self._around(0, 0, columns - 1, rows - 1)
        gates = [(gate, number) for number, side in enumerate(sides) for gate in side]
        if not gates:
            return [FrameSection(None, corners[:4], None, self._phase_grid.names[0, 0])]
        gates.append((gates[0][0], gates[0][1] + 4))
        return [
            FrameSection(start.vertex, corners[first:last], end.vertex, start.after)
            for (start, first), (end, last) in itertools.pairwise(gates)
        ]

    def _around(self, left: int, bottom: int, right: int, top: int) -> list[list[_Gate]]:
        """The gates on each side of a rectangle of nodes, from its lower left corner."""
        across, up = range(left, right), range(bottom, top)
        sides: list[list[Edge]] = [
            [(0, (i, bottom)) for i in across],
            [(1, (right, j)) for j in up],
            [(0, (i, top)) for i in across],
            [(1, (left, j)) for j in up],
        ]
        rising = [
            [
                _Gate(vertex, passage.below, passage.above, edge)
                for edge in side
                if edge in self._vertices
                for vertex, passage in zip(
                    self._vertices[edge], self._phase_grid.passages[edge], strict=True
                )
            ]
            for side in sides
        ]
        return rising[:2] + [
            [gate._replace(before=gate.after, after=gate.before) for gate in reversed(side)]
            for side in rising[2:]
        ]

    def _links(self, i: int, j: int) -> Iterator[Chain]:
        """Cut off each phase that has the same one on both sides. The rest meet in a junction."""
        gates = [gate for side in self._around(i, j, i + 1, j + 1) for gate in side]
        cell = np.column_stack([self._nodes[0][i : i + 2], self._nodes[1][j : j + 2]])
        step = cell[1] - cell[0]
        while pairs := [
            (one, other)
            for one, other in zip(gates, gates[1:] + gates[:1], strict=True)
            if one.before == other.after
        ]:
            # Where there is a choice, a thin phase stays in one piece.
            one, other = min(
                pairs, key=lambda two: (two[0].edge == two[1].edge, -self._abundance[two[0].after])
            )
            gates = [gate for gate in gates if gate is not one and gate is not other]
            between = [_tip(one.vertex, other.vertex, cell)] if one.edge == other.edge else []
            yield Chain([one.vertex, *between, other.vertex], one.before, one.after)
        if gates:
            middle = np.mean([gate.vertex.place for gate in gates], axis=0)
            junction = Vertex(middle, step / 2, step, cell=cell)
            for gate in gates:
                yield Chain([gate.vertex, junction], gate.before, gate.after)


def vertex_of(phase_grid: PhaseGrid, page: Page, edge: Edge, passage: Passage) -> Vertex:
    (direction, node), gaps = edge, phase_grid.gaps
    axes = [page.shares(axis, k) for k, axis in enumerate(phase_grid.axes)]
    place = np.array([nodes[k] for nodes, k in zip(axes, node, strict=True)])
    place[direction] = page.shares(passage.position, direction)
    step = np.array(
        [np.diff(nodes)[min(k, len(nodes) - 2)] for nodes, k in zip(axes, node, strict=True)]
    )
    error = leeway(_LEAST_ERROR, step)
    error[direction] = np.hypot(passage.error * step[direction], error[direction])
    on_frame = node[1 - direction] in (0, len(axes[1 - direction]) - 1)
    other = (node[0] + 1 - direction, node[1] + direction)
    return Vertex(place, error, step, passage, direction, on_frame, not (gaps[node] or gaps[other]))


def _tip(one: Vertex, other: Vertex, cell: Reals) -> Vertex:
    """Of a phase that enters a cell and leaves it through the same edge."""
    place, inwards, step = (one.place + other.place) / 2, 1 - one.direction, cell[1] - cell[0]
    place[inwards] += 0.6 * (cell[:, inwards].mean() - place[inwards])
    return Vertex(place, step / 8, step, computed=one.computed)
