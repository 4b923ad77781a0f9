"""Where to insert points: between phases that may hide a third, and at the vaguest boundaries."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from wgsflow.boundaries.crossings import Crossing, Line
from wgsflow.sweep.axes import in_steps
from wgsflow.sweep.points import Place

PINNED = 0.01  # steps
# A point right on a boundary would tell nothing, so two go on either side of it.
_ASIDE = 0.4 * PINNED
_MAY_HIDE_A_PHASE = 0.1


def pins(lines: Iterable[Line]) -> list[Place]:
    """At most one for each boundary, the most useful first."""
    ranked = [
        (-urgency, line.place(value))
        for line in lines
        for crossing in filter(line.is_complete, line.crossings)
        for urgency, value in next_point(line, crossing)
    ]
    return [place for _, place in sorted(ranked)]


def next_point(
    line: Line, crossing: Crossing, error: float = PINNED / 2
) -> Iterator[tuple[float, float]]:
    """Its urgency and value, unless the boundary is pinned down."""
    steps = in_steps([*map(line.value, line.points)], line.space.axes[line.axis])
    at = line.steps(crossing.position)
    if crossing.wanted is not None and crossing.error > error:
        wanted = line.steps(crossing.wanted)
        if np.abs(steps - wanted).min() > _ASIDE:
            yield crossing.error, _rounded(line, wanted)
            return
    if crossing.continuous:
        above = int(np.clip(steps.searchsorted(at), 1, len(steps) - 1))
        low, high = steps[above - 1 : above + 1]
    else:
        low, high = (line.steps(line.value(point)) for point in crossing.ends)
    if high - low <= PINNED:
        return
    inside = steps[(low < steps) & (steps < high)]  # points on the boundary itself
    target = at + _ASIDE if high - at > at - low else at - _ASIDE
    if crossing.error > (high - low) / 10:
        target = float(np.clip(target, 0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high))
    if np.abs(inside - target).min(initial=1) > _ASIDE / 4:
        unseen = not crossing.continuous and high - low > _MAY_HIDE_A_PHASE
        yield high - low if unseen else crossing.error + (high - low) / 100, _rounded(line, target)


def _rounded(line: Line, steps: float) -> float:
    """To a short decimal, which a user can type."""
    value, beside = line.at_steps(steps), line.at_steps(steps + _ASIDE / 20)
    return float(f"{round(value, -math.floor(math.log10(abs(beside - value) or 1))):.15g}") + 0.0
