"""Hundreds of workers: the real coordinator on a simulated clock, and on a real scheduler."""

import asyncio
import contextlib
import heapq
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import dask
import numpy as np
from distributed import Future

import wgsflow
from benchmarks.common import ROOT, print_table
from benchmarks.coordinator import solve_trivially, trivial_plan
from wgsflow.api.scan import plan_of
from wgsflow.coordinator.loop import Coordinator
from wgsflow.coordinator.progress import Display, Standing
from wgsflow.coordinator.schedule import Schedule
from wgsflow.coordinator.stopping import Stop
from wgsflow.scan.plan import Plan
from wgsflow.upkeep.opening import store_for
from wgsflow.workers.keys import Keys
from wgsflow.workers.pools import Pool, Result
from wgsflow.workers.process import DASK_SETTINGS, worker_for
from wgsflow.workers.scheduler import LOOPBACK, own_scheduler
from wgsflow.workers.tasks import Outcome, Parcel, work

Solver = Callable[[Parcel], list[Outcome]]
WORKERS_IN_A_PROCESS = 64


def made_up(search: float) -> Solver:
    """Jobs take a second on average, scattered by half of that; a search takes `search`."""

    def solve(parcel: Parcel) -> list[Outcome]:
        timed = []
        for order, outcome in zip(parcel.orders, solve_trivially(parcel), strict=True):
            seconds = np.random.default_rng(order.seed).lognormal(-0.125, 0.5)
            timed.append(outcome._replace(seconds=seconds * (search if order.start is None else 1)))
        return timed

    return solve


def for_real(parcel: Parcel) -> list[Outcome]:
    """On a lattice so large that 200 evaluations take a second."""
    return [outcome._replace(seconds=outcome.evaluations / 200) for outcome in work(parcel)]


class SimulatedPool(Pool):
    """The clock runs while the coordinator computes, and jumps while it waits."""

    def __init__(self, workers: int, solve: Solver) -> None:
        self.remark, self.spans, self._solve = "", [], solve
        self._skipped = -time.process_time()
        self._free_at, self._ends = [0.0] * workers, []

    def clock(self) -> float:
        return time.process_time() + self._skipped

    def submit(self, number: int, parcel: Parcel) -> None:
        now, outcomes = self.clock(), self._solve(parcel)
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


def sleep_through(parcel: Parcel) -> list[Outcome]:
    """The time at which it wakes stands in for the gradient."""
    outcomes = made_up(1)(parcel)
    time.sleep(sum(outcome.seconds for outcome in outcomes))
    return [outcome._replace(gradient_norm=time.monotonic()) for outcome in outcomes]


class SleepingPool(Pool):
    clock = staticmethod(time.monotonic)
    spans: list[tuple[float, float]]

    def _future_for(self, parcel: Parcel) -> Future:
        return self.client.submit(sleep_through, parcel, pure=False)

    def collect(self, timeout: float) -> dict[int, Result]:
        found = super().collect(timeout)
        for outcomes in found.values():
            end = outcomes[0].gradient_norm
            self.spans.append((end - sum(outcome.seconds for outcome in outcomes), end))
        return found


@contextlib.contextmanager
def sleeping_pool(workers: int) -> Iterator[SleepingPool]:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        keys = Keys(Path(folder, "keys"))
        keys.create()
        client = stack.enter_context(own_scheduler(keys, None))
        command = [sys.executable, "-m", "benchmarks.crowd", client.scheduler.address, folder]
        for first in range(0, workers, WORKERS_IN_A_PROCESS):
            names = map(str, range(first, min(first + WORKERS_IN_A_PROCESS, workers)))
            process = subprocess.Popen([*command, *names], stderr=subprocess.DEVNULL)
            stack.callback(stack.enter_context(process).kill)
        client.wait_for_workers(workers, timeout=600)
        pool = SleepingPool(client)
        pool.spans = []
        yield pool


async def serve(address: str, folder: str, *names: str) -> None:
    keys = Keys(Path(folder, "keys"))
    workers = [await worker_for(address, LOOPBACK, keys, folder, name) for name in names]
    await asyncio.gather(*(worker.finished() for worker in workers))


class Watch(Display):
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self.nine_tenths = clock, math.inf

    def update(self, standing: Standing) -> None:
        if standing.done >= 0.9 * standing.total:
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


def run(plan: Plan, pool: SimulatedPool | SleepingPool) -> Run:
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


def rows() -> Iterator[list[object]]:
    plan = trivial_plan(10_000)
    for name, search in (("simulated", 1), ("simulated, searches of 25 s", 25)):
        for workers in (256, 1000):
            found = run(plan, SimulatedPool(workers, made_up(search)))
            yield [name, workers, *found.columns, f"{found.load:.0%}"]
    for workers in (256, 512):
        with sleeping_pool(workers) as pool:
            found = run(plan, pool)
        yield ["Dask, sleeping", workers, *found.columns, f"{found.load:.0%}"]


def real_rows() -> Iterator[list[object]]:
    for name in ("triangular_xxz", "triangular_bosons"):
        plan = plan_of(wgsflow.load_scan(ROOT / "workflows" / f"{name}.toml"))
        few, many = (run(plan, SimulatedPool(workers, for_real)) for workers in (2, 256))
        excess = many.energies - few.energies
        yield [name, 2, *few.columns, ""]
        yield [name, 256, *many.columns, f"{excess.min():.0e} to {excess.max():.0e}"]


def main() -> None:
    header = ["workers", "s to 90%", "busy", "s of the tail", "busy"]
    print_table(["10,000 points", *header, "coordinator's CPU"], rows())
    print_table(["scan", *header, "energies over two workers'"], real_rows())


if __name__ == "__main__":
    # Through the module's own name, so that the workers import the solver.
    from benchmarks import crowd

    if sys.argv[1:]:
        dask.config.set(DASK_SETTINGS)
        asyncio.run(crowd.serve(*sys.argv[1:]))
    else:
        crowd.main()
