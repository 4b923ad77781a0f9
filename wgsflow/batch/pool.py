"""Workers as batch jobs, around a scheduler that only the holder of its key can reach."""

import contextlib
import ipaddress
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import psutil
from distributed import Client
from distributed.utils import get_ip_interface

from wgsflow.batch.cluster_file import ClusterFile
from wgsflow.batch.folder import JobFolder
from wgsflow.batch.kinds import batch_system
from wgsflow.batch.scripts import worker_script
from wgsflow.batch.supervisor import Supervisor
from wgsflow.batch.worker_jobs import WorkerJobs
from wgsflow.errors import InputError, WgsflowError
from wgsflow.store.files import writing_to
from wgsflow.support.printing import show
from wgsflow.workers.local_processes import LOOPBACK, last_logged, standby_in
from wgsflow.workers.pools import OwnPool, Pool
from wgsflow.workers.scheduler import own_scheduler

_TO_CANCEL, _IN_A_HURRY = 15.0, 2.0  # seconds


class _BatchPool(OwnPool):
    """A coordinator that is a job itself turns to its own core when it can get no other."""

    def __init__(
        self, client: Client, cluster: ClusterFile, folder: JobFolder, scratch: Path, in_job: bool
    ) -> None:
        super().__init__(client, standby_in(scratch, folder.keys), workers=0)
        self._folder, self._jobs, self._in_job = folder, cluster.workers.jobs, in_job
        self._counted = 0
        queued_already = in_job and not cluster.nodes_may_submit
        script = partial(worker_script, cluster, folder)
        self._worker_jobs = WorkerJobs(
            batch_system(cluster.kind), folder, script, adopt=queued_already
        )
        wanted = 0 if queued_already else self._jobs
        self._supervisor = Supervisor(self._worker_jobs, wanted, self._tickets, in_job)

    def tend(self) -> int:
        supervisor, ended = self._supervisor, self._supervisor.ended
        if supervisor.failure:
            with writing_to(self._folder / ""):
                raise supervisor.failure
        self.false_starts += ended - self._counted
        self._counted = ended
        if self.false_starts > 2 * self._jobs + 2:
            log = self._folder / "workers.log"
            cause = self._worker_jobs.last_error or last_logged(log) or "they log nothing"
            raise WgsflowError(
                f"worker jobs keep ending without a result ({cause}). See {log}; the nodes must "
                "see that folder and this Python, and the jobs need enough memory and walltime"
            )
        if self._tickets():
            self._keep_local(0)
        elif self._in_job and supervisor.stranded:
            self._keep_local(1)
        alone = ["the coordinator's own core does the work"] if self._local_workers else []
        self.remark = "; meanwhile ".join(filter(None, [supervisor.remark, *alone]))
        return super().tend()

    def disband(self, error: type[BaseException] | None, *_: object) -> None:
        if not self._supervisor.close(_IN_A_HURRY if error is KeyboardInterrupt else _TO_CANCEL):
            jobs = ", ".join(self._folder.worker_jobs()) or "unknown"
            show(f"Warning: worker jobs may be left ({jobs}); they end as they start", sys.stderr)

    def _tickets(self) -> set[str]:
        names = list(self.client.cluster.scheduler.aliases)
        return {name.partition(" ")[0] for name in names} - {"local"}


@contextlib.contextmanager
def batch_pool(
    cluster: ClusterFile, store: Path, dashboard: int | None, in_job: bool = False
) -> Iterator[Pool]:
    folder, hosts = JobFolder(store), _hosts(cluster)
    if not in_job:
        batch_system(cluster.kind).require()
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wgsflow-")))
        with writing_to(folder / "keys"):
            folder.keys.create()
            stack.callback(_withdraw, folder, folder.keys.certificate.read_bytes())
        client = stack.enter_context(own_scheduler(folder.keys, dashboard, hosts))
        listeners = [each.contact_address for each in client.cluster.scheduler.listeners]
        with writing_to(folder / "keys"):
            pool = _BatchPool(client, cluster, folder, scratch, in_job)
            stack.callback(pool.close)
            stack.push(pool.disband)
            folder.announce([a for host in hosts for a in listeners if f"//{host}:" in a])
        yield pool


def _withdraw(folder: JobFolder, certificate: bytes) -> None:
    """Unless the keys are a successor's by now."""
    with contextlib.suppress(OSError):
        if folder.keys.certificate.read_bytes() == certificate:
            shutil.rmtree(folder.keys.folder)


def _hosts(cluster: ClusterFile) -> list[str]:
    """Unless told, all of this machine's addresses: its name may lead to loopback, or outside."""
    try:
        if cluster.interface:
            return [get_ip_interface(cluster.interface)]
        if cluster.host:
            with socket.create_server((socket.gethostbyname(cluster.host), 0)) as server:
                named = server.getsockname()[0]
            if not ipaddress.ip_address(named).is_unspecified:
                return [named]
    except (OSError, ValueError) as error:
        raise InputError(
            f"this machine has no address {cluster.interface or cluster.host} ({error}); "
            "correct `interface` or `host` in the cluster file, or leave them out"
        ) from None
    states = psutil.net_if_stats()
    found = [
        each.address
        for name, addresses in psutil.net_if_addrs().items()
        for each in addresses
        if each.family == socket.AF_INET and (name not in states or states[name].isup)
    ]
    outward = [host for host in found if not ipaddress.ip_address(host).is_loopback]
    with contextlib.suppress(OSError):
        by_name = socket.gethostbyname(socket.gethostname())
        outward.sort(key=lambda host: host != by_name)
    return [*dict.fromkeys(outward), LOOPBACK]
