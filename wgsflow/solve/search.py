"""The search at one point: short trials at each stage, and one long run at the last."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.random import Generator

from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.layout import Layout, layout_of
from wgsflow.ansatz.level_chart import soft_size
from wgsflow.ansatz.transfer import keeps_its_form, transfer
from wgsflow.solve.descent import LARGEST_HESSIAN, NEAR_A_MINIMUM, at, descend, plain_run
from wgsflow.solve.effort import Effort
from wgsflow.solve.problem import Problem
from wgsflow.solve.progress import Minimum, Progress
from wgsflow.solve.stages import growth_in_m, stages
from wgsflow.solve.starts import (
    carried_start,
    mean_field_start,
    product_start,
    random_start,
    shaken,
    with_new_term,
    with_shifted_term,
)
from wgsflow.solve.valley import Valley
from wgsflow.support.arrays import Reals

StartRule = Literal["mean_field", "random"]

_SMALL = 300  # parameters
_TRIAL_ROUNDS = 3
_TRIAL_TOLERANCE = 1e-8
_SAME_BASIN = 1e-7
_ROUND_OFF = 1e-12
_NO_WEIGHT = 1e-8


def is_small(layout: Layout) -> bool:
    """Whether a Hessian is cheap enough for every trial."""
    return soft_size(layout) <= _SMALL


def is_costly(layout: Layout) -> bool:
    """Whether it has no Hessians, and so takes minutes to tell a tie from a small gain."""
    return soft_size(layout) > LARGEST_HESSIAN and not layout.ansatz.tiling


def search(problem: Problem, effort: Effort, rule: StartRule, rng: Generator) -> Minimum:
    """Minimise from scratch."""
    target = problem.ansatz
    sequence = stages(target, problem.model.plain) if rule == "mean_field" else growth_in_m(target)
    first_start = mean_field_start if rule == "mean_field" else random_start
    stage = problem.within(sequence[0])
    survivors = multistart(stage, (first_start(stage, rng) for _ in range(effort.starts)), effort)
    x = _climb(stage, survivors, sequence[1:], effort, rng, rule)
    start = at(problem, x)
    if is_small(problem.layout):  # to round-off, lest another trial in its basin be a little lower
        start = descend(problem, start, 1, _ROUND_OFF)._replace(converged=False, valley=None)
    return _long_run(problem, start, effort)


def carry_over(
    problem: Problem, x: Reals, source: Ansatz, effort: Effort, rng: Generator, shake: bool = False
) -> Reals:
    """A start from a state of any ansatz or lattice, with the superpositions that it lacks.

    A term without weight has no gradient, so it counts as lacking.
    """
    layout = layout_of(source)
    used = 1 if layout.m == 1 else int((np.abs(layout.unpack(x).weights) > _NO_WEIGHT).sum())
    used = used if keeps_its_form(layout, problem.layout) else 1
    sequence = growth_in_m(problem.ansatz)[min(used, problem.layout.m) - 1 :]
    stage = problem.within(sequence[0])
    starts = [carried_start(stage, x, layout, rng)]
    if shake or stage.layout.cells > layout.cells:
        starts.append(shaken(starts[0], rng, 0.01))
    if len(starts) == len(sequence) == 1:
        return starts[0]
    return _climb(stage, multistart(stage, iter(starts), effort), sequence[1:], effort, rng)


def best_so_far(problem: Problem, or_mean_field: bool) -> Minimum:
    """Of a paused minimisation, in the ansatz that was asked for."""
    unhurried = replace(problem, progress=Progress())
    candidates = [_product_state(unhurried)] if or_mean_field else []
    steps = [
        step for step in problem.progress.steps if step[0].ansatz.lattice == problem.ansatz.lattice
    ]
    if steps:
        layout, best = min(steps, key=lambda step: step[1].energy)
        if layout.ansatz != problem.ansatz:
            best = at(unhurried, transfer(best.x, layout, problem.layout))
        candidates.append(best)
    return min(
        candidates, key=lambda best: best.energy, default=Minimum(np.inf, np.empty(0), np.empty(0))
    )


def try_afresh(
    problem: Problem, effort: Effort, rule: StartRule, rng: Generator, to_beat: float
) -> Minimum:
    """A fraction of a search, at a point that has a state. Starts are dropped once they lose."""
    if problem.layout.m > 1 or not is_small(problem.layout):
        return search(problem, effort.brief(), rule, rng)
    first_start = mean_field_start if rule == "mean_field" else random_start
    best = _contest(problem, first_start(problem, rng), effort, to_beat)
    for _ in range(effort.brief().starts - 1):
        found = _contest(problem, first_start(problem, rng), effort, min(to_beat, best.energy))
        best = min(best, found, key=lambda each: each.energy)
    return best


def relax(
    problem: Problem, x: Reals, effort: Effort, rng: Generator, valley: Valley | None = None
) -> Minimum:
    """Minimise from another point's state, and from one fresh start if that state is far off."""
    start = at(problem, x)._replace(valley=valley)
    best = _long_run(problem, start, effort)
    if start.energy <= problem.mean_field.energy + _ROUND_OFF * problem.scale:
        return best
    fresh = _contest(problem, mean_field_start(problem, rng), effort, best.energy)
    return fresh if fresh.energy < best.energy - effort.worthwhile * problem.scale else best


def reseed(problem: Problem, x: Reals, effort: Effort, to_beat: float) -> Minimum:
    """Minimise from another point's state for as long as that may underbid `to_beat`."""
    return _contest(problem, x, effort, to_beat, hasty=True)


def _contest(
    problem: Problem, x: Reals, effort: Effort, to_beat: float, hasty: bool = False
) -> Minimum:
    start, margin = at(problem, x), effort.worthwhile * problem.scale
    return descend(
        problem, start, effort.rounds, effort.tolerance, to_beat, margin, [to_beat], hasty
    )


def by_penalty_continuation(
    problem: Problem, solve: Callable[[Problem], Minimum], effort: Effort
) -> Minimum:
    """`solve`, and if some terms tower over the others, also from a softer Hamiltonian's minimum.

    The valleys of a huge penalty are too narrow to move along.
    """
    direct = solve(problem)
    softest, *harder = problem.scales.penalty_sequence(problem.coefficients)
    if not harder:
        return direct
    best = solve(replace(problem, coefficients=softest))
    for row in harder:
        harder_problem = replace(problem, coefficients=row)
        best = descend(harder_problem, at(harder_problem, best.x), effort.rounds, effort.tolerance)
    return min(direct, best, key=lambda found: found.energy)


def _climb(
    stage: Problem,
    survivors: list[Minimum],
    sequence: list[Ansatz],
    effort: Effort,
    rng: Generator,
    rule: StartRule = "mean_field",
) -> Reals:
    for ansatz in sequence:
        narrow, stage = stage, stage.within(ansatz)
        carried = [transfer(best.x, narrow.layout, stage.layout) for best in survivors]
        starts = _widened(narrow, stage, carried, effort, rng)
        # At the last stage only the best counts, so a trial is dropped once it is behind that.
        is_last = ansatz is sequence[-1] and stage.layout.m == 1
        survivors = multistart(stage, starts, effort._replace(survivors=1) if is_last else effort)
        # The paper's way, which "random" keeps to, knows nothing of symmetry partners.
        if rule == "mean_field" and stage.layout.m > narrow.layout.m and stage.layout.cells > 1:
            survivors = _with_partners(stage, carried, survivors, effort)
    return survivors[0].x


def _with_partners(
    problem: Problem, carried: list[Reals], survivors: list[Minimum], effort: Effort
) -> list[Minimum]:
    """A restored symmetry changes the correlations utterly, so it must not win a tie."""
    starts = (with_shifted_term(problem.layout, x, sign) for x in carried for sign in (1, -1))
    distinct = [
        trial
        for trial in multistart(problem, starts, effort)
        if all(abs(trial.energy - own.energy) > _SAME_BASIN * problem.scale for own in survivors)
    ]
    return sorted([*survivors, *distinct], key=lambda best: best.energy)[: effort.survivors]


def _long_run(problem: Problem, start: Minimum, effort: Effort) -> Minimum:
    """It never ends above mean field, and is exactly that where nothing is lower."""
    best = descend(problem, start, effort.rounds, effort.tolerance)
    if best.energy < problem.mean_field.energy - _ROUND_OFF * problem.scale:
        return best
    return _product_state(problem)._replace(converged=True, valley=best.valley)


def _product_state(problem: Problem) -> Minimum:
    return at(problem, product_start(problem, problem.mean_field, np.random.default_rng(0), 0))


def _widened(
    narrow: Problem, wide: Problem, carried: list[Reals], effort: Effort, rng: Generator
) -> Iterator[Reals]:
    """The starts of the wider stage."""
    layout = wide.layout
    yield from carried if is_small(layout) or wide.ansatz.tiling else carried[:1]
    if layout.m > narrow.layout.m:
        for trial in range(effort.growths):
            yield with_new_term(layout, carried[trial % len(carried)], rng)
        return
    if layout.m == 1 and is_small(layout):
        # The best basin with few phases is often not the best one with more.
        yield from (mean_field_start(wide, rng) for _ in range(effort.starts))
    if layout.cells > narrow.layout.cells or wide.ansatz.phases != narrow.ansatz.phases:
        yield shaken(carried[0], rng, 0.01)
        for trial in range(effort.growths if layout.m > 1 else 0):
            parent = carried[trial // 2 % len(carried)]
            yield with_new_term(layout, parent, rng) if trial % 2 else shaken(parent, rng, 0.05)


def multistart(problem: Problem, starts: Iterator[Reals], effort: Effort) -> list[Minimum]:
    """The best trials, one for each basin, lowest first."""
    trials: list[Minimum] = []
    for x in starts:
        trials.append(_trial(problem, x, _basins(problem, trials), effort))
    return _basins(problem, trials)[: effort.survivors]


def _basins(problem: Problem, trials: list[Minimum]) -> list[Minimum]:
    basins: list[Minimum] = []
    for trial in sorted(trials, key=lambda best: best.energy):
        if not basins or trial.energy > basins[-1].energy + _SAME_BASIN * problem.scale:
            basins.append(trial)
    return basins


def _trial(problem: Problem, x: Reals, earlier: list[Minimum], effort: Effort) -> Minimum:
    start, known = at(problem, x), [basin.energy for basin in earlier]
    if not is_small(problem.layout):
        return plain_run(problem, start, 300)
    to_survive = known[effort.survivors - 1] if len(known) >= effort.survivors else np.inf
    margin = _SAME_BASIN * problem.scale / NEAR_A_MINIMUM
    return descend(problem, start, _TRIAL_ROUNDS, _TRIAL_TOLERANCE, to_survive, margin, known)
