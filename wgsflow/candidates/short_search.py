"""A rival at a new point: a short search or a descent, given up early if it is far behind."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wgsflow.meanfield.superstructures import superstructures_in
from wgsflow.solve.descent import at, descend, plain_run
from wgsflow.solve.effort import EFFORTS, Effort
from wgsflow.solve.problem import Problem
from wgsflow.solve.progress import Minimum
from wgsflow.solve.search import multistart, search
from wgsflow.solve.starts import mean_field_start, product_start, shaken
from wgsflow.support.arrays import Reals

_FEW_SITES = 4
_COSTLY = 600  # parameters
_FIRST_STEPS = 80  # steps
_HOPELESS = 0.25  # of the correlation scale
_QUICK = EFFORTS["quick"]._replace(survivors=2)


class Target(NamedTuple):
    energy: float  # below which it takes the point
    correlation_scale: float  # as in `Point`


def short_search(
    problem: Problem, embedded: Reals | None, target: Target, effort: Effort, rng: Generator
) -> Minimum:
    """`embedded` is the winner's state, if this ansatz holds it or has other blocks."""
    if problem.layout.m > 1 or problem.ansatz.tiling:
        trials = [search(problem, effort if problem.ansatz.tiling else _QUICK, "mean_field", rng)]
    else:
        openings = [
            plain_run(problem, at(problem, x), _FIRST_STEPS) for x in _ordered_starts(problem, rng)
        ]
        best = min(openings, key=lambda opening: opening.energy)
        if embedded is None and best.energy > target.energy + _HOPELESS * target.correlation_scale:
            return best
        if _is_costly(problem):
            return min(
                (pursue(problem, g.x, target, effort) for g in openings), key=lambda g: g.energy
            )
        starts = [*(opening.x for opening in openings), *_uneven_starts(problem, rng)]
        trials = multistart(problem, iter(starts), _QUICK)
    if embedded is not None:
        trials += multistart(problem, iter([shaken(embedded, rng, 0.05)]), _QUICK)
    trials.sort(key=lambda trial: trial.energy)
    found = (pursue(problem, trial.x, target, effort) for trial in trials[:2])
    return min(found, key=lambda best: best.energy)


def pursue(problem: Problem, x: Reals, target: Target, effort: Effort) -> Minimum:
    """Minimise from one state for as long as that may take the point."""
    best = at(problem, x)
    if _is_costly(problem):
        best = plain_run(problem, best, 4 * _FIRST_STEPS)
        if best.energy > target.energy:
            return best
    margin = effort.worthwhile * problem.scale
    return descend(problem, best, effort.rounds, effort.tolerance, target.energy, margin)


def _is_costly(problem: Problem) -> bool:
    """Its Hessians would take minutes to tell a tie from a small gain."""
    layout = problem.layout
    return not layout.ansatz.tiling and layout.cells > _FEW_SITES and layout.size > _COSTLY


def _ordered_starts(problem: Problem, rng: Generator) -> Iterator[Reals]:
    """The best product state, and the best of those that need this cell."""
    yield mean_field_start(problem, rng)
    ansatz = problem.ansatz
    if ansatz.cell != "full":
        own = superstructures_in(
            problem.model, ansatz.lattice, ansatz.cell, problem.coefficients[None]
        )
        if np.isfinite(own.energies[0]):
            yield product_start(problem, own.states[0], rng)


def _uneven_starts(problem: Problem, rng: Generator) -> Iterator[Reals]:
    """Sites in one state may still be entangled in different ways, and gain by that."""
    for _ in range(6 if problem.layout.cells <= _FEW_SITES else 2):
        yield product_start(problem, problem.mean_field.vectors, rng, alike=False)
