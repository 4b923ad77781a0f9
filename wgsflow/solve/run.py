"""One run of L-BFGS-B, which ends as soon as it has nothing more to gain or no hope of winning."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from wgsflow.solve.problem import Problem
from wgsflow.solve.progress import Minimum
from wgsflow.support.arrays import Reals
from wgsflow.support.lbfgsb import lbfgsb

_CORRECTIONS, _CORRECTIONS_FOR_BLOCKS = 12, 25
_RESTING = 4  # steps
_WINDOW, _PATIENCE = 8, 8  # it may yet gain so many times what it did in its last steps


class Variables(NamedTuple):
    """z, in which the energy's curvature is about 1 in every direction."""

    size: int
    place: Callable[[Reals], Reals]  # x
    slope: Callable[[Reals], Reals]  # dE/dz from dE/dx, at the z placed last
    first_step: float | None = None  # its length; by default that of Newton's


class Goal(NamedTuple):
    steps: int
    least: float = 0.0  # the gain that counts as none
    to_beat: float = math.inf
    margin: float = 0.0  # by which it must have a hope of that


class End(NamedTuple):
    best: Minimum
    z: Reals
    why: Literal["at rest", "hopeless", "out of steps"]


class _EndedError(Exception):
    pass


def run(problem: Problem, variables: Variables, goal: Goal, origin: Minimum | None = None) -> End:
    """From z = 0, to the lowest finite point seen. `origin` is that point, if it is evaluated."""
    here = np.zeros(variables.size)
    x = variables.place(here)
    best = origin = origin or evaluated(problem, x)
    first = variables.slope(origin.gradient)
    steepness, energies = math.sqrt(first @ first), [origin.energy]
    if not (math.isfinite(origin.energy + steepness) and steepness**2 > goal.least / 10):
        return End(origin, here, "at rest")
    # L-BFGS-B's first step has length 1.
    length = variables.first_step or steepness
    unit, opening = length * steepness, [(0.0, first / steepness)]

    def value_and_gradient(scaled: Reals) -> tuple[float, Reals]:
        nonlocal best, here
        if opening:
            return opening.pop()
        z = length * scaled
        x = variables.place(z)
        energy, gradient = problem(x)
        slope = variables.slope(gradient)
        left = float(slope @ slope)  # twice what Newton's step would gain
        sound = math.isfinite(energy + left)
        if is_lower := sound and energy < best.energy:
            best, here = Minimum(energy, x, gradient), z
        energies.append(best.energy)
        if is_lower and (why := _why_to_end(energies, left, goal)):
            raise _EndedError(why)
        if not sound:  # a finite wall makes the line search back off; infinity would end it
            return problem.largest / unit, 0 * z
        return (energy - energies[0]) / unit, slope / steepness

    corrections = _CORRECTIONS_FOR_BLOCKS if problem.ansatz.tiling else _CORRECTIONS
    round_off = 1e-15 * problem.largest / unit
    try:
        lbfgsb(value_and_gradient, 0 * here, goal.steps, corrections, round_off)
    except _EndedError as ended:
        return End(best, here, ended.args[0])
    return End(best, here, "at rest" if len(energies) < goal.steps else "out of steps")


def evaluated(problem: Problem, x: Reals) -> Minimum:
    energy, gradient = problem(x)
    return Minimum(energy if math.isfinite(energy) else np.inf, x, gradient)


def _why_to_end(energies: list[float], left: float, goal: Goal) -> str:
    energy = energies[-1]
    if left < goal.least and energies[-min(_RESTING, len(energies))] - energy < 3 * goal.least:
        return "at rest"
    if energy > goal.to_beat and len(energies) > _WINDOW:
        hope = _PATIENCE * (energies[-1 - _WINDOW] - energy + left)
        return "hopeless" if energy - hope > goal.to_beat - goal.margin else ""
    return ""
