"""Local minimisation: L-BFGS-B, restarted in variables in which the valley is straight and round.

The curvatures of the energy span ten orders of magnitude, and plain L-BFGS-B slides along the
shallow directions for thousands of steps. So every run has a `Chart` around its start, or for
blocks a `Metric`, scaled by how far a step moves the state. With few parameters, a *round* measures
the Hessian instead, and runs in its eigenbasis, scaled to unit curvature.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from wgsflow.ansatz.chart import Chart
from wgsflow.solve.metric import Metric
from wgsflow.solve.problem import Problem
from wgsflow.solve.progress import SLICE, Minimum
from wgsflow.support.arrays import Reals
from wgsflow.support.lbfgsb import lbfgsb

_CORRECTIONS, _CORRECTIONS_FOR_BLOCKS = 12, 25
LARGEST_HESSIAN = 600
_LONGEST_STEP = 2 * SLICE  # of a Hessian or a run, neither of which can pause
_PROBE = 1e-7
_NOISE = 1e-6  # of a curvature measured with that probe
_FIRST_STEP = 0.1
_KICK = 0.003
_PATIENCE = 5
NEAR_A_MINIMUM = 3  # margins
_FEWEST_STEPS, _STEPS, _STEPS_FOR_BLOCKS = 40, 300, 150
# A Hessian still holds after a gain below this. A run is at rest if it then gains under a tenth of
# the tolerance in so many steps.
_NEARBY, _RESTING = 1e-6, 10


def at(problem: Problem, x: Reals) -> Minimum:
    return problem.progress.step(problem.layout, lambda: _evaluated(problem, x))


def plain_run(problem: Problem, start: Minimum, steps: int) -> Minimum:
    """L-BFGS-B without a Hessian: cheapest far from a minimum."""
    runs = -(-steps // _STEPS_FOR_BLOCKS) if problem.ansatz.tiling else 1
    for _ in range(runs):
        start = problem.progress.step(problem.layout, partial(_plain_run, problem, start, steps))
    return start


def descend(
    problem: Problem,
    start: Minimum,
    rounds: int,
    tolerance: float,
    to_beat: float = np.inf,
    margin: float = 0.0,
    known: Sequence[float] = (),
) -> Minimum:
    """Run rounds until one gains less than `tolerance`, in units of the problem's scale.

    Give up early when the gains are too small to get `margin` below the energy `to_beat`, or on
    coming down just above one of the `known` energies: it is then heading for that minimum.
    """
    layout, least = problem.layout, tolerance * problem.scale
    # A symmetric state is stationary, if unstable. Only a Hessian or a kick can leave it.
    if _has_hessians(problem):
        opening = partial(_plain_run, problem, start, max(_FEWEST_STEPS, layout.size // 2))
    else:
        opening = partial(_plain_run, problem, start, _STEPS, kicked=True)
    best = min(start, problem.progress.step(layout, opening), key=lambda found: found.energy)
    # Blocks creep down, and so pass through any energy.
    near = 0 if layout.ansatz.tiling else NEAR_A_MINIMUM * margin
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
    layout = problem.layout
    affordable = (
        layout.size <= LARGEST_HESSIAN and layout.size * problem.operations <= _LONGEST_STEP
    )
    return affordable and not problem.ansatz.tiling


def _evaluated(problem: Problem, x: Reals) -> Minimum:
    energy, gradient = problem(x)
    return Minimum(energy if np.isfinite(energy) else np.inf, x, gradient)


def _round(problem: Problem, start: Minimum, least: float) -> Minimum:
    if _has_hessians(problem):
        return _scaled_run(problem, start, least)
    return _plain_run(problem, start, _STEPS)


def _plain_run(problem: Problem, start: Minimum, steps: int, kicked: bool = False) -> Minimum:
    layout = problem.layout
    if not np.isfinite(start.energy):
        return start
    longest = max(_FEWEST_STEPS, _LONGEST_STEP // problem.operations)
    if layout.ansatz.tiling:
        x = layout.pack(layout.unpack(start.x))  # the generators drift during a run
        metric = Metric(layout, x)
        origin = x + metric.kick() if kicked else x
        return _run(
            problem,
            _evaluated(problem, origin),
            lambda y: origin + _FIRST_STEP * metric.step(y),
            lambda gradient: _FIRST_STEP * metric.slope(gradient),
            (layout.size, min(_STEPS_FOR_BLOCKS, longest)),
        )[0]
    chart = Chart(layout, start.x, natural=True)
    scales, shift = _FIRST_STEP * chart.scales, np.zeros(chart.size)
    if kicked:
        shift = _KICK * chart.scales * np.random.default_rng(0).normal(size=chart.size)
        start = _evaluated(problem, chart.place(shift))
    return _run(
        problem,
        start._replace(converged=False),
        lambda y: chart.place(shift + scales * y),
        lambda gradient: scales * chart.slope(gradient),
        (chart.size, min(steps, longest)),
    )[0]


def _scaled_run(problem: Problem, start: Minimum, least: float) -> Minimum:
    chart = Chart(problem.layout, start.x)
    shift = np.zeros(chart.size)
    centre = here = _evaluated(problem, chart.place(shift))
    slope = chart.slope(here.gradient)
    curvatures, directions = np.linalg.eigh(_hessian(problem, chart, slope))
    if curvatures[0] < -np.linalg.norm(slope) - _NOISE * problem.largest:
        for push in (0.2, 0.05, 0.01):
            pushed = _evaluated(problem, chart.place(push * directions[:, 0]))
            if pushed.energy < centre.energy:
                here, shift, slope = pushed, push * directions[:, 0], chart.slope(pushed.gradient)
                break
    # The floor keeps a step along a flat direction to a few radians.
    floor = 0.3 * np.linalg.norm(slope) + 1e-9 * problem.scale
    basis = directions / np.sqrt(np.abs(curvatures) + floor)
    # L-BFGS-B's first step has length 1: make that Newton's step.
    length = float(np.linalg.norm(slope @ basis))
    basis *= length
    steps = max(45, chart.size // 3)
    best, energies = _run(
        problem,
        here,
        lambda y: chart.place(shift + basis @ y),
        lambda gradient: chart.slope(gradient) @ basis,
        (chart.size, steps),
        length**2,
    )
    at_rest = len(energies) < steps or energies[-_RESTING] - best.energy < least / 10
    nearby = here is centre and here.energy - best.energy < _NEARBY * problem.scale
    return best._replace(converged=at_rest and nearby)


def _hessian(problem: Problem, chart: Chart, slope: Reals) -> Reals:
    rows = np.eye(chart.size) * _PROBE
    for row in rows:
        row[:] = chart.slope(problem(chart.place(row))[1])
    rows -= slope
    return np.nan_to_num(rows + rows.T) / (2 * _PROBE)


def _run(
    problem: Problem,
    start: Minimum,
    place: Callable[[Reals], Reals],
    slope: Callable[[Reals], Reals],
    shape: tuple[int, int],
    unit: float | None = None,
) -> tuple[Minimum, list[float]]:
    """The best finite point seen, and its energy after each step. `shape` is (len(y), steps)."""
    best, energies, (size, steps) = start, [], shape
    unit = problem.largest if unit is None else unit

    def value_and_gradient(y: Reals) -> tuple[float, Reals]:
        nonlocal best
        x = place(y)
        energy, gradient = problem(x)
        by_y = slope(gradient) / unit
        sound = math.isfinite(energy + by_y @ by_y)
        if sound and energy < best.energy:
            best = Minimum(energy, x, gradient)
        energies.append(best.energy)
        # A finite wall makes the line search back off; infinity would end it.
        return ((energy - start.energy) / unit, by_y) if sound else (problem.largest / unit, 0 * y)

    round_off = 1e-15 * problem.largest
    if np.isfinite(start.energy) and unit > round_off:
        corrections = _CORRECTIONS_FOR_BLOCKS if problem.ansatz.tiling else _CORRECTIONS
        lbfgsb(value_and_gradient, np.zeros(size), steps, corrections, round_off / unit)
    return best, energies
