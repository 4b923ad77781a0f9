"""What goes with a border on a map: mean field's line, the estimate's, and the intervals' band."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import softmax

from wgsflow.plotting.phases.outlines import Border
from wgsflow.plotting.phases.page import Page
from wgsflow.plotting.phases.phase_grid import Passage
from wgsflow.plotting.phases.smoothing import (
    arc_lengths,
    leeway,
    left_normals,
    nearest,
    smooth,
    tangents,
)
from wgsflow.plotting.phases.tracing import Vertex
from wgsflow.support.arrays import Indices, Reals

_MARGIN = 0.15  # of the page, beyond which a point says nothing of the curve within
_ERROR_OF_MEAN_FIELD, _ERROR_OF_AN_ESTIMATE = 0.05, 0.2  # steps
_LONGEST_LINK = 3.0  # steps, between points of one line or band
_MOSTLY = 0.9  # of a border's rows must have an interval, or else scraps of a band would mislead
_SCATTER, _BLUR, _LEAST_BLUR, _NARROW = 0.1, 2.0, 0.5, 0.7  # steps
_SWELL, _SOFT_MAXIMUM = 3, 8  # a bulge's length over its height; the norm that merges bulges
_ROUGHNESS = 0.1  # of a band's edge, as a share of its distance from the border


def mean_field_lines(border: Border, page: Page) -> Iterator[Reals]:
    return _lines_beside(border, page, attrgetter("mean_field"), _ERROR_OF_MEAN_FIELD)


def estimate_lines(border: Border, page: Page) -> Iterator[Reals]:
    return _lines_beside(border, page, attrgetter("sharpened"), _ERROR_OF_AN_ESTIMATE)


def _lines_beside(
    border: Border, page: Page, of: Callable[[Passage], float], error: float
) -> Iterator[Reals]:
    """Through the place that each of its passages gives for another version of the border."""
    vertices = border.chain.vertices
    step = np.median([vertex.step for vertex in vertices], axis=0)
    points = _interleaved(*(_points_beside(vertices, k, page, of) for k in range(2)))
    if len(points) < 2:
        return
    closed = vertices[0] is vertices[-1] and vertices[0].cell is None
    if closed:
        points = np.vstack([points, points[:1]])
    links = np.abs(np.diff(points, axis=0) / step).min(axis=1)
    runs = np.split(points, np.flatnonzero(links > _LONGEST_LINK) + 1)
    for number, run in enumerate(runs):
        if len(run) > 1:
            errors = np.tile(leeway(error, step), (len(run), 1))
            curve = smooth(run, errors, closed=closed and len(runs) == 1)
            if number == 0 and not closed:
                curve = _continued(curve, border.curve, step)
            if number == len(runs) - 1 and not closed:
                curve = _continued(curve[::-1], border.curve[::-1], step)[::-1]
            yield curve


def bands(border: Border, page: Page) -> Iterator[Reals]:
    """Anticlockwise polygons, over the stretches of the border that have intervals.

    A line of the grid that misses mean field's boundary has none, and is bridged.
    """
    (vertices, left, _), curve = border.chain, _spine(border, page)
    passages = {vertex: vertex.passage for vertex in vertices if vertex.passage}
    rows = [vertex for vertex, passage in passages.items() if np.isfinite(passage.low)]
    compared = sum(np.isfinite(passage.mean_field) for passage in passages.values())
    lengths = arc_lengths(curve)
    if len(rows) <= _MOSTLY * compared or lengths[-1] < 1e-6:
        return
    reach = _LONGEST_LINK * np.median([vertex.step.mean() for vertex in rows])
    feet = nearest(curve, np.array([vertex.place for vertex in rows]))
    order = feet.argsort(kind="stable")
    for run in np.split(order, np.flatnonzero(np.diff(lengths[feet[order]]) > 2 * reach) + 1):
        first, last = feet[run[[0, -1]]]
        first = 0 if lengths[first] < reach else first
        last = len(curve) - 1 if lengths[-1] - lengths[last] < reach else last
        if last > first:
            own, stretch = [rows[k] for k in run], curve[first : last + 1]
            right_edge, left_edge = (
                _past_the_frame(_edge(stretch, own, left, side, page), stretch) for side in (-1, 1)
            )
            yield np.vstack([right_edge, left_edge[::-1]])


def _spine(border: Border, page: Page) -> Reals:
    """A curve within all intervals. Sharpened ones need not hold the border itself."""
    passages = [vertex.passage for vertex in border.chain.vertices if vertex.passage]
    if not any(np.isfinite(passage.sharpened) for passage in passages):
        return border.curve

    def middle(passage: Passage) -> float:
        return passage.sharpened if np.isfinite(passage.sharpened) else passage.position

    lines = [*_lines_beside(border, page, middle, _ERROR_OF_AN_ESTIMATE)]
    return lines[0] if len(lines) == 1 else border.curve


def _edge(curve: Reals, rows: Sequence[Vertex], left: str, side: int, page: Page) -> Reals:
    """Through the intervals' ends on the left of the curve (side 1), or on its right (-1)."""
    ends = []
    for vertex in rows:
        assert vertex.passage
        is_low = (vertex.passage.below == left) == (side == 1)
        ends.append(_moved(vertex, vertex.passage.low if is_low else vertex.passage.high, page))
    kept = [*map(_is_near, ends)]
    if not any(kept):
        return curve
    near, errors = np.array(ends)[kept], np.array([vertex.error for vertex in rows])[kept]
    normals, lengths = side * left_normals(curve), arc_lengths(curve)
    feet = nearest(curve, near)
    widths = ((near - curve[feet]) * normals[feet]).sum(axis=1).clip(0)
    crossings = lengths[nearest(curve, np.array([row.place for row in rows])[kept])]
    widths = _wider_of_both(widths, crossings, np.array([row.direction for row in rows])[kept])
    step = np.median([vertex.step.mean() for vertex in rows])
    # An interval includes twice its row's error, so the precise rows know the edge best.
    precisions = -2 * np.log(np.hypot(*(errors * normals[feet]).T))
    blur = max(leeway(_BLUR, step), _LEAST_BLUR * step)
    closeness = -0.5 * ((lengths[:, None] - lengths[feet]) / blur) ** 2
    blurred = softmax(closeness + precisions, axis=1) @ widths
    if blurred.max() < _NARROW * step:
        return curve + blurred[:, None] * normals
    # A wide band has a shape of its own, and follows the curve only where its ends are far apart.
    spread = np.linspace(0, len(curve) - 1, 2 + int(lengths[-1] / step)).round().astype(int)
    lonely = np.abs(lengths[spread, None] - lengths[feet]).min(axis=1) > 1.5 * step
    lonely[[0, -1]] = True
    order = feet.argsort(kind="stable")
    widths = np.append(widths, np.interp(spread[lonely], feet[order], widths[order]))
    feet = np.append(feet, spread[lonely])
    tolerances = np.vstack([errors, np.tile(np.median(errors, axis=0), (lonely.sum(), 1))])
    order = feet.argsort(kind="stable")
    points = curve[feet[order]] + widths[order, None] * normals[feet[order]]
    rough = np.hypot(leeway(_SCATTER, step), _ROUGHNESS * widths.mean())
    lone = np.abs(widths[order] - median_filter(widths[order], 3, mode="nearest"))
    tolerances = np.hypot(1.5 * tolerances[order], np.hypot(rough, lone)[:, None])
    if closed := np.allclose(curve[0], curve[-1]):
        points[-1] = points[0]
    return _holding(smooth(points, tolerances, closed=closed), near, errors, side, step)


def _wider_of_both(widths: Reals, along: Reals, directions: Indices) -> Reals:
    """The grid's rows and columns need not agree, and the band must hold the intervals of both."""
    wider = widths
    for direction in np.unique(directions):
        own = np.flatnonzero(directions == direction)
        own = own[along[own].argsort()]
        usual = median_filter(widths[own], 3, mode="nearest")
        wider = np.maximum(wider, np.interp(along, along[own], usual, left=0, right=0))
    return wider


def _holding(edge: Reals, ends: Reals, errors: Reals, side: int, reach: float) -> Reals:
    """Pushed out to the ends that smoothing has left beyond it by more than their errors."""
    normals, lengths = side * left_normals(edge), arc_lengths(edge)
    feet = nearest(edge, ends)
    beyond = ((ends - edge[feet]) * normals[feet]).sum(axis=1)
    beyond = (beyond - np.hypot(*(errors * normals[feet]).T)).clip(0)
    distances = np.abs(lengths[:, None] - lengths[feet])
    if np.allclose(edge[0], edge[-1]):
        distances = np.minimum(distances, lengths[-1] - distances)
        normals[-1] = normals[0]
    pushes = beyond * np.exp(-0.5 * (distances / (reach + _SWELL * beyond)) ** 2)
    return edge + np.linalg.norm(pushes, _SOFT_MAXIMUM, axis=1, keepdims=True) * normals


def _past_the_frame(edge: Reals, curve: Reals) -> Reals:
    """On at each end where the border meets the frame, lest a slanted band lose its corner."""
    for _ in range(2):
        if np.isclose(np.abs(curve[-1] - 0.5).max(), 0.5):
            edge = np.vstack([edge, edge[-1] + _MARGIN * tangents(curve)[-1]])
        edge, curve = edge[::-1], curve[::-1]
    return edge


def _points_beside(
    vertices: Sequence[Vertex], direction: int, page: Page, of: Callable[[Passage], float]
) -> list[Reals]:
    """On the lines of one direction. A lone far one belongs to another such border."""
    found = [
        (place, abs(place - vertex.place)[direction] / vertex.step[direction])
        for vertex in vertices
        if vertex.passage and vertex.direction == direction
        if _is_near(place := _moved(vertex, of(vertex.passage), page))
    ]
    usual = np.median([shift for _, shift in found] or [0])
    return [place for place, shift in found if shift < 3 * usual + 2 * _LONGEST_LINK]


def _moved(vertex: Vertex, value: float, page: Page) -> Reals:
    place = vertex.place.copy()
    place[vertex.direction] = page.shares(value, vertex.direction) if np.isfinite(value) else np.nan
    return place


def _is_near(place: Reals) -> bool:
    return bool((np.abs(place - 0.5) < 0.5 + _MARGIN).all())


def _interleaved(rows: Sequence[Reals], columns: Sequence[Reals]) -> Reals:
    """The shortest path through the points of both that keeps the order of each."""
    families = rows, columns

    @functools.cache
    def shortest(taken: tuple[int, int], last: int) -> tuple[float, int]:
        """The length with so many of each, ending in the family `last`; and the family before."""
        before = (taken[0] - 1 + last, taken[1] - last)
        end = families[last][before[last]]
        options = [
            (shortest(before, k)[0] + float(np.hypot(*(end - families[k][before[k] - 1]))), k)
            for k in range(2)
            if before[k]
        ]
        return min(options, default=(0.0, last))

    lengths = {}
    for taken in itertools.product(range(len(rows) + 1), range(len(columns) + 1)):
        lengths = {k: shortest(taken, k)[0] for k in range(2) if taken[k]}
    path, last = [], min(lengths, key=lengths.__getitem__, default=0)
    while any(taken):
        path.append(families[last][taken[last] - 1])
        taken, last = (taken[0] - 1 + last, taken[1] - last), shortest(taken, last)[1]
    return np.array(path[::-1])


def _continued(curve: Reals, border: Reals, step: Reals) -> Reals:
    """Back from its first point to the border's, if it heads there: a cusp that both have."""
    way, heading = border[0] - curve[0], -tangents(curve)[0]
    aside = way - max(way @ heading, 0) * heading
    if np.abs(way / step).max() < 1.5 and np.abs(aside / step).max() < 0.3:
        return np.vstack([border[0], curve])
    return curve
