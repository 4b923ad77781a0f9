"""Where to insert points: at stuck reseeds, and where the stored <H_i> bend most."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal

import numpy as np

from wgsflow.support.arrays import Reals
from wgsflow.sweep.curvature import excess
from wgsflow.sweep.lines import Lines, Space
from wgsflow.sweep.points import Place, Point
from wgsflow.sweep.policy import Sweep

# A true kink stays flagged for ever, so intervals are not cut below this share of the grid's.
_FINEST = 1 / 16
_VISIBLE_BEND = 1e-3


def refine(sweep: Sweep, urgent: Iterable[Place] = ()) -> None:
    """Insert some of these places or, if none will do, where the energy bends most."""
    if not sweep.insert(urgent):
        sweep.insert(midpoints(sweep.space, sweep.lines, sweep.settings.worthwhile))


def midpoints(space: Space, lines: Lines, worthwhile: float) -> Iterator[Place]:
    """All midpoints worth inserting, the most useful first. Call it when no reseed is left."""
    slopes = [(axis, line, _slopes(line, axis)) for axis, line in lines if len(line) > 2]
    all_slopes: dict[int, list[float]] = defaultdict(list)
    for axis, _, slope in slopes:
        all_slopes[axis].extend(slope)
    ranges = {axis: float(np.ptp(values)) for axis, values in all_slopes.items()}

    ranked = []
    for axis, line, slope in slopes:
        values, grid = np.array([point.place[axis] for point in line]), space.axes[axis]
        if len(grid) < 2 or ranges[axis] * np.ptp(grid) <= worthwhile * line[0].scale:
            continue
        widths = np.diff(values)
        shares = (
            widths / np.diff(grid)[np.clip(grid.searchsorted(values[1:]) - 1, 0, len(grid) - 2)]
        )
        chords = (slope[:-2] * widths[1:] + slope[2:] * widths[:-1]) / (widths[1:] + widths[:-1])
        bends = np.pad(np.abs(slope[1:-1] - chords), 1) / ranges[axis]
        scores = (bends[:-1] + bends[1:]) * shares
        stuck = _stuck_intervals(line, axis, worthwhile)
        for k in np.flatnonzero(shares > 1.5 * _FINEST).tolist():
            inside = grid[0] <= values[k] and values[k + 1] <= grid[-1]
            if inside and (k in stuck or scores[k] > _VISIBLE_BEND):
                # A stuck reseed counts double, so that a sharper bend elsewhere still comes first.
                middle = float(sum(Decimal(repr(v)) for v in values[k : k + 2].tolist()) / 2)
                ranked.append((scores[k] * (2 if k in stuck else 1), line[k].place, axis, middle))
    ranked.sort(reverse=True)
    yield from (space.moved(place, axis, middle) for _, place, axis, middle in ranked)


def _slopes(line: list[Point], axis: int) -> Reals:
    """dE/d(axis) = sum_i dc_i/d(axis) <H_i>. Other mixtures of <H_i> may be degenerate."""
    values = [point.place[axis] for point in line]
    rates = np.gradient([point.coefficients for point in line], values, axis=0)
    return (rates * [point.terms for point in line]).sum(axis=1)


def _stuck_intervals(line: list[Point], axis: int, worthwhile: float) -> set[int]:
    """On both sides of each dip that neither neighbour's state has cured."""
    dips = [
        at for at, point in enumerate(line) if excess(line, axis, at) > worthwhile * point.scale
    ]
    return {interval for at in dips for interval in (at - 1, at)}
