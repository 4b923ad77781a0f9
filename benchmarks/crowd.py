"""Hundreds of workers: the real coordinator on a simulated clock, and on a real scheduler."""

import asyncio
import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import dask
from distributed import Future

import wgsflow
from benchmarks.common import ROOT, print_table
from tests.coordinator.simulation import SimulatedPool, for_real, made_up, run, trivial_plan
from wgsflow.api.scan import plan_of
from wgsflow.workers.keys import Keys
from wgsflow.workers.local_processes import LOOPBACK
from wgsflow.workers.pools import Pool, Result
from wgsflow.workers.process import DASK_SETTINGS, worker_for
from wgsflow.workers.requests import Outcome, Task
from wgsflow.workers.scheduler import own_scheduler

WORKERS_IN_A_PROCESS = 64


def sleep_through(task: Task) -> list[Outcome]:
    """The time at which it wakes stands in for the gradient."""
    outcomes = made_up(1)(task)
    time.sleep(sum(outcome.seconds for outcome in outcomes))
    return [outcome._replace(gradient_norm=time.monotonic()) for outcome in outcomes]


class SleepingPool(Pool):
    clock = staticmethod(time.monotonic)
    spans: list[tuple[float, float]]

    def _future_for(self, task: Task) -> Future:
        return self.client.submit(sleep_through, task, pure=False)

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
