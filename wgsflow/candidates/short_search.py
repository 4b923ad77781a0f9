"""A rival at a new point: a short search or a descent, given up early if it is far behind."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from wgsflow.geometry.lattice import Cell
from wgsflow.meanfield.product_energy import ProductState
from wgsflow.response.stability import can_be_tested, pushed_downhill
from wgsflow.solve.descent import at, descend, plain_run
from wgsflow.solve.effort import EFFORTS, Effort
from wgsflow.solve.problem import Problem
from wgsflow.solve.progress import Minimum
from wgsflow.solve.search import is_costly, multistart, search
from wgsflow.solve.starts import mean_field_start, product_start, shaken
from wgsflow.solve.valley import Valley
from wgsflow.support.arrays import Reals

_FEW_SITES = 4
_FIRST_STEPS = 80  # steps
_HOPELESS = 0.25  # of the correlation scale
_QUICK = EFFORTS["quick"]._replace(survivors=2)


class Target(NamedTuple):
    energy: float = np.inf  # below which it takes the point
    correlation_scale: float = 0.0  # as in `Point`
    margin: float = 0.0  # by which that lies below the winner


class Hint(NamedTuple):
    """What a short search should begin with, besides the winner's state."""

    product: tuple[Cell, ProductState] | None = None
    wave: Reals | None = None  # the wave vector of the winner's instability


def short_search(
    problem: Problem,
    embedded: Reals | None,
    hint: Hint,
    target: Target,
    effort: Effort,
    rng: Generator,
) -> Minimum:
    """`embedded` is the winner's state, if this ansatz holds it or has other blocks."""
    hinted = [*_hinted_starts(problem, embedded, hint, rng)]
    if problem.layout.m > 1 or problem.ansatz.tiling:
        trials = [search(problem, effort if problem.ansatz.tiling else _QUICK, "mean_field", rng)]
        trials += multistart(problem, iter([*hinted, *_shaken(embedded, rng)]), _QUICK)
    else:
        ordered = [mean_field_start(problem, rng), *hinted]
        trials = [plain_run(problem, at(problem, x), _FIRST_STEPS) for x in ordered]
        best = min(trials, key=lambda trial: trial.energy)
        if embedded is None and best.energy > target.energy + _HOPELESS * target.correlation_scale:
            return best
        if is_costly(problem.layout):
            trials = [plain_run(problem, trial, 4 * _FIRST_STEPS) for trial in trials]
        else:
            starts = [*(trial.x for trial in trials), *_other_starts(problem, rng)]
            trials = multistart(problem, iter(starts), _QUICK)
            trials += multistart(problem, _shaken(embedded, rng), _QUICK)
    trials.sort(key=lambda trial: trial.energy)
    best_few = trials[: 1 if is_costly(problem.layout) else 2]
    found = [pursue(problem, trial.x, target, effort) for trial in best_few]
    if hint.product:  # however the search ends, what spoke for this rival is not lost
        found.append(at(problem, product_start(problem, problem.on_nodes(*hint.product), rng, 0)))
    return min(found, key=lambda best: best.energy)


def pursue(
    problem: Problem, x: Reals, target: Target, effort: Effort, valley: Valley | None = None
) -> Minimum:
    """Minimise from one state for as long as that may take the point."""
    best, tolerance = at(problem, x)._replace(valley=valley), effort.tolerance
    if is_costly(problem.layout):
        # It creeps down for ever, in steps that soon decide nothing.
        tolerance = max(tolerance, target.margin / problem.scale)
        best = plain_run(problem, best, 4 * _FIRST_STEPS)
        if best.energy > target.energy:
            return best
    margin = effort.worthwhile * problem.scale
    return descend(problem, best, effort.rounds, tolerance, target.energy, margin)


def _hinted_starts(
    problem: Problem, embedded: Reals | None, hint: Hint, rng: Generator
) -> Iterator[Reals]:
    """The product state that mean field proposes; and the winner, pushed along its softest mode."""
    layout = problem.layout
    if hint.product:
        yield product_start(problem, problem.on_nodes(*hint.product), rng)
    if embedded is None or layout.ansatz.tiling or not can_be_tested(layout):
        return
    starts = [embedded]
    if hint.wave is not None:
        pitch = 2 * np.pi * hint.wave[np.array(layout.lattice.endless)]
        starts = [layout.with_pitch(embedded, sign * pitch) for sign in (1, -1)]
    for x in starts:
        pushed = pushed_downhill(layout, x, problem.scales.centred, problem.coefficients)
        if pushed is not x or hint.wave is not None:
            yield pushed


def _shaken(embedded: Reals | None, rng: Generator) -> Iterator[Reals]:
    if embedded is not None:
        yield shaken(embedded, rng, 0.05)


def _other_starts(problem: Problem, rng: Generator) -> Iterator[Reals]:
    """Sites in one state may still be entangled in different ways, and gain by that.

    And as only the bonds gain by entanglement, the order that they alone prefer may win although
    it is no minimum of mean field.
    """
    for _ in range(6 if problem.layout.cells <= _FEW_SITES else 2):
        yield product_start(problem, problem.mean_field, rng, alike=False)
    on_bonds = np.array(
        [term.over != "sites" or bool(term.outweighs) for term in problem.model.terms]
    )
    if problem.coefficients[~on_bonds].any():
        bonds = replace(problem, coefficients=problem.coefficients * on_bonds)
        yield product_start(problem, bonds.mean_field, rng)
