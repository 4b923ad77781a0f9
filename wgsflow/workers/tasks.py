"""What a worker does: requests in, outcomes out, and no state or file in between."""

import time
from collections import defaultdict
from typing import NamedTuple

import numpy as np

import wgsflow
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.layout import layout_of
from wgsflow.candidates.short_search import pursue, short_search
from wgsflow.meanfield.lowest import MeanFields
from wgsflow.solve.problem import Problem
from wgsflow.solve.progress import SLICE, Minimum, PausedError, Progress
from wgsflow.solve.search import (
    best_so_far,
    by_penalty_continuation,
    carry_over,
    relax,
    reseed,
    search,
    try_afresh,
)
from wgsflow.solve.starts import carried_start
from wgsflow.solve.valley import Valley
from wgsflow.support.arrays import Reals
from wgsflow.support.threads import one_thread
from wgsflow.workers.requests import Budget, Context, MeasuredState, Outcome, Request, Starts, Task


class _Reached(NamedTuple):
    """A new point of this task, from which the next ones may go on."""

    state: MeasuredState
    valley: Valley | None


def work(task: Task) -> list[Outcome]:
    if task.version != wgsflow.__version__:
        raise RuntimeError(f"it has wgsflow {wgsflow.__version__}, not {task.version}")
    rows: dict[Ansatz, list[Reals]] = defaultdict(list)
    for each in task.requests:
        rows[each.ansatz] += [each.coefficients] * each.wanted.mean_field
    batches = {ansatz: MeanFields(expected) for ansatz, expected in rows.items()}
    regions: dict[tuple[Ansatz, int | None], list[_Reached]] = defaultdict(list)
    with one_thread():
        return [
            _carry_out(
                task.context, each, batches[each.ansatz], regions[each.ansatz, each.starts.region]
            )
            for each in task.requests
        ]


def measure(problem: Problem, x: Reals) -> MeasuredState:
    matrices = Densities(problem.layout, x)
    terms = matrices.term_values(problem.scales.centred) + problem.scales.constants
    observables = {each.name: each.measure(matrices) for each in problem.model.observables}
    return MeasuredState(x, float(problem.coefficients @ terms), terms, observables)


def _carry_out(
    context: Context, request: Request, mean_fields: MeanFields, region: list[_Reached]
) -> Outcome:
    began, progress = time.perf_counter(), Progress(request.steps, SLICE)
    problem = Problem(context.model, request.coefficients, request.ansatz, progress, mean_fields)
    context = context._replace(effort=context.effort.within(request.ansatz))
    try:
        outcome = _slice(problem, context, request, region)
    except Exception as error:  # one point must not end the scan
        outcome = Outcome(error=f"{type(error).__name__}: {error}")
    if request.wanted.exact and not (outcome.error or outcome.steps):
        outcome = outcome._replace(exact_energy=_exact_energy(problem))
    return outcome._replace(evaluations=progress.evaluations, seconds=time.perf_counter() - began)


def _exact_energy(problem: Problem) -> float:
    from wgsflow.exact.energy import exact_energy  # its libraries would slow every worker's start

    try:
        return exact_energy(problem.model, problem.coefficients, problem.ansatz.lattice)
    except (MemoryError, RuntimeError):  # keep the state; `status` counts what is missing
        return np.nan


def _slice(problem: Problem, context: Context, request: Request, region: list[_Reached]) -> Outcome:
    wanted, target, valley = request.wanted, request.target, None
    follows = request.starts.region is not None and not request.steps
    if follows and region:
        nearest, valley = min(region, key=lambda each: request.coefficients @ each.state.terms)
        request = request._replace(starts=Starts(nearest.x))

    def solve(variant: Problem) -> Minimum:
        """A softer Hamiltonian's energies compare with no others."""
        is_own = variant is problem
        aim = target._replace(energy=target.energy - problem.constant if is_own else np.inf)
        return _minimise(variant, context, request._replace(target=aim), valley if is_own else None)

    try:
        best, steps = by_penalty_continuation(problem, solve, context.effort), []
    except PausedError:
        best = best_so_far(problem, wanted.mean_field)
        steps = [step for _, step in problem.progress.steps]
    found = measure(problem, best.x) if best.energy < wanted.below - problem.constant else None
    if not np.isfinite(found.energy if found else 0 if steps else best.energy):
        raise ArithmeticError("the energy is not finite")
    if follows and found and best.converged:
        region.append(_Reached(found, best.valley))
    product = problem.mean_field.energy + problem.constant if wanted.mean_field else None
    return Outcome(
        found=found,
        converged=best.converged,
        gradient_norm=float(np.linalg.norm(best.gradient)),
        mean_field_energy=product,
        steps=steps,
    )


def _minimise(
    problem: Problem, context: Context, request: Request, valley: Valley | None
) -> Minimum:
    rng, (_, effort, rule) = np.random.default_rng(request.seed), context
    budget, target, (x, source, hint, _) = request.budget, request.target, request.starts
    source = source or problem.ansatz
    if budget in (Budget.SHORT_SEARCH, Budget.BOTH_SEARCHES):
        embedded = None if x is None else carried_start(problem, x, layout_of(source), rng)
        found = [short_search(problem, embedded, hint, target, effort, rng)]
        if budget == Budget.BOTH_SEARCHES:
            found.append(search(problem, effort, rule, rng))
        return min(found, key=lambda best: best.energy)
    if budget == Budget.BRIEF_SEARCH:
        return try_afresh(problem, effort, rule, rng, target.energy)
    if budget == Budget.SEARCH or x is None:
        return search(problem, effort, rule, rng)
    if budget == Budget.PURSUIT:
        return pursue(problem, x, target, effort, valley)
    if budget == Budget.RESEED:
        return reseed(problem, carry_over(problem, x, source, effort, rng), effort, target.energy)
    is_embedded = request.wanted.below < np.inf  # the point has a state from a narrower ansatz
    start = carry_over(problem, x, source, effort, rng, shake=is_embedded)
    return relax(problem, start, effort, rng, valley)
