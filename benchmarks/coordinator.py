"""The coordinator and the store with a trivial solver, on two real workers."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from distributed import Future

from benchmarks.common import print_table
from tests.coordinator.simulation import GRIDS, solve_trivially, trivial_plan
from wgsflow.coordinator.loop import Coordinator
from wgsflow.coordinator.progress import Display
from wgsflow.coordinator.schedule import Schedule
from wgsflow.coordinator.stopping import Stop
from wgsflow.upkeep.opening import store_for
from wgsflow.workers.pools import Pool, local_pool
from wgsflow.workers.requests import Task

OPENING = """
import sys, time
from wgsflow import open_results
began = time.perf_counter()
assert open_results(sys.argv[1]).grid.energy.notnull().all()
print(time.perf_counter() - began)
"""


class TrivialPool(Pool):
    def _future_for(self, task: Task) -> Future:
        return self.client.submit(solve_trivially, task, pure=False)


def measure(points: int) -> list[object]:
    plan = trivial_plan(points)
    with tempfile.TemporaryDirectory() as folder, local_pool(2) as pool:
        pool.client.wait_for_workers(2)
        store, before = Path(folder, "s.zarr"), peak_megabytes()
        began, cpu = time.perf_counter(), time.process_time()
        with store_for(plan, store, print) as (tables, _):
            schedule, writer = Schedule(plan, tables), tables.root
            first = schedule.next_job()
            Coordinator(schedule, TrivialPool(pool.client), Stop(np.inf), Display()).run(first)
            writer.publish()
        seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
        results, memory = int(writer.rows["evaluations"].sum()), peak_megabytes() - before
        files = sum(path.is_file() for path in store.rglob("*"))
        opening = float(subprocess.check_output([sys.executable, "-c", OPENING, store]))
    return [
        f"{points:,}",
        f"{results:,}",
        f"{seconds:.1f}",
        f"{results / cpu:.0f}",
        f"{memory:.0f}",
        files,
        f"{opening:.2f}",
    ]


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    header = [
        "points",
        "results",
        "seconds",
        "results per CPU second",
        "added MB",
        "files",
        "opening, s",
    ]
    commands = ([sys.executable, "-m", "benchmarks.coordinator", str(points)] for points in GRIDS)
    print_table(
        header, (subprocess.check_output(command, text=True).split() for command in commands)
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        # Through the module's own name, so that the workers import the solver.
        from benchmarks import coordinator

        print(*coordinator.measure(int(sys.argv[1])))
    else:
        main()
