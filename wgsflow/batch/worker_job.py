"""What a worker job runs: `python -m wgsflow.batch.worker_job STORE TICKET CORES WAIT`."""

import contextlib
import signal
import socket
import sys
import tempfile
import time
from pathlib import Path

from wgsflow.batch.folder import ENDED, JobFolder
from wgsflow.support.operating_system import KILL_NOTICE, SUSPENSION_NOTICE, handle
from wgsflow.workers.local_processes import LocalProcesses

_ROUNDS = 3  # of trying every address
_FALSE_STARTS = 3  # for each core
_SETTLED = 120.0  # seconds without a death, after which earlier ones are forgotten


def _way_to_coordinator(folder: JobFolder, ticket: Path, wait: float) -> tuple[str, str] | None:
    """Its address and this machine's. None if this job is no longer wanted."""
    deadline, rounds = time.monotonic() + wait, 0
    while ticket.exists():
        failures = []
        for address in folder.addresses():
            try:
                return address, folder.keys.reach(address)
            except OSError as error:
                failures.append(f"{address} ({error.strerror or error})")
        rounds += bool(failures)
        if rounds == _ROUNDS:
            sys.exit(
                f"{socket.gethostname()} cannot reach the coordinator at {', '.join(failures)}; "
                "set `interface` or `host` in the cluster file, or ask about a firewall"
            )
        if not failures and time.monotonic() > deadline:
            sys.exit(f"{socket.gethostname()} finds no coordinator in {folder / 'keys'}")
        time.sleep(1)
    return None


def serve(folder: JobFolder, ticket: str, cores: int, wait: float) -> None:
    """Keep a worker on each core for as long as the coordinator answers."""
    way = _way_to_coordinator(folder, folder.ticket(ticket), wait)
    if not way:
        return
    with contextlib.ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory(prefix="wgsflow-", ignore_cleanup_errors=True)
        processes = LocalProcesses(
            *way, folder.keys, Path(stack.enter_context(scratch)), ticket, None
        )
        stack.callback(processes.close)
        stack.callback(processes.sign_off)
        deaths, last_death = 0, time.monotonic()
        while True:
            processes.fill(cores)
            while not (ended := processes.ended()):
                time.sleep(0.5)
            deaths = len(ended) + deaths * (time.monotonic() < last_death + _SETTLED)
            last_death = time.monotonic()
            if _way_to_coordinator(folder, folder.ticket(ticket), 0) != way:
                return
            print(f"A worker on {socket.gethostname()} ended with status {ended[0]}", flush=True)
            if deaths > _FALSE_STARTS * cores:
                sys.exit(1)


if __name__ == "__main__":
    handle(SUSPENSION_NOTICE, signal.SIG_IGN)
    handle((*KILL_NOTICE, signal.SIGTERM), lambda *_: sys.exit())
    job_folder = JobFolder(Path(sys.argv[1]))
    try:
        serve(job_folder, sys.argv[2], int(sys.argv[3]), float(sys.argv[4]))
    finally:
        with contextlib.suppress(OSError), job_folder.ticket(sys.argv[2]).open("r+b") as marks:
            marks.read()
            marks.write(f"{ENDED}\n".encode())
