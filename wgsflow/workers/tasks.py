"""What a worker does: requests in, outcomes out, and no state or file in between."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import wgsflow
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.densities import Densities
from wgsflow.ansatz.layout import layout_of
from wgsflow.candidates.short_search import Hint, Target, pursue, short_search
from wgsflow.exact.energy import exact_energy
from wgsflow.meanfield.lowest import MeanFields
from wgsflow.models.models import Model
from wgsflow.solve.effort import Effort
from wgsflow.solve.problem import Problem
from wgsflow.solve.progress import SLICE, Minimum, PausedError, Progress
from wgsflow.solve.search import (
    StartRule,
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


class Context(NamedTuple):
    """What all requests of a scan share."""

    model: Model
    ansatz: Ansatz
    effort: Effort
    start_rule: StartRule


class Request(NamedTuple):
    coefficients: Reals
    seed: list[int]
    start: Reals | None = None
    start_ansatz: Ansatz | None = None  # if the start is from another store
    to_beat: float = np.inf
    whole_run: bool = True  # else give up once `to_beat` is out of reach
    first: bool = True  # the point's first minimisation in this ansatz
    steps: Sequence[Minimum] = ()  # of earlier slices
    exact: bool = False  # whether to find the exact energy too
    ansatz: Ansatz | None = None  # if it is a rival's
    target: Target | None = None  # of a rival at a new point
    hint: Hint = Hint()
    thorough: bool = False  # whether a whole search follows the short one


class MeasuredState(NamedTuple):
    x: Reals
    energy: float
    terms: Reals
    observables: dict[str, Any]


class Outcome(NamedTuple):
    evaluations: int = 0
    seconds: float = 0.0
    found: MeasuredState | None = None  # None if it did not beat the request's energy
    converged: bool = False
    gradient_norm: float = np.nan
    mean_field_energy: float | None = None  # for a first request
    steps: Sequence[Minimum] = ()  # if it paused
    error: str = ""
    exact_energy: float | None = None
    lethal: bool = False  # an error that kills the worker, and is not worth another attempt


class _Reached(NamedTuple):
    """A new point of this task, from which the next ones may go on."""

    state: MeasuredState
    valley: Valley | None


class Task:
    """Requests that travel together, wrapped so that Dask does not search them for other tasks."""

    def __init__(self, context: Context, requests: list[Request]) -> None:
        self.context, self.requests, self.version = context, requests, wgsflow.__version__


def work(task: Task) -> list[Outcome]:
    if task.version != wgsflow.__version__:
        raise RuntimeError(f"it has wgsflow {wgsflow.__version__}, not {task.version}")
    batches = {
        ansatz: MeanFields(
            [each.coefficients for each in task.requests if each.first and each.ansatz == ansatz]
        )
        for ansatz in {request.ansatz for request in task.requests}
    }
    regions: dict[int, list[_Reached]] = defaultdict(list)  # by the start that they share
    with one_thread():
        return [
            _carry_out(task.context, each, batches[each.ansatz], regions[id(each.start)])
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
    problem = Problem(
        context.model,
        request.coefficients,
        request.ansatz or context.ansatz,
        Progress(request.steps, SLICE),
        mean_fields,
    )
    began, context = (
        time.perf_counter(),
        context._replace(effort=context.effort.within(problem.ansatz)),
    )
    try:
        outcome = _slice(problem, context, request, region)
    except Exception as error:  # one point must not end the scan
        outcome = Outcome(error=f"{type(error).__name__}: {error}")
    if request.exact and not (outcome.error or outcome.steps):
        try:
            exact = exact_energy(context.model, request.coefficients, context.ansatz.lattice)
        except (MemoryError, RuntimeError):  # keep the state; `status` counts what is missing
            exact = np.nan
        outcome = outcome._replace(exact_energy=exact)
    seconds = time.perf_counter() - began
    return outcome._replace(evaluations=problem.progress.evaluations, seconds=seconds)


def _slice(problem: Problem, context: Context, request: Request, region: list[_Reached]) -> Outcome:
    to_beat, valley = request.to_beat - problem.constant, None
    from_a_neighbour = request.start is not None and not (request.whole_run or request.start_ansatz)
    follows = from_a_neighbour and request.first and not request.steps
    if follows and region:
        nearest, valley = min(region, key=lambda each: request.coefficients @ each.state.terms)
        request = request._replace(start=nearest.x)

    def solve(variant: Problem) -> Minimum:
        """A softer Hamiltonian's energies compare with no others."""
        goal = (
            request.target.energy
            if request.target
            else np.inf
            if request.whole_run
            else request.to_beat
        )
        if variant is not problem:
            return _minimise(variant, context, request, np.inf, None)
        return _minimise(problem, context, request, goal - problem.constant, valley)

    try:
        best, steps = by_penalty_continuation(problem, solve, context.effort), []
    except PausedError:
        best, steps = (
            best_so_far(problem, request.first),
            [step for _, step in problem.progress.steps],
        )
    found = measure(problem, best.x) if best.energy < to_beat else None
    if not np.isfinite(found.energy if found else 0 if steps else best.energy):
        raise ArithmeticError("the energy is not finite")
    if follows and found and best.converged:
        region.append(_Reached(found, best.valley))
    return Outcome(
        found=found,
        converged=best.converged,
        gradient_norm=float(np.linalg.norm(best.gradient)),
        mean_field_energy=problem.mean_field.energy + problem.constant if request.first else None,
        steps=steps,
    )


def _minimise(
    problem: Problem, context: Context, request: Request, goal: float, valley: Valley | None
) -> Minimum:
    rng, effort = np.random.default_rng(request.seed), context.effort
    if request.target:
        return _compete(problem, context, request, request.target._replace(energy=goal), valley)
    if request.start is None and not request.whole_run:
        return try_afresh(problem, effort, context.start_rule, rng, goal)
    if request.start is None:
        return search(problem, effort, context.start_rule, rng)
    embedded = request.first and request.to_beat < np.inf
    start = carry_over(
        problem, request.start, request.start_ansatz or problem.ansatz, effort, rng, embedded
    )
    if request.first:
        return relax(problem, start, effort, rng, valley)
    return reseed(problem, start, effort, goal)


def _compete(
    problem: Problem, context: Context, request: Request, target: Target, valley: Valley | None
) -> Minimum:
    rng, effort, embedded = np.random.default_rng(request.seed), context.effort, None
    if request.start is not None and not request.start_ansatz:
        return pursue(problem, request.start, target, effort, valley)
    if request.start is not None and request.start_ansatz:
        embedded = carried_start(problem, request.start, layout_of(request.start_ansatz), rng)
    found = [short_search(problem, embedded, request.hint, target, effort, rng)]
    if request.thorough:
        found.append(search(problem, effort, context.start_rule, rng))
    return min(found, key=lambda best: best.energy)
