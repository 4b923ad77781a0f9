"""The energy's curvature around a state: measured in full, or updated from a neighbour's.

Curvatures are per unit of the chart's metric, in which a step counts as far as it moves the state.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wgsflow.ansatz.chart import Chart
from wgsflow.support.arrays import Reals

Gradient = Callable[[Reals], Reals]  # dE/dx

_PROBE = 1e-7
_SOFT = 0.1  # of the point's scale
_SPOT_CHECKS = 2
_STALE = 0.4  # the relative error up to which a stiff curvature is kept. At 1 it may have vanished


class Valley(NamedTuple):
    chart: Chart
    y: Reals
    curvatures: Reals  # rising
    directions: Reals  # rows, as steps in y

    def lengths(self, floor: float) -> Reals:
        """Of steps with a curvature of 1. `floor` keeps those along flat directions short."""
        return (np.abs(self.curvatures) + floor) ** -0.5


def measured(gradient: Gradient, chart: Chart, y: Reals, slope: Reals) -> Valley:
    """`slope` is dE/dy at y."""
    directions = np.diag(chart.scales)
    hessian = _responses(gradient, chart, y, slope, directions) * chart.scales
    return _diagonalised(chart, y, directions, hessian)


def updated(gradient: Gradient, old: Valley, y: Reals, slope: Reals, scale: float) -> Valley:
    """Of a nearby point or Hamiltonian, in a third of the evaluations.

    An instability begins in a soft direction, so those are all measured again. The stiff ones are
    probed together, with random signs, and singly only where they do not answer as they did.
    """
    chart, _, curvatures, directions = old

    def responses(steps: Reals) -> Reals:
        return _responses(gradient, chart, y, slope, steps) @ directions.T

    again = curvatures < _SOFT * scale
    stiff = np.flatnonzero(~again)
    roots = np.sqrt(curvatures[stiff])
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SPOT_CHECKS, len(stiff)))
    errors = responses(signs / roots @ directions[stiff])[:, stiff] / roots - signs
    again[stiff] = np.abs(errors).max(axis=0) > _STALE

    hessian, rows = np.diag(curvatures), responses(directions[again])
    hessian[:, again], hessian[again] = rows.T, rows
    return _diagonalised(chart, y, directions, hessian)


def _responses(gradient: Gradient, chart: Chart, y: Reals, slope: Reals, steps: Reals) -> Reals:
    """A row for each of the `steps`: the Hessian by y times that step."""
    rows = y + _PROBE * steps
    for row in rows:
        row[:] = chart.slope(gradient(chart.place(row)))
    return np.nan_to_num(rows - slope) / _PROBE


def _diagonalised(chart: Chart, y: Reals, directions: Reals, hessian: Reals) -> Valley:
    curvatures, mixing = np.linalg.eigh((hessian + hessian.T) / 2)
    return Valley(chart, y, curvatures, mixing.T @ directions)
