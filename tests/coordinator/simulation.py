"""The real coordinator with simulated workers on a simulated clock. The benchmarks use it too."""

import heapq
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import wgsflow
from tests.helpers import tables
from wgsflow import Scan
from wgsflow.ansatz.layout import layout_of
from wgsflow.api.scan import plan_of
from wgsflow.coordinator.loop import Coordinator
from wgsflow.coordinator.progress import Display, RunProgress
from wgsflow.coordinator.schedule import Schedule
from wgsflow.coordinator.stopping import Stop
from wgsflow.scan.plan import Plan
from wgsflow.upkeep.opening import store_for
from wgsflow.workers.pools import Pool, Result
from wgsflow.workers.requests import MeasuredState, Outcome, Task
from wgsflow.workers.tasks import work

Solver = Callable[[Task], list[Outcome]]
GRIDS = {1_000: (25, 40), 10_000: (100, 100), 100_000: (250, 400)}


def trivial_plan(points: int) -> Plan:
    axes = {
        name: {"start": 0, "stop": 1, "num": n}
        for name, n in zip(("J", "mu"), GRIDS[points], strict=True)
    }
    return plan_of(Scan(**tables([4, 4], axes, search={"refine": 0}, cell="uniform")))


def solve_trivially(task: Task) -> list[Outcome]:
    """The energy is -(J^2 + mu^2), and the state is noise of the real size."""
    size, outcomes = layout_of(task.requests[0].ansatz).size, []
    for request in task.requests:
        hopping, _, mu = -request.coefficients
        terms = np.array([2 * hopping, hopping**2 + mu**2, 2 * mu])
        x = np.random.default_rng(request.seed).normal(size=size)
        observables = {each.name: x[0] for each in task.context.model.observables}
        found = MeasuredState(x, float(request.coefficients @ terms), terms, observables)
        outcomes.append(
            Outcome(1, 0, found if found.energy < request.wanted.below else None, True, 0, 0)
        )
    return outcomes


def made_up(search: float) -> Solver:
    """Jobs take a second on average, scattered by half of that; a search takes `search`."""

    def solve(task: Task) -> list[Outcome]:
        timed = []
        for request, outcome in zip(task.requests, solve_trivially(task), strict=True):
            seconds = np.random.default_rng(request.seed).lognormal(-0.125, 0.5)
            timed.append(
                outcome._replace(seconds=seconds * (search if request.starts.x is None else 1))
            )
        return timed

    return solve


def for_real(task: Task) -> list[Outcome]:
    """On a lattice so large that 200 evaluations take a second."""
    return [outcome._replace(seconds=outcome.evaluations / 200) for outcome in work(task)]


class SimulatedPool(Pool):
    """The clock runs while the coordinator computes, and jumps while it waits."""

    def __init__(self, workers: int, solve: Solver) -> None:
        self.remark, self.spans, self._solve = "", [], solve
        self._skipped = -time.process_time()
        self._free_at, self._ends = [0.0] * workers, []

    def clock(self) -> float:
        return time.process_time() + self._skipped

    def submit(self, number: int, task: Task) -> None:
        now, outcomes = self.clock(), self._solve(task)
        self._skipped -= self.clock() - now
        start = max(now, heapq.heappop(self._free_at))
        end = start + sum(outcome.seconds for outcome in outcomes)
        heapq.heappush(self._free_at, end)
        heapq.heappush(self._ends, (end, number, outcomes))
        self.spans.append((start, end))

    def collect(self, timeout: float) -> dict[int, Result]:
        first = self._ends[0][0] if self._ends else math.inf
        self._skipped += np.clip(first - self.clock(), 0, timeout)
        found = {}
        while self._ends and self._ends[0][0] <= self.clock():
            _, number, found[number] = heapq.heappop(self._ends)
        return found

    def tend(self) -> int:
        return len(self._free_at)

    def abandon(self) -> None:
        pass


class Watch(Display):
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self.nine_tenths = clock, math.inf

    def update(self, progress: RunProgress) -> None:
        if progress.done >= 0.9 * progress.total:
            self.nine_tenths = min(self.nine_tenths, self._clock())


class Run(NamedTuple):
    to_nine_tenths: float  # seconds
    busy: float
    tail: float
    busy_in_tail: float
    load: float  # this process's CPU time, as a share of the run's length
    energies: np.ndarray

    @property
    def columns(self) -> list[str]:
        first = [f"{self.to_nine_tenths:.0f}", f"{self.busy:.0%}"]
        return [*first, f"{self.tail:.0f}", f"{self.busy_in_tail:.0%}"]


def run(plan: Plan, pool: Pool) -> Run:
    """The pool has a `clock`, and records the `spans` in which its workers are busy."""
    with tempfile.TemporaryDirectory() as folder:
        with store_for(plan, Path(folder, "s"), print) as (tables, _):
            schedule, watch = Schedule(plan, tables), Watch(pool.clock)
            began, cpu = pool.clock(), time.process_time()
            Coordinator(schedule, pool, Stop(math.inf), watch, pool.clock).run(schedule.next_job())
            ended, cpu = pool.clock(), time.process_time() - cpu
        energies = wgsflow.open_results(Path(folder, "s")).grid.energy.values

    def busy(start: float, end: float) -> float:
        seconds = np.ptp(np.clip(pool.spans, start, end), axis=1).sum()
        return seconds / (end - start) / pool.tend() if end > start else math.nan

    split, load = min(watch.nine_tenths, ended), cpu / (ended - began)
    return Run(split - began, busy(began, split), ended - split, busy(split, ended), load, energies)
