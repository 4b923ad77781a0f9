"""Where the state jumps within one phase, as from a gas to a liquid, which no name shows."""

from collections.abc import Iterator

import numpy as np

from wgsflow.boundaries.crossings import Line
from wgsflow.support.arrays import Reals
from wgsflow.sweep.axes import in_steps

_LARGE = 0.3  # of the terms' sizes; a spin that turns over changes its field's by 2
_STEEP = 8  # times the rate on either side


def jumps_within_phases(line: Line, sizes: Reals) -> Iterator[float]:
    """The middle of each interval over which the energy's slope jumps. `sizes` are the terms'."""
    points = [point for point in line.points if point not in line.left_out]
    if len(points) < 4:
        return
    values = np.array([*map(line.value, points)])
    rises = np.diff([point.coefficients for point in points], axis=0)
    bends = np.abs((rises * np.diff([point.terms for point in points], axis=0)).sum(axis=1))
    changes = bends / (np.abs(rises) @ sizes).clip(1e-300)
    rates = changes / np.diff(in_steps(values, line.space.axes[line.axis]))
    steep = rates[1:-1] > _STEEP * np.maximum(rates[:-2], rates[2:])
    for k in np.flatnonzero(steep & (changes[1:-1] > _LARGE)) + 1:
        label, *others = (line.labels[point.index] for point in points[k - 1 : k + 3])
        # Only the cells make a spiral's pitch jump.
        if all(each.phase == label.phase for each in others) and "spiral" not in label.family:
            yield float(values[k : k + 2].mean())
