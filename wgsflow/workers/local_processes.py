"""The worker processes of one machine."""

import contextlib
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from wgsflow.support.operating_system import out_of_reach_of_ctrl_c
from wgsflow.workers import launcher
from wgsflow.workers.keys import Keys

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"  # Apple's BLAS, which threadpoolctl cannot limit
LOOPBACK = "127.0.0.1"
TO_LEAVE = 3.0  # seconds for a worker to sign off


class LocalProcesses:
    """Plain subprocesses: multiprocessing would run an unguarded user script again in each.

    They end with this process, however that ends, and then remove `scratch`.
    """

    def __init__(
        self, address: str | None, host: str, keys: Keys, scratch: Path, name: str, log: Path | None
    ) -> None:
        """Without a `log` they share this process's output and its signals, as in a batch job.

        Without an `address` they import what they need, and wait for `connect`.
        """
        self._address, self._arguments = address, [host, os.fspath(keys.folder), os.fspath(scratch)]
        self._names = (f"{name} {os.getpid()}-{number}" for number in itertools.count())
        self._log = log
        self._processes: list[subprocess.Popen[bytes]] = []

    def fill(self, size: int) -> None:
        while len(self._processes) < size:
            self._processes.append(self._start())
            self._tell_the_address(self._processes[-1])

    def connect(self, address: str, size: int) -> None:
        """So many, to this scheduler."""
        self._address = address
        self._end(self._processes[size:])
        for process in self._processes:
            self._tell_the_address(process)
        self.fill(size)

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
        self._end([*self._processes])

    def _end(self, processes: list[subprocess.Popen[bytes]]) -> None:
        for process in processes:
            process.kill()
        for process in processes:
            self._processes.remove(process)
            process.communicate()

    def _tell_the_address(self, process: subprocess.Popen[bytes]) -> None:
        if self._address and process.stdin:
            with contextlib.suppress(OSError):  # it is dead, as `ended` will tell
                os.write(process.stdin.fileno(), f"{self._address}\n".encode())

    def _start(self) -> subprocess.Popen[bytes]:
        with (self._log or Path(os.devnull)).open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-P", launcher.__file__, *self._arguments, next(self._names)],
                env=os.environ | ONE_THREAD,
                stdin=subprocess.PIPE,
                stdout=log if self._log else None,
                stderr=log if self._log else None,
                **(out_of_reach_of_ctrl_c() if self._log else {}),  # the coordinator handles it
            )


class Standby(NamedTuple):
    """Workers on loopback that have no scheduler yet."""

    processes: LocalProcesses
    keys: Keys
    log: Path


def standby_in(scratch: Path, keys: Keys) -> Standby:
    log = scratch / "workers.log"
    return Standby(LocalProcesses(None, LOOPBACK, keys, scratch, "local", log), keys, log)


@contextlib.contextmanager
def standing_by(workers: int) -> Iterator[Standby]:
    """They take as long to import their libraries as the coordinator does, so they start first."""
    with tempfile.TemporaryDirectory(prefix="wgsflow-", ignore_cleanup_errors=True) as scratch:
        standby = standby_in(Path(scratch), Keys(Path(scratch, "keys")))
        with contextlib.closing(standby.processes):
            standby.processes.fill(workers)
            yield standby


def last_logged(log: Path) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - 2000))
            return file.read().decode(errors="replace").strip().rpartition("\n")[2]
    except OSError:
        return ""
