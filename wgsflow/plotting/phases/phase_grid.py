"""The phases of a cut: a name at each node of its grid, and the boundaries on the edges between.

Along every edge the names lead from one node's to the other's, which lets regions be traced.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from threadpoolctl import threadpool_limits

from wgsflow.plotting.data.cuts import Cut
from wgsflow.support.arrays import Reals
from wgsflow.sweep.axes import from_steps, in_steps

if TYPE_CHECKING:
    from wgsflow.boundaries.diagram import Boundary, Diagram
    from wgsflow.boundaries.phase_map import PhaseMap

Node = tuple[int, ...]
Edge = tuple[int, Node]  # a direction, and the node from which it rises
Side = tuple[int, int]  # of a map: a direction, and 0 for its lower end or 1 for its upper

_AT_A_NODE = 0.05  # steps
_REACH = 5  # steps, within which a boundary speaks for a node
_SURE = 3.0  # errors between a node and a boundary, for that to overrule the node's own name


class Passage(NamedTuple):
    """From one phase to another, in the parameter that varies along an edge."""

    below: str
    above: str
    position: float
    error: float  # in steps
    continuous: bool | None = None  # None if only the nodes' names say that there is a boundary
    mean_field: float = math.nan
    low: float = math.nan
    high: float = math.nan
    sharpened: float = math.nan


class PhaseGrid(NamedTuple):
    axes: list[Reals]
    names: NDArray[np.object_]  # a node without a phase of its own has a neighbour's
    gaps: Reals  # the steps from each node to the nearest that is computed
    passages: dict[Edge, list[Passage]]
    jumps: list[tuple[Edge, Passage]]  # those with one name on both sides
    edges: dict[Side, "PhaseGrid"]  # lines of extra symmetry, whose phases the map lacks


def phase_grid_of(diagram: "Diagram", cut: Cut, keys: Sequence[str]) -> PhaseGrid | None:
    """Over the one or two axes `keys`. None if no node has a state yet."""
    phase_map, axes = diagram.phase_map, [cut.axes[key] for key in keys]
    rows = {node: row for node, row in _rows_at_nodes(cut, keys) if row in phase_map.names}
    if not rows:
        return None
    on_lines = _on_lines(diagram, cut, keys)
    whole = _phase_grid(phase_map, axes, rows, on_lines)
    least = min(phase_map.labels[row].rank for row in rows.values())
    for direction, end in itertools.product(range(2), range(2)) if len(keys) == 2 else ():
        along, at = 1 - direction, end * (len(axes[direction]) - 1)
        own = {node[along : along + 1]: row for node, row in rows.items() if node[direction] == at}
        if len(own) > 1 and all(phase_map.labels[row].rank > least for row in own.values()):
            start = (0, at) if direction else (at, 0)
            found: dict[Edge, list[Passage]] = {(0, (0,)): on_lines.get((along, start), [])}
            line = _phase_grid(phase_map, [axes[along]], own, found)
            if {*line.names} - {*whole.names[_line(along, start)]}:
                whole.edges[direction, end] = line
    return whole


def _phase_grid(
    phase_map: "PhaseMap",
    axes: list[Reals],
    rows: Mapping[Node, int],
    boundaries: Mapping[Edge, Sequence[Passage]],
) -> PhaseGrid:
    own = np.full([len(axis) for axis in axes], "", object)
    missing, special = np.ones(own.shape, bool), np.zeros(own.shape, bool)
    least = min(phase_map.labels[row].rank for row in rows.values())
    for node, row in rows.items():
        label = phase_map.labels[row]
        own[node], missing[node] = phase_map.names[row], False
        special[node] = label.exceptional and label.rank > least
    borrowed = missing | special
    names = own[tuple(ndimage.distance_transform_edt(borrowed, return_indices=True)[1])]
    on_lines = {
        line: changes
        for line, found in boundaries.items()
        if (changes := [each for each in found if each.below != each.above])
    }
    _name_by_sides(names, borrowed, axes, on_lines, {*own[special]} - {*names.flat})

    gaps = ndimage.distance_transform_edt(missing)
    passages: dict[Edge, list[Passage]] = {}
    for direction, axis in enumerate(axes):
        for start in np.ndindex(*(1 if k == direction else n for k, n in enumerate(names.shape))):
            line, found = _line(direction, start), on_lines.get((direction, start), [])
            for k, some in _on_edges(names[line], axis, found).items():
                ends = slice(k, k + 2)
                if whole := _completed(
                    some, names[line][ends], special[line][ends], gaps[line][ends], k, axis
                ):
                    passages[direction, (*start[:direction], k, *start[direction + 1 :])] = whole
    shown = {*names.flat, *(each.above for found in passages.values() for each in found)}
    jumps = [
        (_edge_of(each, line, axes), each)
        for line, found in boundaries.items()
        for each in found
        if each.below == each.above and each.below in shown
    ]
    return PhaseGrid(axes, names, gaps, passages, jumps, {})


def _edge_of(passage: Passage, line: Edge, axes: Sequence[Reals]) -> Edge:
    direction, start = line
    k = min(math.floor(in_steps(passage.position, axes[direction])), len(axes[direction]) - 2)
    return direction, (*start[:direction], k, *start[direction + 1 :])


def _rows_at_nodes(cut: Cut, keys: Sequence[str]) -> Iterator[tuple[Node, int]]:
    points = cut.points
    on_grid = np.all([np.isin(points[key], cut.axes[key]) for key in keys], axis=0)
    numbers = [cut.axes[key].searchsorted(points[key].values[on_grid]).tolist() for key in keys]
    return zip(zip(*numbers, strict=True), points.point.values[on_grid].tolist(), strict=True)


def _on_lines(diagram: "Diagram", cut: Cut, keys: Sequence[str]) -> dict[Edge, list[Passage]]:
    """By each line's first edge. Mean field is costly, so only the cut's own lines are asked."""
    columns, shown = [cut.plan.grid.names.index(key) for key in keys], {*cut.points.point.values}
    lines = [
        line
        for line in diagram.crossings
        if line.axis in columns and sum(point.index in shown for point in line.points) > 1
    ]
    # In the order of `Results.boundaries`, on which mean field's starts depend.
    order = list(cut.plan.space.axes)
    lines.sort(key=lambda line: (order.index(line.axis), line.points[0].place))
    with threadpool_limits(1):
        boundaries = diagram.boundaries_on(lines)
    found: dict[Edge, list[Passage]] = defaultdict(list)
    for boundary in boundaries:
        axis = cut.axes[boundary.along]
        start = tuple(
            0 if key == boundary.along else int(cut.axes[key].searchsorted(boundary.place[column]))
            for key, column in zip(keys, columns, strict=True)
        )
        if axis[0] <= boundary.position <= axis[-1]:
            found[keys.index(boundary.along), start].append(_passage(boundary))
    return found


def _passage(boundary: "Boundary") -> Passage:
    return Passage(*(getattr(boundary, field) for field in Passage._fields))


def _line(direction: int, start: Node) -> tuple[int | slice, ...]:
    return tuple(slice(None) if k == direction else at for k, at in enumerate(start))


def _name_by_sides(
    names: NDArray[np.object_],
    borrowed: NDArray[np.bool_],
    axes: Sequence[Reals],
    on_lines: Mapping[Edge, Sequence[Passage]],
    exceptional: set[str],
) -> None:
    """A node near a boundary is on the side that the surer of its two lines says."""
    certainty = np.where(borrowed, -1.0, _SURE)
    for (direction, start), found in on_lines.items():
        own, best, free = (each[_line(direction, start)] for each in (names, certainty, borrowed))
        steps = in_steps([passage.position for passage in found], axes[direction])
        distances = np.abs(np.arange(len(own))[:, None] - steps)
        for k in np.flatnonzero(distances.min(axis=1) < _REACH):
            n = int(distances[k].argmin())
            passage = found[n]
            side = passage.below if k <= steps[n] else passage.above
            errors = distances[k, n] / max(passage.error, _AT_A_NODE)
            # A line says nothing beyond a node that it lacks.
            between = free[min(k, math.ceil(steps[n])) : max(k, math.floor(steps[n])) + 1]
            concerned = distances[k, n] < 1 if between.any() else own[k] in passage[:2]
            if concerned and errors > best[k] and side not in exceptional:
                own[k], best[k] = side, errors


def _on_edges(
    names: NDArray[np.object_], axis: Reals, found: Sequence[Passage]
) -> dict[int, list[Passage]]:
    """The edges of one line that have passages, or need one."""
    changes = np.flatnonzero(names[1:] != names[:-1]).tolist()
    edges: dict[int, list[Passage]] = {k: [] for k in changes}
    for passage in found:
        steps = float(in_steps(passage.position, axis))
        k = min(math.floor(steps), len(axis) - 2)
        # It may lie on the wrong side of a node for that node's name, and is then less sure.
        misses = [
            (max(j - steps, steps - j - 1, 0), j)
            for j in changes
            if (names[j], names[j + 1]) == passage[:2] and not edges[j]
        ]
        miss, j = min(misses, default=(math.inf, k))
        rivals = [other for other in found if other is not passage and other[:2] == passage[:2]]
        if miss < _REACH and not any(axis[j] <= other.position <= axis[j + 1] for other in rivals):
            k, passage = j, passage._replace(error=max(passage.error, miss))
        elif abs(steps - (node := round(steps))) <= _AT_A_NODE:
            k = {passage.below: node, passage.above: node - 1}.get(names[node], k)
        if 0 <= k < len(axis) - 1:
            edges.setdefault(k, []).append(passage)
    return edges


def _completed(
    found: list[Passage],
    names: NDArray[np.object_],
    special: NDArray[np.bool_],
    gaps: Reals,
    k: int,
    axis: Reals,
) -> list[Passage]:
    """Those of edge `k`, with a guess wherever the names do not lead from one end to the other."""
    if found and special[0]:
        found[0] = found[0]._replace(below=names[0])
    if found and special[1]:
        found[-1] = found[-1]._replace(above=names[1])
    found = [passage for passage in found if passage.below != passage.above]
    sides = [names[0], *(name for passage in found for name in passage[:2]), names[1]]
    steps = [k, *in_steps([passage.position for passage in found], axis), k + 1]
    whole = []
    for n, (below, above) in enumerate(zip(sides[::2], sides[1::2], strict=True)):
        if below != above:
            middle, error = (steps[n] + steps[n + 1]) / 2, 0.4 + gaps.max() / 2
            if not found and special[0] != special[1]:
                middle, error = k + special[1], 0.0
            whole.append(Passage(below, above, float(from_steps(middle, axis)), error))
        whole += found[n : n + 1]
    return whole
