"""Smooth borders between the phases of a map, and the regions that they enclose."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path

from wgsflow.plotting.phases.page import Page
from wgsflow.plotting.phases.phase_grid import PhaseGrid
from wgsflow.plotting.phases.smoothing import arc_lengths, left_normals, nearest, smooth
from wgsflow.plotting.phases.tracing import Chain, FrameSection, Tracing, Vertex
from wgsflow.support.arrays import Reals

_VOTERS = 5
_ENOUGH = 3  # passages of a chain, for it to do without the guessed ones
_PULL = 0.01  # on a junction, of the passages beside it; their chains' directions have 1


class Border(NamedTuple):
    chain: Chain
    curve: Reals


class Outlines(NamedTuple):
    borders: list[Border]
    regions: dict[str, Path]


def outlines_of(phase_grid: PhaseGrid, page: Page) -> Outlines:
    tracing = Tracing(phase_grid, page)
    chains = tracing.chains()
    _place_junctions(chains)
    borders = [Border(chain, curve_through(chain.vertices)) for chain in chains]
    return Outlines(borders, _regions(borders, tracing.frame()))


def strokes(border: Border) -> Iterator[tuple[bool, Reals]]:
    """The stretches of a border that lie among computed points, and whether each is continuous."""
    vertices, curve = [each for each in border.chain.vertices if each.cell is None], border.curve
    if arc_lengths(curve)[-1] < 1e-6:
        return
    places = np.array([vertex.place for vertex in vertices])
    known = [
        (vertex.place, vertex.passage.continuous)
        for vertex in vertices
        if vertex.passage and vertex.passage.continuous is not None
    ]
    kinds = np.ones(len(curve), int)
    if known:
        # One passage alone tells its kind poorly, so its neighbours have a vote.
        votes = np.array([1 if continuous else -1 for _, continuous in known])
        sums = np.convolve(votes, np.ones(_VOTERS))[_VOTERS // 2 :][: len(votes)]
        kinds = (sums + votes.mean() / 2 >= 0)[nearest(np.array([at for at, _ in known]), curve)]
    computed = np.array([vertex.computed for vertex in vertices])[nearest(places, curve)]
    kinds = np.where(computed, kinds, -1)
    starts = np.flatnonzero(np.diff(kinds, prepend=-2)).tolist()
    for start, end in zip(starts, [*starts[1:], len(curve)], strict=True):
        if kinds[start] >= 0 and len(curve[start : end + 1]) > 1:
            yield bool(kinds[start]), curve[start : end + 1]


def joined_path(loops: Sequence[Reals]) -> Path:
    return Path.make_compound_path(
        *(Path(np.vstack([loop, loop[:1]]), closed=True) for loop in loops)
    )


def curve_through(vertices: Sequence[Vertex]) -> Reals:
    pinned = [
        [
            end.cell is not None or (end.on_frame and (end.direction != k or end.is_exact))
            for k in range(2)
        ]
        for end in (vertices[0], vertices[-1])
    ]
    vertices = _ahead(_ahead(vertices)[::-1])[::-1]
    if sum(not vertex.is_guess for vertex in vertices[1:-1]) > _ENOUGH:
        inner = [each for each in vertices[1:-1] if not (each.is_guess and each.computed)]
        vertices = [vertices[0], *inner, vertices[-1]]
    places = np.array([vertex.place for vertex in vertices])
    errors = np.hypot([vertex.error for vertex in vertices], _disagreement(vertices))
    for end in (vertices[0], vertices[-1]):
        if end.cell is not None:  # a junction is pinned, so its neighbours bear its error
            beside = (np.abs(places - end.place) < 1.2 * end.step).all(axis=1)
            errors[beside] = np.hypot(errors[beside], end.error / 2)
    return smooth(
        places,
        errors,
        np.array(pinned),
        closed=vertices[0] is vertices[-1] and vertices[0].cell is None,
    )


def _disagreement(vertices: Sequence[Vertex]) -> float:
    """How far the rows' passages usually lie from the columns': an error that neither knows of."""
    located = [vertex for vertex in vertices if vertex.passage and not vertex.is_guess]
    misses = []
    for before, vertex, after in zip(located, located[1:], located[2:], strict=False):
        chord, way = ((each.place - before.place) @ [1, 1j] for each in (after, vertex))
        if before.direction == after.direction != vertex.direction and chord:
            misses.append(abs((way / chord).imag * chord))
    return float(np.median(misses)) if len(misses) >= _ENOUGH else 0.0


def _ahead(vertices: Sequence[Vertex]) -> Sequence[Vertex]:
    """Without the first few, if the chain begins at a junction that has moved past them."""
    start = vertices[0]
    if start.cell is None or len(vertices) <= _ENOUGH + 1:
        return vertices
    ways = (
        np.array([vertex.place - start.place for vertex in vertices[1 : _ENOUGH + 2]]) / start.step
    )
    behind = (ways[:-1] @ ways[-1] < 0).cumprod().sum()
    return [start, *vertices[1 + behind :]]


def _place_junctions(chains: Sequence[Chain]) -> None:
    """Each where the chains that meet in it point."""
    arms: dict[Vertex, list[list[Vertex]]] = defaultdict(list)
    for chain in chains:
        for vertices in (chain.vertices, chain.vertices[::-1]):
            if vertices[0].cell is not None:
                arms[vertices[0]].append([vertex for vertex in vertices if vertex.cell is None])
    for junction, own in arms.items():
        assert junction.cell is not None
        matrix, target = np.zeros((2, 2)), np.zeros(2)
        for arm in own:
            start, weight = arm[0].place, _PULL * np.eye(2)
            if len(located := [vertex for vertex in arm[:6] if not vertex.is_guess]) > 1:
                curve = curve_through(located)
                start, normal = curve[0], -left_normals(curve)[0]
                weight += np.outer(normal, normal)
            matrix += weight
            target += weight @ start
        # A node that lies on a boundary may have put the junction into the wrong cell.
        leeway = junction.step * all(len(arm) > _ENOUGH for arm in own)
        place = np.linalg.solve(matrix, target)
        junction.place = place.clip(junction.cell[0] - leeway, junction.cell[1] + leeway).clip(0, 1)
        # Two phases that touch on the frame alone, as Mott lobes do, make a cusp there.
        for first, *others in own:
            if first.on_frame and not others:
                junction.place = first.place


def _regions(borders: Sequence[Border], frame: Sequence[FrameSection]) -> dict[str, Path]:
    """Every piece has its phase on the left, so the loops around holes run the other way."""
    pieces: dict[str, dict[Vertex | None, list[tuple[Reals, Vertex | None]]]]
    pieces = defaultdict(lambda: defaultdict(list))
    for (vertices, left, right), curve in borders:
        pieces[left][vertices[0]].append((curve, vertices[-1]))
        pieces[right][vertices[-1]].append((curve[::-1], vertices[0]))
    for stretch in frame:
        pieces[stretch.name][stretch.start].append((stretch.corners, stretch.end))
    regions = {}
    for name, onward in pieces.items():
        loops = []
        for start in list(onward):
            loop, at = [], start
            while onward[at]:
                curve, at = onward[at].pop()
                loop.append(curve)
            loops += [np.vstack(loop)] if loop else []
        regions[name] = joined_path(loops)
    return regions
