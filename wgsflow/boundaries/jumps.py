"""Where the slope of the energy jumps along a line, whatever the labels say."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wgsflow.boundaries.labelled_line import LabelledLine
from wgsflow.support.arrays import Reals
from wgsflow.sweep.axes import in_steps
from wgsflow.sweep.points import Point


class Jump(NamedTuple):
    size: float  # the change of the slope, as a share of the terms' sizes; a spin flip has 2
    steepness: float  # the ratio of its rate to that in the intervals beside it

    def exceeds(self, other: "Jump") -> bool:
        return self.size > other.size and self.steepness > other.steepness


# Where the labels differ too, a little is enough: more than the states' convergence, and than a
# smooth curve's change from one interval to the next.
BETWEEN_PHASES = Jump(1e-3, 2)
# Where they do not, it must be more than two minima of the ansatz differ by, and than any
# crossover that the points resolve.
WITHIN_A_PHASE = Jump(0.2, 8)


def slope_jumps(line: LabelledLine, points: Sequence[Point], sizes: Reals) -> list[Jump]:
    """For each interval. `sizes` are the terms'.

    The slope is sum_i c_i' <H_i>. Other mixtures of the <H_i> may be degenerate.
    """
    if len(points) < 2:
        return []
    rises = np.diff([point.coefficients for point in points], axis=0)
    bends = np.abs((rises * np.diff([point.terms for point in points], axis=0)).sum(axis=1))
    changes = bends / (np.abs(rises) @ sizes).clip(np.finfo(float).tiny)
    if len(points) == 2:  # nothing tells a jump from a bend, so the labels decide
        return [Jump(changes[0], WITHIN_A_PHASE.steepness)]
    steps = in_steps([*map(line.value, points)], line.space.axes[line.axis])
    rates = changes / np.diff(steps) + BETWEEN_PHASES.size**2
    beside = np.concatenate([[_continued(rates)], rates, [_continued(rates[::-1])]])
    steepness = rates / np.maximum(beside[:-2], beside[2:])
    return [*map(Jump, changes.tolist(), steepness.tolist())]


def _continued(rates: Reals) -> float:
    """What the first rate may be, if the next two are the tail of a smooth bend.

    Doubled, as one side is half the evidence: a continuous boundary may lie just off the line.
    """
    return float(2 * rates[1] ** 2 / rates[:3][-1])
