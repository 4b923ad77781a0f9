"""Roughly how long a scan takes: typical counts of evaluations, times the length of real ones.

The counts are fitted to real scans. A sample of whole minimisations would not be quick on a large
lattice, and a small one would miss the transitions, where the time goes.
"""

import statistics
import time
from typing import NamedTuple

import numpy as np
from dask.system import CPU_COUNT
from threadpoolctl import threadpool_limits

from wgsflow.ansatz.layout import layout_of
from wgsflow.ansatz.operation_count import operations
from wgsflow.candidates.choice import own_ansatz
from wgsflow.scan.plan import Plan
from wgsflow.solve.effort import EFFORTS
from wgsflow.solve.problem import Problem
from wgsflow.solve.search import is_small

_RESEEDS_PER_POINT = 1.5
_BLOCK_DESCENT = 450
_BRIEF_SEARCH = 0.25  # of a whole one
_MOST_SAMPLES = 200
_LARGEST_TIMED = 100_000  # parameters; beyond, merely building the kernel's tables takes seconds

# In seconds.
_SAMPLING = 0.2
_SLOWEST_TIMED = 0.1
_START_UP = 3.0
_OPTIMISER_STEP, _OPTIMISER_PARAMETER = 5e-5, 3e-7
_OPERATION, _KERNEL_PARAMETER = 3.3e-9, 1e-6
_JOB = 2.5e-3  # to prepare its problem and measure the observables
_COORDINATION = 2e-3  # of a job, which no worker can take over


class RunTime(NamedTuple):
    evaluations: float
    cpu_seconds: float  # of all workers together
    workers: int
    seconds: float  # from start to end, on idle cores
    timed: bool  # false if even an evaluation's length is a guess


def estimate(plan: Plan, workers: int | None = None) -> RunTime:
    """For a new store, with these workers or by default those of a local run."""
    effort, points = EFFORTS[plan.file.search.effort], plan.grid.size
    workers = workers or min(CPU_COUNT, points)
    # Workers that would wait for a neighbour's state search from scratch too.
    searches = min(points, max(effort.whole_searches_in(effort.searches_in(points)), workers))
    brief = max(0, effort.searches_in(points) - searches)
    jobs = (points + plan.refine) * (1 + _RESEEDS_PER_POINT) if points > 1 else 1
    search, descent = _evaluations_per_job(plan)
    evaluations = (searches + _BRIEF_SEARCH * brief) * search + (jobs - searches) * descent

    timed = can_be_timed(plan)
    step = _timed_evaluation(plan) if timed else _guessed_evaluation(plan)
    step += _OPTIMISER_STEP + _OPTIMISER_PARAMETER * layout_of(own_ansatz(plan)).size
    cpu_seconds = evaluations * step + jobs * _JOB
    # One point's jobs follow each other, however many workers there are.
    one_point = min((search + _RESEEDS_PER_POINT * descent) * step, cpu_seconds)
    seconds = _START_UP + max(cpu_seconds / workers, one_point, jobs * _COORDINATION)
    return RunTime(evaluations, cpu_seconds, workers, seconds, timed)


def can_be_timed(plan: Plan) -> bool:
    """Whether real evaluations are quick enough to wait for."""
    return _guessed_evaluation(plan) <= _SLOWEST_TIMED


def _evaluations_per_job(plan: Plan) -> tuple[float, float]:
    """Of a search from scratch, and of a descent from a neighbour's state; after `solve`."""
    effort, ansatz = plan.effort(own_ansatz(plan)), own_ansatz(plan)
    size, growths = layout_of(ansatz).size, effort.growths * (ansatz.superpositions - 1)
    if ansatz.tiling:
        return 300 * (effort.starts + growths) + 2 * _BLOCK_DESCENT, _BLOCK_DESCENT
    one_round = size + max(45, size // 3)  # a Hessian, and some steps
    descent = max(40, size // 2) + 2 * one_round if size <= 600 else 1500
    if not is_small(layout_of(ansatz)):
        # Trials are plain runs, and the fresh starts are made in a narrower ansatz.
        return 300 * (2 + growths) + descent, descent
    trials = effort.starts * min(ansatz.cutoff or 3, 3) + growths
    return (trials + 1) * descent, descent / 2  # most follow a neighbour's valley, or lose early


def _guessed_evaluation(plan: Plan) -> float:
    layout = layout_of(own_ansatz(plan))
    if layout.size > _LARGEST_TIMED:
        return _KERNEL_PARAMETER * layout.size
    return _OPERATION * operations(layout)


def _timed_evaluation(plan: Plan) -> float:
    """CPU time, which other users of a login node do not stretch."""
    coefficients = plan.coefficients(plan.grid.points[[plan.grid.size // 2]])[0]
    problem = Problem(plan.model, coefficients, own_ansatz(plan))
    x = 0.1 * np.random.default_rng(0).normal(size=layout_of(own_ansatz(plan)).size)
    times: list[float] = []
    with threadpool_limits(1):
        problem(x)  # loads the kernel
        while len(times) < _MOST_SAMPLES and sum(times) < _SAMPLING:
            began = time.thread_time()
            problem(x)
            times.append(time.thread_time() - began)
    # Windows counts CPU time in ticks of 16 ms, so there most samples may be 0.
    return statistics.median(times) or statistics.fmean(times)
