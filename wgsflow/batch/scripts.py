"""Job scripts. Every path is quoted, and none is in a directive."""

import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from wgsflow.batch.cluster_file import ClusterFile, CoordinatorTable, WorkersTable
from wgsflow.batch.folder import ENDED, STARTED, JobFolder
from wgsflow.batch.headers import PREFIXES
from wgsflow.batch.pbs import full_name
from wgsflow.batch.system import JobId, number_of
from wgsflow.workers.local_processes import ONE_THREAD

_OWN_ID = {"slurm": "$SLURM_JOB_ID", "pbs": "${PBS_JOBID%%.*}", "sge": "$JOB_ID"}
# Seconds for the coordinator's files to show on a node; for its `setup`; and for its job to start.
_FOR_FILES, _FOR_SETUP, _FOR_ITS_JOB = 70, 300, 1800


def worker_script(
    cluster: ClusterFile, folder: JobFolder, ticket: str, beside: JobId | None = None
) -> str:
    """`beside` is the coordinator's job, if that has yet to start."""
    directives = _once_started(cluster.kind, beside) if beside else []
    wait = _FOR_SETUP if directives else _FOR_ITS_JOB if beside else _FOR_FILES
    lines = [
        *_header(cluster, cluster.workers, ticket, directives),
        f"ticket={shlex.quote(os.fspath(folder.ticket(ticket)))}",
        '[ -e "$ticket" ] || exit 0',
        f'echo {STARTED} "{_OWN_ID[cluster.kind]}" >"$ticket"',
        f"""trap 'echo {ENDED} >>"$ticket"' EXIT""",
        *_prologue(cluster, folder / "workers.log"),
        _python("batch.worker_job", folder, ticket, cluster.workers.cores, wait),
    ]
    return "\n".join([*lines, ""])


def coordinator_script(
    cluster: ClusterFile, folder: JobFolder, requeues: int, tag: str = "0"
) -> str:
    lines = [
        *_header(cluster, cluster.coordinator, tag),
        *_prologue(cluster, folder / "coordinator.log"),
        _python("cli.batch_job", folder, requeues) + f' "$SECONDS" "{_OWN_ID[cluster.kind]}"',
    ]
    return "\n".join([*lines, ""])


def _once_started(kind: str, job: JobId) -> list[str]:
    """Grid Engine can only wait for another job's end."""
    if kind == "slurm":
        return [f"--dependency=after:{number_of(job)}"]
    return [f"-W depend=after:{full_name(job)}"] if kind == "pbs" else []


def _python(module: str, folder: JobFolder, *arguments: object) -> str:
    """Only the batch shell gets some signals, so it must become this process."""
    command = [sys.executable, "-P", "-m", f"wgsflow.{module}", folder.store.resolve(), *arguments]
    return f"exec {shlex.join(map(str, command))}"


def _prologue(cluster: ClusterFile, log: Path) -> list[str]:
    threads = " ".join(f"{name}={value}" for name, value in ONE_THREAD.items())
    # Grid Engine's -cwd would expand a $ in the path. PBS jobs start at home, as is usual there.
    here = [f"cd {shlex.quote(os.fspath(Path.cwd()))}"] if cluster.kind == "sge" else []
    return [
        f"exec >>{shlex.quote(os.fspath(log))} 2>&1",
        *here,
        *cluster.setup,
        f"export {threads}",
    ]


def _header(
    cluster: ClusterFile, table: WorkersTable | CoordinatorTable, tag: str, more: Sequence[str] = ()
) -> list[str]:
    own = [*cluster.own_options(table, tag), *more]
    kept = [line for line in own if not line.startswith(tuple(cluster.omit))]
    lines = [f"{PREFIXES[cluster.kind]} {line}" for line in kept + table.directives]
    return ["#!/usr/bin/env bash", "", *lines, ""]
