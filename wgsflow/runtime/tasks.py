"""What a worker does: orders in, outcomes out, and no state or file in between."""

import functools
import time
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from wgsflow._arrays import Reals
from wgsflow.ansatz.ansatz import Ansatz
from wgsflow.ansatz.densities import densities
from wgsflow.physics.models import Model
from wgsflow.solve.descent import Minimum
from wgsflow.solve.effort import Effort
from wgsflow.solve.problem import Problem
from wgsflow.solve.search import StartRule, carry_over, challenge, relax, search


class Context(NamedTuple):
    """What all orders of a scan share."""

    model: Model
    ansatz: Ansatz
    effort: Effort
    start_rule: StartRule


class Order(NamedTuple):
    coefficients: Reals
    seed: list[int]
    start: Reals | None = None
    start_ansatz: Ansatz | None = None  # if the start is from another store
    to_beat: float = np.inf
    whole_run: bool = True  # else give up once `to_beat` is out of reach


class Measurement(NamedTuple):
    x: Reals
    energy: float
    terms: Reals
    observables: dict[str, Any]


class Outcome(NamedTuple):
    evaluations: int = 0
    seconds: float = 0.0
    found: Measurement | None = None  # None if it did not beat the order's energy
    converged: bool = False
    gradient_norm: float = np.nan
    mean_field_energy: float | None = None  # for a point's first state
    error: str = ""


class Parcel:
    """One task's arguments, wrapped so that Dask does not search them for other tasks."""

    def __init__(self, context: Context, orders: list[Order]) -> None:
        self.context, self.orders = context, orders


def work(parcel: Parcel) -> list[Outcome]:
    # More BLAS threads make L-BFGS-B many times slower on busy cores.
    with _thread_pools().limit(limits=1):
        return [_carry_out(parcel.context, order) for order in parcel.orders]


def measure(problem: Problem, x: Reals) -> Measurement:
    matrices = densities(problem.layout, x)
    terms = problem.model.term_values(matrices)
    observables = {each.name: each.measure(matrices) for each in problem.model.observables}
    return Measurement(x, float(problem.coefficients @ terms), terms, observables)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _carry_out(context: Context, order: Order) -> Outcome:
    problem = Problem(context.model, order.coefficients, context.ansatz)
    began = time.perf_counter()
    try:
        best = _minimise(problem, context, order)
        if not np.isfinite(best.energy):
            raise ArithmeticError("the energy is not finite")
        outcome = Outcome(
            found=measure(problem, best.x) if best.energy < order.to_beat else None,
            converged=best.converged,
            gradient_norm=float(np.linalg.norm(best.gradient)),
            mean_field_energy=problem.mean_field.energy if order.to_beat == np.inf else None,
        )
    except Exception as error:  # one point must not end the scan
        outcome = Outcome(error=f"{type(error).__name__}: {error}")
    seconds = time.perf_counter() - began
    return outcome._replace(evaluations=problem.tally.evaluations, seconds=seconds)


def _minimise(problem: Problem, context: Context, order: Order) -> Minimum:
    rng, start = np.random.default_rng(order.seed), order.start
    if start is None:
        return search(problem, context.effort, context.start_rule, rng)
    if order.start_ansatz:
        start = carry_over(problem, start, order.start_ansatz, context.effort, rng)
    if order.to_beat == np.inf:
        return relax(problem, start, context.effort, rng)
    return challenge(problem, start, context.effort, np.inf if order.whole_run else order.to_beat)
