"""One worker, here or in a batch job. `launcher` runs it with HOST KEYS SCRATCH NAME.

It reads the scheduler's address from its standard input.
"""

import asyncio
import importlib
import logging
import os
import queue
import shutil
import signal
import sys
import threading
from pathlib import Path
from typing import Any

import dask
from distributed import Security, Worker
from distributed.config import get_loop_factory

from wgsflow.support.garbage import collect_rarely
from wgsflow.support.operating_system import KILL_NOTICE, handle_in_loop, take_standard_input
from wgsflow.workers.keys import Keys
from wgsflow.workers.local_processes import TO_LEAVE

_LONGEST_ADDRESS = 512  # so much arrives in one piece
DASK_SETTINGS: dict[str, object] = {
    # Dask's self-monitoring would take a few percent of the cores that the workers need.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.profile.enabled": False,
    # The coordinator finds out which job kills its workers, at the cost of fewer of them.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.use-file-locking": False,
}


def security_of(keys: Keys) -> Security:
    certificate, key = os.fspath(keys.certificate), os.fspath(keys.key)
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_cert": certificate for role in roles}
    files |= {f"tls_{role}_key": key for role in roles}
    return Security(require_encryption=True, tls_ca_file=certificate, **files)


class _WorkerWithoutHttp(Worker):
    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        pass


def worker_for(address: str, host: str, keys: Keys, scratch: str, name: str) -> Worker:
    return _WorkerWithoutHttp(
        address,
        name=name,
        nthreads=1,
        host=host,
        protocol="tls",
        security=security_of(keys),
        dashboard=False,
        local_directory=scratch,
        # Near a limit Dask would pause it until its results are spilled, and it holds none.
        memory_limit=0,
        death_timeout=60,
    )


def _listen_to_parent(pipe: int, addresses: queue.SimpleQueue[str], scratch: str) -> None:
    """The parent holds this pipe open, so it closes even if that is killed."""
    while line := os.read(pipe, _LONGEST_ADDRESS):
        addresses.put(line.decode().strip())
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


async def _leave(worker: Worker) -> None:
    """At the end of its walltime. Told so, Dask blames none of its tasks."""
    try:
        farewell = {"address": worker.address, "expected": True, "stimulus_id": "walltime"}
        await asyncio.wait_for(worker.scheduler.unregister(**farewell, close=False), TO_LEAVE)
    finally:
        os._exit(0)


async def _serve(address: str, host: str, keys: str, scratch: str, name: str) -> None:
    async with worker_for(address, host, Keys(Path(keys)), scratch, name) as worker:
        loop, signals = asyncio.get_running_loop(), (signal.SIGTERM, *KILL_NOTICE)
        handle_in_loop(loop, signals, lambda: asyncio.ensure_future(_leave(worker)))
        await worker.finished()
    os._exit(0)  # rather than finish a job that nobody waits for


if __name__ == "__main__":
    told: queue.SimpleQueue[str] = queue.SimpleQueue()
    listening = (take_standard_input(), told, sys.argv[3])
    threading.Thread(target=_listen_to_parent, args=listening, daemon=True).start()
    collect_rarely()
    importlib.import_module("wgsflow.workers.tasks")  # before it looks ready for one
    importlib.import_module("wgsflow.ansatz.objective").load_the_compiler()
    dask.config.set(DASK_SETTINGS)
    logging.getLogger("distributed").setLevel(logging.WARNING)
    with asyncio.Runner(loop_factory=get_loop_factory()) as runner:  # Dask's, also on Windows
        runner.run(_serve(told.get(), *sys.argv[1:]))
