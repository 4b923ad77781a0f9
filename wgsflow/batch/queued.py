"""What has become of a coordinator's job that the store knows only as queued."""

import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from wgsflow.batch.commands import RefusedError
from wgsflow.batch.folder import JobFolder
from wgsflow.batch.kinds import batch_system
from wgsflow.batch.system import JOB_ID, JobId
from wgsflow.store.activity import Activity
from wgsflow.support.operating_system import owner_of

if TYPE_CHECKING:
    from wgsflow.batch.cluster_file import ClusterFile

_PATIENCE = 10.0


class QueueStatus(NamedTuple):
    reason: str  # for `status`
    gone: bool = False
    warning: str = ""


def submitted_cluster(store: Path) -> "ClusterFile":
    from wgsflow.batch.cluster_file import ClusterFile  # `status` need not load Dask

    return ClusterFile.model_validate_json((JobFolder(store) / "cluster.json").read_bytes())


def queued_as(job: JobId, store: Path) -> str:
    log = JobFolder(store) / "coordinator.log"
    return f"queued as job {job} on {time.ctime()}, to log in {log}"


def queued_job(activity: Activity) -> JobId | None:
    found = re.match(f"queued as job ({JOB_ID})", activity.reason)
    return found[1] if found else None


def queue_status_of(store: Path, activity: Activity) -> QueueStatus:
    """By the batch system's word, if there is such a job and the system can be asked from here."""
    job, folder = queued_job(activity), JobFolder(store)
    if not job:
        return QueueStatus(activity.reason)
    try:
        owner = owner_of(folder / "cluster.json")
        system = batch_system(submitted_cluster(store).kind, owner, _PATIENCE)
        entry = system.listing([job]).get(job)
    except (OSError, KeyError, ValueError, RefusedError):
        return QueueStatus(f"{activity.reason}; the batch system cannot be asked from here")
    if not entry:
        log = folder / "coordinator.log"
        return QueueStatus(
            f"job {job} was cancelled, or failed before the scan began; see {log}", True
        )
    wait = system.why_waiting(job, entry) if entry.waiting else None
    if not (wait and wait.reason):
        return QueueStatus(activity.reason)
    advice = f"job {job} will never start ({wait.reason}); cancel it, and correct [coordinator]"
    return QueueStatus(
        f"{activity.reason}; it waits ({wait.reason})", warning=advice * wait.lasting
    )
