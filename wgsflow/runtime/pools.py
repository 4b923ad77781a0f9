"""Where jobs run: a local cluster of the scan's own, or the user's client."""

import contextlib
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import dask
from distributed import Client, LocalCluster

import wgsflow
from wgsflow.errors import WgsflowError
from wgsflow.runtime.local_worker import DASK_SETTINGS

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
_RESTARTS_PER_WORKER = 5


class Pool:
    """The workers of a client that someone else looks after."""

    def __init__(self, client: Client) -> None:
        self.client = client

    def tend(self) -> int:
        """Do any upkeep, and say how many jobs can run at once."""
        return max(1, sum(self.client.nthreads().values()))


class _LocalPool(Pool):
    """Plain subprocesses: multiprocessing would run an unguarded user script again in each."""

    def __init__(self, client: Client, workers: int, folder: Path) -> None:
        super().__init__(client)
        self._folder, self._log = folder, folder / "workers.log"
        self._restarts_left = _RESTARTS_PER_WORKER * workers
        self._processes = [self._start() for _ in range(workers)]

    def tend(self) -> int:
        for number, process in enumerate(self._processes):
            if process.poll() is None:
                continue
            if not self._restarts_left:
                last_words = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise WgsflowError(
                    f"the workers keep dying (exit status {process.returncode}; {last_words}). "
                    "The results so far are saved; if memory ran out, resume with fewer --workers"
                )
            self._restarts_left -= 1
            process.communicate()
            self._processes[number] = self._start()
        return len(self._processes)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.communicate()

    def _start(self) -> subprocess.Popen[bytes]:
        address = self.client.scheduler.address
        # The worker must import this very wgsflow, and nothing from the user's folder.
        paths = [str(Path(wgsflow.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
        with self._log.open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", "wgsflow.runtime.local_worker", address, self._folder],
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the coordinator to handle
            )


@contextlib.contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    """A scheduler and single-threaded workers on loopback, all gone afterwards."""
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="wgsflow-"))
        stack.enter_context(dask.config.set(DASK_SETTINGS | {"temporary-directory": folder}))
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)
        cluster = LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=False,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        pool = _LocalPool(client, workers, Path(folder))
        stack.callback(pool.close)
        yield pool
