"""The coordinator as a batch job: it takes over from its forerunner, and queues its successor."""

import contextlib
import json
import os
import signal
import socket
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from wgsflow.batch.cluster_file import ClusterFile
from wgsflow.batch.folder import JobFolder
from wgsflow.batch.pool import batch_pool
from wgsflow.batch.queued import submitted_cluster
from wgsflow.batch.submitting import queue_again
from wgsflow.coordinator.options import Options
from wgsflow.coordinator.session import Ending, execute
from wgsflow.scan.recorded import from_attributes
from wgsflow.store.activity import recorded
from wgsflow.store.files import writing_to
from wgsflow.store.lease import InUseError, dismiss
from wgsflow.store.snapshot import read_attributes
from wgsflow.support.operating_system import KILL_NOTICE, SUSPENSION_NOTICE, handle
from wgsflow.workers.durations import parse_duration

_TO_GET_THE_STORE = 900.0  # seconds; whoever queued this job may still wait for the batch system


def coordinate(
    store: Path, requeues: int, began: float, job: str, say: Callable[[str], None]
) -> Ending:
    """`began` is the job's start on the monotonic clock."""
    handle(SUSPENSION_NOTICE, signal.SIG_IGN)
    handle(KILL_NOTICE, lambda *_: signal.raise_signal(signal.SIGTERM))
    cluster, waiting_since = submitted_cluster(store), time.monotonic()
    _replace_earlier_self(store, job, say)
    pool = partial(batch_pool, cluster, in_job=True)
    while True:
        plan, _ = from_attributes(read_attributes(store))
        left = _working_time(cluster) - (time.monotonic() - began)
        try:
            ending = execute(
                plan, store, Options(cluster=pool, time_limit=left, print_warnings=True)
            )
            break
        except InUseError:
            if time.monotonic() > waiting_since + _TO_GET_THE_STORE:
                raise
            time.sleep(1)
    # An early signal is a cancellation, or a pre-emption after which the batch system requeues.
    is_up = time.monotonic() - began > parse_duration(cluster.coordinator.walltime) - 2
    if not ending.finished and (is_up or not ending.interrupted):
        if requeues:
            queue_again(store, requeues - 1, say)
        else:
            say("No requeue is left; `wgsflow submit` again to go on")
    return ending


def _replace_earlier_self(store: Path, job: str, say: Callable[[str], None]) -> None:
    """A node that is cut off may still see the files, and run on after its job was requeued."""
    record, holder = JobFolder(store) / "coordinator.json", recorded(store)
    with contextlib.suppress(OSError, ValueError):
        is_earlier_self = json.loads(record.read_bytes()) == [job, holder.host, holder.pid]
        if job and holder.stage == "running" and is_earlier_self:
            say(f"This job ran on {holder.host} before; taking the store over")
            dismiss(store, holder)
    with writing_to(record):
        record.write_text(json.dumps([job, socket.gethostname(), os.getpid()]), encoding="utf-8")


def _working_time(cluster: ClusterFile) -> float:
    """The walltime, less the time to save, cancel the workers and queue again."""
    walltime = parse_duration(cluster.coordinator.walltime)
    return walltime - min(walltime / 3, 300)
