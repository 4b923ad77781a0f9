"""Orders that only fluctuations bring about, and that are not the ansatz's own.

A weak order that the nearest product state lacks is set aside: see `sliding`. But a *branch*, the
connected points whose states keep one subgroup, has one origin. If no product state on it has the
order, it is not the tail of a classical phase. If it is also too large somewhere to be the ansatz's
doing, it is real, and so it is where it grows weaker.
"""

import math
from collections.abc import Callable, Sequence

from wgsflow.phases.labels import Label
from wgsflow.sweep.lines import Lines, Space
from wgsflow.sweep.points import Point

# By their index, the labels of points if a squared order of so many linear entropies is set aside.
Labelling = Callable[[Sequence[Point], float], dict[int, Label]]


def real_orders(
    space: Space, points: Sequence[Point], labels: dict[int, Label], relabelled: Labelling
) -> dict[int, Label]:
    """New labels for the points whose order was wrongly set aside."""
    if not (doubtful := [point for point in points if labels[point.index].set_aside]):
        return {}
    lines, own, found = Lines(space), labels | relabelled(doubtful, 0), dict[int, Label]()
    for point in points:
        lines.add(point)

    left = set(doubtful)
    for start in (point for point in doubtful if point in left):
        branch, front, phase = {start}, {start}, own[start.index].phase
        is_real = is_classical = False
        while front:
            beside = {each for point in front for _, each in lines.neighbours(point.place)}
            front = {each for each in beside - branch if own[each.index].phase == phase}
            branch |= front
            clear = [each for each in front if not labels[each.index].set_aside]
            if clear and not is_classical:
                is_real = True
                is_classical = not all(e.set_aside for e in relabelled(clear, math.inf).values())
        left -= branch
        if is_real and not is_classical:
            found |= {point.index: own[point.index] for point in branch}
    return found
