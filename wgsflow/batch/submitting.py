"""Queue a scan's coordinator as a batch job."""

import math
import secrets
import shutil
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from wgsflow.batch import worker_jobs
from wgsflow.batch.cluster_file import ClusterFile
from wgsflow.batch.commands import Cause, RefusedError
from wgsflow.batch.folder import JobFolder
from wgsflow.batch.kinds import batch_system
from wgsflow.batch.queued import queue_status_of, queued_as, queued_job, submitted_cluster
from wgsflow.batch.scripts import coordinator_script, worker_script
from wgsflow.batch.system import BatchSystem, JobId
from wgsflow.errors import InputError, WgsflowError
from wgsflow.scan.plan import Plan
from wgsflow.store.activity import activity_of
from wgsflow.store.files import writing_to
from wgsflow.store.lease import lease_on
from wgsflow.upkeep.opening import store_for

Say = Callable[[str], None]
# Seconds to go on trying. Nobody watches a requeue, which has the rest of its walltime.
_AT_THE_TERMINAL = {Cause.OUTAGE: 60.0}
_UNATTENDED = dict.fromkeys((Cause.OUTAGE, Cause.LIMIT, Cause.UNKNOWN), 280.0)
_PAUSE = 2.0


def scripts_for(cluster: ClusterFile, store: Path) -> str:
    folder = JobFolder(store)
    coordinator = coordinator_script(cluster, folder, cluster.coordinator.requeues)
    worker = worker_script(cluster, folder, "TICKET")
    workers = f"# Each of {cluster.workers.jobs} worker job(s):\n{worker}"
    return f"# The coordinator:\n{coordinator}\n{workers}"


def submit(plan: Plan, store: Path, cluster: ClusterFile, say: Say) -> tuple[JobId, Path]:
    """The job's id and its log. The job reads the store and a copy of the cluster's settings."""
    system, folder = batch_system(cluster.kind), JobFolder(store)
    system.require()
    if (waiting := queued_job(activity_of(store))) and _may_be_queued(system, waiting):
        raise InputError(f"{store} is queued already, as job {waiting}; wait for it, or cancel it")
    with store_for(plan, store, say), writing_to(folder / "cluster.json"):
        folder.create()
        (folder / "cluster.json").write_bytes(cluster.model_dump_json(indent=2).encode())
    requeues = cluster.coordinator.requeues if cluster.nodes_may_submit else 0
    script = coordinator_script(cluster, folder, requeues, secrets.token_hex(6))
    with lease_on(store) as lease:
        try:
            job = _submit_once(system, script, _AT_THE_TERMINAL, say)
        except RefusedError as refusal:
            raise WgsflowError(f"{refusal}; {refusal.cause.advice}") from None
        lease.final_status = ("stopped", queued_as(job, store))
        if not cluster.nodes_may_submit:
            _queue_workers(system, cluster, folder, job, say)
    if objection := system.objection(script):
        say(f"Warning: the job of [coordinator] will never start ({objection})")
    elif warning := queue_status_of(store, activity_of(store)).warning:
        say(f"Warning: {warning}")
    if objection := system.objection(worker_script(cluster, folder, "0")):
        say(f"Warning: the job(s) of [workers] will never start ({objection})")
    return job, folder / "coordinator.log"


def queue_again(store: Path, requeues: int, say: Say) -> None:
    cluster = submitted_cluster(store)
    script = coordinator_script(cluster, JobFolder(store), requeues, secrets.token_hex(6))
    with lease_on(store) as lease:
        try:
            job = _submit_once(batch_system(cluster.kind), script, _UNATTENDED, say)
            lease.final_status = ("stopped", queued_as(job, store))
        except RefusedError as refusal:
            reason = f"the walltime ran out, and {refusal}; `wgsflow submit` again to go on"
            lease.final_status = ("stopped", reason)


def _may_be_queued(system: BatchSystem, job: JobId) -> bool:
    try:
        return job in system.listing([job])
    except RefusedError:
        return True


def _queue_workers(
    system: BatchSystem, cluster: ClusterFile, folder: JobFolder, coordinator: JobId, say: Say
) -> None:
    script = partial(worker_script, cluster, folder, beside=coordinator)
    with writing_to(folder / "tickets"):
        shutil.rmtree(folder.keys.folder, ignore_errors=True)  # a killed coordinator's
        jobs = worker_jobs.WorkerJobs(system, folder, script, adopt=False)
        try:
            jobs.review(())
            for _ in range(cluster.workers.jobs):
                jobs.submit()
        except RefusedError as refusal:
            say(f"Warning: only {len(jobs)} worker job(s) are queued, as {refusal}")


def _submit_once(system: BatchSystem, script: str, patience: dict[Cause, float], say: Say) -> JobId:
    """A request that got no clear answer is repeated only when the queue shows no job from it."""
    began, before, repeat_at = time.monotonic(), None, 0.0
    while True:
        try:
            now_queued = _coordinators(system, script)
            if before is not None and now_queued - before:
                return max(now_queued - before)
            if repeat_at == math.inf and time.monotonic() > began + worker_jobs.LATE_ARRIVAL:
                raise WgsflowError(
                    f"{system.submit_command} took the job but gave no id, and it is not listed; "
                    "see `wgsflow status` before you submit again"
                )
            if time.monotonic() >= repeat_at:
                before, repeat_at = now_queued, 0.0
                return system.submit(script)
        except RefusedError as refusal:
            if refusal.cause == Cause.NO_ID:
                repeat_at = math.inf
            elif time.monotonic() - began > patience.get(refusal.cause, 0):
                raise
            elif not refusal.cause.may_have_gone_through:
                before = None
            elif before is not None and not repeat_at:
                repeat_at = time.monotonic() + worker_jobs.LATE_ARRIVAL
            say(f"{refusal}; trying again")
        time.sleep(_PAUSE)


def _coordinators(system: BatchSystem, script: str) -> set[JobId]:
    """Those that may have come from this script."""
    try:
        listing = system.listing(script=script)
    except RefusedError as refusal:
        if refusal.cause == Cause.OUTAGE:
            raise
        return set()
    return {
        job for job, entry in listing.items() if system.came_from(script, job, entry) is not False
    }
