"""Local minimisation: L-BFGS-B, restarted in variables in which the valley is straight and round.

The curvatures of the energy span ten orders of magnitude, and plain L-BFGS-B slides along the
shallow directions for thousands of steps. So every run has a `Chart` around its start, scaled
by how far a step moves the state. With few parameters, a *round* measures the `Valley` instead, and
runs in its eigenbasis, scaled to unit curvature. A state that comes with a neighbour's valley runs
in that at once.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from wgsflow.ansatz.level_chart import has_many_levels, soft_size
from wgsflow.solve import valley as valleys
from wgsflow.solve.problem import Problem
from wgsflow.solve.progress import SLICE, Minimum
from wgsflow.solve.run import Goal, Variables, evaluated, run
from wgsflow.solve.valley import Valley
from wgsflow.support.arrays import Reals

LARGEST_HESSIAN = 600
_LONGEST_STEP = 2 * SLICE  # of a Hessian or a run, neither of which can pause
_NOISE = 1e-6  # of a measured curvature
_FIRST_STEP = 0.1
_PATIENCE = 5
NEAR_A_MINIMUM = 3  # margins
_FEWEST_STEPS, _STEPS = 40, 150  # in one chart
_OPENING_RUNS = 2
_BEYOND = 20  # the tolerance, as Newton's steps are cheap and leave flat directions behind
# In units of the point's scale: the gain that ends a run before its Hessian, and up to which a
# Hessian still holds; and the least curvature that is trusted in a Hessian, and in a neighbour's.
_ROUGH, _NEARBY = 1e-7, 1e-6
_FLOOR, _CARRIED_FLOOR = 1e-3, 2e-2


def at(problem: Problem, x: Reals) -> Minimum:
    return problem.progress.step(problem.layout, lambda: evaluated(problem, x))


def plain_run(problem: Problem, start: Minimum, steps: int) -> Minimum:
    """L-BFGS-B without a Hessian: cheapest far from a minimum."""
    runs = -(-steps // _STEPS)
    for _ in range(runs):
        step = partial(_plain_run, problem, start, steps // runs)
        start = problem.progress.step(problem.layout, step)
    return start


def descend(
    problem: Problem,
    start: Minimum,
    rounds: int,
    tolerance: float,
    to_beat: float = np.inf,
    margin: float = 0.0,
    known: Sequence[float] = (),
    hasty: bool = False,
) -> Minimum:
    """Run rounds until one gains less than `tolerance`, in units of the problem's scale.

    Give up early when the gains are too small to get `margin` below the energy `to_beat`, or on
    coming down just above one of the `known` energies: it is then heading for that minimum. Only
    a `hasty` descent gives up before its first Hessian, which takes a fresh start off a saddle.
    """
    layout, least = problem.layout, tolerance * problem.scale
    goal = Goal(_steps(problem), least, to_beat if hasty else np.inf, margin)
    # A symmetric state is stationary, if unstable. Only a Hessian or a kick can leave it.
    if not _has_hessians(problem):
        opening = partial(_plain_run, problem, start, _STEPS, kicked=True)
    elif start.valley:
        opening = partial(_followed, problem, start.valley, goal)
    else:
        opening = partial(_opening, problem, start, goal)
    best = problem.progress.step(layout, opening)
    if best.converged:
        return best._replace(converged=best.energy <= goal.to_beat)
    best = min(start, best, key=lambda found: found.energy)
    # Without Hessians it creeps down, and so passes through any energy.
    near = NEAR_A_MINIMUM * margin if _has_hessians(problem) else 0
    for _ in range(rounds):
        if not np.isfinite(best.energy) or any(0 <= best.energy - end < near for end in known):
            break
        before = best.energy
        best = problem.progress.step(layout, partial(_round, problem, best, least))
        gain = before - best.energy
        if gain <= least or best.converged:
            return best._replace(converged=True)
        if best.energy > to_beat and best.energy - _PATIENCE * gain > to_beat - margin:
            break
    return best


def _has_hessians(problem: Problem) -> bool:
    size = soft_size(problem.layout)
    return size <= LARGEST_HESSIAN and size * problem.operations <= _LONGEST_STEP


def _steps(problem: Problem) -> int:
    """Of a run between Hessians."""
    return max(_FEWEST_STEPS, soft_size(problem.layout) // 2)


def _opening(problem: Problem, start: Minimum, goal: Goal) -> Minimum:
    """As close to the minimum as it gets cheaply. It counts as converged only if it is hopeless."""
    goal = goal._replace(least=_ROUGH * problem.scale)
    for _ in range(_OPENING_RUNS if np.isfinite(start.energy) else 0):
        found, _, why = run(problem, _in_the_metric(problem, start.x, kicked=False), goal)
        start = found if np.isfinite(found.energy) else start
        if why != "out of steps":
            return start._replace(converged=why == "hopeless")
    return start._replace(converged=False)


def _followed(problem: Problem, old: Valley, goal: Goal) -> Minimum:
    """In a neighbour's valley. Unless the state has stayed a minimum there, rounds must go on."""
    lengths = old.lengths(_CARRIED_FLOOR * problem.scale)
    rough = goal._replace(least=max(goal.least, _ROUGH * problem.scale / 10))
    best, y, why = run(problem, Variables(old.chart, old.y, lengths, old.directions), rough)
    if why != "at rest" or not np.isfinite(best.energy):
        return best._replace(converged=why == "hopeless")
    old.chart.place(y)
    slope = old.chart.slope(best.gradient)
    valley = valleys.updated(lambda x: problem(x)[1], old, y, slope, problem.scale)
    return _newton_run(problem, valley, best, slope, goal.least)


def _round(problem: Problem, start: Minimum, least: float) -> Minimum:
    if not _has_hessians(problem):
        return _plain_run(problem, start, _STEPS)
    chart = problem.chart_at(start.x, for_a_hessian=True)
    y = np.zeros(chart.size)
    centre = evaluated(problem, chart.place(y))
    if not np.isfinite(centre.energy):
        return start
    slope = chart.slope(centre.gradient)
    valley = valleys.measured(lambda x: problem(x)[1], chart, y, slope)
    best = _newton_run(problem, valley, centre, slope, least)
    if not has_many_levels(problem.layout):
        return best
    # The valley lacks the costly levels, so it is of no use to a neighbour either.
    whole = _plain_run(problem, best, _FEWEST_STEPS)
    return whole._replace(converged=best.converged and best.energy - whole.energy <= least)


def _newton_run(
    problem: Problem, valley: Valley, centre: Minimum, slope: Reals, least: float
) -> Minimum:
    """From the `centre` of the valley, where dE/dy is `slope`; and off it, if that is a saddle."""
    chart, y, curvatures, directions = valley
    here, steepness = centre, float(np.linalg.norm(slope * chart.scales))
    if curvatures[0] < -steepness - _NOISE * problem.largest:
        for push in (0.2, 0.05, 0.01):
            pushed = evaluated(problem, chart.place(y + push * directions[0]))
            if pushed.energy < centre.energy:
                here, y = pushed, y + push * directions[0]
                steepness = float(np.linalg.norm(chart.slope(pushed.gradient) * chart.scales))
                break
    lengths = valley.lengths(0.3 * steepness + _FLOOR * problem.scale)
    goal = Goal(_steps(problem), least / _BEYOND)
    best, y, why = run(problem, Variables(chart, y, lengths, directions), goal, here)
    nearby = here is centre and centre.energy - best.energy < _NEARBY * problem.scale
    return best._replace(converged=why == "at rest" and nearby, valley=valley._replace(y=y))


def _plain_run(problem: Problem, start: Minimum, steps: int, kicked: bool = False) -> Minimum:
    if not np.isfinite(start.energy):
        return start
    goal = Goal(min(steps, max(_FEWEST_STEPS, _LONGEST_STEP // problem.operations)))
    found = run(problem, _in_the_metric(problem, start.x, kicked), goal).best
    return found if np.isfinite(found.energy) else start._replace(converged=False)


def _in_the_metric(problem: Problem, x: Reals, kicked: bool) -> Variables:
    """As if every curvature were the point's scale."""
    chart, root = problem.chart_at(x), math.sqrt(problem.scale)
    origin = chart.kick() if kicked else np.zeros(chart.size)
    return Variables(chart, origin, chart.scales / root, first_step=_FIRST_STEP * root)
