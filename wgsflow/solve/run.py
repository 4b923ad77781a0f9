"""One run of L-BFGS-B, which ends as soon as it has nothing more to gain or no hope of winning."""

import math
from typing import Literal, NamedTuple

import numpy as np

from wgsflow.ansatz.chart import Chart
from wgsflow.kernels.lbfgsb import Minimiser
from wgsflow.solve.problem import Problem
from wgsflow.solve.progress import Minimum
from wgsflow.support.arrays import Reals

_RESTING = 4  # steps
_WINDOW, _PATIENCE = 8, 8  # it may yet gain so many times what it did in its last steps

Why = Literal["at rest", "hopeless", "out of steps"]


class Variables(NamedTuple):
    """z, in which the energy's curvature is about 1: y = origin + (scales * z) @ directions."""

    chart: Chart
    origin: Reals
    scales: Reals
    directions: Reals | None = None  # by default the chart's own
    first_step: float = 0.0  # its length; by default that of Newton's


class Goal(NamedTuple):
    steps: int
    least: float = 0.0  # the gain that counts as none
    to_beat: float = math.inf
    margin: float = 0.0  # by which it must have a hope of that


class End(NamedTuple):
    best: Minimum
    y: Reals
    why: Why


def run(problem: Problem, variables: Variables, goal: Goal, origin: Minimum | None = None) -> End:
    """From z = 0, to the lowest finite point seen. `origin` is that point, if it is evaluated."""
    place, slope = variables.chart.place, variables.chart.slope
    minimiser = Minimiser(*variables[1:], least=1e-15 * problem.largest)
    y, value, slope_at_y, moves = minimiser.y, minimiser.value, minimiser.slope, minimiser.moves
    x, here = place(y), variables.origin
    best = origin or evaluated(problem, x)
    value[0], slope_at_y[:], energies = best.energy, slope(best.gradient), [best.energy]
    left = next(moves, 0.0) if math.isfinite(best.energy) else 0.0  # twice Newton's gain
    if not left > goal.least / 10:
        return End(best, here, "at rest")
    while len(energies) < goal.steps:
        x = place(y)
        energy, gradient = problem(x)
        value[0], slope_at_y[:] = energy, slope(gradient)
        if is_lower := energy < best.energy and math.isfinite(slope_at_y.dot(slope_at_y)):
            best, here = Minimum(energy, x, gradient), y.copy()
        energies.append(best.energy)
        left = next(moves, -1.0)
        if why := "at rest" if left < 0 else is_lower and _why_to_end(energies, left, goal):
            return End(best, here, why)
    return End(best, here, "out of steps")


def evaluated(problem: Problem, x: Reals) -> Minimum:
    energy, gradient = problem(x)
    return Minimum(energy if math.isfinite(energy) else np.inf, x, gradient)


def _why_to_end(energies: list[float], left: float, goal: Goal) -> Why | None:
    energy = energies[-1]
    if left < goal.least and energies[-min(_RESTING, len(energies))] - energy < 3 * goal.least:
        return "at rest"
    if energy > goal.to_beat and len(energies) > _WINDOW:
        hope = _PATIENCE * (energies[-1 - _WINDOW] - energy + left)
        return "hopeless" if energy - hope > goal.to_beat - goal.margin else None
    return None
