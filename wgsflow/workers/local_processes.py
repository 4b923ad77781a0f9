"""The worker processes of one machine."""

import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

import wgsflow
from wgsflow.workers.keys import Keys

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
TO_LEAVE = 3.0  # seconds for a worker to sign off


class LocalProcesses:
    """Plain subprocesses: multiprocessing would run an unguarded user script again in each.

    They end with this process, however that ends, and then remove `scratch`.
    """

    def __init__(
        self, address: str, host: str, keys: Keys, scratch: Path, name: str, log: Path | None
    ) -> None:
        """Without a `log` they share this process's output and its signals, as in a batch job."""
        self._arguments = [address, host, os.fspath(keys.folder), os.fspath(scratch)]
        self._names = (f"{name} {os.getpid()}-{number}" for number in itertools.count())
        self._log = log
        self._processes: list[subprocess.Popen[bytes]] = []

    def fill(self, size: int) -> None:
        while len(self._processes) < size:
            self._processes.append(self._start())

    def ended(self) -> list[int]:
        """The exit statuses of those that have ended since the last call."""
        gone = [process for process in self._processes if process.poll() is not None]
        for process in gone:
            process.communicate()
            self._processes.remove(process)
        return [process.returncode for process in gone]

    def sign_off(self) -> None:
        deadline = time.monotonic() + TO_LEAVE
        for process in self._processes:
            process.terminate()
        while time.monotonic() < deadline and any(p.poll() is None for p in self._processes):
            time.sleep(0.05)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        while self._processes:
            self._processes.pop().communicate()

    def _start(self) -> subprocess.Popen[bytes]:
        arguments = ["wgsflow.workers.process", *self._arguments, next(self._names)]
        # The worker must import this very wgsflow, and nothing from the user's folder.
        paths = [str(Path(wgsflow.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
        with (self._log or Path(os.devnull)).open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", *arguments],
                env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
                stdin=subprocess.PIPE,
                stdout=log if self._log else None,
                stderr=log if self._log else None,
                start_new_session=bool(self._log),  # Ctrl-C is for the coordinator to handle
            )


def last_logged(log: Path) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - 2000))
            return file.read().decode(errors="replace").strip().rpartition("\n")[2]
    except OSError:
        return ""
